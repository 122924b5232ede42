"""Finds the readings that are out of contact, and the force's zero from them."""

import math
from dataclasses import dataclass

import numpy as np

from fibrils.runtime.types import Floats
from studies.fit.signals.noise import CLEAR, binned, line, noise_of, resolution_of, width_for
from studies.fit.signals.recording import Recording
from studies.fit.signals.strokes import Stroke

# Fewer means than this cannot show that a force is flat.
_FEWEST = 5
# Beyond its noise, a baseline may wander by this share of a stroke's range of force. A larger share
# takes in more of a drifting baseline, but also more of a gentle contact.
_WANDER = 3e-4
# Drift may tilt a baseline by at most this share of the slope in contact.
_FLAT = 0.05
# A flat part farther from the first than this share of the range of force is a plateau in contact.
_AGREE = 0.15
# The errors come from so many means of each part, and not from readings, whose noise may correlate.
_GROUPS = 8


@dataclass(frozen=True)
class Flat:
    """Readings at one end of a stroke in which the force ignores the motion.

    `side` is 1 at the end with the larger displacement, and otherwise -1.
    """

    readings: slice
    side: int
    level: float

    @property
    def count(self) -> int:
        return int(self.readings.stop - self.readings.start)


@dataclass(frozen=True, eq=False)
class Baseline:
    """The zero at every reading, and how well it is known.

    `noise` is the scatter about it, and `misfit` how far the worst part lies off it, if clearly.
    """

    values: Floats
    error: float
    count: int = 0
    noise: float = 0.0
    misfit: float = 0.0


def find_flats(
    recording: Recording, strokes: list[Stroke], noise: float, ceiling: float = math.inf
) -> list[Flat]:
    """Return the flat ends of the strokes that touch something, given the force's noise.

    Each stroke's own noise is used if it is larger, up to `ceiling`.
    """
    flats = []
    for stroke in strokes:
        d, force = recording.displacement[stroke.moving], recording.force[stroke.moving]
        if count := _flat_start(d, force, noise, ceiling):
            readings = slice(stroke.first, stroke.first + count)
            flats.append(Flat(readings, -stroke.way, float(np.median(force[:count]))))
        if count := _flat_start(d[::-1], force[::-1], noise, ceiling):
            readings = slice(stroke.last + 1 - count, stroke.last + 1)
            flats.append(Flat(readings, stroke.way, float(np.median(force[-count:]))))
    return flats


def free_parts(
    recording: Recording, strokes: list[Stroke], flats: list[Flat], side: int, noise: float
) -> list[Flat]:
    """Return the flat parts on the free side.

    The corners of a sparse curve pass for noise, which may hide weak adhesion. A part that is far
    quieter shows this, and the search is then repeated with its noise.
    """
    force, flats = recording.force, [flat for flat in flats if flat.side == side]
    scatters = [float(np.diff(force[f.readings]).std()) for f in flats if f.count >= 2 * _FEWEST]
    quiet = max(min(scatters, default=noise), resolution_of(force), 1e-9 * np.ptp(force))
    if quiet > noise / 4:
        return flats
    again = find_flats(recording, strokes, quiet, ceiling=2 * quiet)
    return [flat for flat in again if flat.side == side] or flats


def _flat_start(d: Floats, force: Floats, noise: float, ceiling: float) -> int:
    """Return how many readings at the start are flat, if the force changes after them."""
    width = width_for(len(force))
    x, y = binned(d, width), binned(force, width)
    sigma = max(noise_of(y), noise / math.sqrt(width))
    if width > 1:  # Filtered noise falls more slowly than white noise as means grow longer.
        sigma = float(np.clip(2 * noise_of(binned(y, 4)), sigma, 2 * sigma))
    sigma = min(sigma, ceiling)
    limit = max(4 * sigma, _WANDER * np.ptp(y))
    if len(y) < 2 * _FEWEST or np.ptp(y) < 2 * CLEAR * sigma:
        return 0
    end = _straight_until(y, limit)
    if not _FEWEST <= end < len(y) - 2:
        return 0
    # A gentle onset hides in the noise for a while, so the last part is left out.
    kept = max(end - end // 5 - 1, _FEWEST - 1)
    rise = abs(line(np.arange(kept, dtype=float), y[:kept])[0]) * (kept - 1)
    doubt = sigma * math.sqrt(12 / kept)  # This is the standard error of that rise.
    contact_rise = np.ptp(y) * np.ptp(x[:kept]) / max(np.ptp(x[end - 1 :]), 1e-300)
    is_flat = rise < _FLAT * contact_rise + 3 * doubt and rise + 3 * doubt < 0.5 * contact_rise
    return kept * width if is_flat and rise < _AGREE * np.ptp(y) + 3 * doubt else 0


def _straight_until(y: Floats, limit: float) -> int:
    """Return the first place at which values leave the line through all earlier ones for good."""
    k, y = np.arange(len(y)), y - y[0]
    count, centre, mean = k + 1, k / 2, np.cumsum(y) / (k + 1)
    spread = np.maximum(count * (count**2 - 1) / 12, 1e-300)
    slope = (np.cumsum(k * y) - count * centre * mean) / spread
    known = k[2:-1]
    misses = []
    for ahead in (1, 2, 3):
        place = np.minimum(known + ahead, len(y) - 1)
        lever = place - centre[known]
        doubt = np.sqrt(1 + 1 / count[known] + lever**2 / spread[known])
        misses.append(abs(y[place] - mean[known] - slope[known] * lever) / doubt)
    # The next value and one of the two after it must miss, since a lone spike is no departure.
    left = (misses[0] > limit) & (np.maximum(misses[1], misses[2]) > limit)
    # A slow bend drags the line along, and shows as the scatter about it.
    scatter = np.cumsum(y**2) - count * mean**2 - slope**2 * spread
    allowed = (0.5 * limit) ** 2 + np.ptp(y) ** 2 * 1e-12 + limit**2 / known
    left |= (scatter / count)[known + 1] > allowed
    return int(known[left.argmax()]) + 1 if left.any() else len(y)


def fit_baseline(recording: Recording, flats: list[Flat]) -> Baseline:
    """Return the constant, or if it clearly drifts the line in time, through the free readings."""
    force, clock = recording.force, _clock(recording)
    flats = [f for f in flats if abs(f.level - flats[0].level) < _AGREE * np.ptp(force)]
    free = np.concatenate([np.arange(f.readings.start, f.readings.stop) for f in flats])
    widths = [width_for(flat.count, _GROUPS) for flat in flats]
    t, y = (
        [binned(values[flat.readings], w) for flat, w in zip(flats, widths, strict=True)]
        for values in (clock, force)
    )
    slope, level = line(clock[free], force[free])
    misses = [b - level - slope * a for a, b in zip(t, y, strict=True)]
    # Sigma is the white noise that would move the groups' means as far as they lie apart.
    squares = sum(w * np.sum((m - m.mean()) ** 2) for w, m in zip(widths, misses, strict=True))
    sigma = math.sqrt(squares / sum(len(m) - 1 for m in misses))
    sigma = max(sigma, float(np.std(np.diff(force[free]))) / math.sqrt(2) * (len(flats) == 1))
    lever = math.sqrt(np.sum((clock[free] - clock[free].mean()) ** 2))
    error = sigma / math.sqrt(len(free))
    if abs(slope) * lever > 4 * sigma + 1e-9 * np.ptp(force) * lever:
        error = math.hypot(error, sigma * (0.5 - clock[free].mean()) / lever)
    else:
        slope, level = 0.0, float(force[free].mean())
    values = level + slope * clock
    parts = [(force - values)[flat.readings] for flat in flats]
    floor = _WANDER * np.ptp(force)
    off = [abs(p.mean()) for p in parts if abs(p.mean()) > floor + CLEAR * sigma / len(p) ** 0.5]
    noise = math.sqrt(sum(p.var() * len(p) for p in parts) / (len(free) - len(parts)))
    return Baseline(values, error, len(free), noise, float(max(off, default=0.0)))


def _clock(recording: Recording) -> Floats:
    """Return the time from 0 to 1; the count of readings stands in for a clock that restarts."""
    time = recording.time
    if time is None or not np.ptp(time) or (np.diff(time) < 0).any():
        return np.linspace(0, 1, len(recording.force))
    return (time - time[0]) / np.ptp(time)
