"""What is read from the points of a shipped study."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from studies.report.units import Unit, fitting

# A finding of each dimension is shown in the unit that was typed for this key.
_UNIT_KEYS = {
    "length": "backing.thickness",
    "force": "fibril.strength",
    "stiffness": "load.machine_stiffness",
}


@dataclass(frozen=True)
class Reading:
    """A verdict, and the table and figure that it rests on.

    `estimates` has, for each row, the relative error estimates of the columns that have one.
    `dimensions` has those of the columns that are not pure numbers, for the page to give units.
    """

    verdict: str
    table: list[dict[str, Any]]
    figure: Figure
    caption: str
    title: str = "Findings"
    estimates: list[dict[str, float]] = field(default_factory=list)
    dimensions: dict[str, str] = field(default_factory=dict)


def shown_unit(case: Case, dimension: str | None, values: Any) -> Unit:
    """Return the unit of an axis or a column: as it was typed, or else one that fits the values."""
    typed = (unit for unit in case.display.typed if unit.key == _UNIT_KEYS.get(dimension or ""))
    return next((Unit(u.factor, u.symbol) for u in typed), fitting(case, dimension, values))


def worded(case: Case, value: float, dimension: str | None = "length", digits: int = 3) -> str:
    """Return a value for a sentence, with its `shown_unit`."""
    unit = shown_unit(case, dimension, value)
    return unit.after(f"{float(f'{value / unit.factor:.{digits}g}'):g}")


def settles(x: Floats, error: Floats, bound: float) -> float | None:
    """Return the x beyond which the error stays within a bound, interpolated in logarithms."""
    beyond = np.flatnonzero(~(abs(error) <= bound))
    if not len(beyond):
        return float(x[0])
    pair = slice(beyond[-1], beyond[-1] + 2)
    if len(x[pair]) < 2 or np.isnan(error[pair]).any():
        return None
    logs = -np.log(np.maximum(abs(error[pair]), 1e-16))
    return float(f"{np.exp(np.interp(-np.log(bound), logs, np.log(x[pair]))):.2g}")
