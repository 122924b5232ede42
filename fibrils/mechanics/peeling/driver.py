"""Follows a bed through any approach and its whole detachment, and estimates the error."""

from dataclasses import replace

import numpy as np

from fibrils.mechanics.bed import Bed
from fibrils.mechanics.machine import contact_through_machine, through_machine
from fibrils.mechanics.peeling.curve import Detachment, Landmarks, work_along
from fibrils.mechanics.peeling.extrapolation import Limit, limit
from fibrils.mechanics.peeling.patches import PatchBacking
from fibrils.mechanics.peeling.refinement import CURVE, SURVEY, GridSequence
from fibrils.mechanics.peeling.windows import Grids
from fibrils.mechanics.response import TIE, Contact, Response, rising_branch
from fibrils.runtime.errors import TooLargeError
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.case import Load

PROMISED = 1e-2
"""The relative error for which the largest grids are used, whatever the tolerance."""

# The patches a side of the grids after the survey's two. Each is twice an earlier one.
_SIZES = (12, 24, 48, 64, 96, 128, 192, 256)
# The tolerance is pursued up to the first size, and `PROMISED` up to the second. The last grid
# takes seconds on a layer. A pad's products cost ten times as much, so it has the smaller sizes.
_LARGEST, _LARGEST_IF_SLOW = (128, 256), (96, 192)
# No further grid follows one that took more patches times iterations than these: the first for the
# tolerance, and the second for `PROMISED`. A million take about half a second, and the next grid
# takes two or three times as many.
_MOST_EFFORT = (3e6, 1e7)
# Each grid's peak is found to this share of the tolerance, since extrapolation amplifies noise.
_SETTLED = 0.05


def follow_bed(
    bed: Bed,
    backing: PatchBacking,
    load: Load,
    x: Floats,
    y: Floats,
    count: int,
    *,
    tolerance: float,
    first: Response | None,
    mode: str = "full",
) -> tuple[Response, dict[str, float]]:
    """Return a bed's response, and the relative errors of what the patches gave.

    Parameters
    ----------
    load
        Gives the preload and the machine. The tilt and the probe are the bed's own.
    x, y
        The sites at which the forces and the order are wanted.
    count
        The number of fibrils for which the whole bed stands.
    first
        The accurate response of the whole bed up to its first detachment, without the machine. If
        there is none, or a preload attaches only a part, the patches give that too.
    mode
        "first" stops at the first detachment.
    """
    accuracy = _SETTLED * min(max(tolerance, 1e-4), PROMISED)
    sequence = GridSequence(Grids(bed, backing), load.preload, first, accuracy)
    to_the_end = mode != "first"
    _refine(sequence, tolerance, to_the_end)
    pull_off = sequence.pull_off() if to_the_end else None
    response = _to_first_detachment(sequence, x, y, count, pull_off)
    estimate = _estimate(sequence, response, pull_off)
    machine = load.machine_stiffness
    seen = through_machine(response, machine)
    if response.contact:
        seen = replace(seen, contact=contact_through_machine(response.contact, machine))
    if pull_off is None:
        return seen, estimate
    marks = _landmarks(sequence, response, pull_off.value)
    coarse, fine = (Detachment(sequence.chains[n], marks, machine) for n in (SURVEY, CURVE))
    per_area = [1, 1, count / bed.outline.area]
    rough, curve = (np.vstack([seen.curve[:-1], d.curve() * per_area]) for d in (coarse, fine))

    def attached(x: Floats, y: Floats) -> Mask:
        return bed.outline.contains(x, y) & _met(sequence, x, y)

    whole = replace(
        seen,
        curve=curve,
        order=_ranks(fine.release(x, y), seen.attached),
        pull_off_force=pull_off.value,
        front=fine.front(attached, bed.outline.area),
    )
    # The work is trusted to twice its change between the two grids, and no better than its forces.
    share = PROMISED + 2 * estimate["pull_off_force"]
    if whole.contact is None:
        swept = float(np.trapezoid(abs(curve[:, 1]), curve[:, 0]))
        bound = 2 * abs(work_along(curve) - work_along(rough)) + share * swept
        return replace(whole, work_bound=bound), estimate
    # A preload may store far more than the loop costs, which straight lines between its rows would
    # not resolve. The loop is closed, so its work is that of adhesion plus what the snaps lose.
    adhesion, lost = sequence.adhesion(), fine.lost_in_snaps()
    work = adhesion.value + lost
    contact = replace(whole.contact, missed_work=work - work_along(whole.loop))
    bound = adhesion.error + 2 * abs(lost - coarse.lost_in_snaps()) + share * work
    return replace(whole, contact=contact, work_bound=bound), estimate


def _refine(sequence: GridSequence, tolerance: float, to_the_end: bool) -> None:
    """Add grids until the tolerance is met, or the largest is reached."""
    ticker = Ticker("grids of the bed", len(_SIZES) + 2, power=None)
    for n in (SURVEY, CURVE):
        sequence.press(n)
    if to_the_end:
        sequence.survey()
    slow = sequence.grids.get(sequence.window, SURVEY).is_slow
    usual, largest = _LARGEST_IF_SLOW if slow else _LARGEST
    for done, n in enumerate(_SIZES, 2):
        ticker.tick(done)
        found = [
            sequence.stiffness(),
            sequence.pull_off() if to_the_end else sequence.first_force(),
        ]
        error = max(each.relative_error for each in found)
        # Two or three grids may agree by chance, so only a bound that is exact ends them.
        floor = sequence.floor
        certain = error == 0 or _shares_equally(sequence, tolerance)
        if certain or (n > 64 and error + floor <= tolerance):
            break
        if n > largest or (n > usual and error + floor <= PROMISED):
            break
        effort = sequence.paths[max(sequence.paths)].bed.effort if to_the_end else 0
        if n > 64 and effort > _MOST_EFFORT[int(error + floor > PROMISED)]:
            break
        try:
            sequence.refine(n) if to_the_end else sequence.press(n)
        except TooLargeError:
            break
    ticker.tick(len(_SIZES) + 2)


def _shares_equally(sequence: GridSequence, room: float) -> bool:
    """Return whether the first detachment leaves no room for a greater pull-off."""
    bed = sequence.grids.bed
    most = bed.strength / bed.cell_area * bed.outline.area
    return sequence.first is not None and sequence.first.first_detachment_force > most * (1 - room)


def _to_first_detachment(
    sequence: GridSequence, x: Floats, y: Floats, count: int, pull_off: Limit | None
) -> Response:
    """Return the response up to the first detachment, with any approach, without the machine."""
    first, preload, bed = sequence.first, sequence.preload, sequence.grids.bed
    if first and preload is None:
        curve = first.curve.copy()
        curve[:, 2] = count
        return replace(first, curve=curve)
    finest, stiffness = max(sequence.reversals), sequence.stiffness().value
    turn, grid, met = (
        sequence.reversals[finest],
        sequence.pressed[finest].grid,
        _met(sequence, x, y),
    )
    held = min(_attached_area(sequence) / bed.outline.area, 1.0) * count

    def at_sites(forces: Floats) -> Floats:
        # Each patch counts by its attached share, so that empty ones do not dilute the edge.
        mean, share = grid.at(forces / grid.cell, x, y), grid.at(turn.share, x, y)
        stress = np.divide(mean, share, out=np.zeros(len(x)), where=share > 0)
        return np.where(met, stress * bed.cell_area, 0.0)

    if first:
        force, forces = first.first_detachment_force, first.forces
        start = first.first_separation - (force + (preload or 0.0)) / stiffness
    else:
        force = min(sequence.first_force().value, pull_off.value if pull_off else np.inf)
        forces = np.minimum(at_sites(turn.forces + turn.travel * turn.rates), bed.strength)
        start = limit({n: found.separation for n, found in sequence.reversals.items()}).value
    separation = start + (force + (preload or 0.0)) / stiffness
    curve, contact = rising_branch(stiffness, separation, force, count), None
    curve[:, 2] = held
    if preload is not None:
        curve[0, :2] = start, -preload
        contact = _contact(sequence, x, y, curve[0], at_sites(turn.forces))
    return Response(
        stiffness=stiffness,
        first_separation=separation,
        first_detachment_force=force,
        forces=forces,
        order=np.zeros(len(x), np.int64),
        curve=curve,
        contact=contact,
    )


def _contact(sequence: GridSequence, x: Floats, y: Floats, turn: Floats, forces: Floats) -> Contact:
    """Return the approach of the curve's grid, stretched to end at the row `turn`."""
    pressed, bed = sequence.pressed[CURVE], sequence.grids.bed
    grid = sequence.pressed[max(sequence.pressed)].grid
    edges = (np.linspace(*span, 4 * n + 1) for span, n in zip(grid.window, grid.shape, strict=True))
    points = [values.ravel() for values in np.meshgrid(*edges)]
    touch = -float(bed.gap(*points)[bed.outline.contains(*points)].min())
    rows = pressed.rows.copy()
    rows[:, 0] += (turn[0] - rows[-1, 0]) * np.arange(1, len(rows) + 1) / len(rows)
    rows[:, 0] = np.minimum(rows[:, 0], touch)
    rows[:, 2] = np.minimum(rows[:, 2] / rows[-1, 2], 1) * turn[2]
    level = not pressed.grid.gap_change.any()
    steps = np.where(pressed.step > 0, pressed.step, len(rows))
    return Contact(
        order=_ranks(np.rint(pressed.grid.at(steps, x, y)), _met(sequence, x, y)),
        curve=np.vstack([(touch, 0.0, turn[2] if level else 0.0), rows[:-1], turn]),
        forces=forces,
    )


def _met(sequence: GridSequence, x: Floats, y: Floats) -> Mask:
    """Return which points are attached when the retraction starts."""
    if sequence.first or sequence.preload is None:
        return np.ones(len(x), bool)
    pressed = sequence.pressed[max(sequence.pressed)]
    (west, east), (south, north) = sequence.grids.whole
    x, y = np.clip(x, west, east), np.clip(y, south, north)
    return pressed.grid.covers(x, y) & (pressed.grid.at(pressed.overlap, x, y) > 0)


def _attached_area(sequence: GridSequence) -> float:
    if sequence.first or sequence.preload is None:
        return sequence.grids.bed.outline.area
    finest = max(sequence.reversals)
    return float(sequence.reversals[finest].share @ sequence.pressed[finest].grid.cell)


def _landmarks(sequence: GridSequence, response: Response, pull_off: float) -> Landmarks:
    first = response.first_separation, response.first_detachment_force, _attached_area(sequence)
    if pull_off <= first[1]:
        return Landmarks(stiffness=response.stiffness, first=first, peak=first)
    found = sequence.paths[max(sequence.paths)].peak
    earliest = first[0] + (pull_off - first[1]) / response.stiffness
    peak = max(found.separation, earliest), pull_off, min(found.area, first[2])
    return Landmarks(stiffness=response.stiffness, first=first, peak=peak)


def _estimate(
    sequence: GridSequence, response: Response, pull_off: Limit | None
) -> dict[str, float]:
    """Return the patches' errors and the backing's, for the results that the patches gave."""
    backing, estimate = sequence.backing_errors(), {}
    if sequence.first is None:
        estimate["stiffness"] = (
            sequence.stiffness().error / response.stiffness + backing["stiffness"]
        )
        first = sequence.first_force()
        error = first.error + abs(first.value - response.first_detachment_force)
        relative = error / max(abs(response.first_detachment_force), np.finfo(float).tiny)
        estimate["first_detachment_force"] = relative + backing["first_detachment_force"]
    if pull_off:
        estimate["pull_off_force"] = pull_off.error / abs(pull_off.value)
        if not (sequence.first and pull_off.value == response.first_detachment_force):
            estimate["pull_off_force"] += backing["pull_off_force"]
    return {name: float(error) for name, error in estimate.items()}


def _ranks(values: Floats, chosen: Mask) -> Ints:
    """Return the chosen values' ranks from 1, with ties, and 0 for the rest."""
    ranks = np.zeros(len(values), np.int64)
    if chosen.any():
        unit = TIE * (abs(values[chosen]).max() or 1.0)
        ranks[chosen] = np.unique(np.rint(values[chosen] / unit), return_inverse=True)[1] + 1
    return ranks
