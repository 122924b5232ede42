"""Groups strokes into cycles, in readings that follow the model's convention."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from fibrils.runtime.types import Floats, Ints
from studies.fit.signals.contact import first_touch, zero_crossing
from studies.fit.signals.noise import CLEAR, line, width_for
from studies.fit.signals.recording import Branch, Cycle
from studies.fit.signals.strokes import Stroke

# A peak is read from running means, at most so many to a stroke, since the largest of many errors
# would otherwise add to it.
_PEAK_BINS = 2000
# A retraction that changes the force by less than this share of its range has touched nothing.
_LEAST = 0.01


@dataclass(frozen=True, eq=False)
class Signal:
    """The separation, with the file's zero, and the tension. `free` holds the flat parts."""

    separation: Floats
    force: Floats
    rows: Ints
    noise: float
    free: list[slice]
    is_computed: bool

    def branch(self, first: int, last: int) -> Branch:
        """Return the readings from one to another."""
        part = slice(first, last + 1)
        return Branch(self.separation[part], self.force[part], self.rows[part])


def find_cycles(readings: Signal, strokes: list[Stroke], direction: int) -> list[Cycle]:
    """Return a cycle for each retraction that unloads the specimen, with its own contact point.

    Its separations and its contact are still measured from the file's zero.
    """
    cycles, approach, reached = list[Cycle](), None, -1
    least = _LEAST * np.ptp(readings.force)
    for stroke, following in zip(strokes, [*strokes[1:], None], strict=True):
        if stroke.first != reached:
            approach = None
        reached = stroke.rests_to
        if stroke.way != direction:
            approach = replace(stroke, first=approach.first) if approach else stroke
            continue
        y, clear = _smoothed(readings.force[stroke.moving], readings)
        goes_on = following is not None and following.first == reached
        if np.ptp(y) <= max(2 * clear, least):
            approach = approach if goes_on and y[0] < -clear else None
        elif not (goes_on and y.max() < min(0.5 * y[0], -clear)):  # Else the preload is adjusted.
            cycles.append(_cycle(len(cycles) + 1, readings, approach, stroke))
            approach = None
    return cycles


def measured_from(cycle: Cycle, contact: float, origin: str, direction: int) -> Cycle:
    """Return a cycle whose separation is zero at `contact`."""

    def moved(branch: Branch) -> Branch:
        return replace(branch, separation=branch.separation - contact)

    return replace(
        cycle,
        approach=cycle.approach and moved(cycle.approach),
        hold=cycle.hold and moved(cycle.hold),
        retraction=moved(cycle.retraction),
        contact=direction * contact,
        contact_from=origin,
    )


def _smoothed(force: Floats, readings: Signal) -> tuple[Floats, float]:
    """Return running means, and a force that is clear in them even if the noise is correlated."""
    width = 1 if readings.is_computed else width_for(len(force), _PEAK_BINS)
    means = uniform_filter1d(force, width, mode="nearest") if width > 1 else force
    return means, CLEAR * readings.noise / width**0.25


def _cycle(number: int, readings: Signal, approach: Stroke | None, stroke: Stroke) -> Cycle:
    y, clear = _smoothed(readings.force[stroke.moving], readings)
    pull_off = float(y.max()) if y.max() > clear else 0.0
    ends_free = any(part.stop == stroke.last + 1 for part in readings.free)
    # A machine may stop as soon as the force has dropped, with no flat part to show for it.
    is_zero = abs(readings.force[stroke.rests_to]) <= max(CLEAR * readings.noise, _LEAST * pull_off)
    detached = bool(ends_free or (pull_off and is_zero))
    retraction = readings.branch(stroke.first, stroke.rests_to if detached else stroke.last)
    before = hold = None
    if approach:
        before = readings.branch(approach.first, approach.last)
        if stroke.first > approach.last + 1:
            hold = readings.branch(approach.last + 1, stroke.first - 1)
    contact, origin = _contact(readings, approach, retraction, ends_free and not pull_off)
    turn = _end_force(before.force[::-1] if before else retraction.force, readings)
    return Cycle(
        number=number,
        approach=before,
        hold=hold,
        retraction=retraction,
        preload=-turn if -turn > clear else 0.0,
        pull_off=pull_off,
        detached=detached,
        contact=contact,
        contact_from=origin,
    )


def _end_force(force: Floats, readings: Signal) -> float:
    """Return the first force, from a line through the first readings if there are many."""
    count = 1 if readings.is_computed else width_for(len(force), _PEAK_BINS // 4)
    return line(np.arange(count, dtype=float), force[:count])[1]


def _contact(
    readings: Signal, approach: Stroke | None, retraction: Branch, never_sticks: bool
) -> tuple[float, str]:
    s, force, noise = readings.separation, readings.force, readings.noise
    if approach and readings.is_computed:
        return float(s[approach.first]), "touch"
    starts = {part.start for part in readings.free}
    if approach and (approach.first in starts or abs(force[approach.first]) <= CLEAR * noise):
        touch = first_touch(s[approach.moving], force[approach.moving], noise)
        if touch is not None:
            return touch, "touch"
    if never_sticks:
        parting = first_touch(retraction.separation[::-1], retraction.force[::-1], noise)
        if parting is not None:
            return parting, "crossing"
    return zero_crossing(retraction.separation, retraction.force, noise), "crossing"


Readings = Signal  # Its name in release 0.1.0.
