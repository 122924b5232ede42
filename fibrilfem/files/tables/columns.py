"""Reads the named columns of a table as numbers, each with the unit that the file gives it."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fibrilfem.files.tables.cells import Cells, read_cells
from fibrilfem.files.tables.headings import FIBRILS, Naming, Schema
from fibrilfem.files.tables.numerals import read_numbers
from fibrilfem.files.tables.rows import COMMENT, Row, at, require_aligned, require_computed
from fibrilfem.files.tables.summaries import without_summaries
from fibrilfem.files.tables.units import is_unit, with_stated_units
from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.table import COLUMNS

# A heading close to one of these was probably meant to be read.
_LOOKALIKES = ("diameter", "height", "r", "stiffness", *list(COLUMNS)[2:])


def read_columns(
    path: Path, schema: Schema, headings: Mapping[str, str], notes: list[str]
) -> tuple[dict[str, Floats], dict[str, str], Ints]:
    """Return the numbers as written, their units ("" for none), and the rows that they are in.

    `headings` are the user's own for some columns. What had to be assumed is added to `notes`.
    """
    cells = read_cells(path, headings, schema)
    places, units = _places(cells, headings, path, notes)
    rows = _data_rows(cells, places, path, notes)
    required = [places[name] for name in schema.required]
    while rows and Naming({}, schema).is_header([at(rows[0][1], place) for place in required]):
        rows = rows[1:]  # TrackMate repeats its headings in other words.
    rows = without_summaries(rows, places.values(), path, notes)
    require_computed(rows, places.values(), path)
    below = _unit_row(rows[0][1], places, schema) if rows else None
    if below and all(below[name] in ("", unit) for name, unit in units.items() if unit):
        units, rows = {name: unit or below[name] for name, unit in units.items()}, rows[1:]
    require_aligned(cells.header[1], rows, cells.separator, path)
    text = {name: [at(row, place) for _, row in rows] for name, place in places.items()}
    for name in [name for name in text if name not in schema.required]:
        if rows and all(cell in (None, "") for cell in text[name]):
            notes.append(f"{path.name}: the column {name} is empty, and was ignored")
            del text[name]
    for name in (name for name in text if schema.dimensions[name] == "strain"):
        # A spreadsheet saves a column that it shows in per cent with the sign in every cell.
        if units[name] in ("", "%") and all(_text(cell).endswith("%") for cell in text[name]):
            text[name], units[name] = [cell.removesuffix("%") for cell in text[name]], "%"
    numbers = np.array([number for number, _ in rows], np.int64)
    columns = read_numbers(text, numbers, cells.separator, path, notes)
    units, remarks = {name: units[name] for name in columns}, _remarks(cells)
    units = with_stated_units(
        units,
        remarks,
        path,
        notes,
        dimensions=schema.dimensions,
        main=schema.required[0],
        example=schema.example,
    )
    return columns, units, numbers


def _text(cell: Any) -> str:
    return "" if cell is None else str(cell)


def _remarks(cells: Cells) -> list[tuple[int, str]]:
    """Return the titles and comments, and whatever stands beside the headings."""
    comments = [row for row in cells.rows if COMMENT.match(_text(row[1][0]))]
    beside = [(cells.header[0], [c]) for c in cells.header[1] if not cells.naming.parse(c)]
    beside = [row for row in beside if re.search(r"[:=]", _text(row[1][0]))]
    lines = (*cells.titles, *beside, *comments)
    return [(number, " ".join(map(_text, row)).strip()) for number, row in lines]


def _places(
    cells: Cells, headings: Mapping[str, str], path: Path, notes: list[str]
) -> tuple[dict[str, int], dict[str, str]]:
    """Return each known column's place and unit, and note what was assumed or ignored."""
    number, header = cells.header
    places, units, schema = {}, {}, cells.naming.schema
    for place, cell in enumerate(header):
        if heading := cells.naming.parse(cell):
            if heading[0] in places:
                raise InputError(f"{path}, row {number}: there are two columns for {heading[0]}")
            places[heading[0]], units[heading[0]] = place, heading[1]
        elif schema is FIBRILS and _is_near_miss(_text(cell), headings):
            notes.append(
                f"{path.name}: the column '{cell}' was ignored; those read are {', '.join(COLUMNS)}"
            )
    for name, wanted in headings.items():
        if wanted and name not in places:
            raise InputError(
                f"array.columns: {path} has no column '{wanted}' for {name}; its headings are "
                + ", ".join(f"'{cell}'" for cell in header if cell)
            )
    x, y = schema.required
    if not number:
        notes.append(f"{path.name} has no header; its two columns were taken as {x} and {y}")
    elif cells.naming.headings != headings:
        notes.append(
            f"{path.name}: '{header[places[x]]}' was taken as {x} and '{header[places[y]]}' as {y}"
            + "; array.columns names others, and array.pixel_size scales them if they are pixels"
            * (schema is FIBRILS)
        )
    return places, units


def _is_near_miss(heading: str, headings: Mapping[str, str]) -> bool:
    """Return whether a heading that is not read may have been meant for a fibril's property."""
    if (own := Naming({}).parse(heading)) and own[0] in headings:
        return False  # The user chose another column for it, or none.
    words = re.findall(r"[a-z]+", re.split(r"[(\[]", heading.lower())[0])
    if difflib.get_close_matches("".join(words), ["tipoffset"], 1, 0.8):
        return True
    return any(difflib.get_close_matches(word, _LOOKALIKES, 1, 0.8) for word in words)


def _data_rows(cells: Cells, places: dict[str, int], path: Path, notes: list[str]) -> list[Row]:
    """Return the rows that are neither comments, nor repeats of the header, nor blank."""
    rows, doubtful, first = list[Row](), [], places[cells.naming.schema.required[0]]
    for number, row in cells.rows:
        if row == cells.header[1] or all(at(row, p) in (None, "") for p in places.values()):
            continue
        # A comment may start with "%", but so may a row of units.
        is_units = row[0] == "%" and not rows and _unit_row(row, places, cells.naming.schema)
        if is_units or not COMMENT.match(_text(row[0])):
            rows.append((number, row))
        elif 0 not in places.values() and re.match(r"-?\d", _text(at(row, first))):
            doubtful.append(number)  # The "#" may be part of a label.
    if doubtful:
        notes.append(
            f"{path.name}: {len(doubtful)} rows from row {doubtful[0]} on start with '#' or '%',"
            " and were left out"
        )
    return rows


def _unit_row(row: list[Any], places: dict[str, int], schema: Schema) -> dict[str, str] | None:
    """Return the units in a row that holds nothing else."""
    found = {name: _text(at(row, place)).strip("()[] -") for name, place in places.items()}
    known = all(not unit or is_unit(unit, schema.dimensions[name]) for name, unit in found.items())
    return found if known else None
