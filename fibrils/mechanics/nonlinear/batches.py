"""Detachment of large arrays in batches, under any law.

The steps are those of `mechanics.batches`. While a set of fibrils stays attached, the force's
second derivative is -sum(rate^3 elongation''). Elongation is convex in the force, so a branch lies
below its tangent, and the tangent bounds a step as the straight line did.
"""

from dataclasses import dataclass

import numpy as np

from fibrils.mechanics.batches import Pull, follow
from fibrils.mechanics.compliance.interface import IterativeCompliance
from fibrils.mechanics.laws import tangent_compliance
from fibrils.mechanics.nonlinear.branches import ROW_MISFIT, branch_to_event, first_response
from fibrils.mechanics.nonlinear.cascade import DOUBT
from fibrils.mechanics.nonlinear.equilibrium import Equilibrium
from fibrils.mechanics.response import Response, Row
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.layout import Fibrils

_CERTAIN_SHARE = 0.6  # Of the fibrils that seem overloaded, as in `compliance.iterative`.
_GAIN = 8.0  # What the misfit falls by between two looks at the loads. It only affects speed.


def batch_detachment(
    backing: IterativeCompliance,
    fibrils: Fibrils,
    offset: Floats,
    *,
    turn: float | None = None,
    machine: float = 0.0,
) -> Response:
    """Follow the array to the end, with the pull-off within `batches.PULL_OFF_BOUND`."""
    state = Equilibrium(backing, fibrils, offset, form="rough", machine=machine)
    first = first_response(backing, fibrils, state, turn)
    tangent = tangent_compliance(fibrils, first.forces)
    return follow(_CurvedPull(backing, tangent, first, fibrils.strength, offset, state, fibrils))


@dataclass
class _CurvedPull(Pull):
    at_first: Equilibrium
    fibrils: Fibrils

    def __post_init__(self) -> None:
        super().__post_init__()
        self._state = self.at_first.copy()

    def _spread(self, values: Floats) -> Floats:
        whole = np.zeros(len(self.order))
        whole[self._state.names] = values
        return whole

    def _forces_anew(self, separation: float) -> Floats:
        self._state = state = self.at_first.copy()
        if self.order.any():
            state.release(self.order > 0)
            state.move_to(separation, ROW_MISFIT)
        return self._spread(state.force)

    def _rate(self, guess: Floats | None) -> Floats:
        self._state.stiffness()
        return self._spread(self._state.rate)

    def _to_event(self, rate: Floats, offset: Floats) -> list[Row]:
        if not self.order.any():
            return [tuple(self.first.curve[-1])]
        state = self._state
        start = (self._separation, state.total, state.count)
        return branch_to_event(state, start, ROW_MISFIT, self.fibrils.material)

    def _forces_at(self, separation: float, rate: Floats, offset: Floats) -> Floats:
        self._state.move_to(separation, ROW_MISFIT)
        return self._spread(self._state.force)

    def _overloads(self, separation: float, force: Floats, limit: Floats) -> tuple[Floats, Mask]:
        state = self._state
        state.release(self.order[state.names] > 0)
        while True:
            state.solve(max(state.misfit / _GAIN, ROW_MISFIT))
            force = self._spread(state.force)
            seeming, certain = force >= limit, force >= limit * (1 + DOUBT * state.misfit)
            if state.misfit <= ROW_MISFIT:
                return force, seeming
            if certain.sum() > _CERTAIN_SHARE * seeming.sum():
                return force, certain
