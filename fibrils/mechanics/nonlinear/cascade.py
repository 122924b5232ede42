"""Exact detachment under any law, one event at a time, by the rules of the linear cascade.

Within an avalanche a state is solved only until it is beyond doubt which fibril goes next.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fibrils.mechanics.compliance.convolution import DENSE_BELOW, LatticeCompliance
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.nonlinear.branches import ROW_MISFIT, Row, first_response, rows_between
from fibrils.mechanics.nonlinear.equilibrium import FINEST, Equilibrium
from fibrils.mechanics.response import TIE, Response
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.layout import Fibrils

DOUBT = 3.0
"""A load's error over the misfit: the norm of the inverse, as in `compliance.iterative`."""

_EVENT_MISFIT = 1e-10
_GAIN = 20.0  # What the misfit falls by between two looks at the loads. It only affects speed.
_SYMMETRIC = 12  # The most fibrils that a lattice's symmetry ties. More are tied by no design.


def exact_detachment(
    backing: Compliance,
    fibrils: Fibrils,
    offset: Floats,
    *,
    turn: float | None = None,
    machine: float = 0.0,
) -> Response:
    """Follow the array to the end, with tips at the separation plus `offset` and no step size.

    `turn` is as for `first_response`, and `machine` as for `Equilibrium`.
    """
    is_fast = isinstance(backing, LatticeCompliance) and len(fibrils) >= DENSE_BELOW
    state = Equilibrium(
        backing, fibrils, offset, form="product" if is_fast else "matrix", machine=machine
    )
    first = first_response(backing, fibrils, state, turn)
    curve: list[Row] = [tuple(row) for row in first.curve]
    order, step = np.zeros(len(fibrils), np.int64), 0
    ticker = Ticker("fibrils detached", len(fibrils), power=2.5)
    while state.count:
        # The fibril that set this separation goes, even if rounding left it a hair short.
        going = _most_overloaded(state, state.advance, -np.inf)
        while going.any():
            step += 1
            order[state.names[going]] = step
            state.release(going)
            ticker.tick(len(fibrils) - state.count)
            state.solve(max(state.misfit / _GAIN, FINEST))
            going = _most_overloaded(state, state.solve, 1 - TIE)
        state.solve(ROW_MISFIT)
        curve.append((curve[-1][0], state.total, state.count))
        if state.count:
            curve += branch_to_event(state, curve[-1], _EVENT_MISFIT)
    states = np.array(curve)
    return replace(first, order=order, curve=states, pull_off_force=float(states[:, 1].max()))


def branch_to_event(state: Equilibrium, start: Row, misfit: float) -> list[Row]:
    """Advance from `start` to the next detachment, and return the rows on the way and there."""
    slope = state.stiffness()
    state.advance(misfit)
    event = (max(state.separation, start[0]), state.total, state.count)
    return [*rows_between(start, slope, state), event]


def _most_overloaded(state: Equilibrium, refine: Callable[[float], None], least: float) -> Mask:
    """Return the most loaded fibril and those tied with it; or none, if it is short of `least`."""
    while True:
        load = state.load
        worst = float(load.max())
        tied = load >= worst - TIE * abs(worst)
        margin = abs(worst - least)
        if worst >= least:
            lead = worst - load.max(where=~tied, initial=-np.inf)
            margin = min(margin, lead / 2) if tied.sum() <= _SYMMETRIC else 0.0
        if DOUBT * state.misfit <= margin or state.misfit <= FINEST:
            return tied & (worst >= least)
        refine(max(state.misfit / _GAIN, FINEST))
