"""Inverts a rising function for every fibril at once."""

from collections.abc import Callable

import numpy as np

from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats

# Halving alone would bring any bracket down to rounding in this many steps.
_MAX_STEPS = 100
# Newton's method squares the error, so a relative step this small leaves only rounding.
_LAST_STEP = 1e-10


def rising_root(
    function: Callable[[Floats], tuple[Floats, Floats]], guess: Floats, low: Floats, high: Floats
) -> Floats:
    """Return the root of each entry of `function`, which gives its values and positive slopes.

    This is Newton's method, which halves a bracket instead of leaving it. The equations are
    independent, and each needs a bracket of its own. SciPy's `elementwise.find_root` does the same
    job without slopes, but its overhead is too great for the innermost loop of a detachment.
    """
    x = guess
    for _ in range(_MAX_STEPS):
        value, slope = function(x)
        step = value / slope
        is_moving = abs(step) > _LAST_STEP * abs(x)
        if not is_moving.any():
            return x - step
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        x = x - step
        x = np.where(is_moving & ((x <= low) | (x >= high)), (low + high) / 2, x)
    raise SolverError(f"fibril.law: could not be inverted in {_MAX_STEPS} steps")
