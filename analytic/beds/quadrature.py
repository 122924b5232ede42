"""Polynomials that crowd towards an edge, and rules to integrate them against a peaked kernel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander
from numpy.typing import NDArray

from analytic.layer import gauss_panels
from fibrils.runtime.types import Floats, Ints, Real

type Complexes = NDArray[np.complex128]

# A peaked rule has this many points, this many more for each factor of e between the peak's width
# and the interval's, and this many for each degree of the polynomial. With them, a uniform stress
# on a polygon gives its displacement to about 1e-5.
_LEAST_POINTS, _PER_E_FOLD, _PER_DEGREE = 3.0, 1.2, 0.7
# Rules are made for this many points at a time, which keeps them in the processor's cache.
_CHUNK = 16384


@dataclass(frozen=True)
class GradedAxis:
    """Polynomials in -1 <= t <= 1, where x = tanh(crowding s) / tanh(crowding).

    Both s, which is linear in t, and x run over `span`: (-1, 1), (-1, 0) or (0, 1). So the nodes
    crowd towards x = -1 and x = 1. They are Chebyshev's, and include both ends.
    """

    span: tuple[int, int]
    crowding: float
    degree: int

    @cached_property
    def t(self) -> Floats:
        """The nodes."""
        return np.asarray(chebpts2(self.degree + 1))

    @cached_property
    def series(self) -> Floats:
        """The Chebyshev coefficients of each node's polynomial, as columns."""
        return np.asarray(np.linalg.inv(chebvander(self.t, self.degree)), float)

    @property
    def rate(self) -> float:
        """The derivative of crowding * s by t."""
        return self.crowding * (self.span[1] - self.span[0]) / 2

    @property
    def pole(self) -> complex:
        """The nearest t at which x is singular."""
        return complex(-self._middle, np.pi / 2) / self.rate

    @property
    def work(self) -> float:
        """The degree of a plain polynomial that is about as hard to integrate over t."""
        return self.degree + 2 * self.rate

    @property
    def _middle(self) -> float:
        return self.crowding * (self.span[1] + self.span[0]) / 2

    def position(self, t: Floats) -> tuple[Floats, Floats]:
        """Return x, and its derivative by t."""
        tanh, end = np.tanh(self._middle + self.rate * t), np.tanh(self.crowding)
        return tanh / end, (1 - tanh * tanh) * (self.rate / end)

    def coordinate(self, x: Floats) -> Floats:
        """Return t, for x on the axis or else for its nearest end."""
        scaled = np.clip(x, *self.span) * np.tanh(self.crowding)
        return (np.arctanh(scaled) - self._middle) / self.rate

    def continued(self, x: Complexes) -> Complexes:
        """Return the t of a complex x, or its conjugate."""
        real, imaginary = x.real * np.tanh(self.crowding), x.imag * np.tanh(self.crowding)
        square = imaginary**2 + 1e-300
        along = np.log(((1 + real) ** 2 + square) / ((1 - real) ** 2 + square)) / 4
        across = np.arctan2(2 * imaginary, (1 - real) * (1 + real) - square) / 2
        return (along - self._middle) / self.rate + 1j / self.rate * across

    def values(self, t: Floats) -> Floats:
        """Return v[..., k], the value at each t of the polynomial that is 1 at node k alone."""
        return (chebvander(t.ravel(), self.degree) @ self.series).reshape(*t.shape, -1)

    def rule(self, points: int) -> tuple[Floats, Floats]:
        """Return x and w[:, k], whose product with f(x) integrates f times node k's polynomial."""
        return _axis_rule(self, points)

    def moments(self, t: Floats, weights: Floats) -> Floats:
        """Return m[j, k], the sum over i of weights[i, j] times node k's polynomial at t[i, j]."""
        return chebyshev_sums(t, weights, self.degree).T @ self.series


@lru_cache(maxsize=256)
def _axis_rule(axis: GradedAxis, points: int) -> tuple[Floats, Floats]:
    share, weights = _unit_rule(points)
    x, slope = axis.position(2 * share - 1)
    return x, (2 * weights * slope)[:, None] * axis.values(2 * share - 1)


def chebyshev_sums(t: Floats, weights: Floats, degree: int) -> Floats:
    """Return s[n, j], the sum over i of weights[i, j] T_n(t[i, j])."""
    sums, twice = np.empty((degree + 1, t.shape[1])), 2 * t
    term, following, ones = weights, weights * t, np.ones(len(t))
    for n in range(degree + 1):
        sums[n] = ones @ term
        if n < degree:
            after = twice * following
            after -= term
            term, following = following, after
    return sums


def peaked_rules(
    start: Floats, end: Real, width: Floats, degree: float, fineness: float = 1.0
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yield which of many intervals a rule serves, and its points and weights, a column for each.

    Each integrand is like a polynomial of this degree over -1 to 1, times a peak of this width at
    the interval's start. Gauss's rule is applied in w, where t = start + width sinh(w), as by
    Johnston and Elliott, Int. J. Numer. Meth. Engng 62, 564 (2005). Empty intervals get no rule.
    """
    length = end - start
    e_folds = np.arcsinh(abs(length) / width)
    wanted = _LEAST_POINTS + _PER_E_FOLD * e_folds + _PER_DEGREE * degree * np.sqrt(abs(length) / 2)
    counts = np.where(abs(length) > 1e-13, round(4 * fineness) * np.ceil(wanted / 4), 0).astype(int)
    for count in np.flatnonzero(np.bincount(counts)[1:]) + 1:
        share, weights = _unit_rule(int(count))
        served, step = np.flatnonzero(counts == count), max(1, _CHUNK // int(count))
        for first in range(0, len(served), step):
            some = served[first : first + step]
            sinh = np.sinh(share[:, None] * e_folds[some])
            slope = np.sqrt(1 + sinh * sinh)
            slope *= weights[:, None] * (width[some] * e_folds[some])
            sinh *= np.copysign(width[some], length[some])
            yield some, start[some] + sinh, slope


@cache
def _unit_rule(points: int) -> tuple[Floats, Floats]:
    return gauss_panels(np.array([0.0, 1.0]), points)
