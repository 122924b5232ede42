"""Solves one case with one model, refining finite elements until the tolerance is met."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fibrils.bed import bed_response
from fibrils.case import Backing, Case
from fibrils.compliance import Compliance
from fibrils.errors import TooLargeError
from fibrils.layout import Fibrils, lay_out
from fibrils.level import Level, Resolution
from fibrils.progress import log
from fibrils.response import Response, differences
from fibrils.types import Floats
from studies import costs, gradings
from studies.estimate import judge, judged_detachment
from studies.models import BedModel, DiscreteModel, Model, model_named
from studies.result import Result
from studies.validity import validity_warnings
from studies.workspace import Workspace

_FINEST_2D = 0.3
_MOST_REFINEMENTS = 5
_HIGHEST_DEGREE = 6
_UNKNOWNS_POWER = 2.4  # Graded 3D meshes grow as this power of 1 / scale.


@dataclass(frozen=True)
class Design:
    """Fibrils already graded, and the backing they were graded for."""

    fibrils: Fibrils
    backing: Backing


@dataclass(frozen=True)
class _Attempt:
    at: Resolution
    level: Level[Any]
    fibrils: Fibrils
    response: Response
    estimate: dict[str, float]
    loading: Floats

    @property
    def worst(self) -> float:
        return max(self.estimate["stiffness"], self.estimate["fibril_forces"])


def solve(
    case: Case,
    model: str = "footprint",
    *,
    fields: bool = True,
    workspace: Workspace | None = None,
    design: Design | None = None,
    resolution: Resolution | None = None,
) -> Result:
    """Return one model's answer for a case.

    Parameters
    ----------
    fields
        Whether `fem-*` models also return the mesh with its displacement and pressure.
    workspace
        Lets several calls share a backing compliance.
    design
        Fibrils to use as they are, in place of the case's grading.
    resolution
        A fixed mesh, in place of refinement to the case's tolerance.
    """
    chosen, plain = model_named(model), lay_out(case)
    if workspace is None and resolution is None:  # Otherwise this is part of a larger job.
        cost = costs.solve_cost(case, model, plain, fields=fields)
        costs.announce(model, cost + costs.report_cost(plain))
    with nullcontext(workspace) if workspace else Workspace() as shared:

        def attempt(at: Resolution) -> _Attempt:
            if isinstance(chosen, BedModel):
                return _bed_attempt(chosen, case, plain, at, design)
            return _discrete_attempt(chosen, case, plain, at, design, shared)

        def finer(at: Resolution) -> _Attempt:
            cost = costs.backing_cost(case, model, plain, at.scale)
            if cost.seconds > shared.patience and costs.is_3d(case, model, plain):
                raise costs.TooSlowError(f"the tolerance needs a finer mesh, which takes {cost}")
            shared.patience -= cost.seconds
            costs.announce("the finer mesh", cost + costs.response_cost(case, model, plain))
            return attempt(at)

        start = Resolution()
        if isinstance(chosen, DiscreteModel):
            start = shared.known_resolution(chosen, case, design.fibrils if design else plain)
        last, shortfall = attempt(resolution or start), None
        if chosen.is_fem and resolution is None:
            refine = _raise_degree if last.level.degree else _refine
            last, shortfall = refine(chosen, case, last, finer)
        elif last.worst > case.solve.tolerance and resolution is None:
            shortfall = "the integral equation's mesh is fixed; fem-winkler refines further"
        field = last.level.fields(last.loading) if fields and last.level.fields else None
        if isinstance(chosen, BedModel):
            last.level.release()
    result = Result(
        model=model,
        case=case,
        fibrils=last.fibrils,
        response=last.response,
        error_estimate=last.estimate if chosen.is_fem else None,
        ok=shortfall is None,
        unknowns=last.level.unknowns,
        dimension=last.level.dimension,
        resolution=last.at,
        field=field,
    )
    missed = (
        f"the tolerance of {case.solve.tolerance:.2g} was not reached by {model}, whose error "
        f"estimate is {last.worst:.2g}: {shortfall}"
    )
    return replace(result, warnings=([missed] if shortfall else []) + validity_warnings(result))


def _raise_degree(
    model: Model, case: Case, last: _Attempt, attempt: Callable[[Resolution], _Attempt]
) -> tuple[_Attempt, str | None]:
    """Return the final attempt of a model whose error falls exponentially with its degree."""
    while last.worst > case.solve.tolerance:
        if last.level.degree >= _HIGHEST_DEGREE or last.worst < 2 * last.level.floor:
            return last, "that is as far as raising the elements' degree helps"
        log.info("%s: error estimate %.2g, raising the degree", model.name, last.worst)
        try:
            last = attempt(replace(last.at, degree=last.level.degree + 1))
        except TooLargeError as error:
            return last, f"the next degree does not fit ({error})"
    return last, None


def _refine(
    model: Model, case: Case, last: _Attempt, attempt: Callable[[Resolution], _Attempt]
) -> tuple[_Attempt, str | None]:
    """Return the final attempt and, if it misses the tolerance, the reason."""
    from fem.memory import memory_needed, unknowns_that_fit

    tolerance = case.solve.tolerance
    for _ in range(_MOST_REFINEMENTS):
        if last.worst <= tolerance:
            return last, None
        last.level.release()
        ratio = min((0.8 * tolerance / last.worst) ** (1 / model.order), 0.85)
        if last.level.dimension == 2 and last.at.scale <= _FINEST_2D:
            return last, "that is as far as the axisymmetric mesh is refined"
        unknowns, most = (
            last.level.unknowns * ratio**-_UNKNOWNS_POWER,
            unknowns_that_fit(case.solve.memory_gb),
        )
        if last.level.dimension == 3 and unknowns > most:
            gain = (last.level.unknowns / max(most, 1)) ** (model.order / _UNKNOWNS_POWER)
            return last, (
                f"it would take about {memory_needed(unknowns) / 1e9:.3g} GB of memory, and with "
                f"the {memory_needed(most) / 1e9:.3g} GB at hand a tolerance of about "
                f"{last.worst * min(1.3 * gain, 1.05):.2g} can be reached"
            )
        scale = round(last.at.scale * max(ratio, 0.5), 2)
        log.info("%s: error estimate %.2g, refining", model.name, last.worst)
        try:
            finer = attempt(Resolution(scale=max(scale, _FINEST_2D * (last.level.dimension == 2))))
        except TooLargeError as error:
            return last, f"the next mesh does not fit ({error})"
        if finer.worst > 2 * last.worst and finer.level.dimension == 2:
            return last, "a finer axisymmetric mesh only adds rounding and truncation error"
        last = finer
    return last, None if last.worst <= tolerance else f"{_MOST_REFINEMENTS} refinements were made"


def _discrete_attempt(
    model: DiscreteModel,
    case: Case,
    plain: Fibrils,
    at: Resolution,
    design: Design | None,
    workspace: Workspace,
) -> _Attempt:
    slope = case.load.slope()

    def level_for(fibrils: Fibrils) -> Level[Compliance]:
        return workspace.level(model, case, fibrils, [slope, gradings.design_slope(case)], at)

    accuracy = None
    if case.grading.vary in model.depends_on:
        # Every new mesh brings its own small error, so finite elements cannot settle further.
        noise = case.solve.tolerance / (2 if model.takes_pads else 100)
        accuracy = max(noise, 1e-5) if model.is_fem else gradings.CONSISTENT
    fibrils = (
        design.fibrils
        if design
        else gradings.grade(case, plain, lambda trial: level_for(trial).value, accuracy)
    )
    level = level_for(fibrils)
    response, estimate = judged_detachment(level, fibrils, slope, case.solve.detach)
    return _Attempt(at, level, fibrils, response, estimate, response.forces)


def _bed_attempt(
    model: BedModel, case: Case, plain: Fibrils, at: Resolution, design: Design | None
) -> _Attempt:
    bed = gradings.make_bed(
        case, plain, lambda b: model.uniform_stress(case, b, at), design.backing if design else None
    )
    springs = 1 / (bed.stiffness(plain.x, plain.y) * bed.cell_area)
    bed = gradings.with_lattice_correction(case, plain, bed)
    level = model.solve(case, bed, at)
    response = bed_response(bed, level.value, plain.x, plain.y)
    estimate = judge(
        level, response, lambda s: differences(bed_response(bed, s, plain.x, plain.y), response)
    )
    # Two meshes may agree by chance at the few points of a small array, but not in the total.
    for name in ("fibril_forces", "first_detachment_force"):
        estimate[name] = max(estimate[name], estimate["stiffness"])
    fibrils = plain.with_compliance(springs, case.grading.vary)
    return _Attempt(at, level, fibrils, response, estimate, np.array(response.first_separation))
