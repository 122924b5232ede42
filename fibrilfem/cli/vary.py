"""Reads `--vary KEY=VALUES`: lists, and linear and logarithmic ranges."""

import re
import tomllib
from typing import Any

import numpy as np

from fibrilfem.files.quantities import UnitTracker
from fibrils.runtime.errors import InputError, TooLargeError
from fibrils.runtime.limits import MAX_SWEEP_POINTS
from fibrils.specimen.case import Case

# This matches one item of a list. Commas within brackets, up to two deep, do not end it.
_ITEM = re.compile(r"(?:\[(?:[^\[\]]|\[[^\[\]]*\])*\]|[^,\[\]])+")
_SPACINGS: dict[str, Any] = {"lin": np.linspace, "log": np.geomspace}
_FORMS = "write KEY=2,20,200 or KEY=lin:FIRST:LAST:COUNT or KEY=log:FIRST:LAST:COUNT"


def parse_vary(options: list[str], case: Case) -> dict[str, list[Any]]:
    """Return each key's values, as bare numbers in the case's units."""
    vary: dict[str, list[Any]] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        items = _ITEM.findall(text)
        if not items or ",".join(items) != text:
            raise InputError(f"--vary {option}: {_FORMS}")
        if key in vary:
            raise InputError(f"--vary {key}: is given twice")
        tracker = UnitTracker()
        vary[key] = [value for item in items for value in _values(key, item, tracker)]
        if tracker.bare if case.units else tracker.with_units:
            has, lacks = ("the case", "the values") if case.units else ("the values", "the case")
            raise InputError(f"--vary {key}: a mixture, with units in {has} and none in {lacks}")
    return vary


def _values(key: str, item: str, tracker: UnitTracker) -> list[Any]:
    parts = [part.strip() for part in item.split(":")]
    if len(parts) == 1:
        return [tracker.convert(key, _literal(parts[0]))]
    kind = next((part for part in parts if part in _SPACINGS), "lin")
    parts = [part for part in parts if part != kind]
    if len(parts) != 3 or not parts[2].isdecimal() or int(parts[2]) < 2:
        raise InputError(f"--vary {key}={item}: {_FORMS}, with a count of 2 or more")
    if int(parts[2]) > MAX_SWEEP_POINTS:
        raise TooLargeError(f"--vary {key}: {parts[2]} points; the limit is {MAX_SWEEP_POINTS}")
    first, last = (tracker.convert(key, _literal(part)) for part in parts[:2])
    if not all(isinstance(end, int | float) and np.isfinite(end) for end in (first, last)):
        raise InputError(f"--vary {key}={item}: a range needs two finite numbers as its ends")
    if kind == "log" and first * last <= 0:
        raise InputError(f"--vary {key}={item}: a log range cannot reach or cross zero")
    # Rounding lets a refined range find the stored points of the coarser one.
    return [float(f"{v:.12g}") for v in _SPACINGS[kind](first, last, int(parts[2]))]


def _literal(text: str) -> Any:
    """Return a TOML value, any other spelling of a number, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]"):
            return [_literal(part.strip()) for part in _ITEM.findall(text[1:-1])]
    try:
        return float(text)
    except ValueError:
        return text
