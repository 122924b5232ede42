"""The units that people read: SI, with a prefix that fits the numbers shown."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fibrils.specimen.case import Case

UNITS = {
    "length": "m",
    "force": "N",
    "stress": "Pa",
    "stiffness": "N/m",
    "compliance": "m/N",
    "work": "J",
    "angle": "deg",
}
"""Each dimension's unit. A prefix goes in front, so its first symbol must have no power."""

CASE_UNITS = "case units"
_PREFIXES = dict(zip(range(-18, 13, 3), [*"afpnµm", "", *"kMGT"], strict=True))


def prefixed(case: Case, dimension: str, typical_magnitude: float) -> tuple[float, str]:
    """Return the factor to divide values by, and their unit then, such as (1e-3, "mm").

    The typical magnitude comes out from 1 to below 1000. A case without units has the factor 1.
    """
    if case.units or dimension == "angle":
        return si_prefixed(dimension, typical_magnitude)
    return 1.0, CASE_UNITS


def si_prefixed(dimension: str, typical_magnitude: float) -> tuple[float, str]:
    """Return what `prefixed` does for a case with units. Angles take no prefix."""
    if dimension == "angle":
        return 1.0, UNITS[dimension]
    size = abs(typical_magnitude)
    # The small term keeps a product that falls a rounding error short of 1e-3 in millis.
    power = 3 * math.floor(math.log10(size) / 3 + 1e-9) if 0 < size < math.inf else 0
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return float(f"1e{power}"), _PREFIXES[power] + UNITS[dimension]


@dataclass(frozen=True)
class Unit:
    """The unit of an axis or a column: values are shown divided by `factor`."""

    factor: float = 1.0
    symbol: str = ""

    def label(self, name: str) -> str:
        """Return a name with this unit, for an axis."""
        return f"{name} ({self.symbol})" if self.symbol else name

    def heading(self, name: str) -> str:
        """Return a name for a table, which says nothing of a case's own units."""
        return name if self.symbol == CASE_UNITS else self.label(name)

    def after(self, number: str) -> str:
        """Return a number, already divided by the factor, with this unit."""
        return number if self.symbol in ("", CASE_UNITS) else f"{number} {self.symbol}"


def fitting(case: Case, dimension: str | None, values: Any) -> Unit:
    """Return the one unit for numbers, or nested lists of them: that of the largest finite one."""
    if dimension is None:
        return Unit()
    return Unit(*prefixed(case, dimension, largest(values)))


def largest(values: Any) -> float:
    """Return the largest finite magnitude in nested lists, or zero if there is none."""
    if isinstance(values, np.ndarray):
        return float(abs(values[np.isfinite(values)]).max(initial=0))
    if isinstance(values, list | tuple):
        return max(map(largest, values), default=0.0)
    return abs(values) if isinstance(values, int | float) and math.isfinite(values) else 0.0
