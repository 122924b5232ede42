"""Compliance on a lattice, where it is a convolution and is summed by FFT."""

from functools import cached_property

import numpy as np
from scipy import fft

from fibrils.compliance import DenseCompliance, Solver
from fibrils.iterative import IterativeSystem
from fibrils.lattice import Lattice
from fibrils.limits import require_dense
from fibrils.threads import thread_count
from fibrils.types import Floats

_DENSE_BELOW = 600  # Where a Cholesky factorisation is the quicker.


class LatticeCompliance:
    """C_ij = table[index_i - index_j] off the diagonal, and `own` on it.

    `table` has shape (2 m - 1, 2 n - 1) for an m x n grid, with a zero at its centre.
    """

    def __init__(self, lattice: Lattice, table: Floats, own: Floats) -> None:
        self._lattice, self._table, self._own = lattice, table, own
        self._shape = lattice.shape
        self._cells = np.ravel_multi_index(tuple(lattice.index.T), self._shape)

    def diagonal(self) -> Floats:
        return self._own

    def apply(self, force: Floats) -> Floats:
        symbol, size = self._symbol
        return self._convolve(force, symbol, size) + self._own * force

    def dense(self) -> Floats:
        require_dense(len(self._own))
        position = self._lattice.index @ np.array([self._table.shape[1], 1])
        flat, centre = self._table.ravel(), self._table.size // 2
        matrix = np.empty((len(position), len(position)))
        for row, offset in zip(matrix, position + centre, strict=True):
            flat.take(offset - position, out=row, mode="clip")
        np.fill_diagonal(matrix, self._own)
        return matrix

    def solver(self, springs: Floats) -> Solver:
        if len(springs) < _DENSE_BELOW:
            return DenseCompliance(self.dense()).solver(springs)
        return IterativeSystem(self, springs).solve

    def approximate_inverse(self, diagonal: float) -> Solver:
        """Return a circulant approximation to the inverse, for a uniform diagonal.

        This is T. Chan's preconditioner. The triangular window keeps it positive definite,
        and it needs neither full padding nor double precision.
        """
        size = tuple(fft.next_fast_len(int(1.1 * n) + 1, real=True) for n in self._shape)
        window = np.outer(*(np.bartlett(2 * n + 1)[1:-1] for n in self._shape))
        symbol = _transform(self._table * window, size) / diagonal + 1
        inverse = (1 / np.maximum(symbol, 1e-3)).astype(np.float32)

        def precondition(residual: Floats) -> Floats:
            scale = abs(residual).max()  # Keeps any units within single precision's range.
            return self._convolve(residual / scale, inverse, size) * np.float64(scale / diagonal)

        return precondition

    @cached_property
    def _symbol(self) -> tuple[Floats, tuple[int, ...]]:
        size = tuple(fft.next_fast_len(2 * n - 1, real=True) for n in self._shape)
        return _transform(self._table, size), size

    def _convolve(self, values: Floats, symbol: np.ndarray, size: tuple[int, ...]) -> Floats:
        (rows, columns), workers = self._shape, thread_count()
        grid = np.zeros(rows * columns, symbol.dtype)
        grid[self._cells] = values
        # One axis at a time, so that the rows of padding are never transformed.
        spectrum = fft.rfft(grid.reshape(rows, columns), size[1], axis=1, workers=workers)
        spectrum = fft.fft(spectrum, size[0], axis=0, workers=workers, overwrite_x=True)
        spectrum *= symbol
        spectrum = fft.ifft(spectrum, axis=0, workers=workers, overwrite_x=True)[:rows]
        result = fft.irfft(spectrum, size[1], axis=1, workers=workers)
        return result[:, :columns].ravel()[self._cells]


def _transform(table: Floats, size: tuple[int, ...]) -> Floats:
    """Return the real spectrum of an even, centred table wrapped onto a periodic grid."""
    for axis, period in enumerate(size):
        table = np.moveaxis(table, axis, 0)
        half = len(table) // 2
        wrapped = np.zeros((period, table.shape[1]))
        wrapped[: half + 1] = table[half:]
        wrapped[period - half :] += table[:half]
        table = np.moveaxis(wrapped, 0, axis)
    return np.ascontiguousarray(fft.rfft2(table, workers=thread_count()).real)
