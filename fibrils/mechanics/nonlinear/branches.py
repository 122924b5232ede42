"""The curved branches between detachments, and the first of them.

A branch gets as many rows as keep its chords within `CHORD`. Under a law that `bends_evenly`, the
slopes at its ends tell how many. Under any other law they are found by solving and halving.
"""

import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from fibrils.laws import Law
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.nonlinear.equilibrium import FINEST, Equilibrium, Form
from fibrils.mechanics.response import TIE, Response, Row
from fibrils.mechanics.springs import require_within_law
from fibrils.numerics.newton import Step, newton
from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils

type _Knot = tuple[float, float, float]
"""A solved point of a branch: the separation, the total force and its slope."""

CHORD = 1e-4
"""A straight line between two rows may lie this far from the curve, over the branch's force.

It sets the accuracy of the work. The number of rows grows as its inverse square root.
"""

ROW_MISFIT = 1e-6
"""This misfit is enough for a row at a given separation, whose total errs by only its square."""

# An array of more fibrils than this is spared solves. It is the size at which batches take over.
_LARGE = 12_000
# A large array's first detachment is solved to this misfit, which is a linear array's residual.
_LARGE_MISFIT = 1e-8
# A large array solves for one row in this many. Cubics between those are within a tenth of CHORD.
_ROWS_PER_SOLVE = 5
# A part of a branch is taken for a parabola if its slope changes by less than this share. A smaller
# share takes more solves, and a larger one lets the chords stray further.
_PARABOLIC = 0.1
# This limit only stops an iteration that does not converge.
_MAX_STEPS = 100


def bends_evenly(law: Law) -> bool:
    """Return whether a short piece of the law is sure to be near a parabola.

    That holds for a softening solid's formula. A measured curve may have a knee or an inflection
    anywhere, even if it softens throughout.
    """
    return law.is_hyperelastic and law.softens


def unloaded(
    whole: Compliance, fibrils: Fibrils, loading: Loading, form: Form = "product"
) -> Equilibrium:
    """Return the fibrils with no force, on a compliance that includes the loading's machine."""
    machine_compliance = loading.machine_compliance
    return Equilibrium(
        whole, fibrils, loading.gaps, form=form, machine_compliance=machine_compliance
    )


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
    require_within_law(fibrils, state.force)
    total = float(state.force.sum())
    event = (state.separation, total, state.count)
    rows = [event]
    if turn is not None:
        require_within_law(fibrils, start.force)
        rows = [(turn, start.total, start.count)]
        scale = max(abs(total), float(fibrils.strength.max()))
        if bends_evenly(fibrils.material):
            rows += _halved(start, state.copy(), scale)
        else:
            rows += _checked_rows(_knot(start), _knot(state.copy()), start, scale)
    elif total > 0:
        start = _at_no_force(state)
        require_within_law(fibrils, start.force)
        first = (start.separation, 0.0, state.count)
        rows = [first, *_rows_to(state, first, start.stiffness(), fibrils)]
    return Response(
        stiffness=float(backing.solver(fibrils.compliance)(np.ones(len(fibrils))).sum()),
        first_separation=state.separation,
        first_detachment_force=total,
        forces=state.force,
        order=(state.load >= 1 - TIE).astype(np.int64),
        curve=np.array([*rows, event]),
    )


def branch_to_event(
    state: Equilibrium, start: Row, misfit: float, fibrils: Fibrils | None = None
) -> list[Row]:
    """Advance from `start` to the next detachment, and return the rows on the way and there.

    `fibrils` are those that the state began with. They may be left out under a law that has no
    ends and `bends_evenly`, as all did in release 0.1.0.
    """
    if fibrils is not None:
        # On a layer, an avalanche may leave a fibril more compressed than it ever was before.
        require_within_law(fibrils, all_forces(state, len(fibrils)))
    slope = state.stiffness()
    state.advance(misfit)
    event = (max(state.separation, start[0]), state.total, state.count)
    return [*_rows_to(state, start, slope, fibrils), event]


def all_forces(state: Equilibrium, count: int) -> Floats:
    """Return the force on each of the `count` fibrils that the state began with."""
    forces = np.zeros(count)
    forces[state.names] = state.force
    return forces


def _rows_to(end: Equilibrium, start: Row, slope: float, fibrils: Fibrils | None) -> list[Row]:
    """Return the rows that a branch needs between its `start`, of this `slope`, and its end."""
    if fibrils is None or bends_evenly(fibrils.material):
        return rows_between(start, slope, end)
    (separation, force, _), probe = start, end.copy()
    scale = max(abs(force), abs(end.total), float(fibrils.strength.max()))
    return _checked_rows((separation, force, slope), _knot(probe), probe, scale)


def rows_between(start: Row, slope: float, end: Equilibrium) -> list[Row]:
    """Return evenly spaced rows for a branch that is near a parabola, of this `slope` at first."""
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
        knots.append(_knot(state))
    return _interpolated([(first, force, slope), *reversed(knots)], pieces, count)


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
    pieces = math.ceil(math.sqrt(bend * span / (8 * CHORD * force)))
    return _interpolated([_knot(each) for each in (start, middle, end)], pieces, end.count)


def _checked_rows(start: _Knot, end: _Knot, probe: Equilibrium, least: float) -> list[Row]:
    """Return the rows between two knots under any law, to `CHORD` of the force there or of `least`.

    A part is halved until it is straight, or until the cubic through its ends foretells its middle.
    `probe` is a state of the same fibrils, which is moved about.
    """
    span, rise = end[0] - start[0], end[1] - start[1]
    # A convex or concave part lies off its chord by at most half of what a tangent misses the other
    # end by. An S-shaped one, whose tangents may be parallel, misses at both ends.
    misses = start[2] * span - rise, end[2] * span - rise
    tolerance = CHORD * max(least, abs(end[1]))
    if span <= 0 or max(map(abs, misses)) / 2 <= tolerance:
        return []
    probe.move_to(start[0] + span / 2, ROW_MISFIT)
    middle = _knot(probe)
    force_error = middle[1] - (start[1] + rise / 2 + (misses[0] - misses[1]) / 8)
    slope_error = middle[2] * span - (rise - (misses[0] + misses[1]) / 4)
    if abs(force_error) + abs(slope_error) / 4 > tolerance / 2:
        before = _checked_rows(start, middle, probe, least)
        after = _checked_rows(middle, end, probe, least)
        return [*before, (middle[0], middle[1], probe.count), *after]
    # This is the cubic's largest second derivative, times the square of the span. Its chords get
    # half of the tolerance, since the cubic itself may take the other half.
    bend = 2 * max(abs(2 * misses[0] + misses[1]), abs(misses[0] + 2 * misses[1]))
    pieces = math.ceil(math.sqrt(bend / (4 * tolerance)))
    return _interpolated([start, middle, end], pieces, probe.count)


def _knot(state: Equilibrium) -> _Knot:
    return state.separation, state.total, state.stiffness()


def _interpolated(knots: list[_Knot], pieces: int, count: int) -> list[Row]:
    """Return the rows that cut the cubics through the knots into equal pieces."""
    curve = CubicHermiteSpline(*np.array(knots).T)
    between = np.linspace(knots[0][0], knots[-1][0], pieces + 1)[1:-1]
    return [(s, f, count) for s, f in zip(between, curve(between), strict=True)]


def _at_no_force(loaded: Equilibrium) -> Equilibrium:
    """Return the state at which the total force is zero."""
    state, small = loaded.copy(), TIE * float(abs(loaded.force).sum())
    state.start_from(0.0, np.zeros(len(state.force)))
    state.solve(ROW_MISFIT)

    def step_from(state: Equilibrium) -> Step[Equilibrium] | None:
        if abs(state.total) <= small:
            return None
        start, distance = state.separation, -state.total / state.stiffness()

        def at(share: float) -> Equilibrium:
            state.move_to(start + share * distance, ROW_MISFIT)
            return state

        return Step(at, lambda reached: -reached.total * distance)

    failure = "fibril.law: the separation at which the force is zero was not found"
    return newton(state, step_from, failure=failure, max_steps=_MAX_STEPS)
