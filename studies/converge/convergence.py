"""`converge`: runs the chosen studies and gathers their verdicts."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fibrils.runtime.diagnostics import Diagnostic, as_diagnostics
from fibrils.runtime.errors import InputError
from fibrils.runtime.limits import MAX_FIBRILS
from fibrils.runtime.lock import exclusive
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.progress import log
from fibrils.specimen.case import Case, Scatter
from fibrils.specimen.keys import suggestion
from fibrils.specimen.layout import Fibrils, lay_out
from studies.converge.best_estimate import Estimate, best_estimates
from studies.converge.continuum import ContinuumStudy, continuum_study
from studies.converge.elements import ElementStudy, element_study
from studies.converge.homogenisation import HomogenisationStudy, homogenisation_study
from studies.converge.mesh_sequences import default_models, refinement_cost
from studies.converge.outside_checks import Check, outside_checks
from studies.converge.refinement import (
    Refinement,
    refinement_studies,
    require_convergent,
    require_mesh,
)
from studies.engine.costs import Cost, announce
from studies.engine.outcome import Outcome
from studies.engine.result import Result

DEFAULT_STUDIES = ("elements", "mesh", "outside", "homogenisation")
STUDIES = (*DEFAULT_STUDIES, "continuum")
# The largest array of "homogenisation" has at least this many fibrils. Its series starts at 100,
# and an order that is fitted over a shorter range says little.
_FEWEST = 2000


@renamed_argument("notes", "omissions", as_diagnostics)
@dataclass(frozen=True, kw_only=True, repr=False)
class Convergence(Outcome):
    """What `converge` returns. A study that was not asked for is None or empty.

    `best_estimate[model][quantity]` has the `value` on an infinitely fine mesh of the whole
    backing, and its relative `uncertainty`.
    """

    command = "converge"

    case: Case
    studies: Sequence[str]
    models: Sequence[str]
    largest: int
    elements: ElementStudy | None
    refinements: list[Refinement]
    checks: list[Check]
    homogenisation: HomogenisationStudy | None
    omissions: list[Diagnostic]
    best_estimate: dict[str, dict[str, Estimate]] = field(default_factory=dict)
    continuum: ContinuumStudy | None = None

    @property
    def notes(self) -> list[str]:
        """What was left out of the studies, and why."""
        return [diagnostic.text for diagnostic in self.omissions]

    @property
    def failures(self) -> list[str]:
        return [check.text for check in self._failed_checks()]

    @property
    def ok(self) -> bool:
        return not self.failures

    def _failed_checks(self) -> list[Diagnostic]:
        off = [f"{c.name} is off by {c.difference:.2g}" for c in self.checks if c.passed is False]
        orders = self.elements.failures() if self.elements else []
        return as_diagnostics(off, "outside-check-failed") + as_diagnostics(orders, "order-missed")

    def _sources(self) -> Iterator[Diagnostic | Result]:
        yield from self._failed_checks()
        for model, estimates in self.best_estimate.items():
            for quantity, estimate in estimates.items():
                if sources := " or ".join(estimate["unsettled"]):
                    yield Diagnostic(
                        "no-limit",
                        None,
                        f"{model}'s {quantity} shows no limit in the {sources}, so its best "
                        "estimate may be off by more than its uncertainty",
                    )
        yield from self.omissions
        yield from (study.results[-1] for study in self.refinements if study.kind == "p")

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
            limits = sum(row["limit"] is not None for row in self.summary)
            found["mesh"] = (
                f"{limits} of {len(self.summary)} sequences give a limit "
                f"({', '.join(f'{n} {status}' for status, n in counts.items())})"
            )
        elif "mesh" in self.studies:
            found["mesh"] = "too few meshes fit in memory, so there is no best estimate"
        if judged := [check.passed for check in self.checks if check.passed is not None]:
            found["outside"] = f"{sum(judged)} of {len(judged)} outside checks pass"
        if self.homogenisation:
            factors = [row["factor"] for row in self.homogenisation.correction]
            found["homogenisation"] = (
                f"the lattice correction cuts the bed's error in stiffness by {min(factors):.0f} "
                f"to {max(factors):.0f} times"
            )
        if self.continuum:
            seeded = next(row for row in self.continuum.errors() if row["set"] == "seeded")
            found["continuum"] = (
                f"on {seeded['arrays']} seeded arrays the bed's pull-off is up to "
                f"{seeded['bed_largest']:.0%} too low, and the law of the dent number brings it "
                f"within {seeded['law_largest']:.1%}"
            )
        return found

    def _facts(self) -> dict[str, object]:
        return {"studies": self.studies, "models": list(self.best_estimate) or None}

    def record(self) -> dict[str, Any]:
        study, law = self.homogenisation, self.continuum
        return {
            "best_estimate": self.best_estimate,
            "findings": self.findings(),
            "manufactured": self.elements.rows() if self.elements else [],
            "refinement": self.summary,
            "outside_checks": [check.row() for check in self.checks],
            "homogenisation": study and {"orders": study.orders(), "correction": study.correction},
        } | ({"continuum": {"fits": law.fits(), "errors": law.errors()}} if law else {})


@exclusive
def converge(
    case: Case,
    *,
    studies: Sequence[str] | None = None,
    models: Sequence[str] | None = None,
    largest: int = 1_000_000,
    interim: Callable[[Convergence], object] | None = None,
) -> Convergence:
    """Run convergence studies.

    Parameters
    ----------
    case
        Only "mesh" uses it.
    studies
        Any of "elements", "mesh", "outside", "homogenisation" and "continuum". By default all run
        but the last, which compares arrays' pull-offs with their beds' in over a minute.
    models
        The `fem-*` models of "mesh"; by default those that suit the case.
    largest
        The number of fibrils in the largest array of "homogenisation".
    interim
        Is called with the outcome of "mesh" alone, which runs first, if other studies follow.
        The command line saves that outcome, so that it is there if the run is stopped.

    Returns
    -------
    Convergence
        Values are in SI if the case has units, and otherwise in the case's own; uncertainties are
        relative.

    Examples
    --------
    >>> import fibrilfem
    >>> case = fibrilfem.example("small")
    >>> found = fibrilfem.converge(case, studies=["mesh"], models=["fem-kernel"])
    >>> bool(found.best_estimate["fem-kernel"]["stiffness"]["uncertainty"] < 1e-3)
    True
    """
    studies = list(studies or DEFAULT_STUDIES)
    for name in set(studies) - set(STUDIES):
        raise InputError(f"study: there is no '{name}'; {suggestion(name, STUDIES)}")
    if not _FEWEST <= largest <= MAX_FIBRILS // 2:
        raise InputError(f"largest: must be from {_FEWEST} to {MAX_FIBRILS // 2}, got {largest}")
    cost, meshed = _fixed_cost(studies, largest), list(dict.fromkeys(models or ()))
    omissions: list[Diagnostic] = []
    nominal = replace(case, scatter=Scatter())
    if "mesh" in studies:
        fibrils = lay_out(case)
        if not models:
            meshed, slow = default_models(nominal, fibrils)
            omissions += as_diagnostics(slow, "run-left-out")
        if case.scatter.is_used:
            text = "scatter: the meshes are studied with the nominal fibrils; solve samples"
            omissions.append(Diagnostic("scatter-ignored", "scatter", text))
        for model in meshed:
            require_mesh(model)
            require_convergent(model, nominal)
            cost += refinement_cost(nominal, model, fibrils)
    announce("converge", cost)
    refinements, best = [], {}
    for model in meshed if "mesh" in studies else ():
        found, said = _studies_of(
            nominal, model, fibrils, optional=not models and model != meshed[0]
        )
        if found:
            best[model] = best_estimates(found)
        refinements += found
        omissions += said
    of_case = Convergence(
        case=case,
        studies=["mesh"],
        models=list(models or ()),
        largest=largest,
        elements=None,
        refinements=refinements,
        checks=[],
        homogenisation=None,
        omissions=omissions,
        best_estimate=best,
    )
    generic = [name for name in STUDIES if name in studies and name != "mesh"]
    if interim and generic and "mesh" in studies:
        _hand_over(of_case, generic, interim)
    return replace(
        of_case,
        studies=studies,
        elements=element_study() if "elements" in studies else None,
        checks=outside_checks() if "outside" in studies else [],
        homogenisation=homogenisation_study(largest) if "homogenisation" in studies else None,
        continuum=continuum_study() if "continuum" in studies else None,
    )


def _hand_over(
    of_case: Convergence, generic: list[str], interim: Callable[[Convergence], object]
) -> None:
    """Give `interim` the case's outcome, which names the studies that it still lacks."""
    names = ", ".join(generic)
    text = f"this report was made before the studies that do not depend on the case ({names})"
    pending = Diagnostic("run-left-out", None, text)
    interim(replace(of_case, omissions=[*of_case.omissions, pending]))
    log.info(
        "the case is done, and its numbers are final. What follows (%s) does not depend on it, so "
        "you may stop here; --study mesh runs the case alone",
        names,
    )


def _studies_of(
    case: Case, model: str, fibrils: Fibrils, *, optional: bool
) -> tuple[list[Refinement], list[Diagnostic]]:
    """Return a model's studies, and their omissions. An `optional` model may refuse the case."""
    try:
        found, cut_short = refinement_studies(case, model, fibrils)
    except InputError as error:
        if not optional:
            raise
        return [], [Diagnostic("run-left-out", None, f"{model} was left out: {error}")]
    return found, [Diagnostic("meshes-too-large", "solve.memory_gb", text) for text in cut_short]


def _fixed_cost(studies: Sequence[str], largest: int) -> Cost:
    """Return the cost of the studies that do not depend on the case, as measured."""
    fixed = {
        "elements": Cost(10, 1.0),
        "outside": Cost(30, 1.6),
        "homogenisation": Cost(20 + 9e-5 * largest, 0.6 + 6e-7 * largest),
        "continuum": Cost(80, 0.6),
    }
    return sum((cost for name, cost in fixed.items() if name in studies), Cost(8))
