"""`converge`: runs the chosen studies and gathers their verdicts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fibrils.case import Case
from fibrils.errors import InputError
from fibrils.keys import suggestion
from fibrils.limits import MAX_FIBRILS
from studies.convergence.elements import ElementStudy, element_study
from studies.convergence.homogenisation import HomogenisationStudy, homogenisation_study
from studies.convergence.outside import Check, outside_checks
from studies.convergence.refinement import (
    Refinement,
    default_models,
    refinement_cost,
    refinement_studies,
)
from studies.costs import Cost, announce

STUDIES = ("elements", "mesh", "outside", "homogenisation")
_FEWEST = 2000


@dataclass(frozen=True, kw_only=True)
class Convergence:
    """What `converge` returns. A study that was not asked for is None or empty."""

    case: Case
    studies: Sequence[str]
    models: Sequence[str]
    largest: int
    elements: ElementStudy | None
    refinements: list[Refinement]
    checks: list[Check]
    homogenisation: HomogenisationStudy | None
    notes: list[str]

    @property
    def failures(self) -> list[str]:
        found = [f"{c.name} is off by {c.difference:.2g}" for c in self.checks if c.passed is False]
        return found + (self.elements.failures() if self.elements else [])

    @property
    def ok(self) -> bool:
        return not self.failures

    @property
    def warnings(self) -> list[str]:
        return [*self.failures, *self.notes]

    @property
    def summary(self) -> list[dict[str, Any]]:
        """The trend of each quantity in each study of the case's mesh."""
        return [row for study in self.refinements for row in study.summary()]

    def findings(self) -> dict[str, str]:
        """Return a clause for each study."""
        found = {}
        if self.elements:
            state = "miss" if self.elements.failures() else "reach"
            found["elements"] = (
                f"the mixed elements {state} their orders up to nu = 0.5, while a "
                f"displacement-only one is {self.elements.locking:.0f} times worse near it"
            )
        if self.refinements:
            counts = Counter(row["status"] for row in self.summary)
            change = max(row["last_change"] for row in self.summary)
            found["mesh"] = (
                f"the last refinements change the case by at most {change:.1e} (sequences: "
                f"{', '.join(f'{n} {status}' for status, n in counts.items())})"
            )
        if judged := [check.passed for check in self.checks if check.passed is not None]:
            found["outside"] = f"{sum(judged)} of {len(judged)} outside checks pass"
        if self.homogenisation:
            factors = [row["factor"] for row in self.homogenisation.correction]
            found["homogenisation"] = (
                f"the lattice correction cuts the bed's error in stiffness by {min(factors):.0f} "
                f"to {max(factors):.0f} times"
            )
        return found

    def record(self) -> dict[str, Any]:
        study = self.homogenisation
        return {
            "findings": self.findings(),
            "manufactured": self.elements.rows() if self.elements else [],
            "refinement": self.summary,
            "outside_checks": [check.row() for check in self.checks],
            "homogenisation": study and {"orders": study.orders(), "correction": study.correction},
        }


def converge(
    case: Case,
    *,
    studies: Sequence[str] | None = None,
    models: Sequence[str] | None = None,
    largest: int = 1_000_000,
) -> Convergence:
    """Run convergence studies; by default all four.

    Only "mesh" uses the case and the finite-element `models`. `largest` is the number of fibrils
    in the largest array of "homogenisation".
    """
    studies = list(studies or STUDIES)
    for name in set(studies) - set(STUDIES):
        raise InputError(f"study: there is no '{name}'; {suggestion(name, STUDIES)}")
    if not _FEWEST <= largest <= MAX_FIBRILS // 2:
        raise InputError(f"largest: must be from {_FEWEST} to {MAX_FIBRILS // 2}, got {largest}")
    refinements, notes = [], []
    meshed = (models or default_models(case)) if "mesh" in studies else ()
    announce("converge", _cost(case, studies, meshed, largest))
    for model in meshed:
        try:
            found, said = refinement_studies(case, model)
        except InputError as error:
            if models or model != "fem-winkler":
                raise
            found, said = [], [f"{model} was left out: {error}"]
        refinements += found
        notes += said
    return Convergence(
        case=case,
        studies=studies,
        models=list(models or ()),
        largest=largest,
        elements=element_study() if "elements" in studies else None,
        refinements=refinements,
        checks=outside_checks() if "outside" in studies else [],
        homogenisation=homogenisation_study(largest) if "homogenisation" in studies else None,
        notes=notes,
    )


def _cost(case: Case, studies: Sequence[str], models: Sequence[str], largest: int) -> Cost:
    # The studies that do not depend on the case, as measured.
    fixed = {
        "elements": Cost(10, 1.0),
        "outside": Cost(30, 1.6),
        "homogenisation": Cost(20 + 9e-5 * largest, 0.6 + 6e-7 * largest),
    }
    parts = [cost for name, cost in fixed.items() if name in studies]
    return sum([*parts, *(refinement_cost(case, model) for model in models)], Cost(8))
