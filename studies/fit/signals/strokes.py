"""Splits a recording where its displacement turns, rests or leaps."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fibrils.runtime.types import Floats
from studies.fit.signals.noise import CLEAR, noise_of, resolution_of
from studies.fit.signals.recording import Recording

# A motion of less than this share of the displacement's range is a controller's overshoot.
_LEAST_STROKE = 0.005
# A stroke that covers this share of its length in one step was not recorded.
_LEAP = 0.8


@dataclass(frozen=True)
class Stroke:
    """A motion one way, from the reading `first` to the reading `last`.

    The machine then rests until the reading `rests_to`. `way` is 1 if the displacement grows, and
    otherwise -1.
    """

    first: int
    last: int
    rests_to: int
    way: int

    @property
    def moving(self) -> slice:
        return slice(self.first, self.last + 1)


def find_strokes(recording: Recording, noise: float) -> list[Stroke]:
    """Return the recorded strokes in order, given the displacement's noise."""
    d = recording.displacement
    if recording.is_computed:
        turns = _turns(d, 0.0)
        return [Stroke(a, b, b, 1 if d[b] > d[a] else -1) for a, b in pairwise(turns)]
    least = max(2 * CLEAR * noise, 2.5 * resolution_of(d), _LEAST_STROKE * np.ptp(d))
    edges = sorted({0, *_leaps(d, least), *_restarts(recording, least), len(d)})
    strokes = []
    for start, stop in pairwise(edges):
        part = d[start:stop]
        turns = _turns(part, least)
        rests = [_rest(part, turns, k, noise) for k in range(len(turns))]
        for (_, first), (last, rests_to) in pairwise(rests):
            if last > first:
                way = 1 if part[last] > part[first] else -1
                strokes.append(Stroke(start + first, start + last, start + rests_to, way))
    return strokes


def _turns(d: Floats, least: float) -> list[int]:
    """Return the ends, and the extremes from which the displacement retreats by over `least`."""
    moves = np.flatnonzero(np.diff(d))
    flips = moves[1:][np.diff(np.sign(d[moves + 1] - d[moves])) != 0]
    places = [0, *flips.tolist(), len(d) - 1]
    turns, way = [0], 0
    low = high = (float(d[0]), 0)
    for point in zip(d[places].tolist(), places, strict=True):
        low, high = min(low, point), max(high, point)
        if way >= 0 and point[0] < high[0] - least:
            turns += [high[1]] * bool(way)
            way, low = -1, point
        elif way <= 0 and point[0] > low[0] + least:
            turns += [low[1]] * bool(way)
            way, high = 1, point
    return [*turns, len(d) - 1] if way else []


def _leaps(d: Floats, least: float) -> list[int]:
    """Return the readings that follow a stroke which was not recorded."""
    leaps = []
    for a, b in pairwise(_turns(d, least)):
        steps = abs(np.diff(d[a : b + 1]))
        if steps.max() > _LEAP * np.ptp(d[a : b + 1]):
            leaps.append(a + int(steps.argmax()) + 1)
    return leaps


def _restarts(recording: Recording, least: float) -> list[int]:
    """Return the starts of blocks at which the displacement leaps but the force goes on."""

    def leaps(values: Floats, start: int, floor: float) -> bool:
        steps = abs(np.diff(values[max(start - 4, 0) : start + 4]))
        step = abs(values[start] - values[start - 1])
        return bool(step > max(floor, 5 * np.sort(steps)[:-1].max(initial=0)))

    floor = CLEAR * noise_of(recording.force) if recording.starts else 0.0
    return [
        start
        for start in recording.starts
        if leaps(recording.displacement, start, least) and not leaps(recording.force, start, floor)
    ]


def _rest(d: Floats, turns: list[int], k: int, noise: float) -> tuple[int, int]:
    """Return the first and last readings of the rest at a turn; with no rest, the turn twice."""
    start, stop = turns[max(k - 1, 0)], turns[min(k + 1, len(turns) - 1)] + 1
    part = d[start:stop]
    is_top = d[turns[k]] > d[turns[k - 1 if k else 1]]
    depth = part.max() - part if is_top else part - part.min()
    # Noise spreads a rest over this band. A steady motion spends as long in the next band.
    band = max(1.5 * CLEAR * noise, 1e-9 * np.ptp(part))
    near = np.flatnonzero(depth <= band)
    wider = max(band, resolution_of(part))
    passing = np.count_nonzero((depth > band) & (depth <= band + 2 * wider)) / 2
    if len(near) <= 1.5 * passing + 2:
        return turns[k], turns[k]
    reached = start + np.flatnonzero(depth <= np.median(depth[near]) + 1e-3 * band)
    first = 0 if k == 0 else int(reached[0])
    last = len(d) - 1 if stop == turns[k] + 1 else int(reached[-1])
    return first, last
