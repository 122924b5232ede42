"""Finds the header and the rows of cells in a CSV, TSV or xlsx file."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from fibrilfem.files.tables.headings import FIBRILS, Naming, Schema, namings
from fibrilfem.files.tables.rows import (
    MARK,
    Row,
    body_separator,
    filled,
    first_rows,
    is_workbook,
    numeric_cells,
    text_rows,
    workbook,
)
from fibrilfem.files.tables.rows import Uncomputed as Uncomputed
from fibrilfem.files.text import decode, read_bytes
from fibrils.runtime.errors import InputError, TooLargeError
from fibrils.runtime.limits import MAX_FIBRILS, MAX_TABLE_BYTES

# The header is looked for in this many rows. Each is split by every separator, so more cost time.
_TITLE_ROWS = 200


@dataclass(frozen=True)
class Cells:
    """A header and the rows above and below it, each with its number in the file.

    The header that is made up for two bare columns has the number 0.
    """

    titles: list[Row]
    header: Row
    rows: list[Row]
    naming: Naming
    separator: str | None = None


def read_cells(path: Path, headings: Mapping[str, str], schema: Schema = FIBRILS) -> Cells:
    """Return the table in a file, whose kind is told from its content."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    return (_workbook if is_workbook(data, path) else _text)(data, path, Naming(headings, schema))


def _naming(heads: Iterable[list[Row]], own: Naming) -> Naming | None:
    """Return the best naming that finds a header in some reading of a file's first rows."""
    rows = [row for head in heads for _, row in head if not all(numeric_cells(row))]
    volume = any(re.search(r"centroid(_weighted)?-2", str(row)) for row in rows)
    ways = namings(own.headings, volume=volume, schema=own.schema)
    return next((n for n in ways if any(map(n.is_header, rows))), None)


def _first_of_two_columns(head: list[Row]) -> int | None:
    """Return where two bare columns start, if only comments that name no columns precede them."""
    above = ""
    for place, (_, row) in enumerate(head):
        line = " ".join(map(str, filled(row)))
        if line and not MARK.match(line):
            named = re.fullmatch(r"[#%\s]+(?!units?\b)[^\W\d]+[\s,;]+[^\W\d]+", above, re.I)
            return (
                place
                if numeric_cells(row) == numeric_cells(row[:2]) == [True] * 2 and not named
                else None
            )
        above = line or above
    return None


def _no_header(heads: Iterable[list[Row]], own: Naming, path: Path) -> InputError:
    """Return the error that lists the likeliest headings: the last words above the numbers."""
    best: tuple[int, list[Any]] = (0, [])
    for head in heads:
        words: list[Any] = []
        for _, row in head:
            numeric = numeric_cells(row)
            if sum(numeric) >= 2:
                best = max(best, (sum(numeric), words), key=lambda found: found[0])
                break
            words = filled(row) or words
    x, y = (own.headings.get(name, name) for name in own.schema.required)
    start = f"{path}: no header row with the columns {x} and {y} in the first {_TITLE_ROWS} rows"
    if not best[1]:
        return InputError(f"{start}; add one that names every column")
    return InputError(
        f"{start}; the headings found are {', '.join(repr(str(c)[:40]) for c in best[1][:60])}; "
        f"{own.schema.advice}"
    )


def _too_long(schema: Schema, path: Path) -> TooLargeError:
    return TooLargeError(f"{path}: more rows than the limit of {MAX_FIBRILS} {schema.items}")


def _split(rows: Iterator[Row], naming: Naming | None, schema: Schema, path: Path) -> Cells | None:
    """Return the rows split at their header; with no naming, above two bare columns."""
    head = list(islice(rows, _TITLE_ROWS))
    if naming:
        place = next((k for k, row in enumerate(head) if naming.is_header(row[1])), None)
    elif (place := _first_of_two_columns(head)) is not None:
        head.insert(place, (0, list(schema.required)))
    if place is None:
        return None
    kept = (row for row in chain(head[place + 1 :], rows) if filled(row[1]))
    body = list(islice(kept, MAX_FIBRILS + 1))
    if len(body) > MAX_FIBRILS:
        raise _too_long(schema, path)
    naming = naming or Naming({}, schema)
    # A title such as "x, y" can look like a header, but another follows it closely.
    for k, row in enumerate(body[:5]):
        if naming.is_header(row[1]) and not any(re.search(r"\d", str(r[1])) for r in body[:k]):
            return Cells(head[: place + 1] + body[:k], row, body[k + 1 :], naming)
    return Cells(head[:place], head[place], body, naming)


def _text(data: bytes, path: Path, own: Naming) -> Cells:
    text = decode(data, path)[0]
    if text.count("\n") > 2 * MAX_FIBRILS + _TITLE_ROWS:
        raise _too_long(own.schema, path)
    heads = first_rows(text, _TITLE_ROWS)
    if naming := _naming(heads.values(), own):
        # The separator is the one that makes a header of the latest line, below any title.
        found = {
            separator: max((n for n, row in head if naming.is_header(row)), default=0)
            for separator, head in heads.items()
        }
        separator = max(found, key=lambda candidate: found[candidate])
        header = heads[separator][found[separator] - 1]
        below = body_separator(heads, separator, header)
    else:
        bare = [s for s, head in heads.items() if _first_of_two_columns(head) is not None]
        if own.headings or not bare:
            raise _no_header(heads.values(), own, path)
        separator = below = bare[0]
    rows = text_rows(io.StringIO(text), below)
    if below != separator:
        rows = (header if row[0] == header[0] else row for row in rows)
    try:
        cells = _split(rows, naming, own.schema, path)
    except csv.Error as error:
        raise InputError(f"{path}: broken quoting ({error})") from error
    if cells is None:
        raise _no_header(heads.values(), own, path)
    return replace(cells, separator=below)


def _workbook(data: bytes, path: Path, own: Naming) -> Cells:
    with workbook(data, path) as sheets:
        heads = {title: list(islice(rows, _TITLE_ROWS)) for title, rows in sheets.items()}
        naming = _naming(heads.values(), own)
        found = {
            title: cells
            for title, rows in sheets.items()
            if (naming or not own.headings)
            and (cells := _split(chain(heads[title], rows), naming, own.schema, path))
        }
    if len(found) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, found))} all have the columns "
            f"{' and '.join(own.schema.required)}; keep the one that is meant"
        )
    if not found:
        raise _no_header(heads.values(), own, path)
    return next(iter(found.values()))
