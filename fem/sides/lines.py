"""Piecewise polynomials on a line: graded grids, and interpolation between a few harmonics."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from fem.quadrature import gauss_panels
from fibrils.runtime.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Line:
    """Continuous Lagrange elements of one degree between `breaks`, with Gauss-Lobatto nodes."""

    breaks: Floats
    degree: int

    def __len__(self) -> int:
        return (len(self.breaks) - 1) * self.degree + 1

    @cached_property
    def nodes(self) -> Floats:
        shares = (1 + _reference(self.degree)[0][:-1]) / 2
        inner = self.breaks[:-1, None] + np.diff(self.breaks)[:, None] * shares
        return np.append(inner.ravel(), self.breaks[-1])

    @cached_property
    def support_starts(self) -> Floats:
        """Where each node's basis function begins."""
        return self.breaks[np.maximum(np.arange(len(self)) - 1, 0) // self.degree]

    def basis(self, x: Floats) -> tuple[Ints, Floats]:
        """Return, for each point, the nodes of its cell and their basis functions' values."""
        cell = np.clip(np.searchsorted(self.breaks, x) - 1, 0, len(self.breaks) - 2)
        local = 2 * (x - self.breaks[cell]) / np.diff(self.breaks)[cell] - 1
        values = legendre.legvander(local, self.degree) @ _reference(self.degree)[1]
        return self.degree * cell[:, None] + np.arange(self.degree + 1), values

    def evaluation(self, x: Floats) -> Floats:
        """Return the matrix that turns nodal values into values at the points."""
        nodes, values = self.basis(x)
        matrix = np.zeros((len(x), len(self)))
        np.put_along_axis(matrix, nodes, values, axis=1)
        return matrix

    @cached_property
    def mass(self) -> Floats:
        """Return the integrals of the basis functions' products."""
        points, weights = gauss_panels(self.breaks, self.degree + 1)
        values = self.evaluation(points)
        return values.T @ (values * weights[:, None])

    def cosine_integrals(self, wavenumbers: Floats) -> Floats:
        """Return the integral of cos(k x) times each basis function, exactly, for each k."""
        half, orders = np.diff(self.breaks) / 2, np.arange(self.degree + 1)
        k = wavenumbers[:, None, None]
        # The integral of P_n(x) exp(i k x) from -1 to 1 is 2 i^n j_n(k).
        phase = k * (self.breaks[:-1] + half)[:, None] + orders * np.pi / 2
        moments = 2 * half[:, None] * spherical_jn(orders, k * half[:, None]) * np.cos(phase)
        result = np.zeros((len(wavenumbers), len(self)))
        for cell, values in enumerate((moments @ _reference(self.degree)[1]).swapaxes(0, 1)):
            result[:, cell * self.degree + orders] += values
        return result


@cache
def _reference(degree: int) -> tuple[Floats, Floats]:
    """Return the nodes from -1 to 1, and their basis functions' Legendre coefficients."""
    points = np.concatenate([[-1.0], legendre.Legendre.basis(degree).deriv().roots().real, [1.0]])
    return points, np.linalg.inv(legendre.legvander(points, degree))


def geometric(first: float, last: float, ratio: float) -> Floats:
    """Return points from `first` to `last`, each at most `ratio` times the one before."""
    if first * 1.2 >= last:
        return np.array([last])
    count = math.ceil(math.log(last / first, ratio) - 1e-9) + 1
    return np.geomspace(first, last, count).astype(float)


def lagrange_weights(knots: Floats, x: Floats) -> Floats:
    """Return the weights that interpolate at each x from its own row of knots."""
    weights = np.ones((len(x), knots.shape[-1]))
    for j, k in np.argwhere(~np.eye(knots.shape[-1], dtype=bool)):
        weights[:, j] *= (x - knots[..., k]) / (knots[..., j] - knots[..., k])
    return weights


def uniform_stencil(x: Floats, width: int) -> tuple[Ints, Floats]:
    """Return the `width` integers round each x, and the weights that interpolate from them."""
    first = np.floor(x + 1 - width / 2).astype(np.int64)
    return first[:, None] + np.arange(width), lagrange_weights(np.arange(width * 1.0), x - first)


def sample_harmonics(
    harmonics: Ints, ratio: float, width: int, every: int = 0
) -> tuple[Ints, Floats]:
    """Choose a few rising harmonics, and return the matrix that interpolates all from them.

    What a section yields is smooth in the logarithm of its wavenumber. So the first few are
    all chosen, and the rest about `ratio` apart. None up to `every` is skipped.
    """
    places = list(range(min(every + 1, len(harmonics))))
    while places[-1] < len(harmonics) - 1:
        reached = int(np.searchsorted(harmonics, ratio * harmonics[places[-1]], "right")) - 1
        places.append(max(reached, places[-1] + 1))
    chosen = harmonics[places]
    matrix = np.zeros((len(harmonics), len(chosen)))
    between = np.setdiff1d(np.arange(len(harmonics)), places)
    lowest = int(chosen[0] == 0)
    width = min(width, len(chosen) - lowest)
    first = np.searchsorted(chosen, harmonics[between]) - width // 2
    near = np.clip(first, lowest, len(chosen) - width)[:, None] + np.arange(width)
    weights = lagrange_weights(np.log(chosen[near]), np.log(harmonics[between]))
    matrix[between[:, None], near] = weights
    matrix[places, np.arange(len(chosen))] = 1
    return chosen, matrix
