"""Solves one case with one model, refining finite elements until the tolerance is met."""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution
from fibrils.runtime.blas import one_blas_thread
from fibrils.runtime.errors import InputError
from fibrils.runtime.lock import STACK_LOCK
from fibrils.specimen.case import Backing, Case
from fibrils.specimen.layout import Fibrils, lay_out
from fibrils.specimen.scatter import draw
from studies.engine import beds, costs, gradings
from studies.engine.accuracy.estimate import judged_detachment
from studies.engine.accuracy.refinement import Attempt, refine
from studies.engine.accuracy.tolerance import MISSED, missed_by
from studies.engine.catalogue.choice import default_choice
from studies.engine.catalogue.models import BedModel, DiscreteModel, model_named
from studies.engine.catalogue.refusals import require_honoured
from studies.engine.diagnostics.validity import validity_diagnostics
from studies.engine.monte_carlo.driver import sample
from studies.engine.result import Result
from studies.engine.workspace import Workspace

_NO_FINER = "that is as far as the integral equation is refined"


@dataclass(frozen=True)
class Design:
    """Fibrils already graded, and the backing they were graded for."""

    fibrils: Fibrils
    backing: Backing


def solve(
    case: Case,
    model: str | None = None,
    *,
    fields: bool = True,
    workspace: Workspace | None = None,
    design: Design | None = None,
    resolution: Resolution | None = None,
    jobs: int = 1,
) -> Result:
    """Return one model's answer for a case.

    Parameters
    ----------
    case
        From `load_case` or `example`.
    model
        "point", "footprint" or "winkler"; or finite elements, refined to `solve.tolerance`:
        "fem-kernel", "fem-pad", "fem-footprint", "fem-solid" or "fem-winkler". By default it is
        the cheapest that honours the whole case, such as "footprint" on a wide layer and "fem-pad"
        on a pad. If none that is installed does, the first warning says what was left out.
    fields
        Whether `fem-*` models also return the mesh with its displacement and pressure. A bed that
        the preload attaches only in part has none.
    workspace
        Lets several calls share a backing compliance.
    design
        Fibrils to use as they are, in place of the case's grading.
    resolution
        A fixed mesh, in place of refinement to the case's tolerance.
    jobs
        Processes that share the samples of `[scatter]`; the answer is the same for any number.
        Above 1, a script needs the `if __name__ == "__main__":` guard.

    Returns
    -------
    Result
        Numbers are in SI if the case has units, and otherwise in the case's own.
        Tension is positive. A missed tolerance raises nothing, so check `ok` and `warnings`.
        With `[scatter]`, the totals are the nominal specimen's, and `samples` has the drawn ones.

    Examples
    --------
    >>> import fibrilfem
    >>> result = fibrilfem.solve(fibrilfem.example("small"), "footprint")
    >>> result.n_fibrils, result.ok, 0 < result.efficiency < 1
    (16, True, True)
    """
    choice = None
    if model is None:
        choice = default_choice(case)
        choice.announce()
        case, model = case.changed(choice.changes) if choice.changes else case, choice.model
    chosen, designed_for = model_named(model), design.backing if design else None
    plain = beds.sites_of(case) if isinstance(chosen, BedModel) else lay_out(case)
    require_honoured(model, case)
    if isinstance(jobs, bool) or not isinstance(jobs, int | np.integer) or jobs < 1:
        raise InputError(f"jobs: must be a whole number from 1 up, got {jobs!r}")
    if workspace is None and resolution is None:  # Otherwise this is part of a larger job.
        cost = costs.solve_cost(case, model, plain, fields=fields, jobs=jobs)
        costs.announce(model, cost + costs.report_cost(plain))
    with (
        STACK_LOCK if chosen.is_fem else nullcontext(),
        one_blas_thread() if case.scatter.is_used else nullcontext(),
        nullcontext(workspace) if workspace else Workspace() as shared,
    ):

        def attempt(at: Resolution) -> Attempt:
            if isinstance(chosen, BedModel):
                return beds.attached_attempt(chosen, case, plain, at, designed_for)
            return _discrete_attempt(chosen, case, plain, at, design, shared)

        def finer(at: Resolution) -> Attempt:
            cost = costs.backing_cost(case, model, plain, costs.equivalent_scale(model, at))
            if cost.seconds > shared.seconds_left and costs.is_3d(case, model, plain):
                raise costs.TooSlowError(f"the tolerance needs a finer mesh, which takes {cost}")
            shared.seconds_left -= cost.seconds
            costs.announce("the finer mesh", cost + costs.response_cost(case, model, plain))
            return attempt(at)

        def refined(first: Attempt) -> tuple[Attempt, str | None]:
            if chosen.is_fem and resolution is None:
                return refine(chosen, case, first, finer)
            is_rough = first.worst > case.solve.tolerance and resolution is None
            return first, _NO_FINER if is_rough else None

        last: Attempt
        if isinstance(chosen, BedModel):
            at = resolution or Resolution()
            last, found, pressed = beds.solve_bed(chosen, case, plain, at, designed_for, refined)
        else:
            start = shared.known_resolution(chosen, case, design.fibrils if design else plain)
            last, shortfall = refined(attempt(resolution or start))
            found, pressed = missed_by(model, case, last.worst, shortfall), None
        field = last.level.fields(last.loading) if fields and last.level.fields else None
        backing = None if isinstance(chosen, BedModel) else last.level.value
        if isinstance(chosen, BedModel):
            last.level.release()
        samples, doubts = sample(case, model, last, jobs) if case.scatter.is_used else (None, [])
    result = Result(
        model=model,
        case=case,
        fibrils=last.fibrils,
        response=last.response,
        error_estimate=last.estimate if chosen.is_fem or isinstance(chosen, BedModel) else None,
        ok=all(each.code != MISSED for each in found),
        unknowns=last.level.unknowns,
        dimension=last.level.dimension,
        resolution=last.at,
        field=field,
        samples=samples,
        choice=choice,
    )
    found += validity_diagnostics(result, backing, pressed)
    return replace(result, own_diagnostics=found + doubts)


def _discrete_attempt(
    model: DiscreteModel,
    case: Case,
    plain: Fibrils,
    at: Resolution,
    design: Design | None,
    workspace: Workspace,
) -> Attempt:
    slope = case.load.slope()

    def level_for(fibrils: Fibrils) -> Level[Compliance]:
        # A drawn specimen has no mirrors, so its level serves the nominal one and every sample.
        drawn = draw(fibrils, case.scatter, 0)
        return workspace.level(model, case, drawn, [slope, gradings.design_slope(case)], at)

    accuracy = grading_accuracy(case, model)
    fibrils = (
        design.fibrils
        if design
        else gradings.grade(case, plain, lambda trial: level_for(trial).value, accuracy)
    )
    level = level_for(fibrils)
    response, estimate = judged_detachment(level, fibrils, slope, case.solve.detach, case.load)
    return Attempt(at, level, fibrils, response, estimate, response.forces)


def grading_accuracy(case: Case, model: DiscreteModel) -> float | None:
    """Return how far to iterate a grading that changes its own backing; None for any other."""
    if case.grading.vary not in model.dependencies(case):
        return None
    # Every new mesh brings its own small error, so finite elements cannot settle further.
    noise = case.solve.tolerance / (2 if model.takes_pads else 100)
    return max(noise, 1e-5) if model.is_fem else gradings.CONSISTENT
