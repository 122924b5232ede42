"""Tells which way the displacement grows, and which sign adhesion has.

Both are 1 where a file agrees with the model, -1 where it is the other way round, and 0 where the
readings do not show it.
"""

import numpy as np
from scipy.ndimage import median_filter

from fibrils.runtime.types import Floats
from studies.fit.signals.baseline import Flat
from studies.fit.signals.noise import CLEAR, binned, noise_of, width_for
from studies.fit.signals.recording import Recording
from studies.fit.signals.strokes import Stroke

# No ringing or relaxation explains a change of this share of a stroke's range of force.
_MARKED = 0.2
# A change of less than this share is not looked at, however little noise there is.
_SMALL = 0.01


def direction_from_flats(flats: list[Flat]) -> int:
    """Return the side on which the probe is free.

    Buckling or a saturated load cell can make the other side flat too. The free side must then be
    both the longer and the nearer to zero force.
    """
    sides = {side: [flat for flat in flats if flat.side == side] for side in (1, -1)}
    if not all(sides.values()):
        return flats[0].side if flats else 0
    longer = max(sides, key=lambda side: sum(flat.count for flat in sides[side]))
    nearer = min(sides, key=lambda side: min(abs(flat.level) for flat in sides[side]))
    return longer if longer == nearer else 0


def direction_from_release(recording: Recording, strokes: list[Stroke], noise: float) -> int:
    """Return the way of the strokes whose force passes a peak, as only a retraction's does."""
    ways = set()
    for stroke in strokes:
        y, clear = _shape(recording.force[stroke.moving], noise)
        rise, fall = (y - np.minimum.accumulate(y)).max(), (np.maximum.accumulate(y) - y).max()
        if min(rise, fall) > max(2 * clear, 2 * _SMALL * np.ptp(y)):
            ways.add(stroke.way)
    return ways.pop() if len(ways) == 1 else 0


def stiffness_sign(recording: Recording, strokes: list[Stroke], noise: float) -> int:
    """Return the product of the two signs, from strokes that are in contact throughout.

    In the model's convention the force grows with the separation until fibrils let go.
    """
    signs = set()
    for stroke in strokes:
        y, clear = _shape(recording.force[stroke.moving], noise)
        if np.ptp(y) > 2 * clear:
            signs.add(_first_move(y) * stroke.way)
    return signs.pop() if len(signs) == 1 else 0


def sign_votes(
    recording: Recording, strokes: list[Stroke], flats: list[Flat], direction: int, noise: float
) -> dict[int, str]:
    """Return each sign of adhesion that some stroke speaks for, with the reason."""
    starts = {flat.readings.start: flat.level for flat in flats}
    ends = {flat.readings.stop - 1: flat.level for flat in flats}
    votes, least = dict[int, str](), _SMALL * np.ptp(recording.force)
    for stroke in strokes:
        force = recording.force[stroke.moving]
        y, clear = _shape(force, noise)
        if np.ptp(y) <= max(2 * clear, 5 * least):
            continue
        if stroke.way != direction:
            pressed = y[-1] - starts.get(stroke.first, y[-1])
            if abs(pressed) > max(clear, _MARKED * np.ptp(y)):
                votes[-int(np.sign(pressed))] = "an approach leaves the baseline into compression"
        elif stroke.last not in ends:
            votes.setdefault(
                _first_move(y), "the force grows towards tension as the probe retracts"
            )
        elif vote := _retraction_vote(force - ends[stroke.last], y - ends[stroke.last], clear):
            votes.setdefault(vote, "a retraction returns to the baseline from tension")
    return votes


def _shape(force: Floats, noise: float) -> tuple[Floats, float]:
    """Return a stroke's force as few means, without spikes, and a change that is clear in them."""
    width = width_for(len(force))
    y = binned(force, width)
    if noise and len(y) > 20:
        clear = CLEAR * max(noise_of(y), noise / width**0.5)
        return median_filter(y, 3, mode="nearest"), clear
    return y, CLEAR * noise


def _first_move(y: Floats) -> int:
    """Return the sign of the force's first marked change."""
    change = y - y[0]
    return int(np.sign(change[np.argmax(abs(change) >= _MARKED * np.ptp(y))]))


def _retraction_vote(force: Floats, y: Floats, clear: float) -> int:
    """Return the sign of tension in a retraction that ends free, with the zero taken off."""
    move = _first_move(y)
    if (move * y).max() > max(clear, 0.2 * _SMALL * np.ptp(y)) and not _rings(y, move):
        return move
    # The force only falls to zero: from compression without adhesion, or from near the pull-off.
    steps = move * np.diff(force[: np.flatnonzero(abs(force) > 0.02 * np.ptp(y))[-1] + 2])
    jump = max(5 * np.median(abs(steps)), 2 * CLEAR * noise_of(force), _SMALL * np.ptp(y))
    return -move if steps[steps > jump].sum() > 0.5 * np.ptp(y) else 0


def _rings(y: Floats, move: int) -> bool:
    """Return whether the force passes zero only by overshooting in a jump."""
    passed = int(np.argmax(move * y > 0))
    return passed > 0 and move * (y[passed] - y[passed - 1]) > 0.5 * np.ptp(y)
