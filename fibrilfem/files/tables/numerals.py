"""Reads numbers written with a decimal point or a decimal comma, and refuses to guess."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats, Ints

_CLEAN = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys("\xa0\u202f\u2009'’ ", " "))
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# In 1.234 or 1,234 the mark may be for decimals or for thousands.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")


class NumberReader:
    """Learns a table's decimal mark from the cells that can be read only one way."""

    def __init__(self, cells: Iterable[Any], separator: str | None) -> None:
        self._decimal, self._grouping = set[str](), set[str]()
        self.assumed: str | None = None
        """A cell whose mark had to be taken for a decimal one, with nothing to confirm it."""
        self._separator = separator
        for cell in cells:
            if isinstance(cell, str) and not _EITHER.fullmatch(text := _tidy(cell)):
                if grouped := _GROUPED.fullmatch(text):
                    self._grouping.add(grouped[1])
                    self._decimal.update(grouped[2] or "")
                else:
                    self._decimal.update(mark for mark in ".," if mark in text)

    def read(self, cell: Any) -> float:
        """Return a cell's number. Raises ValueError with the cause."""
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell)
        text = _tidy("" if cell is None else str(cell))
        if not text:
            raise ValueError("is empty")
        if _EITHER.fullmatch(text):
            text = text if self._is_decimal(text) else text[:-4] + text[-3:]
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if not _PLAIN.fullmatch(text := text.replace(",", ".")):
            raise ValueError(f"must be a finite number, got {cell!r}")
        return float(text)

    def _is_decimal(self, text: str) -> bool:
        mark = text[-4]
        if mark in self._decimal and mark not in self._grouping:
            return True
        if mark in self._grouping and mark not in self._decimal:
            return False
        if not self._decimal:
            # Semicolons separate the cells where commas are decimal marks.
            if (mark == ",") == (self._separator == ";"):
                return True
            if self._separator != ",":
                self.assumed = text
                return True
        raise ValueError(
            f"is ambiguous: in {text!r} the '{mark}' may mark decimals or thousands; save the "
            "table with one decimal mark and no thousands separators"
        )


def read_numbers(
    text: dict[str, list[Any]],
    rows: Ints,
    separator: str | None,
    path: Path,
    notes: list[str],
) -> dict[str, Floats]:
    """Return columns of cells as numbers. An error names the row, from `rows`, and the column."""
    if separator not in (";", None) and not any("_" in c for v in text.values() for c in v if c):
        try:
            return {name: np.array([float(c) for c in column]) for name, column in text.items()}
        except (ValueError, TypeError):
            pass  # They are not all plain numbers, so they are read one by one.
    if (columns := _with_one_mark(text)) is not None:
        return columns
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


def _with_one_mark(text: dict[str, list[Any]]) -> dict[str, Floats] | None:
    """Return the numbers quickly, if all are plain and some cell shows their mark to be decimal."""
    try:
        whole = "".join("".join(column) for column in text.values())
        (mark,) = (mark for mark in ".," if mark in whole)
        cells = (cell for column in text.values() for cell in column)
        if "_" in whole or all(_EITHER.fullmatch(_tidy(cell)) for cell in cells if mark in cell):
            return None
        columns = {k: np.array([float(c.replace(mark, ".")) for c in v]) for k, v in text.items()}
    except (ValueError, TypeError):
        return None
    return columns if all(np.isfinite(column).all() for column in columns.values()) else None


def _tidy(text: str) -> str:
    return text.translate(_CLEAN).strip()
