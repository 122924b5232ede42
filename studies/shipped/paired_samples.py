"""Gains from grading, read from samples that share their random numbers.

Arrays of efficiencies have a sample in each column. A sample has the same number, and so the same
weak and short fibrils, under every grading and modulus: it is left out of all of them together.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator

from fibrils.runtime.types import Floats


def gain(graded: Floats, plain: Floats) -> Floats:
    """Return by how much grading raises the mean, relatively."""
    return np.asarray(graded.mean(axis=-1) / plain.mean(axis=-1) - 1)


def jackknifed(
    statistic: Callable[[Floats, Floats], float | Floats], graded: Floats, plain: Floats
) -> tuple[float, float]:
    """Return a statistic and its standard error, from leaving out each pair in turn."""
    value, count = float(statistic(graded, plain)), graded.shape[-1]
    if not math.isfinite(value):
        return value, math.nan
    without = np.array(
        [statistic(np.delete(graded, k, -1), np.delete(plain, k, -1)) for k in range(count)]
    )
    if not np.isfinite(without).all():
        return value, math.inf
    return value, float(np.sqrt((count - 1) * (without - without[0]).var()))


def least_modulus(moduli: Floats, gains: Floats, worth: float) -> float:
    """Return the Weibull modulus from which the gain is at least `worth`.

    The moduli rise to infinity, and the gain is interpolated in their inverse. The answer is
    infinite if even equal strengths gain too little, and 0 if all the moduli gain enough.
    """
    if np.isnan(gains).any():
        return math.nan
    if gains[-1] <= worth:
        return math.inf
    excess = PchipInterpolator(1 / moduli[::-1], gains[::-1] - worth)
    crossings = excess.roots(extrapolate=False)
    return float(1 / crossings[0]) if len(crossings) else 0.0
