"""The case as a report shows it. Each key's declared dimension gives its unit."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from fibrils.runtime.errors import InputError
from fibrils.specimen.case import dimension_of
from fibrils.specimen.curve import Curve
from studies.report.number_format import words
from studies.report.units import Unit, largest, si_prefixed

# A longer value, such as a polygon's vertices, is cut at this many characters to fit its row.
_LONGEST = 200


def case_rows(case: dict[str, Any]) -> list[tuple[str, str]]:
    """Return a name and a text for each section of `Case.to_dict`, and for each of its layers."""
    has_units = bool(case.get("units"))
    sections = ((name, keys) for name, keys in case.items() if isinstance(keys, dict))
    rows = [row for name, keys in sections for row in _rows(name, [name], keys, has_units)]
    return rows if has_units else [*rows, ("units", "any consistent system, called case units")]


def setting(value: Any, unit: Unit, digits: int = 8) -> str:
    """Return a key's value in a unit, without its symbol."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(setting(entry, unit, digits) for entry in value)}]"
    if isinstance(value, dict):
        return ", ".join(f"{name} from {entry}" for name, entry in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) or (isinstance(value, int) and unit.factor != 1):
        return f"{value / unit.factor:.{digits}g}"
    return "none" if value is None else str(value)


def with_unit(value: Any, unit: Unit, digits: int = 8) -> str:
    """Return a key's value with its unit, which infinity does without."""
    text = setting(value, unit, digits)
    text = text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"
    return text if text in ("inf", "none") else unit.after(text)


def _rows(
    title: str, homes: list[str], keys: dict[str, Any], has_units: bool
) -> Iterator[tuple[str, str]]:
    """Yield the row of a table whose keys are declared under one of `homes`, then its lists'."""
    nested = {
        key: value
        for key, value in keys.items()
        if isinstance(value, list) and all(isinstance(entry, dict) for entry in value)
    }
    texts = []
    for key, value in keys.items():
        if key == "curve":
            texts.append(f"curve = {_curve_text(Curve.from_rows(**value), has_units)}")
        elif key != "table" and key not in nested:
            dimension = _dimension(homes, key)
            known = dimension and (has_units or dimension == "angle")
            unit = Unit(*si_prefixed(dimension, largest(value))) if dimension and known else Unit()
            texts.append(f"{words(key)} = {with_unit(value, unit)}")
    yield words(title), ", ".join(texts)
    for key, tables in nested.items():
        for k, table in enumerate(tables):
            yield from _rows(
                f"{title}, {key} {k}", [f"{homes[0]}.{key}.{k}", *homes], table, has_units
            )


def _curve_text(curve: Curve, has_units: bool) -> str:
    unit = Unit(*si_prefixed("stress", curve.modulus)) if has_units else Unit()
    return f"({curve}, slope at zero {with_unit(curve.modulus, unit, 5)})"


def _dimension(homes: list[str], key: str) -> str | None:
    for home in homes:
        with suppress(InputError):
            return dimension_of(f"{home}.{key}")
    return None
