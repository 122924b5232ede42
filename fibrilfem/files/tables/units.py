"""The units of a table's columns: those stated in its comments, pixels, and their conversion."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fibrils.runtime.errors import InputError
from fibrils.specimen.table import COLUMNS
from fibrils.specimen.units import factor_to_si

_PIXELS = ("px", "pix", "pixel", "pixels")
_UNSCALED = (*_PIXELS, "au", "a.u.", "a.u", "arb.")
# These are units as a wrong code page, or a heading in capitals, leaves them.
_MISREAD = {"æm": "µm", "Âµm": "µm", "¦Ìm": "µm", "ƒÊm": "µm", "UM": "µm", "\u039cM": "µm"}
_MISREAD |= {f"{micro}N": "µN" for micro in ("æ", "Âµ", "¦Ì", "ƒÊ")}
_MISREAD |= dict.fromkeys(("KPA", "KPa", "Kpa", "kpa"), "kPa") | {"MPA": "MPa", "Mpa": "MPa"}
_STRAIN_UNITS = {
    **dict.fromkeys(("1", "-", "\u2013", "\u2014", "none", "strain", "dimensionless"), 1.0),
    **dict.fromkeys(("%", "percent", "per cent", "pct"), 1e-2),
    "‰": 1e-3,
    **dict.fromkeys(("microstrain", "µε", "με"), 1e-6),
}
_SUBJECT = r"(?:length|coordinate|position|dimension|distance|spatial|x[, ]*y|force|stress)s?"
_ALL = r"(?:coordinates|koordinaten|positions|x[, ]*y|all\s+(?:values|lengths|dimensions))"
_STATEMENT = re.compile(
    rf"(?:(?:^\W*|[,;.(]\s*|\b{_SUBJECT}[\s_]*|\blängen)(?:units?|einheit|unités?|unidad(?:es)?)"
    rf"(?:\s+of\s+{_SUBJECT})?\b|\b{_ALL}(?=\s*[(\[]|(?:\s+are)?\s+in\s)"
    r"|\b(?:stress|strain)(?=\s*[(\[]|\s+in\s))"
    r"""[\s:=,;|"'(\[]*(?:(?:are|is)\s+)?(?:in\s+(?=[\w%]))?([^\s,;|"')\]]+)""",
    re.IGNORECASE,
)
_MENTION = re.compile(
    r"(?<![^\W\d])([cmnuµμ]m|microns?|inch(es)?|px|pixels?|units?|[kmg]pa|per ?cent)\b|\bin %", re.I
)


def is_unit(text: str, dimension: str) -> bool:
    """Return whether a text is a unit that a column of this dimension may have."""
    if text.lower() in (_STRAIN_UNITS if dimension == "strain" else _UNSCALED):
        return True
    return not text.lstrip("+.")[:1].isdigit() and _size(text, dimension) is not None


def unit_in_si(unit: str, dimension: str) -> float:
    """Return one `unit` in SI, even if it was misread. Raises ValueError."""
    if dimension == "strain":
        return _strain_unit(unit)
    return factor_to_si(_MISREAD.get(unit, unit), dimension)


def _strain_unit(unit: str) -> float:
    """Return the size of a unit of strain: a word for a pure number, or a ratio of lengths."""
    if unit.lower() in _STRAIN_UNITS:
        return _STRAIN_UNITS[unit.lower()]
    try:
        change, length = (unit_in_si(part.strip(), "length") for part in unit.split("/"))
    except ValueError:
        raise ValueError(f"'{unit}' is not a unit of nominal strain, such as % or mm/mm") from None
    return change / length


def _size(unit: str, dimension: str) -> float | str | None:
    """Return what equal units share, however they are spelled; None for no unit."""
    if dimension == "length" and unit.lower() in _UNSCALED:
        return "px" if unit.lower() in _PIXELS else "au"
    try:
        return unit_in_si(unit, dimension)
    except ValueError:
        return None


def with_stated_units(
    units: dict[str, str],
    remarks: list[tuple[int, str]],
    path: Path,
    notes: list[str],
    *,
    dimensions: Mapping[str, str] = COLUMNS,
    main: str = "x",
    example: str = "'x (mm)'",
) -> dict[str, str]:
    """Return the columns' units, completed by titles and comments such as "Length unit: mm".

    If the `main` column is left without one, a note may show the `example` of a heading.
    """
    units, origins = dict(units), {name: "its heading" for name in units if units[name]}
    own = set(origins) - {"x", "y"}  # A radius may have a finer unit than the positions.
    for number, line in remarks:
        for match in _STATEMENT.finditer(line):
            unit, taken = match[1].rstrip("."), []
            for name in [name for name in units if name not in own]:
                if (size := _size(unit, dimensions[name])) is None:
                    continue
                if not units[name]:
                    units[name], origins[name] = unit, f"row {number}"
                    taken.append(name)
                elif size != _size(units[name], dimensions[name]):
                    raise InputError(
                        f"{path}, row {number}: the unit {unit} conflicts with {units[name]}, "
                        f"which {origins[name]} gives for {name}; remove the wrong one"
                    )
            if taken:
                notes.append(f"{path.name}: row {number} gives {unit} for {', '.join(taken)}")
    if not units[main]:
        notes += unused_unit_notes(remarks, example, path)
    return units


def unused_unit_notes(remarks: list[tuple[int, str]], example: str, path: Path) -> list[str]:
    """Name the first title or comment that may state a unit, for a table that has none."""
    return [
        f"{path.name}: row {number} ({line[:60]!r}) may state a unit, but was not used; a unit "
        f"belongs in the header, as in {example}"
        for number, line in remarks
        if _MENTION.search(line)
    ][:1]


def pixel_columns(
    units: dict[str, str], pixel_size: float | None, path: Path, notes: list[str]
) -> list[str]:
    """Return the columns that `array.pixel_size` scales."""
    if pixel_size is None:
        return []
    lengths = {name: unit.lower() for name, unit in units.items() if COLUMNS[name] == "length"}
    bare = [name for name, unit in lengths.items() if not unit and lengths["x"] in ("", *_PIXELS)]
    if bare:
        notes.append(f"{path.name}: {', '.join(bare)} had no unit, and were taken as pixels")
    scaled = bare + [name for name, unit in lengths.items() if unit in _PIXELS]
    if not scaled:
        raise InputError(
            f"array.pixel_size: has no meaning, since {path} has x in {units['x']} and no column "
            "in pixels"
        )
    return scaled


def unit_factors(
    units: dict[str, str], path: Path, in_si: bool, units_needed: bool, notes: list[str]
) -> dict[str, float]:
    """Return what each column is multiplied by to reach the case's units."""
    factors = {}
    for name, unit in units.items():
        if in_si and unit.lower() in _PIXELS and COLUMNS[name] == "length":
            raise InputError(
                f"{path}: the column {name} is in pixels; give their size, as in "
                'array.pixel_size = "0.25 um"'
            )
        if not unit and units_needed:
            raise InputError(
                f"{path}: the column {name} has no unit but the case has, which is a mixture; "
                "write it in the header, as in 'x (mm)', or for pixels give array.pixel_size"
            )
        if unit and (in_si or unit.lower() not in _UNSCALED):
            try:
                factors[name] = unit_in_si(unit, COLUMNS[name])
            except ValueError as cause:
                raise InputError(f"{path}: the column {name}: {cause}") from None
    if in_si:
        if factors and (bare := [name for name in units if name not in factors]):
            notes.append(f"{path.name}: {', '.join(bare)} had no unit, and were taken as SI")
        return dict.fromkeys(units, 1.0) | factors
    named = {name: unit for name, unit in units.items() if unit}
    listed = ", ".join(f"{name} in {unit}" for name, unit in named.items())
    if not _consistent(named, factors):
        raise InputError(
            f"{path}: the table's units ({listed}) are not one consistent system, and the case has "
            "bare numbers, which is a mixture; give the case's values units too"
        )
    if named:
        notes.append(
            f"{path.name} has {listed}; the case's bare numbers are taken to be in the same units"
        )
    return dict.fromkeys(units, 1.0)


def _consistent(units: dict[str, str], factors: dict[str, float]) -> bool:
    """Return whether one unit of length and one of force account for every column's unit."""
    if not factors:
        return True
    powers = {"length": (1, 0), "force": (0, 1), "stress": (-2, 1), "compliance": (1, -1)}
    matrix = np.array([powers[COLUMNS[name]] for name in factors], float)
    logs = np.log(list(factors.values()))
    misfit = matrix @ np.linalg.lstsq(matrix, logs)[0] - logs
    return len(factors) == len(units) and bool(abs(misfit).max() < 1e-9)
