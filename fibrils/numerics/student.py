"""The reach of a 95% interval whose standard error was itself estimated from a few values."""

import math

from scipy.special import stdtrit

NORMAL_95 = 1.959964
"""The standard deviations that hold 95% of a normal distribution."""


def student_95(freedom: float) -> float:
    """Return the standard errors that hold 95% of Student's t; inf with no degree of freedom.

    A mean of n samples has n - 1 degrees of freedom.
    """
    return float(stdtrit(freedom, 0.975)) if freedom > 0 else math.inf
