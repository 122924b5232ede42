"""Polynomials along one side of a rectangle, and their integrals against a layer's kernel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebpts2, chebvander
from scipy.interpolate import make_interp_spline

from analytic.layer import gauss_panels
from fibrils.runtime.types import Floats

# Towards a node, this many panels halve in width. The kernel is then followed to a millionth of the
# nodes' spacing, and what is left of it adds the square of that.
_HALVINGS = 20
# Each panel has this many Gauss points, which integrate a wave of the highest polynomial to 1e-10.
_POINTS = 8


@dataclass(frozen=True)
class ChebyshevAxis:
    """Polynomials in t, where x = half tanh(crowding t) / tanh(crowding) and -1 <= t <= 1.

    A polynomial is given by its values at `count` Chebyshev nodes, which include both ends. The
    count is even. If the function is `even` too, only the nodes at x > 0 are kept.
    """

    half: float
    crowding: float
    count: int
    even: bool

    @property
    def nodes(self) -> Floats:
        return self._position(self._t)

    @property
    def least_gap(self) -> float:
        """The distance from an end to the next node."""
        return float(self.nodes[-1] - self.nodes[-2])

    def values(self, x: Floats) -> Floats:
        """Return v[i, k], the value at x[i] of the polynomial that is 1 at node k alone."""
        scaled = np.clip(x / self.half, -1, 1) * np.tanh(self.crowding)
        return chebvander(np.arctanh(scaled) / self.crowding, self.count - 1) @ self._series

    def integrals(self) -> Floats:
        """Return the integral of each node's polynomial over x."""
        t, weights = gauss_panels(np.array([-1.0, 1.0]), 2 * self.count)
        slope = self.half * self.crowding / np.tanh(self.crowding) / np.cosh(self.crowding * t) ** 2
        return (weights * slope) @ chebvander(t, self.count - 1) @ self._series

    def kernel_weights(self, distances: Floats) -> Floats:
        """Return w[i, k, :], whose product with F(distances) is int F'(|x - x_i|) p_k(x) dx.

        Here p_k is node k's polynomial. F vanishes at zero, and is a quintic spline in the
        logarithm of the distance. It is integrated by parts, so F' may be singular.
        """
        spline = make_interp_spline(np.log(distances), np.eye(len(distances)), k=5)
        panels = self.count // 2
        edges = np.concatenate([[0], 2.0 ** np.arange(-_HALVINGS, 0), np.arange(1, panels + 1)])
        share, weights = gauss_panels(edges / panels, _POINTS)
        slopes = chebder(self._series)

        def table(gap: Floats) -> Floats:
            return spline(np.log(np.maximum(abs(gap), distances[0])))

        found = np.zeros((len(self._t), len(self._t), len(distances)))
        for row, t, x in zip(found, self._t, self.nodes, strict=True):
            for end in (end for end in (-1.0, 1.0) if end != t):
                # In the angle, t = cos(angle), the polynomials are cosines of even wavelength.
                span = np.arccos(end) - np.arccos(t)
                angle = np.arccos(t) + span * share
                steps = -np.sin(angle) * span * weights
                rises = steps[:, None] * (chebvander(np.cos(angle), self.count - 2) @ slopes)
                rim = np.array([end * self.half])
                row += self.values(rim).T @ table(rim - x)
                row -= rises.T @ table(self._position(np.cos(angle)) - x)
        return found

    def _position(self, t: Floats) -> Floats:
        return self.half * np.tanh(self.crowding * t) / np.tanh(self.crowding)

    @cached_property
    def _t(self) -> Floats:
        return chebpts2(self.count)[self.count // 2 if self.even else 0 :]

    @cached_property
    def _series(self) -> Floats:
        """The Chebyshev coefficients of each node's polynomial, as columns."""
        series = np.linalg.inv(chebvander(chebpts2(self.count), self.count - 1))
        left, right = np.split(series, 2, axis=1)
        return np.asarray(right + left[:, ::-1] if self.even else series, float)
