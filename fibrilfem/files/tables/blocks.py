"""Finds the blocks of readings in a curve's file, among its preambles and tables of results."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fibrilfem.files.tables.channels import Channel, channels, is_any_unit, is_wordy
from fibrilfem.files.tables.rows import (
    COMMENT,
    Row,
    Uncomputed,
    at,
    body_separator,
    filled,
    first_rows,
    is_workbook,
    numeric_cells,
    text_rows,
    workbook,
)
from fibrilfem.files.text import decode, read_bytes
from fibrils.runtime.errors import InputError, TooLargeError
from fibrils.runtime.limits import MAX_TABLE_BYTES

MAX_READINGS = 5_000_000
_PREAMBLE_ROWS = 500
_FEW = 10  # Rows. A table shorter than this, with headings of its own, holds results.
_DIGITS = frozenset("0123456789")
_NUMBER_START = re.compile(r"[-+\u2212\u2013]?[.,]?\d")
_INVALID = re.compile(r"invalid|ung.{1,2}ltig", re.IGNORECASE)
_MISSING = re.compile(r"[-*?\u2013\u2014]*|[-+]?(nan|inf)|#?n/?[av]|null|over(flow|load)", re.I)
_RESULTS = re.compile(r"\W*(results?|statisti\w+|ergebnis\w*)(\s+table)?[\s\d:]*", re.IGNORECASE)


@dataclass
class Block:
    """The readings under one header, and the numbers of the rows that were invalid."""

    header: Row
    channels: list[Channel]
    is_titled_results: bool = False
    sheet: str = ""
    rows: list[Row] = field(default_factory=list)
    invalid: list[int] = field(default_factory=list)

    @property
    def names(self) -> set[str]:
        """The headings in any order, without bracketed units."""
        return {re.split(r"[(\[]", str(cell))[0].strip().lower() for cell in filled(self.header[1])}


def read_blocks(
    path: Path, chosen: Mapping[str, str], notes: list[str]
) -> tuple[list[Block], str | None]:
    """Return the curve's blocks and the separator of their cells. See `channels` for `chosen`."""
    data, separator = read_bytes(path, MAX_TABLE_BYTES), None
    if is_workbook(data, path):
        with workbook(data, path) as opened:
            sheets = {
                title: [(n, [c.strip() if isinstance(c, str) else c for c in r]) for n, r in rows]
                for title, rows in opened.items()
            }
        heads = [rows[:_PREAMBLE_ROWS] for rows in sheets.values()]
    else:
        text = decode(data, path)[0]
        split = first_rows(text, _PREAMBLE_ROWS)
        separator, rows = _text_rows(text, split, chosen, path)
        sheets, heads = {"": rows}, list(split.values())
    found = [
        _sorted_out(replace(block, sheet=title), path, notes)
        for title, rows in sheets.items()
        for block in _under_headers(rows, chosen)
    ]
    if not found:
        raise _no_header(heads, chosen, path)
    blocks = _without_results(found, path, notes)
    if len(titles := dict.fromkeys(block.sheet for block in blocks)) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, titles))} all hold a curve; keep the one "
            "that is meant"
        )
    return blocks, separator


def _text_rows(
    text: str, heads: dict[str, list[Row]], chosen: Mapping[str, str], path: Path
) -> tuple[str, list[Row]]:
    """Return the separator that puts most numbers under a header, and the rows that it gives."""
    if text.count("\n") > MAX_READINGS:
        raise TooLargeError(f"{path}: more rows than the limit of {MAX_READINGS} readings")
    found = {separator: _under_headers(head, chosen) for separator, head in heads.items()}

    def merit(separator: str) -> tuple[bool, int]:
        blocks = found[separator]
        numbers = (sum(numeric_cells(row)) > 1 for block in blocks for _, row in block.rows)
        return any(block.header[0] for block in blocks), sum(numbers)

    separator = below = max(found, key=merit)
    if not found[separator]:
        return separator, []
    if (header := found[separator][-1].header)[0]:
        below = body_separator(heads, separator, header)
    try:
        rows = list(text_rows(io.StringIO(text), below))
    except csv.Error as error:
        raise InputError(f"{path}: broken quoting ({error})") from error
    return below, rows if below == separator else [header if r[0] == header[0] else r for r in rows]


def _is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell[:1] in _DIGITS or bool(_NUMBER_START.match(cell))
    return isinstance(cell, int | float | Uncomputed)


def _under_headers(rows: Iterable[Row], chosen: Mapping[str, str]) -> list[Block]:
    """Return every header with all the rows down to the next, or numbered columns with none."""
    blocks, above, title = list[Block](), list[Row](), ""
    for row in rows:
        if not any(map(_is_number, row[1])):
            if not (cells := filled(row[1])):
                continue
            if named := channels(row[1], chosen):
                blocks.append(Block(row, named, bool(_RESULTS.fullmatch(title))))
                title = ""
                continue
            title = str(cells[0])
        else:
            title = ""
        (blocks[-1].rows if blocks else above).append(row)
    if blocks or len(chosen) < 2 or not all(map(str.isdecimal, chosen.values())):
        return blocks
    width = next((len(row) for _, row in above if sum(numeric_cells(row)) > 1), 0)
    header = [f"column {k + 1}" for k in range(width)]
    return [Block((0, header), named, rows=above)] if (named := channels(header, chosen)) else []


def _sorted_out(block: Block, path: Path, notes: list[str]) -> Block:
    """Return a block with the units from the row below its header, and only its readings."""
    places = [channel.place for channel in block.channels if channel.kind != "time"]
    rows, invalid, named = list[Row](), list[int](), block.channels
    for k, (number, row) in enumerate(block.rows):
        lead = row[0] if row[0] not in (None, "") else filled(row)[0]
        if _is_number(lead) and all(_is_number(at(row, place)) for place in places):
            is_invalid = any(isinstance(c, str) and len(c) > 6 and _INVALID.search(c) for c in row)
            invalid.append(number) if is_invalid else rows.append((number, row))
        elif units := _unit_row(row, block.channels):
            if rows and [c.unit for c in _with_units(block, units, number, path)] != [
                c.unit for c in named
            ]:
                if _count_readings(block.rows[k:]) >= _FEW:
                    raise InputError(f"{path}, row {number}: new units need a header above them")
                break
            named = _with_units(block, units, number, path)
        elif COMMENT.match(str(lead)) or (is_wordy(lead) and lead.endswith(":")):
            continue
        elif _is_invalid(row, places):
            invalid.append(number)
        elif any(_is_number(at(row, place)) for place in places):
            rows.append((number, row))  # A labelled reading, or a bad cell that will be named.
        elif rows and (len(filled(row)) > 1 or _RESULTS.fullmatch(str(lead))):
            _leave_out(block.rows[k:], path, notes)
            break
    # Lines of a key and its value may close a block, or open the next.
    while rows and is_wordy(filled(rows[-1][1])[0]) and not is_wordy(filled(rows[0][1])[0]):
        notes.append(f"{path.name}: row {rows.pop()[0]} starts with a word, and was left out")
    return replace(block, channels=[c.settled() for c in named], rows=rows, invalid=invalid)


def _count_readings(rows: list[Row]) -> int:
    return sum(sum(map(_is_number, row)) > 1 for _, row in rows)


def _leave_out(rows: list[Row], path: Path, notes: list[str]) -> None:
    """Note the numbers below a row of words that is no header, unless they may be readings."""
    (number, row), count = rows[0], _count_readings(rows)
    if count >= _FEW and not _RESULTS.fullmatch(str(filled(row)[0])):
        raise InputError(
            f"{path}, row {number}: {', '.join(repr(str(c)[:40]) for c in filled(row)[:8])} is "
            f"neither a reading nor a header with a force and a displacement, and {count} rows of "
            "numbers follow it; correct or delete it"
        )
    if count:
        notes.append(f"{path.name}: the table from row {number} on is no curve, and was left out")


def _is_invalid(row: list[Any], places: list[int]) -> bool:
    """Return whether a row is a reading that the instrument marked, or left incomplete."""
    if any(_INVALID.search(str(cell)) for cell in row):
        return True
    cells = ["" if (cell := at(row, place)) is None else cell for place in places]
    missing = [bool(_MISSING.fullmatch(str(cell))) for cell in cells]
    lead = filled(row)[0]
    if is_wordy(lead) and not _MISSING.fullmatch(lead) and not any(map(_is_number, cells)):
        return False
    return any(missing) and all(m or _is_number(c) for m, c in zip(missing, cells, strict=True))


def _unit_row(row: list[Any], named: list[Channel]) -> dict[int, str]:
    """Return the units by place, if the row holds units."""
    if any(map(_is_number, row)):
        return {}
    cells = {channel.place: str(at(row, channel.place) or "") for channel in named}
    units = {place: cell.lstrip("# ").strip("()[]{} -") for place, cell in cells.items()}
    return units if any(map(is_any_unit, units.values())) else {}


def _with_units(block: Block, units: dict[int, str], number: int, path: Path) -> list[Channel]:
    for channel in block.channels:
        if channel.unit and (unit := units[channel.place]) not in ("", channel.unit):
            raise InputError(
                f"{path}, row {number}: the unit {unit} conflicts with the heading "
                f"'{channel.heading}'; remove the wrong one"
            )
    return [replace(c, unit=c.unit or units[c.place]) for c in block.channels]


def _without_results(blocks: list[Block], path: Path, notes: list[str]) -> list[Block]:
    """Return the blocks of the curve. A table of results may have a force and a displacement."""
    main = max(blocks, key=lambda b: (len(b.rows) >= _FEW, not b.is_titled_results, len(b.rows)))
    if not main.rows:
        raise InputError(f"{path}, row {main.header[0]}: no valid readings below this header")
    kept = []
    for block in blocks:
        is_short = len(block.rows) < (3 if block.names == main.names else _FEW)
        if block is main or not (is_short or block.is_titled_results > main.is_titled_results):
            kept.append(block)
        elif block.rows:
            notes.append(
                f"{path.name}: the table under row {block.header[0]} was taken for results, and "
                "left out"
            )
    return kept


def _no_header(heads: list[list[Row]], chosen: Mapping[str, str], path: Path) -> InputError:
    """Return the error that lists the words above the longest run of numbers."""
    best: tuple[int, list[Any]] = (0, [])
    for head in heads:
        words, count = list[Any](), 0
        for _, row in head:
            if (numbers := sum(numeric_cells(row))) > 1:
                count += numbers
                best = max(best, (count, words), key=lambda found: found[0])
            elif sum(is_wordy(cell) and not is_any_unit(cell) for cell in row) > 1:
                words, count = filled(row), 0
    force, displacement = (
        f"the column '{chosen[kind]}'" if kind in chosen else f"a {kind}"
        for kind in ("force", "displacement")
    )
    listed = ", ".join(repr(str(cell)[:40]) for cell in best[1][:60])
    return InputError(
        f"{path}: no header row with {force} and {displacement}; "
        + f"the headings found are {listed}; " * bool(listed)
        + "give the heading or the number of each with --force-column and --displacement-column"
    )
