"""Studies of a user's own case: in the degree, the cells, the domain and a kernel's spot."""

from dataclasses import asdict, dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from fibrils.mechanics.level import Resolution
from fibrils.runtime.errors import InputError, TooLargeError
from fibrils.runtime.progress import counted, log
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.converge.extrapolation import SAFETY, SHRINKS, ErrorLaw, Trend, trend
from studies.converge.mesh_sequences import IN_3D, MeshSequence, plans, shows_whole_error
from studies.engine import costs
from studies.engine.catalogue.models import MODELS, BedModel, model_named
from studies.engine.catalogue.refusals import require_honoured
from studies.engine.result import Result
from studies.engine.solver import solve

QUANTITIES = ("stiffness", "first_detachment_force")

# At a jump in traction u ~ r log r, and on a fixed mesh the energy's error falls as degree^-4.
_SLOWEST_ORDER = 4


@dataclass(frozen=True)
class Refinement:
    """Results for falling `sizes`: of the cells or the spot, 1 / degree, or 1 / the extent.

    Attributes
    ----------
    noise
        For each quantity, the relative change that is no sign of divergence.
    base
        The size at which a study of the domain or spot has the mesh of the degree study.
    theory
        The order that an algebraic law should have.
    """

    model: str
    kind: str
    sizes: list[float]
    results: list[Result]
    law: ErrorLaw = "algebraic"
    noise: dict[str, float] = field(default_factory=lambda: dict.fromkeys(QUANTITIES, 0.0))
    base: float | None = None
    theory: float | None = None

    def values(self, quantity: str) -> list[float]:
        return [getattr(result, quantity) for result in self.results]

    def trend(self, quantity: str) -> Trend:
        values, noise = self.values(quantity), self.noise[quantity]
        found = trend(self.sizes, values, law=self.law, noise=noise, theory=self.theory)
        if found.limit is None or found.uncertainty is None or self.base is not None:
            return found
        # A total's last step may be small by chance, so that of the whole solution counts too.
        to_come = SAFETY / ((self.sizes[-2] / self.sizes[-1]) ** _SLOWEST_ORDER - 1)
        least = to_come * self.changes(quantity)[-1]
        if self.kind == "p" and found.status != "asymptotic":
            # With no rate to go by, as much again may come. It counts from the finest value, since
            # the fit of a sequence that has turned round lies on the wrong side of that.
            again = self.changes(quantity)[-1] + abs(found.limit / values[-1] - 1)
            least = max(least, again)
        return replace(found, uncertainty=max(found.uncertainty, least))

    def changes(self, quantity: str) -> list[float]:
        """Return the largest relative change at each step.

        That is of the quantity, of the stiffness, or of the fibrils' shares of the load. The
        stiffness sums those, so their changes are summed; a detachment hangs on the worst one.
        """
        order = 1 if quantity == "stiffness" else np.inf

        def shares(result: Result) -> Floats:
            return result.forces / np.linalg.norm(result.forces, order)

        return [
            max(
                abs(getattr(a, quantity) / getattr(b, quantity) - 1),
                abs(a.stiffness / b.stiffness - 1),
                float(np.linalg.norm(shares(a) - shares(b), order)),
            )
            for a, b in pairwise(self.results)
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


def require_convergent(model: str, case: Case) -> None:
    """Refuse a case that the model cannot solve, or whose error its meshes would not show."""
    require_honoured(model, case)
    if not shows_whole_error(model, case):
        raise InputError(
            f"backing.top: {model} meshes no discs, so no sequence of its meshes shows all of a "
            "fitted top's error; study fem-footprint or fem-winkler, or use its estimate in solve"
        )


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

    flat = not costs.is_3d(case, model, fibrils)
    if flat and isinstance(MODELS[model], BedModel):  # A grading can make a round bed uneven.
        flat = solved(IN_3D).dimension == 2
    studies: list[Refinement] = []
    notes = []
    for sequence in plans(case, model, fibrils, flat=flat):
        log.info("%s study of %s", sequence.kind, model)
        results = []
        try:
            for at in counted("meshes solved", sequence.meshes.values(), power=None):
                results.append(solved(at))
        except TooLargeError as error:
            notes.append(
                f"the {sequence.kind} study of {model} stops after {len(results)} meshes ({error})"
            )
        if len(results) >= 3:
            studies.append(_judged(model, sequence, results, studies[0] if studies else None))
        elif sequence.kind != "h":
            return [], [*notes, f"{model} has no best estimate, for want of three meshes"]
    return studies, notes


def _judged(
    model: str, sequence: MeshSequence, results: list[Result], degrees: Refinement | None
) -> Refinement:
    """Return a sequence with the noise that its own results, or those in the degree, show."""
    sizes = list(sequence.meshes)[: len(results)]
    study = Refinement(
        model,
        sequence.kind,
        sizes,
        results,
        sequence.law,
        base=sequence.base,
        theory=sequence.theory,
    )
    judge = degrees if degrees and sequence.base is not None else study
    noise = {q: max(_noise(study, judge, q), floor(judge.results[-1], q)) for q in QUANTITIES}
    return replace(study, noise=noise)


def _noise(study: Refinement, judge: Refinement, quantity: str) -> float:
    changes = judge.changes(quantity)
    if judge is not study:
        # Each of these meshes is made afresh, with an error of its own; a step holds two of them.
        to_its_degree = max((study.results[0].resolution.degree or 2) - 3, 0)
        return 2 * changes[min(to_its_degree, len(changes) - 1)]
    # Errors of either sign may cancel in a total, on any one mesh. They seldom do in every force
    # at once, so if those settle, a total that moves by no more than they do has settled too.
    per_log = np.array(changes) / -np.diff(np.log(study.sizes))
    return changes[-1] * (1 + 1e-9) if per_log[-1] < per_log[-2] * SHRINKS else 0.0


def floor(result: Result, quantity: str) -> float:
    """Return the relative error that a model has on any mesh: a raw result's whole estimate."""
    assert result.error_estimate is not None
    return result.error_estimate[quantity]
