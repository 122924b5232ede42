"""Takes fibril forces to the amplitudes of a side's harmonics, and those to displacements."""

import copy
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft, sparse

from fem.quadrature import disc_rule
from fem.sides.lines import Line, uniform_stencil
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.layout import Fibrils

type Placing = Callable[[Floats, Floats], tuple[Ints, Floats, Floats]]
"""Gives, for points (x, y): which side is theirs, the distance from it, and the angle along it."""

DECAYED = 16.0
"""A harmonic has died away where its wavenumber times the distance from the side is this."""

NEGLIGIBLE = 1e-8
"""A term of a dense matrix whose largest eigenvalue is below this is left out."""

# The grid along a side is interpolated from this many nodes. Fewer would need a finer grid.
_STENCIL = 6
# These bound the working arrays: the rows of a dense matrix that are updated at a time, the
# quadrature points that are placed at a time, and the harmonics in one band.
_ROWS, _POINTS_AT_ONCE, _BAND = 512, 100_000, 64


class Series:
    """The harmonics of a cylinder's side, or of two opposite sides of a box.

    Each harmonic has two parts, and each part several shapes of the top surface. A shape's
    amplitude is the work that the fibril forces do on it.

    Parameters
    ----------
    shapes
        u_z by harmonic, part, node of `across` and shape. It is zero where it has died away.
    mix
        A part varies along side j as the real part of `mix[part, j] exp(-i n angle)`.
    wavenumber
        That of the highest harmonic.
    """

    def __init__(
        self,
        fibrils: Fibrils,
        place: Placing,
        across: Line,
        shapes: Floats,
        mix: np.ndarray,
        wavenumber: float,
    ) -> None:
        self._shapes, self._mix = shapes, mix
        self._grid = (mix.shape[1], len(across), fft.next_fast_len(7 * len(shapes), real=True))
        rows, order = [], []
        distance = place(fibrils.x, fibrils.y)[1]
        for members, (offsets, weights) in _disc_rules(distance, fibrils.radius, wavenumber):
            order.append(members)
            for chunk in np.array_split(
                members, 1 + len(members) * len(weights) // _POINTS_AT_ONCE
            ):
                points = fibrils.sites[chunk, None] + fibrils.radius[chunk, None, None] * offsets
                rows.append(self._means(*place(*points.reshape(-1, 2).T), across, weights))
        self._means_on_grid = sparse.vstack(rows, "csr")[np.argsort(np.concatenate(order))]

    def among(self, keep: Mask) -> "Series":
        """Return the series of some of the fibrils."""
        part = copy.copy(self)
        part._means_on_grid = self._means_on_grid[keep]
        return part

    def amplitudes(self, force: Floats) -> Floats:
        """Return the amplitudes by harmonic, part and shape."""
        grid = (force @ self._means_on_grid).reshape(self._grid)
        spectrum = fft.rfft(grid)[..., : len(self._shapes)]
        loads = np.einsum("ps,snm->mpn", self._mix, spectrum, order="C").real.copy()
        return (loads[:, :, None] @ self._shapes)[:, :, 0]

    def displacement(self, amplitudes: Floats) -> Floats:
        """Return each disc's mean displacement. It is the transpose of `amplitudes`."""
        nodal = (self._shapes @ amplitudes[..., None])[..., 0]
        spectrum = np.einsum("ps,mpn->snm", self._mix.conj() / 2, nodal, order="C")
        spectrum[..., 0] *= 2
        return self._means_on_grid @ fft.irfft(spectrum, self._grid[2], norm="forward").ravel()

    def bands(self) -> Iterator[tuple[slice, Ints, Floats]]:
        """Yield some harmonics, the fibrils they reach, and the amplitudes under unit forces.

        Those are by harmonic, part, fibril and shape.
        """
        sides, _, angles = self._grid
        entries = self._means_on_grid.tocoo()
        (fibril, column), start = entries.coords, 0
        side, node, angle = np.unravel_index(column, self._grid)
        while start < len(self._shapes):
            band = slice(start, min(start + min(max(start, 16), _BAND), len(self._shapes)))
            shapes, start = self._shapes[band], band.stop
            alive = 1 + int(np.flatnonzero(shapes.any(axis=(0, 1, 3))).max(initial=0))
            kept = node < alive
            members, place = np.unique(fibril[kept], return_inverse=True)
            if not len(members):
                continue
            rows = (side[kept] * len(members) + place) * alive + node[kept]
            size = (sides * len(members) * alive, angles)
            means = sparse.csr_array((entries.data[kept], (rows, angle[kept])), size)
            phase = np.outer(np.arange(angles), np.arange(band.start, band.stop)) / angles
            spectrum = (means @ np.exp(-2j * np.pi * phase)).reshape(sides, -1, len(shapes))
            loads = np.tensordot(self._mix, spectrum, 1).real.transpose(2, 0, 1).copy()
            loads = loads.reshape(len(shapes), 2, len(members), alive)
            yield band, members, loads @ shapes[:, :, :alive]

    def _means(
        self, side: Ints, distance: Floats, angle: Floats, across: Line, weights: Floats
    ) -> sparse.csr_array:
        """Return the rows that average the grid over discs, given by their points in turn."""
        _, nodes, angles = self._grid
        node, inwards = across.basis(distance)
        step, along = uniform_stencil(angle * angles / (2 * np.pi), _STENCIL)
        columns = ((side[:, None] * nodes + node) * angles)[:, :, None] + step[:, None] % angles
        count = len(side) // len(weights)
        values = (inwards * np.tile(weights, count)[:, None])[:, :, None] * along[:, None]
        starts = np.arange(count + 1, dtype=np.int32) * (values.size // max(count, 1))
        rows = sparse.csr_array(
            (values.ravel(), columns.ravel().astype(np.int32), starts),
            (count, math.prod(self._grid)),
        )
        rows.sum_duplicates()
        return rows


def points(x: Floats, y: Floats) -> Fibrils:
    """Return discs at these places that are so small that each is loaded at its centre alone."""
    ones = np.ones(len(x))
    return Fibrils(x=x, y=y, radius=1e-9 * ones, length=ones, modulus=ones, strength=ones)


def _disc_rules(
    distance: Floats, radius: Floats, wavenumber: float
) -> Iterator[tuple[Ints, tuple[Floats, Floats]]]:
    """Yield groups of discs, each with a rule for a mean. Those near a side need most points."""
    nearness = np.digitize(distance / radius, (3, 10, 150))
    most = 3 + math.ceil(wavenumber * radius.max() / 2)
    for group, rings in enumerate((most, 3, 1, 0)):
        if len(members := np.flatnonzero(nearness == group)):
            yield members, disc_rule(rings)


def add_squares(matrix: Floats, members: Ints, columns: Floats, factor: float) -> None:
    """Add `factor` v v^T, for every column v, to the lower triangle between `members`.

    `columns` is a stack of matrices with a row for each member. Each is first cut to its rank.
    """
    values, vectors = np.linalg.eigh(columns.mT @ columns)
    kept = np.hstack(
        [c @ v[:, e > NEGLIGIBLE] for c, e, v in zip(columns, values, vectors, strict=True)]
    )
    for start in range(0, len(members), _ROWS):
        stop = start + _ROWS
        block = factor * kept[start:stop] @ kept[:stop].T
        if len(members) == len(matrix):
            matrix[start:stop, :stop] += block
        else:
            for row, added in zip(members[start:stop], block, strict=True):
                matrix[row][members[:stop]] += added


FADED, UNSEEN = DECAYED, NEGLIGIBLE  # Their names in release 0.1.0.
