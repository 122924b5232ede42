"""The models' results for one set of fibrils: the error budget, and the checks between them."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from fibrils.mechanics.response import QUANTITIES, differences
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.specimen.layout import lay_out
from studies.engine.catalogue.models import MODELS, BedModel
from studies.engine.result import Result
from studies.verify.budget import DISCRETISATION, WIDTH, Budget

_EXACT_TO = 1e-5  # This is the stated relative accuracy of the exact layer solution itself.
_CHECKED = ("stiffness", "fibril_forces")


def gap_text(gap: float) -> str:
    """Return a relative gap between two models, in percent unless that would round to zero."""
    return f"{gap:.2%}" if gap >= 5e-5 else f"{gap:.1e}"


@dataclass(frozen=True)
class Comparison:
    """The models' results for one set of fibrils, by the names of their runs.

    Without a `budget`, it takes that of the least idealised of the results' cases.
    """

    grading: str
    models: dict[str, Result]
    budget: Budget = field(default_factory=lambda: Budget({}))

    def __post_init__(self) -> None:
        if self.models and not self.budget.runs:
            budgets = [Budget.of(each.case, lay_out(each.case)) for each in self.models.values()]
            longest = max(budgets, key=lambda budget: len(budget.chain(self.models)))
            object.__setattr__(self, "budget", longest)

    @property
    def chain(self) -> list[tuple[str, str]]:
        """The step that leads to each model of the budget, from the theory to the specimen."""
        return [(step, run.name) for step, run in self.budget.chain(self.models).items()]

    @property
    def wide_fem(self) -> str:
        """The finite-element model that the exact layer solution is checked against."""
        return dict(self.chain)[DISCRETISATION.name]

    @property
    def theory(self) -> Result:
        return self.models[self.chain[0][1]]

    @property
    def starts_from_bed(self) -> bool:
        """Whether the budget starts from the continuous bed, and not from the discrete matrix."""
        return isinstance(MODELS[self.theory.model], BedModel)

    @property
    def specimen(self) -> Result:
        return self.models[self.chain[-1][1]]

    @property
    def disagreement(self) -> dict[str, float]:
        """How far finite elements are from the exact solution on the wide layer."""
        return self._gaps(self.wide_fem, self.budget.exact.name)

    @property
    def pad_disagreement(self) -> dict[str, float] | None:
        """How far fem-pad is from fem-footprint, if both were run on a pad."""
        pair = self._pad_pair
        return self._gaps(*pair) if pair else None

    @property
    def checks(self) -> dict[tuple[str, str], dict[str, float]]:
        """For each two runs that must agree, their gaps in the quantities that are checked."""
        gaps = {pair: self._gaps(*pair) for pair in self._checked_pairs()}
        return {pair: {name: found[name] for name in _CHECKED} for pair, found in gaps.items()}

    @property
    def error_budget(self) -> dict[str, Any]:
        """For each quantity, signed steps that add up to the gap from theory to specimen."""
        quantities = [q for q in QUANTITIES if getattr(self.specimen, q) is not None]
        return {quantity: self._steps_of(quantity) for quantity in quantities}

    def failed_checks(self) -> list[Diagnostic]:
        """Return each check that failed."""
        found = [
            Diagnostic("tolerance-missed", "solve.tolerance", f"{name} missed the tolerance")
            for name, result in self.models.items()
            if not result.ok
        ]
        for (ours, other), gaps in self.checks.items():
            result = self.models[ours]
            assert result.error_estimate is not None
            for name in _CHECKED:
                if gaps[name] > result.case.solve.tolerance:
                    bound = "the tolerance"
                # On a pad the estimate is made from this very gap, so only the wide one is judged.
                elif ours == self.wide_fem and gaps[name] > result.error_estimate[name] + _EXACT_TO:
                    bound = "the error estimate"
                else:
                    continue
                gap, words = gap_text(gaps[name]), name.replace("_", " ")
                what = f"{ours} and {other} differ by {gap} in {words}"
                found.append(Diagnostic("models-disagree", None, f"{what}, beyond {bound}"))
        return found

    def failures(self) -> list[str]:
        """Return the text of each check that failed."""
        return [check.text for check in self.failed_checks()]

    def record(self) -> dict[str, Any]:
        return {
            "models": {name: result.record() for name, result in self.models.items()},
            "error_budget": self.error_budget,
            "fem_against_exact": self.disagreement,
            "fem_pad_against_fem_footprint": self.pad_disagreement,
        }

    @property
    def _pad_pair(self) -> tuple[str, str] | None:
        """The cheap run on a pad and the meshed one, if both were solved."""
        names = [r.name for r in self.budget.runs.get(WIDTH.name, ()) if r.name in self.models]
        return (names[1], names[0]) if len(names) > 1 else None

    def _checked_pairs(self) -> list[tuple[str, str]]:
        """Return each run by finite elements that another run must agree with, and that other."""
        exact, cheap = self.budget.exact.name, self.budget.runs[DISCRETISATION.name][-1].name
        pairs = [(self.wide_fem, exact), (cheap, exact)]
        if WIDTH.name not in self.budget.runs:
            pairs.append(("fem-winkler", "winkler"))
        elif self._pad_pair:
            pairs.append(self._pad_pair)
        return [pair for pair in dict.fromkeys(pairs) if set(pair) <= self.models.keys()]

    def _gaps(self, ours: str, other: str) -> dict[str, float]:
        return differences(self.models[ours].response, self.models[other].response)

    def _steps_of(self, quantity: str) -> dict[str, Any]:
        def value(name: str) -> float:
            # A bed has no cascade. Its first detachment, a lower bound, stands for its pull-off.
            found = getattr(self.models[name], quantity)
            return float(self.models[name].first_detachment_force if found is None else found)

        first, last = value(self.chain[0][1]), value(self.chain[-1][1])
        steps = [
            {
                "step": step,
                "from": before,
                "to": after,
                "change": value(after) - value(before),
                "relative": (value(after) - value(before)) / abs(last),
            }
            for (_, before), (step, after) in pairwise(self.chain)
        ]
        return {"theory": first, "specimen": last, "gap": last - first, "steps": steps}
