"""Reads a force curve as a testing machine wrote it."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fibrilfem.files.force_curves.blocks import read_blocks
from fibrilfem.files.force_curves.channels import DIMENSIONS, SECONDS, STAND_INS, Channel
from fibrilfem.files.force_curves.readings import Block
from fibrilfem.files.tables.numerals import read_numbers
from fibrilfem.files.tables.rows import at, require_aligned, require_computed
from fibrilfem.files.tables.summaries import without_summaries
from fibrilfem.files.tables.units import unit_in_si
from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats, Ints
from studies.fit.signals.recording import Recording

CASE_UNIT = "case"
"""Given as a unit, says that a column is already in the case's own units."""

_OUR_HEADINGS = {"separation", "force", "attached"}
_EXAMPLES = {"force": "mN", "displacement": "um"}


def read_curve(
    path: Path | str,
    *,
    in_si: bool,
    force_column: str | int | None = None,
    displacement_column: str | int | None = None,
    force_unit: str | None = None,
    displacement_unit: str | None = None,
) -> Recording:
    """Return the readings in a CSV, TSV or xlsx file, in the case's units.

    Parameters
    ----------
    in_si
        Whether the case has units.
    force_column, displacement_column
        A heading, with or without its unit, or a column's number from 1.
    force_unit, displacement_unit
        The column's unit, whatever the file says: one such as "mN", or "case" for the case's own.
    """
    path, notes = Path(path), list[str]()
    chosen = _given(force=force_column, displacement=displacement_column)
    units = _given(force=force_unit, displacement=displacement_unit)
    blocks, separator = read_blocks(path, chosen, notes)
    is_ours = all(
        b.names - {"phase"} == _OUR_HEADINGS and not any(c.unit for c in b.channels) for b in blocks
    )
    if is_ours and len(units) < len(DIMENSIONS):
        units = dict.fromkeys(DIMENSIONS, CASE_UNIT) | units
        notes.append(f"{path.name} was taken for a computed curve, in the units of this case")
    parts, used, origins = [], [], list[str]()
    for block in blocks:
        columns, picked = _columns(block, separator, path, notes)
        for kind, channel in picked.items():
            where = f"{path}, row {block.header[0]}" if block.header[0] else str(path)
            columns[kind] *= _factor(channel, kind, units.get(kind), in_si, where)
            is_overruled = channel.unit not in ("", units.get(kind, channel.unit))
            origin = f"{path.name}: {_origin(channel, kind, units.get(kind))}"
            (notes if is_overruled else origins).append(origin)
        parts.append(_in_order(columns, path, notes))
        used.append(picked["displacement"])
    if invalid := [number for block in blocks for number in block.invalid]:
        notes.append(
            f"{path.name}: skipped {len(invalid)} invalid point{'s' * (len(invalid) > 1)}, from "
            f"row {invalid[0]} on"
        )
    whole = {k: np.concatenate([p[k] for p in parts]) for k in set.intersection(*map(set, parts))}
    is_gap = all(channel.is_gap for channel in used)
    is_rheometer = all("interval data:" in block.names for block in blocks)
    return Recording(
        displacement=whole["displacement"],
        force=whole["force"],
        time=whole.get("time"),
        rows=whole["rows"].astype(np.int64),
        starts=tuple(np.cumsum([len(part["rows"]) for part in parts[:-1]], dtype=int).tolist()),
        direction="away" if is_gap else None,
        sign="positive" if is_ours else "negative" if is_rheometer else None,
        is_computed=is_ours,
        source=str(path),
        notes=tuple(dict.fromkeys(notes)),
        origins=tuple(dict.fromkeys(origins)),
    )


def _given(**values: str | int | None) -> dict[str, str]:
    texts = {kind: str(value).strip() for kind, value in values.items() if value is not None}
    return {kind: text for kind, text in texts.items() if text}


def _columns(
    block: Block, separator: str | None, path: Path, notes: list[str]
) -> tuple[dict[str, Floats], dict[str, Channel]]:
    """Return a block's numbers as written, with their rows, and the channels that they are from."""
    candidates = {kind: _candidates(block, kind, path) for kind in DIMENSIONS}
    places = {c.label: c.place for found in candidates.values() for c in found}
    if len(places) < 2:
        raise InputError(f"--force-column and --displacement-column both name {next(iter(places))}")
    rows = block.rows
    if any(isinstance(c, str) and c[:1].isalpha() for _, row in rows for c in row):
        rows = without_summaries(rows, places.values(), path, notes)
    if separator is None:
        require_computed(rows, places.values(), path)
    require_aligned(block.header[1], rows, separator, path)
    numbers = np.array([number for number, _ in rows], np.int64)
    text = {name: [at(row, place) for _, row in rows] for name, place in places.items()}
    read = read_numbers(text, numbers, separator, path, notes)
    values = {place: read[name] for name, place in places.items()}
    picked = {kind: _only(found, kind, values, path, notes) for kind, found in candidates.items()}
    columns = {kind: values[channel.place] for kind, channel in picked.items()}
    columns["rows"] = numbers.astype(float)
    for clock in (c for c in block.channels if c.kind == "time" and c.unit.lower() in SECONDS):
        cells = [at(row, clock.place) for _, row in rows]
        if (time := _time(cells, numbers, separator, path)) is not None:
            columns.setdefault("time", time * SECONDS[clock.unit.lower()])
    return columns, picked


def _time(cells: list[object], rows: Ints, separator: str | None, path: Path) -> Floats | None:
    """Return a column of times, unless it holds dates or has holes: a curve can do without."""
    try:
        time = read_numbers({"time": cells}, rows, separator, path, [])["time"]
    except InputError:
        return None
    return time if np.isfinite(time).all() else None


def _candidates(block: Block, kind: str, path: Path) -> list[Channel]:
    if found := [channel for channel in block.channels if channel.kind == kind]:
        return found
    others = [channel for channel in block.channels if channel.kind == STAND_INS[kind]]
    size = "area" if kind == "force" else "gauge length"
    cause = f"no column holds a {kind}"
    if others:
        cause = f"'{others[0].heading}' is a {STAND_INS[kind]}, which rests on an assumed {size}"
    raise InputError(
        f"{path}, row {block.header[0]}: {cause}; export the {kind} itself, or name its column "
        f"with --{kind}-column"
    )


def _only(
    found: list[Channel], kind: str, values: Mapping[int, Floats], path: Path, notes: list[str]
) -> Channel:
    """Return the first of several columns, if they differ only in their signs and zeros."""
    first, listed = found[0], ", ".join(channel.label for channel in found)
    changes = [values[channel.place] - values[channel.place][0] for channel in found]
    tolerance = 1e-6 * abs(changes[0]).max()  # Subtracting a zero leaves rounding.
    for channel, change in zip(found[1:], changes[1:], strict=True):
        gap = min(abs(change - changes[0]).max(), abs(change + changes[0]).max())
        if channel.unit != first.unit or gap > tolerance:
            raise InputError(
                f"{path}: {listed} may each be the {kind}; choose one by its heading or its "
                f"number with --{kind}-column"
            )
    if found[1:]:
        notes.append(f"{path.name}: {listed} differ only in sign or zero, and the first was read")
    return first


def _factor(channel: Channel, kind: str, given: str | None, in_si: bool, where: str) -> float:
    """Return what a column is multiplied by to reach the case's units."""
    unit, flag = given or channel.unit, f"--{kind}-unit"
    if given == CASE_UNIT or not (unit or in_si):
        return 1.0
    if not unit:
        raise InputError(
            f"{where}: the column '{channel.heading}' has no unit, but the case has; give it, as "
            f"in {flag} {_EXAMPLES[kind]}"
        )
    if not in_si:
        raise InputError(
            f"{where}: the column '{channel.heading}' is in {unit}, but the case has no units; "
            f"give the case's values units, or say with {flag} {CASE_UNIT} that its bare numbers "
            "are in the column's unit"
        )
    try:
        return unit_in_si(unit, DIMENSIONS[kind])
    except ValueError as cause:
        if given:
            raise InputError(f"{flag}: {cause}") from None
        raise InputError(
            f"{where}: the column '{channel.heading}': {cause}; give its unit with {flag}"
        ) from None


def _origin(channel: Channel, kind: str, given: str | None) -> str:
    unit = given or channel.unit or CASE_UNIT
    overruled = f", as given, and not in {channel.unit}" * (channel.unit not in ("", unit))
    shown = "the case's units" if unit == CASE_UNIT else unit
    return f"the {kind} is the column '{channel.heading}', in {shown}{overruled}"


def _in_order(columns: dict[str, Floats], path: Path, notes: list[str]) -> dict[str, Floats]:
    """Return a block in the order of time, which tells an approach from a retraction."""
    steps = np.diff(columns.get("time", columns["rows"]))
    if (back := steps < 0).any() and not (steps > 0).any():
        notes.append(f"{path.name}: the time runs backwards, so the rows were read from the last")
        return {name: values[::-1] for name, values in columns.items()}
    if back.sum() > max(1, 0.05 * len(steps)):  # A clock may restart with each stage.
        raise InputError(
            f"{path}, row {columns['rows'][back.argmax() + 1]:.0f}: the time goes back, here and "
            f"in {back.sum() - 1} more rows; sort the rows by time"
        )
    return columns
