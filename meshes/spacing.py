"""Points along a line, whose spacing grows geometrically away from given places."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from fibrils.runtime.types import Floats

type Focus = tuple[float, float, float]
"""A place on the line, the size of the cells there, and a factor on distances from it."""

# The size is sampled this many times in each cell, to integrate its inverse and so count the cells.
_STEPS = 8


def graded(
    breaks: Sequence[float],
    foci: Sequence[Focus],
    gain: Callable[[float], float],
    largest: float = math.inf,
) -> Floats:
    """Return rising points that include the `breaks`.

    No cell is much larger than `largest`, or than a focus's size plus the `gain` at its distance.
    """
    points = [breaks[0]]
    for low, high in pairwise(breaks):
        samples, counted = [low], [0.0]
        while samples[-1] < high:
            x = samples[-1]
            size = min(largest, *(h + gain(k * abs(x - place)) for place, h, k in foci))
            samples.append(min(x + size / _STEPS, high))
            counted.append(counted[-1] + (samples[-1] - x) / size)
        cells = max(math.ceil(counted[-1] - 0.1), 1)
        points += [*np.interp(np.arange(1, cells) * counted[-1] / cells, counted, samples), high]
    return np.array(points)
