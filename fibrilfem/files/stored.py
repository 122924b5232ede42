"""Reads back the tables, pictures and readings in a folder of results."""

import csv
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

from fibrils.runtime.errors import InputError
from studies.fit.signals.recording import Recording

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet runs a cell that starts with one of these, so we write an apostrophe before it."""

_DPI = 100  # This is matplotlib's default. Any value keeps the pixels as they are.
_WORDS = {"": None, "True": True, "False": False}
_MARKED = tuple(f"'{start}" for start in FORMULA_STARTS)


def read_columns(path: Path) -> dict[str, Any]:
    """Return a CSV file of ours as lists of numbers, texts, booleans and None."""
    with path.open(encoding="utf-8", newline="") as stream:
        return {
            _text(heading): [_value(cell) for cell in cells]
            for heading, *cells in zip(*csv.reader(stream), strict=True)
        }


def read_picture(path: Path) -> Figure:
    """Return a figure that holds a PNG file, pixel for pixel."""
    pixels = imread(path)
    figure = Figure(figsize=(pixels.shape[1] / _DPI, pixels.shape[0] / _DPI), dpi=_DPI)
    figure.figimage(pixels)
    return figure


def stored_recording(stored: Any) -> Recording:
    """Return the readings that the result.json of a fit holds."""
    try:
        lists = {name: tuple(stored[name]) for name in ("starts", "notes")}
        return Recording(**stored | lists | {"rows": np.array(stored["rows"], np.int64)})
    except (KeyError, TypeError):
        raise InputError("options.curve: does not hold the readings of a fit") from None


def _value(cell: str) -> Any:
    if cell in _WORDS:
        return _WORDS[cell]
    if cell.removeprefix("-").isdecimal():
        return int(cell)
    with suppress(ValueError):
        return float(cell)
    return _text(cell)


def _text(cell: str) -> str:
    return cell[1:] if cell.startswith(_MARKED) else cell
