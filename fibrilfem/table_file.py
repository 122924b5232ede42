"""Reads a table of fibrils, with the units of its columns."""

import difflib
import re
from pathlib import Path
from typing import Any

import numpy as np

from fibrilfem.quantities import factor_to_si
from fibrilfem.table_cells import Cells, Row, parse_heading, read_cells
from fibrilfem.table_numbers import NumberReader
from fibrils.errors import InputError
from fibrils.table import COLUMNS, FibrilTable
from fibrils.types import Floats

_COMMENT = re.compile(r"#+(\s|$|[A-Za-z][a-z])")  # But not a label "#12", or Excel's "#N/A".
_PIXELS = ("px", "pix", "pixel", "pixels")
_LOOKALIKES = ("diameter", "height", "r", "stiffness", *list(COLUMNS)[2:])
_MISREAD_MICRO = {"æm": "µm", "Âµm": "µm", "¦Ìm": "µm", "ƒÊm": "µm", "UM": "µm", "\u039cM": "µm"}


def read_table(path: Path, *, in_si: bool, units_needed: bool) -> tuple[FibrilTable, list[str]]:
    """Return the table, and notes on what was assumed.

    `in_si` says that the case is in SI, so columns with units are converted. `units_needed`
    says that the case gave units with its values, so that a bare column would be a mixture.
    """
    cells = read_cells(path)
    places, units, notes = _columns(cells, path)
    rows = _data_rows(cells, places, path, notes)
    if rows and not any(units.values()) and (below := _unit_row(rows[0][1], places)):
        units, rows = below, rows[1:]
    _require_aligned(cells, rows, path)
    text = {name: [_at(row, place) for _, row in rows] for name, place in places.items()}
    for name in [name for name in text if name not in ("x", "y")]:
        if rows and all(cell in (None, "") for cell in text[name]):
            notes.append(f"{path.name}: the column {name} is empty, and was ignored")
            del text[name]
    numbers = np.array([number for number, _ in rows], np.int64)
    columns = _numbers(text, numbers, cells.separator, path, notes)
    factors = _factors({name: units[name] for name in columns}, path, in_si, units_needed, notes)
    columns = {name: values * factors[name] for name, values in columns.items()}
    return FibrilTable(columns, numbers, str(path)), notes


def _at(row: list[Any], place: int) -> Any:
    return row[place] if place < len(row) else None


def _text(cell: Any) -> str:
    return "" if cell is None else str(cell)


def _is_unit(text: str, name: str) -> bool:
    if text.lstrip("+.")[:1].isdigit():
        return False  # Without loading pint.
    try:
        return text.lower() in _PIXELS or bool(
            factor_to_si(_MISREAD_MICRO.get(text, text), COLUMNS[name])
        )
    except ValueError:
        return False


def _columns(cells: Cells, path: Path) -> tuple[dict[str, int], dict[str, str], list[str]]:
    """Return each known column's place and unit, and notes on columns that look meant."""
    number, header = cells.header
    places, units, notes = {}, {}, []
    for place, cell in enumerate(header):
        heading = parse_heading(cell)
        # "x_um" has a unit, but "x_error" is another column.
        if heading and (heading[2] or not heading[1] or _is_unit(heading[1], heading[0])):
            if heading[0] in places:
                raise InputError(f"{path}, row {number}: there are two columns for {heading[0]}")
            places[heading[0]], units[heading[0]] = place, heading[1]
        elif _looks_meant(_text(cell)):
            notes.append(
                f"{path.name}: the column '{cell}' was ignored; those read are {', '.join(COLUMNS)}"
            )
    if not {"x", "y"} <= set(places):
        raise InputError(f"{path}, row {number}: the header needs columns named x and y")
    return places, units, notes


def _looks_meant(heading: str) -> bool:
    words = re.findall(r"[a-z]+", re.split(r"[(\[]", heading.lower())[0])
    return any(difflib.get_close_matches(word, _LOOKALIKES, 1, 0.8) for word in words)


def _data_rows(cells: Cells, places: dict[str, int], path: Path, notes: list[str]) -> list[Row]:
    """Return the rows that are neither comments, nor repeats of the header, nor blank."""
    rows, doubtful = [], []
    for number, row in cells.rows:
        if row == cells.header[1] or all(_at(row, p) in (None, "") for p in places.values()):
            continue
        if not _COMMENT.match(_text(row[0])):
            rows.append((number, row))
        elif 0 not in places.values() and re.match(r"-?\d", _text(_at(row, places["x"]))):
            doubtful.append(number)  # The "#" may be part of a label.
    if doubtful:
        notes.append(
            f"{path.name}: {len(doubtful)} rows from row {doubtful[0]} on start with '#', and were"
            " left out"
        )
    return rows


def _unit_row(row: list[Any], places: dict[str, int]) -> dict[str, str] | None:
    """Return the units in a row that holds nothing else."""
    found = {name: _text(_at(row, place)).strip("()[] -") for name, place in places.items()}
    return found if all(not unit or _is_unit(unit, name) for name, unit in found.items()) else None


def _require_aligned(cells: Cells, rows: list[Row], path: Path) -> None:
    """Refuse rows whose cells may have slipped from under their headings."""
    width = max(place for place, cell in enumerate(cells.header[1]) if cell not in (None, "")) + 1
    short = cells.separator == " "
    odd = [(n, row) for n, row in rows if any(row[width:]) or (short and len(row) < width)]
    # Between tabs or semicolons a stray note is harmless, but a surplus in every row is not.
    if odd and cells.separator and (cells.separator in ", " or len(odd) == len(rows)):
        raise InputError(
            f"{path}, row {odd[0][0]}: {len(odd[0][1])} cells under a header of {width}, so the "
            "columns are ambiguous; name every column, and with decimal commas or empty cells "
            "separate them by semicolons"
        )


def _numbers(
    text: dict[str, list[Any]],
    rows: np.ndarray,
    separator: str | None,
    path: Path,
    notes: list[str],
) -> dict[str, Floats]:
    if separator not in (";", None) and not any("_" in c for v in text.values() for c in v if c):
        try:
            return {name: np.array([float(c) for c in column]) for name, column in text.items()}
        except (ValueError, TypeError):
            pass  # Not all plain numbers: read them one by one, with care.
    reader = NumberReader((cell for column in text.values() for cell in column), separator)
    columns = {name: np.empty(len(rows)) for name in text}
    for k, row in enumerate(rows):
        for name, column in text.items():
            try:
                columns[name][k] = reader.read(column[k])
            except ValueError as cause:
                raise InputError(f"{path}, row {row}: {name} {cause}") from None
    if reader.assumed:
        notes.append(f"{path.name}: the mark in {reader.assumed} was read as a decimal mark")
    return columns


def _factors(
    units: dict[str, str], path: Path, in_si: bool, units_needed: bool, notes: list[str]
) -> dict[str, float]:
    """Return what each column is multiplied by to reach the case's units."""
    factors = {}
    for name, unit in units.items():
        if not unit and units_needed:
            raise InputError(
                f"{path}: the column {name} has no unit but the case has, which is a mixture; "
                "write it in the header, as in 'x (mm)'"
            )
        if unit and (in_si or unit.lower() not in _PIXELS):
            try:
                factors[name] = factor_to_si(_MISREAD_MICRO.get(unit, unit), COLUMNS[name])
            except ValueError as cause:
                raise InputError(f"{path}: the column {name}: {cause}") from None
    if in_si:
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
