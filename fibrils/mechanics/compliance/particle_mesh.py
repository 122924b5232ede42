"""Sums a kernel over scattered sites in N log N operations.

The kernel's smooth part (see `splitting`) is interpolated between the nodes of a square
grid by B-splines: forces are spread onto the grid, convolved by FFT and gathered again. The
remainder is a sparse matrix. The sum is symmetric, as conjugate gradients need.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse
from scipy.spatial import KDTree

from fibrils.mechanics.compliance.convolution import cropped_grid, padded_spectrum
from fibrils.mechanics.compliance.split_kernel import SplitKernel, TabulatedKernel
from fibrils.runtime.limits import require_memory
from fibrils.runtime.types import Floats

# A B-spline covers `_ORDER` grid nodes along each axis, and pairs within `_CUTOFF` grid steps are
# summed directly. Together these keep the error of each entry near 1e-6 of a self term.
_ORDER = 6
_CUTOFF = 7.0
# The grid is padded by this many steps, over which the splines' prefilter forgets where the kernel
# wraps round.
_MARGIN = 8
# These replace the cutoff and the margin for a kernel that falls far more slowly than 1 / r, since
# it is so much larger at those distances.
_WIDE_CUTOFF, _WIDE_MARGIN = 14.0, 24
# The padding may leave out far terms that add up to this share of a self term, which is a tenth of
# the error of an entry.
_TAIL = 1e-7
# This many near pairs take as long as one grid node with its padding. It decides the grid's step.
_PAIRS_PER_NODE = 12
# The memory check uses these sizes, which were measured at the peak.
_BYTES_PER_PAIR, _BYTES_PER_NODE, _BYTES_PER_SITE = 32, 130, 700
# Near pairs are evaluated this many at a time, which trades the memory of the temporary arrays
# against the number of calls.
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Grid:
    """A square grid that covers the sites, and about how many pairs lie within its cutoff."""

    step: float
    shape: tuple[int, int]
    pairs: float
    cutoff_steps: float = _CUTOFF

    @property
    def cutoff(self) -> float:
        return self.cutoff_steps * self.step

    @property
    def cost(self) -> float:
        return self.pairs + _PAIRS_PER_NODE * math.prod(self.shape)


def cheapest_grid(tree: KDTree, least_cutoff: float, cutoff_steps: float = _CUTOFF) -> Grid:
    """Return the grid that balances the FFTs against the near pairs, whatever the density."""
    sites, extent = tree.data, tree.maxes - tree.mins
    sample = sites[:: max(1, len(sites) // 300)]

    def grid(step: float) -> Grid:
        rows, columns = (int(width / step) + _ORDER for width in extent)
        around = tree.query_ball_point(sample, cutoff_steps * step, return_length=True).mean() - 1
        return Grid(step, (rows, columns), around * len(sites) / 2, cutoff_steps)

    # The steps tried do not depend on the radii, so that a grading by radius settles on one.
    step = extent.max() / len(sites) or least_cutoff or 1.0
    while cutoff_steps * step < least_cutoff or np.prod(extent / step + 1) > 1000 * len(sites):
        step *= 1.1
    best = trial = grid(step)
    while trial.pairs < best.cost and trial.step < extent.max():
        trial = grid(1.1 * trial.step)
        best = min(best, trial, key=lambda g: g.cost)
    return best


class ParticleMesh:
    """The product with a compliance whose diagonal is `own`; if `rough`, in single precision.

    A `wide` one sums more pairs directly, and is about twenty times as accurate.
    """

    def __init__(
        self,
        kernel: TabulatedKernel,
        sites: Floats,
        radius: Floats,
        own: Floats,
        *,
        rough: bool,
        memory_gb: float | None,
        wide: bool = False,
    ) -> None:
        sites = sites - sites.min(axis=0)
        # In the tree's order, neighbours in space are neighbours in memory.
        self._order = KDTree(sites, balanced_tree=False).indices
        sites, radius = sites[self._order], radius[self._order]
        tree = KDTree(sites, balanced_tree=False)
        self.grid = grid = cheapest_grid(
            tree, kernel.least_cutoff, _WIDE_CUTOFF if wide else _CUTOFF
        )
        self._dtype, self._unit = np.float32 if rough else np.float64, float(own.min())
        self._weights = kernel.weights(radius).astype(self._dtype)
        require_memory(
            _BYTES_PER_PAIR * grid.pairs
            + _BYTES_PER_NODE * math.prod(grid.shape) * len(self._weights)
            + _BYTES_PER_SITE * len(sites),
            f"{len(sites)} irregular fibrils, with {grid.pairs:.2g} near pairs,",
            memory_gb,
        )
        split = SplitKernel(kernel, grid.cutoff)
        self._near = self._near_field(split, tree, radius)
        self._near_transposed = self._near.T
        self._gather = _interpolation(sites / grid.step, grid.shape, self._dtype)
        self._size = self._padded_size(kernel, len(sites), _WIDE_MARGIN if wide else _MARGIN)
        self._symbols = {key: self._symbol(split, key) for key in kernel.profiles}
        self._diagonal = own.copy()
        self._diagonal[self._order] -= split.smooth_inside(np.zeros(len(sites)), radius, radius)

    def apply(self, force: Floats) -> Floats:
        """Return C @ force."""
        scale = abs(force).max() or 1.0  # Keeps any units within single precision's range.
        load, shape = (force[self._order] / scale).astype(self._dtype), self.grid.shape
        moved = self._near @ load + self._near_transposed @ load
        spectra = [
            padded_spectrum((self._gather.T @ (weight * load)).reshape(shape), self._size)
            for weight in self._weights
        ]
        for k, weight in enumerate(self._weights):
            spectrum = spectra[0] * self._symbols[0, k]
            for m in range(1, len(spectra)):
                spectrum += spectra[m] * self._symbols[min(k, m), max(k, m)]
            moved += weight * (self._gather @ cropped_grid(spectrum, shape, self._size).ravel())
        result = np.empty(len(force))
        result[self._order] = moved
        return scale * self._unit * result + self._diagonal * force

    def _near_field(self, split: SplitKernel, tree: KDTree, radius: Floats) -> sparse.coo_array:
        """Return the remainder, with each pair once."""
        pairs = tree.query_pairs(self.grid.cutoff, output_type="ndarray")
        first, second = pairs.T.astype(np.int32, order="C")
        del pairs
        (x, y), values = tree.data.T.copy(), np.empty(len(first), self._dtype)
        for start in range(0, len(first), _CHUNK):
            part = slice(start, start + _CHUNK)
            i, j = first[part].astype(np.intp), second[part].astype(np.intp)
            distance = np.sqrt((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2)
            values[part] = split.remainder(distance, radius[i], radius[j]) / self._unit
        return sparse.coo_array((values, (first, second)), shape=(tree.n, tree.n))

    def _padded_size(self, kernel: TabulatedKernel, count: int, margin: int) -> tuple[int, ...]:
        """Return an even period that keeps every site's images beyond the kernel's range."""
        grid, cutoff = self.grid, self.grid.cutoff_steps
        rings = np.arange(cutoff, math.hypot(*grid.shape) + cutoff)
        largest = np.max([abs(f(grid.step * rings)) for f in kernel.profiles.values()], axis=0)
        sites_per_node = (2 * grid.pairs / count + 1) / (np.pi * cutoff**2)
        beyond = np.cumsum((2 * np.pi * rings * sites_per_node * largest)[::-1])
        felt = int(cutoff) + int(np.count_nonzero(beyond > _TAIL * self._unit))
        return tuple(
            2 * fft.next_fast_len((n + min(n, felt) + 1) // 2 + margin, real=True)
            for n in grid.shape
        )

    def _symbol(self, split: SplitKernel, key: tuple[int, int]) -> np.ndarray:
        """Return the spectrum of the spline coefficients that interpolate a smooth profile."""
        i, j = (np.arange(n // 2 + 1) for n in self._size)
        quadrant = split.smooth(key, self.grid.step * np.sqrt(i[:, None] ** 2 + j**2))
        at_nodes, offsets = _splines(np.zeros(1))[0], np.arange(_ORDER) - (_ORDER // 2 - 1)
        down, across = (np.cos(np.pi * np.outer(k / k[-1], offsets)) @ at_nodes for k in (i, j))
        half = fft.dctn(quadrant / self._unit, type=1) / np.outer(down, across) ** 2
        return np.vstack([half, half[-2:0:-1]], dtype=self._dtype)


def _splines(fraction: Floats) -> Floats:
    """Return the B-splines that are not zero at these places within a cell, by de Boor's rule."""
    values = np.ones((1, len(fraction)))
    for degree in range(1, _ORDER):
        rising = values * (fraction + np.arange(degree)[::-1, None]) / degree
        values = np.vstack([values - rising, np.zeros(len(fraction))])
        values[1:] += rising
    return values.T


def _interpolation(position: Floats, shape: tuple[int, int], dtype: type) -> sparse.csr_array:
    """Return the matrix from spline coefficients to values at positions given in grid steps."""
    cell, span = position.astype(np.int64), np.arange(_ORDER)
    splines: list[np.ndarray] = [_splines(t).astype(dtype, order="C") for t in (position - cell).T]
    entries, nodes = _ORDER**2 * len(cell), math.prod(shape)
    index = np.int32 if max(entries, nodes) < 2**31 else np.int64
    corner, patch = cell[:, 0] * shape[1] + cell[:, 1], (span[:, None] * shape[1] + span).ravel()
    return sparse.csr_array(
        (
            np.einsum("ni,nj->nij", *splines).ravel(),
            (corner.astype(index)[:, None] + patch.astype(index)).ravel(),
            np.arange(0, entries + 1, _ORDER**2, dtype=index),
        ),
        shape=(len(cell), nodes),
    )
