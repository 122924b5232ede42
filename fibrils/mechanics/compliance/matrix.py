"""The full compliance matrix of any layout, from a kernel."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fibrils.mechanics.compliance.kernel import (
    NEAR,
    Kernel,
    NearPairs,
    acts_alike,
    by_distance,
    own_terms,
)
from fibrils.runtime.limits import require_dense
from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils

# The matrix is filled this many rows at a time, which trades the memory of the temporary arrays
# against the number of calls.
_ROWS = 256
# Up to this many near pairs are integrated, which takes about a second. More are interpolated.
_INTEGRATED_PAIRS = 30_000


def full_matrix(kernel: Kernel, fibrils: Fibrils, memory_gb: float | None = None) -> Floats:
    """Return the N x N compliance, or refuse if it would outgrow memory."""
    require_dense(len(fibrils), memory_gb)
    matrix = (_alike if acts_alike(kernel, fibrils.radius) else _unlike)(kernel, fibrils)
    np.fill_diagonal(matrix, own_terms(kernel, fibrils.radius))
    return matrix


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
    radius = fibrils.radius.min()
    pair = by_distance(kernel, radius, radius, 2 * fibrils.reach)
    return _fill(fibrils, lambda distance, _: pair(distance))


def _unlike(kernel: Kernel, fibrils: Fibrils) -> Floats:
    """Interpolate far pairs in their mean square radius, and take near pairs one by one."""
    a, square = fibrils.radius, fibrils.radius**2
    # These are the three Chebyshev points between zero and the largest square, to two digits.
    nodes = square.max() * np.array([0.07, 0.5, 0.93])
    tables = [by_distance(kernel, node, node, 2 * fibrils.reach) for node in np.sqrt(nodes)]

    def block(distance: Floats, rows: slice) -> Floats:
        mean = (square[rows, None] + square[: rows.stop]) / 2
        total = np.zeros_like(distance)
        for k, table in enumerate(tables):
            p, q = np.delete(nodes, k)
            total += table(distance) * (mean - p) * (mean - q) / ((nodes[k] - p) * (nodes[k] - q))
        return total

    matrix = _fill(fibrils, block)
    sites = fibrils.sites
    i, j = KDTree(sites).query_pairs(NEAR * a.max(), output_type="ndarray").T
    if len(i):
        pair = kernel.pair if len(i) <= _INTEGRATED_PAIRS else NearPairs(kernel, a.min(), a.max())
        matrix[i, j] = matrix[j, i] = pair(np.hypot(*(sites[i] - sites[j]).T), a[i], a[j])
    return matrix
