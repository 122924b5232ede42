"""The compliance between two fibrils on a uniform backing, and quick interpolants of it."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.interpolate import CubicSpline, PPoly, make_interp_spline

from fibrils.runtime.types import Floats, Real

NEAR = 8
"""Beyond this many of the largest radii, two radii act through their squares alone, to 1e-5."""

# With this many knots for each factor e in the gap, a spline is good to 1e-9 of the nearest
# neighbour's term.
_KNOTS_PER_E_FOLD = 50
# A kernel counts as flat, and gets a quintic spline, if a pair term keeps more than this share over
# twice the distance. A half-space's keeps 0.5.
_FLAT = 0.8
# A temporary array of this many entries stays in the cache.
_CHUNK = 1 << 18


class Kernel(Protocol):
    """The compliance of a backing that is the same everywhere."""

    @property
    def point_loads(self) -> bool:
        """Whether `pair` ignores the radii, and is cheap enough to need no table."""

    def own(self, radius: Floats) -> Floats:
        """Return a fibril's displacement under its own unit force."""

    def pair(self, distance: Floats, radius_i: Real, radius_j: Real) -> Floats:
        """Return one fibril's displacement under a unit force on another."""


def acts_alike(kernel: Kernel, radius: Floats) -> bool:
    """Return whether the compliance of every pair depends on its distance alone."""
    return kernel.point_loads or bool(np.ptp(radius) <= 1e-12 * radius.min())


def own_terms(kernel: Kernel, radius: Floats) -> Floats:
    """Return `kernel.own`, interpolated in the logarithm of the radius where there are many."""
    radii, which = np.unique(radius, return_inverse=True)
    axis = _LogAxis(radii[0], radii[-1], least=12, per_e_fold=8)
    if kernel.point_loads or len(radii) <= 4 * len(axis.nodes):
        return kernel.own(radii)[which]
    series = axis.fit @ np.log(kernel.own(axis.nodes))
    return np.exp(np.polynomial.chebyshev.chebval(axis.coordinate(radius), series))


def by_distance(kernel: Kernel, a: float, b: float, farthest: float) -> Callable[[Floats], Floats]:
    """Return `pair` for two given radii as a quick function of distance, clamped at touching."""
    if kernel.point_loads:
        return lambda r: kernel.pair(np.maximum(r, a), a, b)
    # Knots crowd towards touching, where the kernel is least smooth.
    origin, closest = 0.995 * (a + b), a + b
    low, high = np.log([closest - origin, max(farthest, 2 * closest) - origin])
    knots = np.linspace(low, high, int(_KNOTS_PER_E_FOLD * (high - low)))
    distance = origin + np.exp(knots)
    values = kernel.pair(distance, a, b)
    if np.interp(2 * closest, distance, values) > _FLAT * values[0] > 0:
        # The forces then hang on small differences between large terms.
        spline = PPoly.from_spline(make_interp_spline(knots, distance * values, k=5))
    else:
        spline = CubicSpline(knots, distance * values)

    def interpolate(r: Floats) -> Floats:
        r = np.maximum(r, closest)
        return spline(np.log(r - origin)) / r

    return interpolate


class NearPairs:
    """`pair` for any radii in a range, up to NEAR largest radii apart.

    It is a Chebyshev series in the logarithms of both radii and of the gap between the rims.
    The numbers of terms keep its error near 1e-6 of the self terms.
    """

    def __init__(self, kernel: Kernel, smallest: float, largest: float) -> None:
        self._shift = 0.05 * smallest  # Keeps the logarithm finite for discs that touch.
        self._radius = _LogAxis(smallest, largest, least=5, per_e_fold=5)
        self._gap = _LogAxis(self._shift, self._shift + NEAR * largest, least=4, per_e_fold=4)
        radii = self._radius.nodes
        i, j = np.triu_indices(len(radii))
        r, a, b = np.broadcast_arrays(
            self._gap.nodes[:, None] - self._shift + radii[i] + radii[j], radii[i], radii[j]
        )
        values = np.empty((len(r), len(radii), len(radii)))
        values[:, i, j] = r * kernel.pair(r.ravel(), a.ravel(), b.ravel()).reshape(r.shape)
        values[:, j, i] = values[:, i, j]
        series = self._radius.fit @ values @ self._radius.fit.T
        self._series = (self._gap.fit @ series.reshape(len(r), -1)).T

    def __call__(self, distance: Floats, a: Floats, b: Floats) -> Floats:
        result, step = np.empty(len(distance)), max(256, _CHUNK // len(self._series))
        for start in range(0, len(distance), step):
            part = slice(start, start + step)
            gap = np.maximum(distance[part] - a[part] - b[part], 0) + self._shift
            first, second = self._radius.terms(a[part]), self._radius.terms(b[part])
            by_radii = (self._series @ self._gap.terms(gap)).reshape(len(first), len(first), -1)
            result[part] = np.einsum("in,in->n", first, np.einsum("ijn,jn->in", by_radii, second))
        return result / distance


class _LogAxis:
    """Chebyshev interpolation in log x. `fit` takes values at `nodes` to coefficients."""

    def __init__(self, low: float, high: float, *, least: int, per_e_fold: float) -> None:
        self._middle, self._half = math.log(low * high) / 2, max(math.log(high / low) / 2, 1e-6)
        points = chebpts1(least + math.ceil(2 * self._half * per_e_fold))
        self.nodes = np.exp(self._middle + self._half * points)
        self.fit = np.linalg.inv(chebvander(points, len(points) - 1))

    def coordinate(self, x: Floats) -> Floats:
        return (np.log(x) - self._middle) / self._half

    def terms(self, x: Floats) -> Floats:
        """Return the polynomials at x, one row for each degree."""
        return chebvander(self.coordinate(x), len(self.nodes) - 1).T.astype(float, copy=False)
