"""What either kind of fit finds."""

from dataclasses import dataclass, field
from typing import Any

from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.case import Case
from studies.engine.result import Result

NORMAL_95 = 1.959964
"""The standard deviations that hold 95% of a normal distribution."""


@dataclass(frozen=True)
class Estimate:
    """A fitted value, one standard deviation of it, and its 95% interval, in the same units.

    The uncertainty is infinite if the data leave either side of the interval open.
    """

    value: float
    uncertainty: float
    interval: tuple[float, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Overlay:
    """Every reading that was fitted, beside the model. Separations are the model's.

    Attributes
    ----------
    residual
        What the fit minimised. It is `measured - model`, but beside a jump it is less: there it is
        the distance to the jump, as a force.
    lines
        Rows of separation and force along the model's loop, for each preload.
    band
        With scatter, rows of separation and the 5% and 95% quantiles of the retraction's force.
    """

    cycle: Ints
    row: Ints
    is_approach: Mask
    separation: Floats
    measured: Floats
    model: Floats
    residual: Floats
    lines: list[Floats]
    band: Floats | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """The fitted values, their case and its solution, and what must be said of them.

    `failures` make the outcome not ok, `notes` are warnings, and `assumed` is only for the report.
    `details` go into result.json as they are.
    """

    fitted: dict[str, Estimate]
    case: Case
    result: Result
    failures: list[str]
    notes: list[str]
    details: dict[str, Any]
    assumed: list[str] = field(default_factory=list)
    overlay: Overlay | None = None
