"""How much of a design's gain is left in specimens that are drawn with scatter."""

import math
from dataclasses import dataclass
from typing import Any

from fibrils.numerics.student import student_95
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.progress import log
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine.result import Result
from studies.engine.solver import Design, solve
from studies.engine.workspace import Workspace
from studies.report.number_format import plus_minus

# If less than this share of the nominal gain is left, the nominal figure misleads. It is a choice.
_LITTLE = 0.25
# A gain in efficiency below this is taken for rounding.
_ROUNDING = 1e-6


def sampled_results(
    case: Case,
    model: str,
    gradings: dict[str, tuple[Fibrils, tuple[float, float]]],
    workspace: Workspace,
) -> dict[str, Result]:
    """Return the result, with samples, of each set of fibrils at its tilt and direction."""
    found = {}
    for name, (fibrils, (tilt, direction)) in gradings.items():
        log.info("drawing specimens: %s", name)
        tilted = case.changed({"load.tilt_deg": tilt, "load.tilt_direction_deg": direction})
        made = Design(fibrils, case.backing)
        found[name] = solve(tilted, model, fields=False, workspace=workspace, design=made)
    return found


@dataclass(frozen=True)
class Mean:
    """A mean over samples, and its standard error; None for one sample."""

    value: float
    standard_error: float | None

    @classmethod
    def of(cls, values: Floats) -> "Mean":
        count = len(values)
        error = float(values.std(ddof=1)) / math.sqrt(count) if count > 1 else None
        return cls(float(values.mean()), error)

    def __str__(self) -> str:
        error = self.standard_error or 0.0
        return plus_minus(self.value, error) if error > _ROUNDING else f"{self.value:z.3f}"


@dataclass(frozen=True)
class Survival:
    """Each grading's result with the case's scatter, at the tilt where it is nominally weakest.

    All gradings meet the same draws, so a gain is judged sample by sample. That takes out the
    luck that they share.
    """

    results: dict[str, Result]
    design: str

    def __len__(self) -> int:
        return len(self.efficiencies(self.design))

    def efficiencies(self, name: str) -> Floats:
        """Return each sample's pull-off over the nominal strength of all the fibrils."""
        result = self.results[name]
        assert result.samples is not None
        return result.samples.values["pull_off_force"] / result.fibrils.strength.sum()

    def mean(self, name: str) -> Mean:
        """Return a grading's mean efficiency."""
        return Mean.of(self.efficiencies(name))

    def gain(self, over: str) -> Mean:
        """Return the design's mean efficiency less another grading's."""
        return Mean.of(self.efficiencies(self.design) - self.efficiencies(over))

    def diagnostics(self, nominal_gains: dict[str, float]) -> list[Diagnostic]:
        """Warn if little gain over "uniform" is left, or if another grading now does better."""
        if len(self) == 1:
            text = "one sample cannot show whether the gain survives; raise scatter.samples"
            return [Diagnostic("one-sample", "scatter.samples", text)]
        found = []
        for name, nominal in nominal_gains.items():
            gain = self.gain(name)
            # A gain is significant if its 95% interval leaves out zero.
            doubt = max(student_95(len(self) - 1) * (gain.standard_error or 0.0), _ROUNDING)
            is_promised = name == "uniform" and nominal > _ROUNDING
            if is_promised and gain.value <= max(doubt, _LITTLE * nominal):
                how = (
                    f"does not survive the scatter, as far as {len(self)} samples can tell"
                    if gain.value <= doubt
                    else "mostly does not survive the scatter"
                )
                text = (
                    f"the design's gain in efficiency over the uniform array, nominally "
                    f"{nominal:.3g}, {how}: it is {gain} (standard error)"
                )
                found.append(Diagnostic("gain-lost-to-scatter", "scatter", text))
            elif gain.value < -doubt:
                ahead = Mean(-gain.value, gain.standard_error)
                text = (
                    f"with scatter the '{name}' grading's mean efficiency is above the design's, "
                    f"by {ahead} (standard error)"
                )
                found.append(Diagnostic("rival-better-with-scatter", "scatter", text))
        return found

    def warnings(self, nominal_gains: dict[str, float]) -> list[str]:
        """Return the texts of `diagnostics`."""
        return [diagnostic.text for diagnostic in self.diagnostics(nominal_gains)]

    def record(self) -> dict[str, Any]:
        """Return `scatter` of result.json."""
        return {
            name: {
                "tilt_deg": result.case.load.tilt_deg,
                "tilt_direction_deg": result.case.load.tilt_direction_deg,
                "mean_efficiency": vars(self.mean(name)),
                "gain_of_design": vars(self.gain(name)),
                "samples": result.record()["samples"],
            }
            for name, result in self.results.items()
        }
