"""Finds the header and the rows of cells in a CSV, TSV or xlsx file."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from fibrilfem.text import decode, read_bytes
from fibrils.errors import InputError, TooLargeError
from fibrils.limits import MAX_FIBRILS, MAX_TABLE_BYTES
from fibrils.table import COLUMNS

type Row = tuple[int, list[Any]]

_TITLE_ROWS = 200
_HEADING = re.compile(
    rf"({'|'.join(COLUMNS)})"
    r"(?:[\s_]*[(\[{]\s*(?:in\s+)?(.*?)\s*[)\]}]|(?:\s*[/,]\s*|\s+in\s+|[\s_]+)(\S+))?",
    re.IGNORECASE,
)
# Between spaces: a quoted cell, or a word with any bracketed unit that follows it.
_WORD = re.compile(r'"([^"]*)"|([^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|\S+)')
_NARROW = str.maketrans("\uff08\uff09\u3000", "() ")  # East Asian brackets and space.
_SWALLOWED = re.compile(r"\n.*\d[,;\t|]\s*-?\d")


@dataclass(frozen=True)
class Cells:
    """A header and the rows below it, each with its number in the file."""

    header: Row
    rows: list[Row]
    separator: str | None = None


def parse_heading(cell: Any) -> tuple[str, str, bool] | None:
    """Return a known column's name, its unit, and whether brackets marked that as a unit."""
    match = _HEADING.fullmatch(str(cell).translate(_NARROW).strip(" \t\xa0\u200b\ufeff#%'\":"))
    if match is None:
        return None
    return match[1].lower(), match[2] or match[3] or "", match[2] is not None


def read_cells(path: Path) -> Cells:
    """Return the table in a file, whose kind is told from its content."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as plain xlsx or CSV")
    cells = _workbook(data, path) if data.startswith(b"PK\x03\x04") else _text(data, path)
    if cells is None:
        raise InputError(
            f"{path}: no header row with the columns x and y in the first {_TITLE_ROWS} rows"
        )
    return cells


def _is_header(cells: list[Any]) -> bool:
    return {"x", "y"} <= {heading[0] for cell in cells if (heading := parse_heading(cell))}


def _split_at_header(rows: Iterator[Row], path: Path) -> tuple[Row, list[Row]] | None:
    header = next((row for row in islice(rows, _TITLE_ROWS) if _is_header(row[1])), None)
    if header is None:
        return None
    filled = (row for row in rows if any(c is not None and c != "" for c in row[1]))
    body = list(islice(filled, MAX_FIBRILS + 1))
    if len(body) > MAX_FIBRILS:
        raise TooLargeError(f"{path}: more rows than the limit of {MAX_FIBRILS} fibrils")
    # A title such as "x, y positions" can look like a header, but another follows it closely.
    for place, row in enumerate(body[:5]):
        if _is_header(row[1]) and not any(re.search(r"\d", str(r[1])) for r in body[:place]):
            return row, body[place + 1 :]
    return header, body


def _text(data: bytes, path: Path) -> Cells | None:
    text = decode(data, path)[0]
    if text.count("\n") > 2 * MAX_FIBRILS + _TITLE_ROWS:
        raise TooLargeError(f"{path}: more rows than the limit of {MAX_FIBRILS} fibrils")
    head = [line[:20_000] + "\n" for line in text.split("\n", _TITLE_ROWS)[:_TITLE_ROWS]]
    # The separator is the one that makes a header of the latest line, below any title.
    found = {
        separator: max(
            (n for n, line in enumerate(head) if _is_header(next(_rows([line], separator))[1])),
            default=-1,
        )
        for separator in "\t;,| "
    }
    separator = max(found, key=lambda candidate: found[candidate])
    try:
        parts = _split_at_header(_rows(io.StringIO(text), separator), path)
    except csv.Error as error:
        raise InputError(f"{path}: broken quoting ({error})") from error
    return Cells(*parts, separator) if parts else None


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            words = [quoted or word for quoted, word in _WORD.findall(line)]
            # numpy.savetxt puts "# " before the header.
            yield number, words[1:] if words[:1] == ["#"] and _is_header(words) else words
        return
    reader, last = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    for cells in reader:
        # A note may span lines, but an unclosed quote would swallow the fibrils below it.
        if reader.line_num > last + 1 and any(_SWALLOWED.search(cell) for cell in cells):
            raise csv.Error(f"the quote in row {last + 1} runs on into the rows below")
        yield last + 1, [cell.strip() for cell in cells]
        last = reader.line_num


def _workbook(data: bytes, path: Path) -> Cells | None:
    import openpyxl

    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if size > 5 * MAX_TABLE_BYTES:
            raise TooLargeError(
                f"{path}: unpacks to over the limit of {5e-6 * MAX_TABLE_BYTES:g} MB"
            )
        found = {}
        with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
            for sheet in openpyxl.load_workbook(io.BytesIO(data), True, data_only=True).worksheets:
                sheet.reset_dimensions()  # Some programs write wrong ones, which would cut rows.
                rows = enumerate(map(list, sheet.iter_rows(values_only=True)), 1)
                if parts := _split_at_header(rows, path):
                    found[sheet.title] = parts
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from error
    if len(found) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, found))} all have the columns x and y; "
            "keep the one that is meant"
        )
    return Cells(*next(iter(found.values()))) if found else None
