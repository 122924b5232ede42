"""The noise of a channel, and means that reduce it."""

import numpy as np

from fibrils.runtime.types import Floats

CLEAR = 6.0
"""So many standard deviations are clear of Gaussian noise, but for two readings in a billion."""

BINS = 500
"""A stroke's shape is judged on at most this many means, however fast it was sampled."""

_MEDIAN_DEVIATION = 0.6745  # This is the median of |x| for a standard normal x.


def noise_of(values: Floats) -> float:
    """Return the standard deviation of white noise on a piecewise straight signal with jumps.

    Second differences remove the straight parts, and have six times the noise's variance. Those
    at jumps and corners are left out.
    """
    if len(values) < 5:
        return 0.0
    bends = abs(np.diff(values, 2))
    scale = np.median(bends) / _MEDIAN_DEVIATION
    if scale <= 1e-9 * np.ptp(values):
        # Coarse rounding makes most bends zero; the median of |x| is 0.41 of its 90th centile.
        scale = 0.41 * np.quantile(bends, 0.9) / _MEDIAN_DEVIATION
    return float(np.sqrt(np.mean(bends[bends <= 4 * scale] ** 2) / 6))


def resolution_of(values: Floats) -> float:
    """Return the step to which readings were rounded, if they often repeat, and otherwise 0."""
    steps = abs(np.diff(values))
    moving = steps[steps > 0]
    if len(moving) < 10 or len(moving) > 0.9 * len(steps):
        return 0.0
    return float(moving.min())


def width_for(count: int, bins: int = BINS) -> int:
    """Return how many readings go into each of at most `bins` means."""
    return max(1, -(-count // bins))


def binned(values: Floats, width: int) -> Floats:
    """Return the means of consecutive groups of `width` readings, without any remainder."""
    return values[: len(values) // width * width].reshape(-1, width).mean(axis=1)


def line(x: Floats, y: Floats) -> tuple[float, float]:
    """Return the slope of the least-squares line, and its value at x = 0."""
    centred = x - x.mean()
    slope = float(centred @ (y - y.mean()) / (centred @ centred)) if np.ptp(x) else 0.0
    return slope, float(y.mean() - slope * x.mean())
