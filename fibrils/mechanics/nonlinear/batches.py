"""Detachment of large arrays in batches, under any law.

The steps are those of `mechanics.batches`. While a set of fibrils stays attached, the force's
second derivative is -sum(rate^3 elongation''). If the law softens, a branch therefore lies below
its tangent, which bounds a step as the straight line did. Under any other law the force still rises
along a branch, so a step is bounded by solving for the force at its end.
"""

from dataclasses import dataclass

import numpy as np

from fibrils.mechanics.compliance.interface import IterativeCompliance
from fibrils.mechanics.compliance.iterative import CERTAIN_SHARE, INVERSE_NORM
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.nonlinear.branches import (
    ROW_MISFIT,
    all_forces,
    branch_to_event,
    first_response,
    unloaded,
)
from fibrils.mechanics.nonlinear.equilibrium import Equilibrium
from fibrils.mechanics.response import Response, Row
from fibrils.mechanics.retraction.batches import BatchStepper, follow
from fibrils.mechanics.springs import tangent_compliance
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.layout import Fibrils

# The misfit falls by this factor between two looks at the loads. A larger one saves looks, but
# solves further than was needed. It only affects speed.
_GAIN = 8.0
# A step that rose too high is cut to this share of what its chord allows, so that the cuts end
# even on a concave branch. A share nearer to 1 makes longer steps, but more cuts.
_CUT = 0.9


def batch_retraction(
    whole: IterativeCompliance, fibrils: Fibrils, loading: Loading, turn: float | None = None
) -> Response:
    """Follow attached fibrils to the end, with the pull-off within `batches.PULL_OFF_BOUND`.

    `whole` includes the machine, and `turn` is as for `first_response`.
    """
    state = unloaded(whole, fibrils, loading, "rough")
    first = first_response(whole, fibrils, state, turn)
    tangent = tangent_compliance(fibrils, first.forces)
    return follow(
        _CurvedStepper(whole, tangent, first, fibrils.strength, loading.gaps, state, fibrils)
    )


@dataclass
class _CurvedStepper(BatchStepper):
    """The steps along curved branches. `at_first` is the state at the first detachment."""

    at_first: Equilibrium
    fibrils: Fibrils

    def __post_init__(self) -> None:
        super().__post_init__()
        self._state = self.at_first.copy()

    def _forces(self) -> Floats:
        return all_forces(self._state, len(self.order))

    def _forces_anew(self, separation: float) -> Floats:
        self._state = state = self.at_first.copy()
        if self.order.any():
            state.release(self.order > 0)
            state.move_to(separation, ROW_MISFIT)
        return self._forces()

    def _rate(self, guess: Floats | None) -> Floats:
        self._state.stiffness()
        rate = np.zeros(len(self.order))
        rate[self._state.names] = self._state.rate
        return rate

    def _to_event(self, rate: Floats, offset: Floats) -> list[Row]:
        if not self.order.any():
            return [tuple(self.first.curve[-1])]
        state = self._state
        start = (self._separation, state.total, state.count)
        return branch_to_event(state, start, ROW_MISFIT, self.fibrils)

    def _bounded(self, event: Row, end: float, line: float, ceiling: float) -> tuple[float, float]:
        if self.fibrils.material.softens:
            return end, line
        state, (separation, force, _) = self._state, event
        while end > separation:
            state.move_to(end, ROW_MISFIT)
            if state.total <= ceiling:
                return end, state.total
            end = separation + _CUT * (end - separation) * (ceiling - force) / (state.total - force)
        return separation, force

    def _forces_at(self, separation: float, rate: Floats, offset: Floats) -> Floats:
        self._state.move_to(separation, ROW_MISFIT)
        return self._forces()

    def _overloads(self, separation: float, force: Floats, limit: Floats) -> tuple[Floats, Mask]:
        state = self._state
        state.release(self.order[state.names] > 0)
        while True:
            state.solve(max(state.misfit / _GAIN, ROW_MISFIT))
            force = self._forces()
            seeming, certain = force >= limit, force >= limit * (1 + INVERSE_NORM * state.misfit)
            if state.misfit <= ROW_MISFIT:
                return force, seeming
            if certain.sum() > CERTAIN_SHARE * seeming.sum():
                return force, certain


def batch_detachment(
    backing: IterativeCompliance,
    fibrils: Fibrils,
    offset: Floats,
    *,
    turn: float | None = None,
    machine: float = 0.0,
) -> Response:
    """`batch_retraction` as release 0.1.0 had it, where `machine` is a compliance."""
    return batch_retraction(
        backing, fibrils, Loading.with_machine_compliance(offset, machine), turn
    )
