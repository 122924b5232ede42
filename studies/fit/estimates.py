"""What either kind of fit finds."""

from dataclasses import dataclass, field
from typing import Any

from fibrils.numerics.student import NORMAL_95 as NORMAL_95
from fibrils.runtime.diagnostics import Diagnostic, as_diagnostics
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.case import Case
from studies.engine.result import Result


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
        The model's loop for each preload, as rows of separation and force.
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


@renamed_argument("failures", "failed_checks", as_diagnostics)
@renamed_argument("notes", "cautions", as_diagnostics)
@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """The fitted values, their case and its solution, and what must be said of them.

    `failed_checks` make the outcome not ok, `cautions` are its other warnings, and `assumed` is
    only for the report. `details` go into result.json as they are.
    """

    fitted: dict[str, Estimate]
    case: Case
    result: Result
    failed_checks: list[Diagnostic]
    cautions: list[Diagnostic]
    details: dict[str, Any]
    assumed: list[str] = field(default_factory=list)
    overlay: Overlay | None = None

    @property
    def failures(self) -> list[str]:
        """The texts of `failed_checks`."""
        return [diagnostic.text for diagnostic in self.failed_checks]

    @property
    def notes(self) -> list[str]:
        """The texts of `cautions`."""
        return [diagnostic.text for diagnostic in self.cautions]
