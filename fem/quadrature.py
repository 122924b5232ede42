"""Quadrature rules. `analytic` has its own, since the two must share no numerics."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from fibrils.runtime.types import Floats

_gauss_rule = cache(leggauss)


def gauss_panels(breaks: Floats, points: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of a Gauss rule on each interval between `breaks`."""
    nodes, weights = _gauss_rule(points)
    half = np.diff(breaks)[:, None] / 2
    return (breaks[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def disc_rule(rings: int, angles: int | None = None) -> tuple[Floats, Floats]:
    """Return points of the unit disc, and weights that add up to 1, for a mean over it.

    Each ring has `angles` points. The default of 4 `rings` is exact to degree 4 `rings` - 1, and
    any multiple of four has the symmetry of a square. With no rings, it is the centre alone.
    """
    if not rings:
        return np.zeros((1, 2)), np.ones(1)
    angles = angles or 4 * rings
    nodes, weights = _gauss_rule(rings)
    turns = np.exp(2j * np.pi * (np.arange(angles) + 0.5) / angles)
    points = np.outer(np.sqrt((1 + nodes) / 2), turns).ravel()
    return np.column_stack([points.real, points.imag]), np.repeat(weights / (2 * angles), angles)
