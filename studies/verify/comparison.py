"""The models' results for one set of fibrils: the error budget, and the checks between them."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from fibrils.mechanics.response import QUANTITIES, differences
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.specimen.layout import lay_out
from studies.engine.accuracy.tolerance import MISSED, relative_error
from studies.engine.result import Result
from studies.report.near_zero import is_near_zero
from studies.report.number_format import words
from studies.verify.budget import DISCRETISATION, WIDTH, Budget

_EXACT_TO = 1e-5  # This is the stated relative accuracy of the exact layer solution itself.
_CHECKED = ("stiffness", "fibril_forces")
_BEDS = ("fem-winkler", "winkler")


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
        return self.theory.is_bed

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
        """For each two runs that must agree, their gaps in the quantities that are checked.

        The pull-off is checked between the two beds, where both have one that is clear of zero.
        """
        found = {}
        for pair in self._checked_pairs():
            gaps, names = self._gaps(*pair), [*_CHECKED]
            if pair == _BEDS and "pull_off_force" in gaps:
                names += ["pull_off_force"] * self._are_clear(pair, "pull_off_force")
            found[pair] = {name: gaps[name] for name in names}
        return found

    @property
    def error_budget(self) -> dict[str, Any]:
        """For each quantity, signed steps that add up to the gap from theory to specimen.

        It has the quantities that every model of the chain gives, so like is compared with like.
        A step's `relative` is None where the quantity has no percentages.
        """
        chain = [self.models[name] for _, name in self.chain]
        quantities = [q for q in QUANTITIES if all(getattr(r, q) is not None for r in chain)]
        return {quantity: self._steps_of(quantity) for quantity in quantities}

    def has_percentages(self, quantity: str) -> bool:
        """Return whether a total is clear of zero, and positive, in every model of the chain."""
        return self._are_clear([name for _, name in self.chain], quantity)

    def allowed(self, pair: tuple[str, str], quantity: str) -> tuple[float, str]:
        """Return the largest gap that passes a check, and its name.

        What a bed finds on its patches is held to the two beds' estimates: the pull-off, and after
        a preload everything. All else is held to the tolerance.
        """
        ours, other = (self.models[name] for name in pair)
        tolerance = ours.case.solve.tolerance
        if pair == _BEDS and (quantity == "pull_off_force" or ours.response.contact):
            both = sum(relative_error(each, quantity) or 0.0 for each in (ours, other)) + _EXACT_TO
            if quantity == "pull_off_force" or both > tolerance:
                return both, "their error estimates"
        return tolerance, "the tolerance"

    def failed_checks(self, excused: Container[Result] = ()) -> list[Diagnostic]:
        """Return each check that failed. The results that are `excused` may miss the tolerance."""
        found = [
            Diagnostic(MISSED, "solve.tolerance", f"{name} missed the tolerance")
            for name, result in self.models.items()
            if not (result.ok or result in excused)
        ]
        for (ours, other), gaps in self.checks.items():
            estimate = self.models[ours].error_estimate
            assert estimate is not None
            for name, gap in gaps.items():
                most, bound = self.allowed((ours, other), name)
                # On a pad the estimate is made from this very gap, so only the wide one is judged.
                if gap <= most and ours == self.wide_fem:
                    most, bound = estimate[name] + _EXACT_TO, "the error estimate"
                if gap > most:
                    what = f"{ours} and {other} differ by {gap_text(gap)} in {words(name)}"
                    found.append(Diagnostic("models-disagree", None, f"{what}, beyond {bound}"))
        return found

    def failures(self) -> list[str]:
        """Return the text of each check that failed."""
        return [check.text for check in self.failed_checks()]

    def record(self) -> dict[str, Any]:
        return {
            "models": {name: result.record() for name, result in self.models.items()},
            "error_budget": self.error_budget,
            "fem_against_exact": self._recorded((self.wide_fem, self.budget.exact.name)),
            "fem_pad_against_fem_footprint": self._pad_pair and self._recorded(self._pad_pair),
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
            pairs.append(_BEDS)
        elif self._pad_pair:
            pairs.append(self._pad_pair)
        return [pair for pair in dict.fromkeys(pairs) if set(pair) <= self.models.keys()]

    def _gaps(self, ours: str, other: str) -> dict[str, float]:
        return differences(self.models[ours].response, self.models[other].response)

    def _recorded(self, pair: tuple[str, str]) -> dict[str, float | None]:
        """Return the relative gaps between two runs, with None for a total that is near zero."""
        return {
            name: gap if name not in QUANTITIES or self._are_clear(pair, name) else None
            for name, gap in self._gaps(*pair).items()
        }

    def _are_clear(self, names: Iterable[str], quantity: str) -> bool:
        return not any(is_near_zero(self.models[name], quantity) for name in names)

    def _steps_of(self, quantity: str) -> dict[str, Any]:
        def value(name: str) -> float:
            return float(getattr(self.models[name], quantity))

        first, last = value(self.chain[0][1]), value(self.chain[-1][1])
        is_relative = self.has_percentages(quantity)
        steps = [
            {
                "step": step,
                "from": before,
                "to": after,
                "change": value(after) - value(before),
                "relative": (value(after) - value(before)) / last if is_relative else None,
            }
            for (_, before), (step, after) in pairwise(self.chain)
        ]
        return {"theory": first, "specimen": last, "gap": last - first, "steps": steps}
