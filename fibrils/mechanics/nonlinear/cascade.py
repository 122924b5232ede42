"""Exact detachment under any law.

Within an avalanche a state is solved only until it is beyond doubt which fibril goes next.
"""

import numpy as np

from fibrils.mechanics.compliance.convolution import DENSE_BELOW, LatticeCompliance
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.compliance.iterative import INVERSE_NORM
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.nonlinear.branches import (
    ROW_MISFIT,
    branch_to_event,
    first_response,
    unloaded,
)
from fibrils.mechanics.nonlinear.equilibrium import FINEST, Equilibrium
from fibrils.mechanics.response import TIE, Response, Row
from fibrils.mechanics.retraction.driver import RetractionState, whole_response
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.layout import Fibrils

# An event is solved to this share of the strength, which is a tenth of the width of a tie.
_EVENT_MISFIT = 1e-10
# The misfit falls by this factor between two looks at the loads. A larger one saves looks, but
# solves further than was needed. It only affects speed.
_GAIN = 20.0
# The symmetry of a hexagonal lattice ties up to this many fibrils. A larger tie is no symmetry's,
# so it is believed only of a state that is solved as finely as can be.
_SYMMETRIC = 12


def exact_retraction(
    whole: Compliance, fibrils: Fibrils, loading: Loading, turn: float | None = None
) -> Response:
    """Follow attached fibrils to the end, with no step size.

    `whole` includes the machine, and `turn` is as for `first_response`.
    """
    is_fast = isinstance(whole, LatticeCompliance) and len(fibrils) >= DENSE_BELOW
    state = unloaded(whole, fibrils, loading, "product" if is_fast else "matrix")
    first = first_response(whole, fibrils, state, turn)
    return whole_response(first, _Inexact(state, fibrils))


class _Inexact(RetractionState):
    """An `Equilibrium` at a detachment, which is solved further whenever a choice is in doubt."""

    def __init__(self, state: Equilibrium, fibrils: Fibrils) -> None:
        self._state, self._fibrils, self._separation = state, fibrils, state.separation
        self.names, self.strength = state.names, state.strength
        # At an event the separation is unknown too. Within an avalanche it is held.
        self._refine = state.advance

    def load(self, threshold: float) -> Floats:
        state = self._state
        while True:
            load = state.load
            if state.misfit <= FINEST or INVERSE_NORM * state.misfit <= _margin(load, threshold):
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
        rows = [start, *branch_to_event(state, start, _EVENT_MISFIT, self._fibrils)]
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


def exact_detachment(
    backing: Compliance,
    fibrils: Fibrils,
    offset: Floats,
    *,
    turn: float | None = None,
    machine: float = 0.0,
) -> Response:
    """`exact_retraction` as release 0.1.0 had it, where `machine` is a compliance."""
    return exact_retraction(
        backing, fibrils, Loading.with_machine_compliance(offset, machine), turn
    )


DOUBT = INVERSE_NORM  # Its name in release 0.1.0.
