"""Finds where the surfaces meet, in readings that follow the model's convention."""

import numpy as np

from fibrils.runtime.types import Floats
from studies.fit.signals.noise import BINS, CLEAR, binned, line, noise_of, width_for

# The force grows as these powers of the depth under a flat, a sphere on a solid, and a sphere or a
# tilted flat on springs.
_POWERS = (1.0, 1.5, 2.0)
# One power is fitted up to this share of the preload, if the noise allows.
_ONSET = 0.03
# So many evenly spaced contact points are tried, which is far finer than the means that show one.
_TRIALS = 300


def first_touch(separation: Floats, force: Floats, noise: float) -> float | None:
    """Return where an approach that starts free leaves zero force, or None if it never does."""
    separation, force = _around_onset(separation, force, noise)
    # A light preload stands out only in longer means.
    width = width_for(len(force), BINS if -force.min() > 4 * CLEAR * noise else BINS // 10)
    s, y = binned(separation, width), binned(force, width)
    sigma = max(noise / width**0.5, noise_of(y))
    if len(y) < 3 or -y.min() <= CLEAR * sigma:
        return None
    level = min(max(3 * CLEAR * sigma, -_ONSET * y.min()), -y.min())
    end = int(np.argmax(-y >= level))
    if y[: end + 1].max() > max(CLEAR * sigma, 0.5 * level):  # The tips jump into contact.
        peak = int(y[: end + 1].argmax())
        free = np.flatnonzero(y[:peak] < 0.1 * y[peak])
        return float(s[free[-1] + 1 if len(free) else 0])
    quiet = np.flatnonzero(-y[:end] <= max(sigma, 1e-6 * level))
    last_quiet = int(quiet[-1]) if len(quiet) else 0
    earliest = max(last_quiet - (end - last_quiet) - 1, 0)
    stop = max(end, last_quiet + 3) + 1
    return _onset(s[earliest:stop], -y[earliest:stop])


def _around_onset(separation: Floats, force: Floats, noise: float) -> tuple[Floats, Floats]:
    """Return an approach without most of a long free run, so that its means resolve the onset."""
    loud = np.flatnonzero(abs(force) > max(CLEAR * noise, -_ONSET * force.min()))
    start = max(len(force) - 3 * (len(force) - loud[0]) - 10, 0) if len(loud) else 0
    return separation[start:], force[start:]


def _onset(s: Floats, pressure: Floats) -> float:
    """Return the s0 for which k (s0 - s)^p, and zero beyond it, fits best."""
    trials = np.linspace(s.min(), s.max(), _TRIALS + 1)[1:]
    depths = np.maximum(trials[:, None] - s, 0) / (np.ptp(s) or 1.0)
    shapes = np.concatenate([depths**power for power in _POWERS])
    explained = (shapes @ pressure) ** 2 / np.maximum((shapes**2).sum(axis=1), 1e-300)
    return float(trials[explained.argmax() % _TRIALS])


def zero_crossing(separation: Floats, force: Floats, noise: float) -> float:
    """Return where a retraction passes from compression to tension.

    One that starts in tension is extended backwards, and one that stays in compression forwards.
    """
    peak = int(force.argmax())
    s, y = separation[: peak + 1], force[: peak + 1]
    reach = max(CLEAR * noise, 0.05 * min(abs(y[0]), abs(y[-1])))
    # As many readings lie below zero as come before the crossing, however noise shuffles them.
    centre = int(np.count_nonzero(y < 0))
    if y[0] > 0:
        centre = 0
    elif (clear := np.flatnonzero(y > reach)).size:
        centre = int(np.count_nonzero(y[: clear[0]] < 0))
    centre = min(centre, len(y) - 1)
    far = np.flatnonzero(abs(y - y[centre]) > reach)
    start, stop = far[far < centre].max(initial=0), far[far > centre].min(initial=len(y) - 1)
    slope, level = line(s[start : stop + 1], y[start : stop + 1])
    return -level / slope if slope > 0 else float(s[centre])
