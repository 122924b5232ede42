"""The curved branches between detachments, and the first of them."""

import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from fibrils.laws import Law
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.nonlinear.equilibrium import FINEST, Equilibrium
from fibrils.mechanics.response import TIE, Response, Row
from fibrils.runtime.errors import SolverError
from fibrils.specimen.layout import Fibrils

CHORD = 1e-4
"""How far a straight line between two rows may lie from the curve, over the branch's force."""

ROW_MISFIT = 1e-6
"""Enough for a row at a given separation, since the total's error is of second order."""

_LARGE = 12_000  # Fibrils.
_LARGE_MISFIT = 1e-8  # At the first detachment of a large array: as for a linear one.
_ROWS_PER_SOLVE = 5  # Of a large array. Cubics between them are within a tenth of CHORD.
_PARABOLIC = 0.1  # The relative change of slope along a part that is taken to bend evenly.
_MAX_STEPS = 100


def first_response(
    backing: Compliance, fibrils: Fibrils, state: Equilibrium, turn: float | None = None
) -> Response:
    """Take an unloaded state to the first detachment, and return the response up to there.

    The curve starts at the separation `turn`, or else at zero force.
    """
    misfit = FINEST if len(fibrils) <= _LARGE else _LARGE_MISFIT
    if turn is not None:
        state.move_to(turn, misfit)
    start = state.copy()
    if turn is None or state.load.max() < 1:
        state.advance(misfit)
    total = float(state.force.sum())
    event = (state.separation, total, state.count)
    rows = [event]
    if turn is not None:
        scale = max(abs(total), float(fibrils.strength.max()))
        rows = [(turn, start.total, start.count), *_halved(start, state.copy(), scale)]
    elif total > 0:
        start = _at_no_force(state)
        first = (start.separation, 0.0, state.count)
        rows = [first, *rows_between(first, start.stiffness(), state)]
    return Response(
        stiffness=float(backing.solver(fibrils.compliance)(np.ones(len(fibrils))).sum()),
        first_separation=state.separation,
        first_detachment_force=total,
        forces=state.force,
        order=(state.load >= 1 - TIE).astype(np.int64),
        curve=np.array([*rows, event]),
    )


def branch_to_event(state: Equilibrium, start: Row, misfit: float, law: Law) -> list[Row]:
    """Advance from `start` to the next detachment, and return the rows on the way and there."""
    slope = state.stiffness()
    state.advance(misfit)
    event = (max(state.separation, start[0]), state.total, state.count)
    return [*rows_between(start, slope, state), event]


def rows_between(start: Row, slope: float, end: Equilibrium) -> list[Row]:
    """Return the rows that a branch needs between its `start`, of this `slope`, and its end."""
    (first, force, count), span = start, end.separation - start[0]
    # A parabola lies off its chord by a quarter of what its tangent misses the other end by.
    sag, scale = abs(force + slope * span - end.total) / 4, max(abs(force), abs(end.total))
    if span <= 0 or sag <= CHORD * scale:
        return []
    pieces = math.ceil(math.sqrt(sag / (CHORD * scale)))
    solves = pieces if count <= _LARGE else math.ceil(pieces / _ROWS_PER_SOLVE)
    state, knots = end.copy(), []
    for separation in np.linspace(end.separation, first, solves + 1)[:-1]:
        state.move_to(separation, ROW_MISFIT)
        knots.append((separation, state.total, state.stiffness()))
    curve = CubicHermiteSpline(*np.array([(first, force, slope), *reversed(knots)]).T)
    between = np.linspace(first, end.separation, pieces + 1)[1:-1]
    return [(s, f, count) for s, f in zip(between, curve(between), strict=True)]


def _halved(start: Equilibrium, end: Equilibrium, least: float) -> list[Row]:
    """Return the rows between two states, to `CHORD` of the force there or of `least`.

    Compressed fibrils stiffen steeply, so the branch is halved until each part is near a parabola.
    """
    span, slopes = end.separation - start.separation, (start.stiffness(), end.stiffness())
    bend, force = abs(slopes[0] - slopes[1]), max(least, abs(end.total))
    if bend * span / 8 <= CHORD * force:
        return []
    middle = end.copy()
    middle.move_to(end.separation - span / 2, ROW_MISFIT)
    row = (middle.separation, middle.total, middle.count)
    if bend > _PARABOLIC * slopes[1]:
        return [*_halved(start, middle, least), row, *_halved(middle, end, least)]
    knots = [(each.separation, each.total, each.stiffness()) for each in (start, middle, end)]
    pieces = math.ceil(math.sqrt(bend * span / (8 * CHORD * force)))
    between = np.linspace(start.separation, end.separation, pieces + 1)[1:-1]
    curve = CubicHermiteSpline(*np.array(knots).T)
    return [(s, f, end.count) for s, f in zip(between, curve(between), strict=True)]


def _at_no_force(loaded: Equilibrium) -> Equilibrium:
    """Return the state at which the total force is zero."""
    state, small = loaded.copy(), TIE * float(abs(loaded.force).sum())
    state.start_from(0.0, np.zeros(len(state.force)))
    state.solve(ROW_MISFIT)
    for _ in range(_MAX_STEPS):
        if abs(state.total) <= small:
            return state
        state.move_to(state.separation - state.total / state.stiffness(), ROW_MISFIT)
    raise SolverError("fibril.law: the separation at which the force is zero was not found")
