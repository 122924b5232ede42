"""Builds a backing compliance from a kernel that depends only on distance and radii."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fibrils.compliance import Compliance, DenseCompliance
from fibrils.convolution import LatticeCompliance
from fibrils.lattice import Lattice
from fibrils.layout import Fibrils
from fibrils.limits import require_dense
from fibrils.types import Floats, Real

_KNOTS_PER_E_FOLD = 50  # Interpolates to 1e-9 of the nearest neighbour's term.
_NEAR = 8  # In largest radii. Beyond it, two radii act through their mean square to 1e-5.
_ROWS = 256


class Kernel(Protocol):
    """The compliance of a backing that is the same everywhere."""

    @property
    def point_loads(self) -> bool:
        """Whether `pair` ignores the radii, and is cheap enough to need no table."""

    def own(self, radius: Floats) -> Floats:
        """Return a fibril's displacement under its own unit force."""

    def pair(self, distance: Floats, radius_i: Real, radius_j: Real) -> Floats:
        """Return one fibril's displacement under a unit force on another."""


def assemble(kernel: Kernel, fibrils: Fibrils, memory_gb: float | None = None) -> Compliance:
    """Return the compliance: a convolution where the layout allows it, else a matrix."""
    radii, which = np.unique(fibrils.radius, return_inverse=True)
    alike = kernel.point_loads or radii[-1] - radii[0] <= 1e-12 * radii[0]
    if fibrils.lattice and alike:
        table = _offset_table(kernel, fibrils.lattice, radii[0])
        return LatticeCompliance(fibrils.lattice, table, kernel.own(radii)[which])
    require_dense(len(fibrils), memory_gb)
    matrix = _alike(kernel, fibrils) if alike else _unlike(kernel, fibrils)
    np.fill_diagonal(matrix, kernel.own(radii)[which])
    return DenseCompliance(matrix)


def _tabulate(kernel: Kernel, radius: float, farthest: float) -> Callable[[Floats], Floats]:
    """Return `pair` for one radius as a quick function of distance, clamped at touching."""
    if kernel.point_loads:
        return lambda r: kernel.pair(np.maximum(r, radius), radius, radius)
    # Knots crowd towards touching, where the kernel is least smooth.
    origin, closest = 1.99 * radius, 2 * radius
    low, high = np.log([closest - origin, max(farthest, 2 * closest) - origin])
    knots = np.linspace(low, high, int(_KNOTS_PER_E_FOLD * (high - low)))
    distance = origin + np.exp(knots)
    spline = CubicSpline(knots, distance * kernel.pair(distance, radius, radius))

    def interpolate(r: Floats) -> Floats:
        r = np.maximum(r, closest)
        return spline(np.log(r - origin)) / r

    return interpolate


def _offset_table(kernel: Kernel, lattice: Lattice, radius: float) -> Floats:
    m, n = lattice.shape
    i, j = np.arange(m)[:, None], np.arange(1 - n, n)
    (aa, ab), (_, bb) = lattice.basis @ lattice.basis.T
    distance = np.sqrt(aa * i**2 + 2 * ab * i * j + bb * j**2)
    half = _tabulate(kernel, radius, distance.max())(distance)
    half[0, n - 1] = 0
    return np.vstack([half[:0:-1, ::-1], half])


def _fill(fibrils: Fibrils, block: Callable[[Floats, slice], Floats]) -> Floats:
    """Return the symmetric matrix whose rows, up to the diagonal, `block` computes."""
    sites = fibrils.sites
    matrix = np.empty((len(sites), len(sites)))
    for start in range(0, len(sites), _ROWS):
        rows = slice(start, start + _ROWS)
        values = block(cdist(sites[rows], sites[: rows.stop]), rows)
        matrix[rows, : rows.stop], matrix[: rows.stop, rows] = values, values.T
    return matrix


def _alike(kernel: Kernel, fibrils: Fibrils) -> Floats:
    pair = _tabulate(kernel, fibrils.radius.min(), 2 * fibrils.reach)
    return _fill(fibrils, lambda distance, _: pair(distance))


def _unlike(kernel: Kernel, fibrils: Fibrils) -> Floats:
    """Interpolate far pairs in their mean square radius, and integrate near pairs one by one."""
    a, square = fibrils.radius, fibrils.radius**2
    nodes = square.max() * np.array([0.07, 0.5, 0.93])
    tables = [_tabulate(kernel, np.sqrt(node), 2 * fibrils.reach) for node in nodes]

    def block(distance: Floats, rows: slice) -> Floats:
        mean = (square[rows, None] + square[: rows.stop]) / 2
        total = np.zeros_like(distance)
        for k, table in enumerate(tables):
            p, q = np.delete(nodes, k)
            total += table(distance) * (mean - p) * (mean - q) / ((nodes[k] - p) * (nodes[k] - q))
        return total

    matrix = _fill(fibrils, block)
    sites = fibrils.sites
    i, j = KDTree(sites).query_pairs(_NEAR * a.max(), output_type="ndarray").T
    if len(i):
        matrix[i, j] = matrix[j, i] = kernel.pair(np.hypot(*(sites[i] - sites[j]).T), a[i], a[j])
    return matrix
