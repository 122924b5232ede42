"""Refines finite elements until they meet the tolerance: by degree first, then by cell size."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from fibrils.mechanics.level import Level, Resolution
from fibrils.mechanics.response import Response
from fibrils.runtime.errors import SolverError, TooLargeError
from fibrils.runtime.progress import log
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine.accuracy.tolerance import mesh_error
from studies.engine.catalogue.backing_costs import UNKNOWNS_POWER
from studies.engine.catalogue.models import Model

# Axisymmetric cells shrink to this scale at most, as rounding and truncation then outweigh them.
_FINEST_2D = 0.3
# A solve stops after this many refinements, which bounds its time if the estimate stalls.
_MOST_REFINEMENTS = 5
# One more degree costs about as much as shrinking the cells by this factor, and gains more.
_DEGREE_FROM = 0.75


@dataclass(frozen=True)
class Attempt:
    """A model's answer at one resolution. `loading` is what its fields are computed from."""

    at: Resolution
    level: Level[Any]
    fibrils: Fibrils
    response: Response
    estimate: dict[str, float]
    loading: Floats

    @property
    def worst(self) -> float:
        """The estimate that must meet the tolerance. It leaves out jumps, which no mesh shrinks."""
        return mesh_error(self.estimate, self.response)


def refine(
    model: Model, case: Case, last: Attempt, attempt: Callable[[Resolution], Attempt]
) -> tuple[Attempt, str | None]:
    """Return the final attempt and, if it misses the tolerance, the reason."""
    for _ in range(_MOST_REFINEMENTS):
        if last.worst <= case.solve.tolerance:
            return last, None
        last.level.release()
        at = _next_resolution(model, case, last)
        if isinstance(at, str):
            return last, at
        log.info("%s: error estimate %.2g, refining", model.name, last.worst)
        try:
            finer = attempt(at)
        except TooLargeError as error:
            return last, f"the next mesh does not fit ({error})"
        except SolverError as error:
            return last, f"the next mesh could not be solved ({error})"
        if finer.worst > 2 * last.worst and finer.level.dimension == 2:
            return last, "a finer axisymmetric mesh only adds rounding and truncation error"
        if (
            finer.worst > 2 * last.worst
            and model.by_degree_alone
            and finer.level.floor > last.worst
        ):
            return last, "a higher degree only adds rounding error"
        last = finer
    met = last.worst <= case.solve.tolerance
    return last, None if met else f"{_MOST_REFINEMENTS} refinements were made"


def _next_resolution(model: Model, case: Case, last: Attempt) -> Resolution | str:
    """Return the resolution to try next, or the reason why there is none."""
    from fem.linear.memory import memory_needed, unknowns_that_fit

    level, at = last.level, last.at
    ratio = model.finer_scale(last.worst, case.solve.tolerance)
    higher = replace(at, degree=level.degree + 1)
    can_rise = 0 < level.degree < model.highest_degree
    if model.by_degree_alone:
        return higher if can_rise else "that is as far as raising the elements' degree helps"
    smaller = replace(at, scale=round(at.scale * max(ratio, 0.5), 2))
    if level.dimension == 2:
        if at.scale <= _FINEST_2D:
            return "that is as far as the axisymmetric mesh is refined"
        return replace(smaller, scale=max(smaller.scale, _FINEST_2D))
    most = unknowns_that_fit(case.solve.memory_gb)
    unknowns = level.unknowns * ratio**-UNKNOWNS_POWER
    if can_rise and ratio < _DEGREE_FROM:
        # Every degree divides the error by about five, for (1 + 1 / degree)^3 times the unknowns.
        degree, error = level.degree, last.worst
        while degree < model.highest_degree and error > case.solve.tolerance:
            degree, error = degree + 1, error / 5
        rest = min(case.solve.tolerance / error, 1.0) ** (1 / model.order)
        unknowns = level.unknowns * (degree / level.degree) ** 3 * rest**-UNKNOWNS_POWER
        smaller = higher
    if unknowns <= most:
        return smaller
    gain = (level.unknowns / max(most, 1)) ** (model.order / UNKNOWNS_POWER)
    return (
        f"it would take about {memory_needed(unknowns) / 1e9:.3g} GB of memory, and with "
        f"the {memory_needed(most) / 1e9:.3g} GB at hand a tolerance of about "
        f"{last.worst * min(1.3 * gain, 1.05):.2g} can be reached"
    )
