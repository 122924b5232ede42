"""Finds the header and the rows of cells in a CSV, TSV or xlsx file."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from fibrilfem.files.tables.headings import Naming, namings
from fibrilfem.files.text import decode, read_bytes
from fibrils.runtime.errors import InputError, TooLargeError
from fibrils.runtime.limits import MAX_FIBRILS, MAX_TABLE_BYTES

type Row = tuple[int, list[Any]]

_TITLE_ROWS = 200
_SEPARATORS = "\t;,| "
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_MARK = re.compile(r"\s*[#%]+")
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
# Between spaces: a quoted cell, or a word with any bracketed unit that follows it.
_WORD = re.compile(r'"([^"]*)"|([^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|\S+)')
_SWALLOWED = re.compile(r"\n.*\d[,;\t|]\s*-?\d")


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


@dataclass(frozen=True)
class Uncomputed:
    """A workbook's formula whose value was never stored."""

    address: str


def read_cells(path: Path, headings: Mapping[str, str]) -> Cells:
    """Return the table in a file, whose kind is told from its content."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as plain xlsx or CSV")
    return (_workbook if data.startswith(b"PK\x03\x04") else _text)(data, path, headings)


def _filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if cell is not None and cell != ""]


def _numeric(row: list[Any]) -> list[bool]:
    return [bool(_NUMBER.fullmatch(str(cell))) for cell in _filled(row)]


def _naming(heads: Iterable[list[Row]], headings: Mapping[str, str]) -> Naming | None:
    """Return the best naming that finds a header in some reading of a file's first rows."""
    rows = [row for head in heads for _, row in head if not all(_numeric(row))]
    volume = any(re.search(r"centroid(_weighted)?-2", str(row)) for row in rows)
    return next((n for n in namings(headings, volume=volume) if any(map(n.is_header, rows))), None)


def _first_of_two_columns(head: list[Row]) -> int | None:
    """Return where two bare columns start, if only comments that name no columns precede them."""
    above = ""
    for place, (_, row) in enumerate(head):
        line = " ".join(map(str, _filled(row)))
        if line and not _MARK.match(line):
            named = re.fullmatch(r"[#%\s]+(?!units?\b)[^\W\d]+[\s,;]+[^\W\d]+", above, re.I)
            return place if _numeric(row) == _numeric(row[:2]) == [True] * 2 and not named else None
        above = line or above
    return None


def _no_header(heads: Iterable[list[Row]], headings: Mapping[str, str], path: Path) -> InputError:
    """Return the error that lists the likeliest headings: the last words above the numbers."""
    best: tuple[int, list[Any]] = (0, [])
    for head in heads:
        words: list[Any] = []
        for _, row in head:
            numeric = _numeric(row)
            if sum(numeric) >= 2:
                best = max(best, (sum(numeric), words), key=lambda found: found[0])
                break
            words = _filled(row) or words
    x, y = (headings.get(name, name) for name in "xy")
    start = f"{path}: no header row with the columns {x} and {y} in the first {_TITLE_ROWS} rows"
    if not best[1]:
        return InputError(f"{start}; add one that names every column")
    return InputError(
        f"{start}; the headings found are {', '.join(repr(str(c)[:40]) for c in best[1][:60])}; "
        'name those that are meant, as in array.columns = {x = "XM", y = "YM"}'
    )


def _split(rows: Iterator[Row], naming: Naming | None, path: Path) -> Cells | None:
    """Return the rows split at their header; with no naming, above two bare columns."""
    head = list(islice(rows, _TITLE_ROWS))
    if naming:
        place = next((k for k, row in enumerate(head) if naming.is_header(row[1])), None)
    elif (place := _first_of_two_columns(head)) is not None:
        head.insert(place, (0, ["x", "y"]))
    if place is None:
        return None
    filled = (row for row in chain(head[place + 1 :], rows) if _filled(row[1]))
    body = list(islice(filled, MAX_FIBRILS + 1))
    if len(body) > MAX_FIBRILS:
        raise TooLargeError(f"{path}: more rows than the limit of {MAX_FIBRILS} fibrils")
    naming = naming or Naming({})
    # A title such as "x, y" can look like a header, but another follows it closely.
    for k, row in enumerate(body[:5]):
        if naming.is_header(row[1]) and not any(re.search(r"\d", str(r[1])) for r in body[:k]):
            return Cells(head[: place + 1] + body[:k], row, body[k + 1 :], naming)
    return Cells(head[:place], head[place], body, naming)


def _text(data: bytes, path: Path, headings: Mapping[str, str]) -> Cells:
    text = decode(data, path)[0]
    if text.count("\n") > 2 * MAX_FIBRILS + _TITLE_ROWS:
        raise TooLargeError(f"{path}: more rows than the limit of {MAX_FIBRILS} fibrils")
    lines = [line[:20_000] + "\n" for line in text.split("\n", _TITLE_ROWS)[:_TITLE_ROWS]]
    heads = {
        separator: [(n, next(_rows([line], separator))[1]) for n, line in enumerate(lines, 1)]
        for separator in _SEPARATORS
    }
    if naming := _naming(heads.values(), headings):
        # The separator is the one that makes a header of the latest line, below any title.
        found = {
            separator: max((n for n, row in head if naming.is_header(row)), default=0)
            for separator, head in heads.items()
        }
        separator = max(found, key=lambda candidate: found[candidate])
        header = heads[separator][found[separator] - 1]
        below = _body_separator(heads, separator, header)
    else:
        bare = [s for s, head in heads.items() if _first_of_two_columns(head) is not None]
        if headings or not bare:
            raise _no_header(heads.values(), headings, path)
        separator = below = bare[0]
    rows = _rows(io.StringIO(text), below)
    if below != separator:
        rows = (header if row[0] == header[0] else row for row in rows)
    try:
        cells = _split(rows, naming, path)
    except csv.Error as error:
        raise InputError(f"{path}: broken quoting ({error})") from error
    if cells is None:
        raise _no_header(heads.values(), headings, path)
    return replace(cells, separator=below)


def _body_separator(heads: dict[str, list[Row]], separator: str, header: Row) -> str:
    """Return the separator of the numbers, which a header typed as a comment need not share."""
    for number, row in heads[separator][header[0] :]:
        if _filled(row) and not _MARK.match(row[0]):
            numbers = [True] * len(header[1])
            fitting = (s for s, head in heads.items() if _numeric(head[number - 1][1]) == numbers)
            return next(fitting, separator) if len(row) == 1 else separator
    return separator


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            words = [quoted or word for quoted, word in _WORD.findall(line)]
            # numpy.savetxt puts "# " before the header, and COMSOL "% ": no column of its own.
            marked = len(words) > 1 and _MARK.fullmatch(words[0])
            yield number, [f"{words[0]} {words[1]}", *words[2:]] if marked else words
        return
    reader, last = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    for cells in reader:
        # A note may span lines, but an unclosed quote would swallow the fibrils below it.
        if reader.line_num > last + 1 and any(_SWALLOWED.search(cell) for cell in cells):
            raise csv.Error(f"the quote in row {last + 1} runs on into the rows below")
        yield last + 1, [cell.strip() for cell in cells]
        last = reader.line_num


def _workbook(data: bytes, path: Path, headings: Mapping[str, str]) -> Cells:
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if size > 5 * MAX_TABLE_BYTES:
            raise TooLargeError(
                f"{path}: unpacks to over the limit of {5e-6 * MAX_TABLE_BYTES:g} MB"
            )
        with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
            sheets = _sheets(data)
            heads = {title: list(islice(rows, _TITLE_ROWS)) for title, rows in sheets.items()}
            naming = _naming(heads.values(), headings)
            found = {
                title: cells
                for title, rows in sheets.items()
                if (naming or not headings)
                and (cells := _split(chain(heads[title], rows), naming, path))
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from error
    if len(found) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, found))} all have the columns x and y; "
            "keep the one that is meant"
        )
    if not found:
        raise _no_header(heads.values(), headings, path)
    return next(iter(found.values()))


def _sheets(data: bytes) -> dict[str, Iterator[Row]]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = [name for name in archive.namelist() if name.endswith(".xml")]
    values = openpyxl.load_workbook(io.BytesIO(data), True, data_only=True)
    formulas, stale = None, False
    if any(_FORMULA.search(archive.read(name)) for name in parts):
        formulas = openpyxl.load_workbook(io.BytesIO(data), True)
        books = (archive.read(name) for name in parts if name.endswith("workbook.xml"))
        stale = any(b'fullCalcOnLoad="1"' in book for book in books)
    return {
        sheet.title: _sheet_rows(sheet, formulas[sheet.title] if formulas else None, stale)
        for sheet in values.worksheets
    }


def _sheet_rows(sheet: Any, formulas: Any, stale: bool) -> Iterator[Row]:
    """Yield a sheet's values. `stale` says that the workbook asks to be recalculated."""
    sheet.reset_dimensions()  # Some programs write wrong ones, which would cut rows.
    if formulas is None:
        yield from enumerate(map(list, sheet.iter_rows(values_only=True)), 1)
        return
    formulas.reset_dimensions()

    def pairs() -> Iterator[list[tuple[Any, Any]]]:
        for stored, written in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
            yield list(zip(stored, written, strict=True))

    # XlsxWriter stores 0 for every formula.
    zeros = stale and not any(s.value for row in pairs() for s, w in row if w.data_type == "f")

    def value(stored: Any, written: Any) -> Any:
        # A formula whose result is empty text has the type "str".
        absent = stored.data_type != "str" if stored.value is None else zeros
        is_formula = written.data_type == "f"
        return Uncomputed(written.coordinate) if is_formula and absent else stored.value

    for number, row in enumerate(pairs(), 1):
        yield number, [value(*pair) for pair in row]
