"""Splits text or a workbook into numbered rows of cells, whatever the table is about."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fibrils.runtime.errors import InputError, TooLargeError
from fibrils.runtime.limits import MAX_TABLE_BYTES

type Row = tuple[int, list[Any]]

# A label such as "#12", or Excel's "#N/A", does not start a comment.
COMMENT = re.compile(r"[#%]+(\s|$|[A-Za-z][a-z])")
_SEPARATORS = "\t;,| "
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
MARK = re.compile(r"\s*[#%]+")
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
# Between spaces, a cell is quoted text, or a word with any bracketed unit that follows it.
_WORD = re.compile(r'"([^"]*)"|([^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|\S+)')
_SWALLOWED = re.compile(r"\n.*\d[,;\t|]\s*-?\d")


@dataclass(frozen=True)
class Uncomputed:
    """A workbook's formula whose value was never stored."""

    address: str


def at(row: list[Any], place: int) -> Any:
    """Return a row's cell, or None beyond its end."""
    return row[place] if place < len(row) else None


def filled(row: list[Any]) -> list[Any]:
    """Return the cells that are not empty."""
    return [cell for cell in row if cell is not None and cell != ""]


def numeric_cells(row: list[Any]) -> list[bool]:
    """Return whether each filled cell looks like a number."""
    return [bool(_NUMBER.fullmatch(str(cell))) for cell in filled(row)]


def require_computed(rows: list[Row], places: Iterable[int], path: Path) -> None:
    """Refuse a formula with no stored value in any of these columns."""
    places = list(places)
    for _, row in rows:
        for place in places:
            if isinstance(cell := at(row, place), Uncomputed):
                raise InputError(
                    f"{path}, cell {cell.address}: a formula with no stored value; open the "
                    "workbook in Excel or LibreOffice, recalculate and save it, or write values"
                )


def require_aligned(header: list[Any], rows: list[Row], separator: str | None, path: Path) -> None:
    """Refuse rows whose cells may have slipped from under their headings."""
    width = max(place for place, cell in enumerate(header) if cell not in (None, "")) + 1
    short = separator == " "
    odd = [(n, row) for n, row in rows if any(row[width:]) or (short and len(row) < width)]
    # Between tabs or semicolons a stray note is harmless, but a surplus in every row is not.
    if odd and separator and (separator in ", " or len(odd) == len(rows)):
        raise InputError(
            f"{path}, row {odd[0][0]}: {len(odd[0][1])} cells under a header of {width}, so the "
            "columns are ambiguous; name every column, and with decimal commas or empty cells "
            "separate them by semicolons"
        )


def first_rows(text: str, count: int) -> dict[str, list[Row]]:
    """Return the first lines as each possible separator would split them."""
    lines = [line[:20_000] + "\n" for line in text.split("\n", count)[:count]]
    return {
        separator: [(n, next(text_rows([line], separator))[1]) for n, line in enumerate(lines, 1)]
        for separator in _SEPARATORS
    }


def body_separator(heads: dict[str, list[Row]], separator: str, header: Row) -> str:
    """Return the separator of the numbers, which a header typed as a comment need not share."""
    for number, row in heads[separator][header[0] :]:
        if filled(row) and not MARK.match(row[0]):
            numbers = [True] * len(header[1])
            fitting = (
                s for s, head in heads.items() if numeric_cells(head[number - 1][1]) == numbers
            )
            return next(fitting, separator) if len(row) == 1 else separator
    return separator


def text_rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Yield the trimmed cells of each row. Raises csv.Error for broken quoting."""
    if separator == " ":
        for number, line in enumerate(lines, 1):
            words = [quoted or word for quoted, word in _WORD.findall(line)]
            # numpy.savetxt puts "# " before the header, and COMSOL "% ": no column of its own.
            marked = len(words) > 1 and MARK.fullmatch(words[0])
            yield number, [f"{words[0]} {words[1]}", *words[2:]] if marked else words
        return
    reader, last = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    for cells in reader:
        # A note may span lines, but an unclosed quote would swallow the fibrils below it.
        if reader.line_num > last + 1 and any(_SWALLOWED.search(cell) for cell in cells):
            raise csv.Error(f"the quote in row {last + 1} runs on into the rows below")
        yield last + 1, [cell.strip() for cell in cells]
        last = reader.line_num


def is_workbook(data: bytes, path: Path) -> bool:
    """Return whether a file is an xlsx workbook, and not text."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as plain xlsx or CSV")
    return data.startswith(b"PK\x03\x04")


@contextmanager
def workbook(data: bytes, path: Path) -> Iterator[dict[str, Iterator[Row]]]:
    """Give each sheet's rows by its title, and turn a failure to read them into an InputError."""
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if size > 5 * MAX_TABLE_BYTES:
            raise TooLargeError(
                f"{path}: unpacks to over the limit of {5e-6 * MAX_TABLE_BYTES:g} MB"
            )
        with warnings.catch_warnings(action="ignore"):  # They concern styles, which are not read.
            yield _sheets(data)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from error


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
