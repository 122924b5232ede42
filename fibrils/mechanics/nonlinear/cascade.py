"""Exact detachment under any law.

Within an avalanche a state is solved only until it is beyond doubt which fibril goes next.
"""

import numpy as np

from fibrils.laws import Law
from fibrils.mechanics.compliance.convolution import DENSE_BELOW, LatticeCompliance
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.nonlinear.branches import ROW_MISFIT, branch_to_event, first_response
from fibrils.mechanics.nonlinear.equilibrium import FINEST, Equilibrium
from fibrils.mechanics.response import TIE, Response, Row
from fibrils.mechanics.retraction.driver import RetractionState, whole_response
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.layout import Fibrils

DOUBT = 3.0
"""A load is out by at most this many misfits: the inverse's norm in `compliance.iterative`."""

# An event is solved to this share of the strength, which is a tenth of the width of a tie.
_EVENT_MISFIT = 1e-10
# The misfit falls by this factor between two looks at the loads. A larger one saves looks, but
# solves further than was needed. It only affects speed.
_GAIN = 20.0
# The symmetry of a hexagonal lattice ties up to this many fibrils. A larger tie is no symmetry's,
# so it is believed only of a state that is solved as finely as can be.
_SYMMETRIC = 12


def exact_detachment(
    backing: Compliance,
    fibrils: Fibrils,
    offset: Floats,
    *,
    turn: float | None = None,
    machine: float = 0.0,
) -> Response:
    """Follow the array to the end, with tips at the separation plus `offset` and no step size.

    `turn` is as for `first_response`. As for `Equilibrium`, `backing` includes the machine, and
    `machine` is its `Loading.machine_compliance`.
    """
    is_fast = isinstance(backing, LatticeCompliance) and len(fibrils) >= DENSE_BELOW
    state = Equilibrium(
        backing, fibrils, offset, form="product" if is_fast else "matrix", machine=machine
    )
    first = first_response(backing, fibrils, state, turn)
    return whole_response(first, _Inexact(state, fibrils.material))


class _Inexact(RetractionState):
    """An `Equilibrium` at a detachment, which is solved further whenever a choice is in doubt."""

    def __init__(self, state: Equilibrium, law: Law) -> None:
        self._state, self._law, self._separation = state, law, state.separation
        self.names, self.strength = state.names, state.strength
        # At an event the separation is unknown too. Within an avalanche it is held.
        self._refine = state.advance

    def load(self, threshold: float) -> Floats:
        state = self._state
        while True:
            load = state.load
            if state.misfit <= FINEST or DOUBT * state.misfit <= _margin(load, threshold):
                return load
            self._refine(max(state.misfit / _GAIN, FINEST))

    def release(self, places: Ints) -> None:
        state, going = self._state, np.zeros(len(self.names), bool)
        going[places] = True
        state.release(going)
        state.solve(max(state.misfit / _GAIN, FINEST))
        self.names, self.strength, self._refine = state.names, state.strength, state.solve

    def advance(self) -> list[Row]:
        state = self._state
        state.solve(ROW_MISFIT)
        start = (self._separation, state.total, state.count)
        rows = [start, *branch_to_event(state, start, _EVENT_MISFIT, self._law)]
        self._separation, self._refine = rows[-1][0], state.advance
        return rows


def _margin(load: Floats, threshold: float) -> float:
    """Return how far the loads may be out without changing which fibrils go next, if any do."""
    worst = float(load.max())
    if worst < threshold:
        return threshold - worst
    tied = load >= worst - TIE * abs(worst)
    if np.count_nonzero(tied) > _SYMMETRIC:
        return 0.0
    return min(worst - threshold, (worst - float(load.max(where=~tied, initial=-np.inf))) / 2)
