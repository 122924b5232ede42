"""Reads a table of fibrils, with the units of its columns."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fibrilfem.files.tables.cells import Cells, read_cells
from fibrilfem.files.tables.headings import Naming
from fibrilfem.files.tables.numerals import read_numbers
from fibrilfem.files.tables.rows import COMMENT, Row, at, require_aligned, require_computed
from fibrilfem.files.tables.summaries import without_summaries
from fibrilfem.files.tables.units import is_unit, pixel_columns, unit_factors, with_stated_units
from fibrils.runtime.errors import InputError
from fibrils.specimen.table import COLUMNS, FibrilTable

_LOOKALIKES = ("diameter", "height", "r", "stiffness", *list(COLUMNS)[2:])


def read_table(
    path: Path,
    *,
    in_si: bool,
    units_needed: bool,
    pixel_size: float | None = None,
    headings: Mapping[str, str] | None = None,
) -> tuple[FibrilTable, list[str]]:
    """Return the table, and notes on what was assumed.

    `in_si` says that the case is in SI, so columns with units are converted. `units_needed`
    says that the case gave units with its values, so that a bare column would be a mixture.
    `pixel_size` and `headings` are `array.pixel_size` and `array.columns`.
    """
    cells = read_cells(path, headings or {})
    places, units, notes = _columns(cells, headings or {}, path)
    rows = _data_rows(cells, places, path, notes)
    while rows and Naming({}).is_header([at(rows[0][1], places[name]) for name in "xy"]):
        rows = rows[1:]  # TrackMate repeats its headings in other words.
    rows = without_summaries(rows, places.values(), path, notes)
    require_computed(rows, places.values(), path)
    if rows and not any(units.values()) and (below := _unit_row(rows[0][1], places)):
        units, rows = below, rows[1:]
    require_aligned(cells.header[1], rows, cells.separator, path)
    text = {name: [at(row, place) for _, row in rows] for name, place in places.items()}
    for name in [name for name in text if name not in ("x", "y")]:
        if rows and all(cell in (None, "") for cell in text[name]):
            notes.append(f"{path.name}: the column {name} is empty, and was ignored")
            del text[name]
    numbers = np.array([number for number, _ in rows], np.int64)
    columns = read_numbers(text, numbers, cells.separator, path, notes)
    units = with_stated_units({name: units[name] for name in columns}, _remarks(cells), path, notes)
    pixels = pixel_columns(units, pixel_size, path, notes)
    others = {name: unit for name, unit in units.items() if name not in pixels}
    factors = unit_factors(others, path, in_si, units_needed, notes)
    factors |= dict.fromkeys(pixels, pixel_size or 1.0)
    columns = {name: values * factors[name] for name, values in columns.items()}
    return FibrilTable(columns, numbers, str(path)), notes


def _text(cell: Any) -> str:
    return "" if cell is None else str(cell)


def _remarks(cells: Cells) -> list[tuple[int, str]]:
    """Return the titles and comments, and whatever stands beside the headings."""
    comments = [row for row in cells.rows if COMMENT.match(_text(row[1][0]))]
    beside = [(cells.header[0], [c]) for c in cells.header[1] if not cells.naming.parse(c)]
    beside = [row for row in beside if re.search(r"[:=]", _text(row[1][0]))]
    lines = (*cells.titles, *beside, *comments)
    return [(number, " ".join(map(_text, row)).strip()) for number, row in lines]


def _columns(
    cells: Cells, headings: Mapping[str, str], path: Path
) -> tuple[dict[str, int], dict[str, str], list[str]]:
    """Return each known column's place and unit, and notes on what was assumed or ignored."""
    number, header = cells.header
    places, units, notes = {}, {}, []
    for place, cell in enumerate(header):
        if heading := cells.naming.parse(cell):
            if heading[0] in places:
                raise InputError(f"{path}, row {number}: there are two columns for {heading[0]}")
            places[heading[0]], units[heading[0]] = place, heading[1]
        elif _looks_meant(_text(cell)) and (Naming({}).parse(cell) or [""])[0] not in headings:
            notes.append(
                f"{path.name}: the column '{cell}' was ignored; those read are {', '.join(COLUMNS)}"
            )
    for name, wanted in headings.items():
        if wanted and name not in places:
            raise InputError(
                f"array.columns: {path} has no column '{wanted}' for {name}; its headings are "
                + ", ".join(f"'{cell}'" for cell in header if cell)
            )
    if not number:
        notes.append(f"{path.name} has no header; its two columns were taken as x and y")
    elif cells.naming.headings != headings:
        notes.append(
            f"{path.name}: '{header[places['x']]}' was taken as x and '{header[places['y']]}' as "
            "y; array.columns names others, and array.pixel_size scales them if they are pixels"
        )
    return places, units, notes


def _looks_meant(heading: str) -> bool:
    words = re.findall(r"[a-z]+", re.split(r"[(\[]", heading.lower())[0])
    if difflib.get_close_matches("".join(words), ["tipoffset"], 1, 0.8):
        return True
    return any(difflib.get_close_matches(word, _LOOKALIKES, 1, 0.8) for word in words)


def _data_rows(cells: Cells, places: dict[str, int], path: Path, notes: list[str]) -> list[Row]:
    """Return the rows that are neither comments, nor repeats of the header, nor blank."""
    rows, doubtful = [], []
    for number, row in cells.rows:
        if row == cells.header[1] or all(at(row, p) in (None, "") for p in places.values()):
            continue
        if not COMMENT.match(_text(row[0])):
            rows.append((number, row))
        elif 0 not in places.values() and re.match(r"-?\d", _text(at(row, places["x"]))):
            doubtful.append(number)  # The "#" may be part of a label.
    if doubtful:
        notes.append(
            f"{path.name}: {len(doubtful)} rows from row {doubtful[0]} on start with '#' or '%',"
            " and were left out"
        )
    return rows


def _unit_row(row: list[Any], places: dict[str, int]) -> dict[str, str] | None:
    """Return the units in a row that holds nothing else."""
    found = {name: _text(at(row, place)).strip("()[] -") for name, place in places.items()}
    known = all(not unit or is_unit(unit, COLUMNS[name]) for name, unit in found.items())
    return found if known else None
