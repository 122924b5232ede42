"""The outcome of `fit`."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.specimen.case import Case, dimension_of
from studies.engine.outcome import Outcome
from studies.engine.result import Result
from studies.fit.estimates import Estimate, Findings, Overlay
from studies.fit.keys import TILT
from studies.fit.signals.recording import Recording
from studies.report.number_format import plus_minus, significant
from studies.report.units import Unit, fitting

# The verdict names the model's own error if the expected residual is this many times the noise.
_NOTABLE = 1.2

MEANING = (
    "An uncertainty is one standard deviation, and an interval holds 95%. Both are absolute, in "
    "the units of the value."
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Fit(Outcome):
    """What `fit` returns.

    `case` is the case as it was given, and `curve` holds the readings, so that a result can be
    rerun without their file. The other fields but `findings` are the arguments of `fit`.
    """

    command = "fit"

    case: Case
    model: str
    free: tuple[str, ...]
    findings: Findings
    curve: Recording | None = None
    pull_off: float | None = None
    force_column: str | None = None
    displacement_column: str | None = None
    force_unit: str | None = None
    displacement_unit: str | None = None
    force_zero: float | None = None
    contact: float | None = None
    adhesion: str | None = None
    direction: str | None = None
    cycle: int | None = None

    @property
    def fitted(self) -> dict[str, Estimate]:
        """Each free key's `value`, `uncertainty` (one standard deviation) and 95% `interval`."""
        return self.findings.fitted

    @property
    def fitted_case(self) -> Case:
        """The case with the fitted values, ready for `solve`, `verify` and `design`."""
        return self.findings.case

    @property
    def result(self) -> Result:
        """The fitted specimen's solution. With scatter, its totals are the nominal specimen's."""
        return self.findings.result

    @property
    def overlay(self) -> Overlay | None:
        """The readings beside the model; None for a fit to a pull-off force."""
        return self.findings.overlay

    @property
    def ok(self) -> bool:
        """False if the model does not fit, or if its mesh misses the tolerance."""
        return not self.findings.failures

    def _sources(self) -> list[Diagnostic | Result]:
        return [*self.findings.failed_checks, *self.findings.cautions, self.result]

    @property
    def verdict(self) -> str:
        values = ", ".join(f"{key} = {self.in_words(key)}" for key in self.fitted)
        failed = "".join(f"{text[0].upper()}{text[1:]}. " for text in self.findings.failures)
        if self.pull_off is not None:
            kind = "mean pull-off" if self.case.scatter.is_used else "pull-off"
            return (
                f"{failed}Under {self.model}, a {kind} of {self.force(self.pull_off, 5)} takes "
                f"{values}. The measurement's own uncertainty is not included."
            )
        details = self.findings.details
        rms, noise = self.force(details["residual"]["rms"]), self.force(details["noise"])
        is_coarse = details["residual"]["expected"] > _NOTABLE * details["noise"]
        beside = " and the model's numerical error" * is_coarse
        if self.fitted_case.scatter.is_used:
            beside = " and the scatter between specimens"
        if self.curve and self.curve.is_computed:
            return (
                f"{failed}Under {self.model}, {values}. The residuals are {rms}. The curve is "
                "synthetic, so this says nothing of any experiment."
            )
        return (
            f"{failed}Under {self.model}, {values}. The residuals are {rms}, against noise of "
            f"{noise}{beside}. A fit does not validate the model."
        )

    def force(self, value: float, digits: int = 2) -> str:
        """Return a force with its unit."""
        unit = fitting(self.case, "force", value)
        return unit.after(significant(value / unit.factor, digits))

    def unit(self, key: str) -> Unit:
        """Return the unit in which a key's estimate is shown."""
        estimate = self.fitted[key]
        typical = estimate.value if math.isfinite(estimate.value) else estimate.interval[0]
        return fitting(self.case, dimension_of(key), typical)

    def in_words(self, key: str) -> str:
        """Return a key's value and uncertainty, or else the one bound that it has."""
        estimate, unit = self.fitted[key], self.unit(key)
        if math.isfinite(estimate.uncertainty):
            pair = estimate.value / unit.factor, estimate.uncertainty / unit.factor
            return unit.after(plus_minus(*pair))
        low, high = estimate.interval
        least, most = (-90, 90) if key == TILT else (0, math.inf)
        if low == least and high == most:
            return "anything"
        side, bound = ("more", low) if low > least else ("less", high)
        return f"{unit.after(significant(bound / unit.factor, 3))} or {side}"

    def _facts(self) -> dict[str, object]:
        return {"model": self.model} | {key: each.value for key, each in self.fitted.items()}

    def record(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "model": self.model,
            "n_fibrils": self.result.n_fibrils,
            "fitted": {key: asdict(each) for key, each in self.fitted.items()},
            "meaning": MEANING,
            **self.findings.details,
            "assumed": self.findings.assumed,
            "error_estimate": self.result.error_estimate,
        }
