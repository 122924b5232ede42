"""Studies of a user's own case: in the degree, the cells, the domain and a kernel's spot."""

from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

from fibrils.case import Case
from fibrils.errors import InputError, TooLargeError
from fibrils.layout import Fibrils
from fibrils.level import Resolution
from fibrils.progress import log
from fibrils.response import differences
from studies import costs
from studies.convergence.plans import IN_3D, Plan, plans
from studies.convergence.sequences import SAFETY, Law, Trend, trend
from studies.models import model_named
from studies.result import Result
from studies.solving import solve

QUANTITIES = ("stiffness", "first_detachment_force")

# At a jump in traction u ~ r log r, and on a fixed mesh the energy's error falls as degree^-4.
_SLOWEST_ORDER = 4


@dataclass(frozen=True)
class Refinement:
    """Results for falling `sizes`: of the cells or the spot, 1 / degree, or 1 / the extent.

    Attributes
    ----------
    noise
        The relative change that says nothing about convergence.
    least
        The least relative uncertainty of a limit.
    base
        The size at which a study of the domain or spot has the mesh of the degree study.
    """

    model: str
    kind: str
    sizes: list[float]
    results: list[Result]
    law: Law = "algebraic"
    noise: float = 0.0
    least: float = 0.0
    base: float | None = None

    def values(self, quantity: str) -> list[float]:
        return [getattr(result, quantity) for result in self.results]

    def trend(self, quantity: str) -> Trend:
        found = trend(self.sizes, self.values(quantity), law=self.law, noise=self.noise)
        if found.uncertainty is None:
            return found
        least = self.least
        if self.kind == "p" and found.status != "asymptotic":
            least = max(least, self.changes()[-1])  # With no rate, as much again may be to come.
        return replace(found, uncertainty=max(found.uncertainty, least))

    def changes(self) -> list[float]:
        """Return the largest relative change at each step, in any total or any fibril's force."""
        return [
            float(max(differences(coarse.response, fine.response).values()))
            for coarse, fine in pairwise(self.results)
        ]

    def points(self) -> list[dict[str, object]]:
        return [
            {"model": self.model, "study": self.kind, "size": size, "unknowns": result.unknowns}
            | {quantity: getattr(result, quantity) for quantity in QUANTITIES}
            for size, result in zip(self.sizes, self.results, strict=True)
        ]

    def summary(self) -> list[dict[str, Any]]:
        return [
            {"model": self.model, "study": self.kind, "quantity": quantity}
            | {"finest": values[-1], "last_change": abs(values[-2] / values[-1] - 1)}
            | {"law": self.law}
            | asdict(self.trend(quantity))
            for quantity in QUANTITIES
            for values in [self.values(quantity)]
        ]


def require_mesh(model: str) -> None:
    """Refuse a model that has nothing to refine."""
    if not model_named(model).is_fem:
        raise InputError(f"model: '{model}' has no mesh to refine; choose a fem-* model")


def refinement_studies(
    case: Case, model: str, fibrils: Fibrils
) -> tuple[list[Refinement], list[str]]:
    """Return the studies of one model, the degree's first, and notes on any that memory cut short.

    The others are judged by that of the degree, so without it there are none.
    """
    case = case.changed({"solve.detach": "first"})

    @cache
    def solved(at: Resolution) -> Result:
        return solve(case, model, fields=False, resolution=at)

    flat = model != "fem-pad" and not costs.is_3d(case, model, fibrils)
    if flat and model == "fem-winkler":  # A grading can make a round bed uneven.
        flat = solved(IN_3D).dimension == 2
    studies: list[Refinement] = []
    notes = []
    for plan in plans(case, model, fibrils, flat=flat):
        log.info("%s study of %s", plan.kind, model)
        results = []
        try:
            for at in plan.meshes.values():
                results.append(solved(at))
        except TooLargeError as error:
            notes.append(
                f"the {plan.kind} study of {model} stops after {len(results)} meshes ({error})"
            )
        if len(results) >= 3:
            studies.append(_judged(model, plan, results, studies[0] if studies else None))
        elif plan.kind != "h":
            return [], [*notes, f"{model} has no best estimate, for want of three meshes"]
    return studies, notes


def _judged(
    model: str, plan: Plan, results: list[Result], degrees: Refinement | None
) -> Refinement:
    """Return a sequence with the noise that its own results, or those in the degree, show."""
    sizes = list(plan.meshes)[: len(results)]
    study = Refinement(model, plan.kind, sizes, results, plan.law, base=plan.base)
    if degrees and plan.kind != "h":
        # Each of these meshes is made afresh, with an error of its own; a step holds two of them.
        step = max((results[0].resolution.degree or 2) - 3, 0)
        noise = 2 * degrees.changes()[min(step, len(degrees.sizes) - 2)]
        return replace(study, noise=max(noise, floor(degrees.results[-1], "stiffness")))
    # Errors of either sign may cancel in a total, on any one mesh. They seldom do in every force
    # at once, so if those settle, a total that moves by less than they do has settled too.
    *_, before, last = study.changes()
    noise = max(last * (1 + 1e-9) * (last < before / SAFETY), floor(results[-1], "stiffness"))
    tail = 1 / ((sizes[-2] / sizes[-1]) ** _SLOWEST_ORDER - 1)
    return replace(study, noise=noise, least=SAFETY * tail * last)


def floor(result: Result, quantity: str) -> float:
    """Return the relative error that a model has on any mesh: a raw result's whole estimate."""
    assert result.error_estimate is not None
    return result.error_estimate[quantity]
