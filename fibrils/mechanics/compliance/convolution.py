"""Compliance on a lattice, where it is a convolution and is summed by FFT."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft

from fibrils.mechanics.compliance.interface import DenseCompliance, Solver
from fibrils.mechanics.compliance.iterative import IterativeSystem
from fibrils.mechanics.compliance.residual_share import FAR_REACHING, residual_share
from fibrils.runtime.limits import require_dense
from fibrils.runtime.threads import thread_count
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.lattice import Lattice

DENSE_BELOW = 600
"""For fewer fibrils than this, a Cholesky factorisation is quicker than conjugate gradients."""

# A rough product leaves out far terms that add up to this share of a self term, which shrinks its
# padding. That is about the error that single precision makes anyway.
_ROUGH_TAIL = 2e-6


class LatticeCompliance:
    """C_ij = table[index_i - index_j] off the diagonal, and `own` on it.

    `table` has shape (2 m - 1, 2 n - 1) for an m x n grid, with a zero at its centre.
    A `rough` product is good to about 1e-6: it runs in single precision, and pads the grid only
    as far as a load is felt. A far-reaching backing (see `residual_share`) is never rough.
    `typical` is the self term by which both are judged, if that is not the largest.
    """

    def __init__(
        self,
        lattice: Lattice,
        table: Floats,
        own: Floats,
        *,
        rough: bool = False,
        typical: float | None = None,
    ) -> None:
        self._typical = typical
        self._lattice, self._table, self._own, self._rough = lattice, table, own, rough
        self._shape = lattice.shape
        self._cells = np.ravel_multi_index(tuple(lattice.index.T), self._shape)

    def diagonal(self) -> Floats:
        return self._own

    def apply(self, force: Floats) -> Floats:
        return self._convolve(force, *self._symbol) + self._own * force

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
        if len(springs) < DENSE_BELOW:
            return DenseCompliance(self.dense()).solver(springs)
        return IterativeSystem(self, springs).solve

    @cached_property
    def residual_share(self) -> float:
        """The factor by which this backing needs a smaller residual than a half-space."""
        down, across = (_triangle(n) for n in self._shape)
        count = len(self._own)
        on_full_grid = float(np.einsum("ij,j->i", self._table, across) @ down)
        return residual_share(
            shared=on_full_grid * count / (self._shape[0] * self._shape[1]),
            dent=float((self._typical or self._own.max()) - self._table.max()),
            count=count,
        )

    def approximate_inverse(self, diagonal: float) -> Solver:
        """Return a circulant approximation to the inverse, for a uniform diagonal.

        This is T. Chan's preconditioner. The triangular window keeps it positive definite,
        and it needs neither full padding nor double precision. A far-reaching backing's spectrum
        spans many more decades, and needs a window that leaks less.
        """
        size = tuple(fft.next_fast_len(int(1.1 * n) + 1, real=True) for n in self._shape)
        far = self.residual_share < FAR_REACHING
        window = np.outer(*map(_bohman if far else _triangle, self._shape))
        symbol = _transform(self._table * window, size) / diagonal + 1
        floor = 1e-3 * (1 - self._table.max() / diagonal if far else 1)
        inverse = (1 / np.maximum(symbol, floor)).astype(float if far else np.float32, copy=False)
        return lambda residual: self._convolve(residual, inverse, size, 1 / diagonal)

    def restricted(self, keep: Mask) -> "LatticeCompliance":
        """Return the compliance among some fibrils, on the smallest grid that holds them."""
        return self.among(keep, rough=True)

    def among(self, keep: Mask, *, rough: bool = False) -> "LatticeCompliance":
        """As `restricted`, with a product as accurate as the whole's."""
        lattice = self._lattice.subset(keep)
        rows, columns = (
            slice(old - new, old + new - 1)
            for old, new in zip(self._shape, lattice.shape, strict=True)
        )
        table, own = self._table[rows, columns], self._own[keep]
        return LatticeCompliance(lattice, table, own, rough=rough, typical=self._typical)

    @cached_property
    def _symbol(self) -> tuple[np.ndarray, tuple[int, ...], float]:
        """The table's spectrum in units of a self term, the padded grid, and that unit."""
        unit = self._typical or float(self._own.max())
        rough = self._rough and self.residual_share >= FAR_REACHING
        table = _trimmed(self._table, _ROUGH_TAIL * unit) if rough else self._table
        size = tuple(
            fft.next_fast_len(n + width // 2, real=True)
            for n, width in zip(self._shape, table.shape, strict=True)
        )
        symbol = _transform(table, size) / unit
        return symbol.astype(np.float32 if rough else float, copy=False), size, unit

    def _convolve(
        self, values: Floats, symbol: np.ndarray, size: tuple[int, ...], unit: float
    ) -> Floats:
        scale = abs(values).max() or 1.0  # Keeps any units within single precision's range.
        grid = np.zeros(self._shape, symbol.dtype)
        grid.ravel()[self._cells] = (values / scale).astype(symbol.dtype, copy=False)
        spectrum = padded_spectrum(grid, size)
        spectrum *= symbol
        result = cropped_grid(spectrum, self._shape, size).ravel().take(self._cells)
        return result * np.float64(scale * unit)


def offset_table(lattice: Lattice, pair: Callable[[Floats], Floats]) -> Floats:
    """Return the table of a `LatticeCompliance`, from a function of distance."""
    m, n = lattice.shape
    i, j = np.arange(m)[:, None], np.arange(1 - n, n)
    (aa, ab), (_, bb) = lattice.basis @ lattice.basis.T
    half = pair(np.sqrt(aa * i**2 + 2 * ab * i * j + bb * j**2))
    half[0, n - 1] = 0
    return np.vstack([half[:0:-1, ::-1], half])


def padded_spectrum(grid: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Return the spectrum of a real grid that is padded with zeros to `size`."""
    # One axis at a time, so that the rows of padding are never transformed.
    spectrum = fft.rfft(grid, size[1], axis=1, workers=thread_count())
    return fft.fft(spectrum, size[0], axis=0, workers=thread_count(), overwrite_x=True)


def cropped_grid(spectrum: np.ndarray, shape: tuple[int, int], size: tuple[int, ...]) -> np.ndarray:
    """Undo `padded_spectrum` for a grid of this shape. The spectrum is overwritten."""
    spectrum = fft.ifft(spectrum, axis=0, workers=thread_count(), overwrite_x=True)[: shape[0]]
    return fft.irfft(spectrum, size[1], axis=1, workers=thread_count())[:, : shape[1]]


def _triangle(n: int) -> Floats:
    """Return the triangular window over the offsets of n sites in a row."""
    return np.bartlett(2 * n + 1)[1:-1]


def _bohman(n: int) -> Floats:
    """Return Bohman's window, whose spectrum is positive too, and falls as k^-4, not k^-2."""
    x = abs(np.arange(1 - n, n)) / n
    return (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi


def _trimmed(table: Floats, tail: float) -> Floats:
    """Return an even, centred table without the outer entries that add up to less than `tail`."""
    rows, columns = (
        min(int(np.searchsorted(np.cumsum(sums), tail / 4)), len(sums) // 2)
        for sums in (abs(table).sum(axis=1), abs(table).sum(axis=0))
    )
    return table[rows : table.shape[0] - rows, columns : table.shape[1] - columns]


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
