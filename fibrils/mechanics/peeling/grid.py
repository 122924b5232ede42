"""A bed's patches on one grid: their springs and gaps, and their equilibrium on the backing."""

from collections.abc import Callable
from functools import cached_property
from itertools import islice
from typing import Protocol, runtime_checkable

import numpy as np
from scipy import ndimage
from scipy.linalg import lapack

from fibrils.mechanics.bed import Bed
from fibrils.mechanics.compliance.convolution import LatticeCompliance
from fibrils.mechanics.compliance.interface import Compliance, IterativeCompliance
from fibrils.mechanics.peeling.patch_compliance import PatchCompliance
from fibrils.mechanics.peeling.patches import Patches, Window
from fibrils.numerics.conjugate_gradients import conjugate_gradients, dot
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Ints, Mask

# A front's row has at least this multiple of one patch's compliance. A very thin layer has less,
# but the patches of one row would then snap one by one. A half-space has 1.5 or more.
_LEAST_ROW = 0.8
# Up to this many unknowns, a Cholesky factorisation is as quick as a few steps of conjugate
# gradients.
_FACTORISED = 260
# Up to this many unknowns, a dense product is quicker than an FFT, and than a pad's product.
_DENSE_FOR_LATTICE, _DENSE_FOR_OTHERS = 600, 1200
# The backing counts as having a mirror if it keeps it this closely. The two sides are averaged, so
# the error is of the order of this number's square.
_MIRRORED = 1e-3
# A solve is complete when its residual is this share of the displacements.
_RESIDUAL = 1e-8


class Grid:
    """The patches of a window. Mirror images act as one patch, with the sum of their forces.

    Attributes
    ----------
    cell, share
        The area of a patch's whole cells, and the share of that within the outline.
    modulus, gap
        The bed's stress per elongation, and its distance from the probe.
    gap_change
        How much the gap changes across each patch.
    own
        The backing's displacement under each patch, for a unit force on it.
    row
        The same for a patch at a straight front, when the whole row along that front is loaded.
    """

    def __init__(self, bed: Bed, window: Window, patches: Patches, backing: Compliance) -> None:
        self.bed, self.window, self.patches, self._backing = bed, window, patches, backing
        sides = list(zip(window, patches.size, strict=True))
        self.x, self.y = (np.arange(low + h / 2, high, h) for (low, high), h in sides)
        self.shape = len(self.x), len(self.y)
        self._index = tuple(
            np.floor((at - low) / h).astype(np.int64)
            for at, ((low, _), h) in zip((patches.x, patches.y), sides, strict=True)
        )
        x, y, (hx, hy) = patches.x, patches.y, patches.size
        modulus = bed.stiffness(*patches.centroid) * np.ones(len(x))
        # The backing adds an edge's compliance to the cells that the outline cuts. Here it belongs
        # to their springs, since it goes when they let go.
        diagonal = backing.diagonal()
        most = 3 * diagonal.min() * (1 / patches.share - 1)
        edge = np.minimum(diagonal - diagonal.min(), most)
        own = diagonal - edge
        west, east = bed.gap(x - hx / 2, y), bed.gap(x + hx / 2, y)
        south, north = bed.gap(x, y - hy / 2), bed.gap(x, y + hy / 2)
        # A soft bed meets the gap at its centroid. A stiff one imposes the gap on the backing,
        # whose displacement is the mean over the whole cell.
        offset = bed.gap(*patches.centroid) - bed.gap(x, y)
        gap = (west + east + south + north + 2 * bed.gap(x, y)) / 6
        gap += offset / (1 + modulus * own * hx * hy)
        self._orbit = self._orbits((patches.share, modulus, gap))
        self._images = np.bincount(self._orbit)
        self.cell = hx * hy * self._images
        self.share, self.modulus, self.gap = map(self._mean, (patches.share, modulus, gap))
        self.gap_change = self._mean(np.hypot(east - west, north - south))
        self.own, self._edge = (self._mean(values) / self._images for values in (own, edge))
        self.row = self.own * _row_over_own(backing, self.modulus)

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def is_slow(self) -> bool:
        """Whether a product costs far more than one FFT."""
        return not isinstance(self._backing, LatticeCompliance)

    def springs(self, share: Floats) -> Floats:
        """Return each patch's elongation per force, when this share of its cell is attached.

        A part of a cell dents the backing more than the whole does. The second term allows for
        that, so that the array's stiffness is linear in the position of an edge within a cell.
        """
        whole = 1 / (self.modulus * self.cell) + self.row * (1 - share / self.share)
        springs = np.divide(whole, share, out=np.full(len(share), np.inf), where=share > 0)
        return springs + self._edge

    def image(self, values: Floats) -> Floats:
        """Return the patches' values on the whole grid, with NaN outside the bed."""
        image = np.full(self.shape, np.nan)
        image[self._index] = values[self._orbit]
        return image

    def from_image(self, image: Floats) -> Floats:
        """Undo `image`."""
        return self._mean(image[self._index])

    def filled(self, values: Floats) -> Floats:
        """Return `image`, with the nearest patch's value outside the bed."""
        return values[self._nearest]

    def at(self, values: Floats, x: Floats, y: Floats) -> Floats:
        """Interpolate the patches' values linearly."""
        hx, hy = self.patches.size
        where = [(x - self.x[0]) / hx, (y - self.y[0]) / hy]
        return ndimage.map_coordinates(self.filled(values), where, order=1, mode="nearest")

    def taken_from(self, other: "Grid", values: Floats) -> Floats:
        """Return another grid's values at this one's patches."""
        return self._mean(other.at(values, self.patches.x, self.patches.y))

    def covers(self, x: Floats, y: Floats) -> Mask:
        """Return which points lie in the window, or on its edge."""
        (hx, hy), slack = self.patches.size, 0.5 + 1e-6
        inside = (x > self.x[0] - slack * hx) & (x < self.x[-1] + slack * hx)
        return inside & (y > self.y[0] - slack * hy) & (y < self.y[-1] + slack * hy)

    def beside(self, chosen: Mask) -> Mask:
        """Return the patches that are or touch one of these, or touch the outside of the bed."""
        return np.append(chosen, True)[self._neighbours].any(axis=0)

    def joined(self, chosen: Mask, roots: Mask) -> Mask:
        """Return the chosen patches that others of them join to a root, or to the outside."""
        images = (
            np.pad(self.image(m.astype(float)) != 0, 1, constant_values=True)
            for m in (chosen, roots)
        )
        image, rooted = images
        labels = ndimage.label(image | rooted, np.ones((3, 3)))[0]
        return (
            self.from_image(np.isin(labels, np.unique(labels[rooted]))[1:-1, 1:-1].astype(float))
            > 0
        )

    def displacement(self, force: Floats) -> Floats:
        """Return the backing's displacement under these forces."""
        if self._matrix is not None:
            return self._matrix @ force
        moved = self._backing.apply((force / self._images)[self._orbit])
        return self._mean(moved) - self._edge * force

    def solve(
        self,
        springs: Floats,
        imposed: list[Floats],
        guesses: list[Floats] | None = None,
        steps: tuple[int, ...] | None = None,
    ) -> list[tuple[Floats, Floats]]:
        """Return the forces and the backing's displacement, for each imposed displacement.

        An infinite spring is a patch that does not hold. With `steps`, a large grid only improves
        each of the `guesses` by that many steps of conjugate gradients.
        """
        holds = np.isfinite(springs)
        if self._matrix is not None and holds.sum() <= _FACTORISED:
            matrix = self._matrix[holds][:, holds]
            matrix.flat[:: len(matrix) + 1] += springs[holds]
            _, found, info = lapack.dposv(matrix.T, np.array(imposed)[:, holds].T, overwrite_a=1)
            if info:
                raise SolverError("the compliance of the bed's patches is not positive definite")
            forces = np.zeros((len(imposed), len(self)))
            forces[:, holds] = found.T
            return list(zip(forces, forces @ self._matrix, strict=True))
        guesses = guesses or [np.zeros(len(self))] * len(imposed)
        return [
            self._iterate(springs, *problem)
            for problem in zip(imposed, guesses, steps or [None] * len(imposed), strict=True)
        ]

    def _iterate(
        self, springs: Floats, imposed: Floats, guess: Floats, steps: int | None
    ) -> tuple[Floats, Floats]:
        holds = np.isfinite(springs)
        diagonal, inverse = self._preconditioner
        scale = np.sqrt(diagonal / (self.own + springs))
        springs, force = np.where(holds, springs, 0.0), guess * holds
        moved = self.displacement(force)
        residual = holds * (imposed - moved - springs * force)
        enough = _RESIDUAL**2 * dot(holds * imposed, imposed)
        latest = moved

        def product(direction: Floats) -> Floats:
            nonlocal latest
            latest = self.displacement(direction)
            return holds * latest + springs * direction

        if dot(residual, residual) > enough:
            run = conjugate_gradients(
                product, lambda r: scale * inverse(scale * r), force, residual
            )
            for step in islice(run, steps):
                moved += step * latest
                if dot(residual, residual) <= enough:
                    break
        return force, moved

    @cached_property
    def _matrix(self) -> Floats | None:
        limit = _DENSE_FOR_OTHERS if self.is_slow else _DENSE_FOR_LATTICE
        if len(self) > limit and isinstance(self._backing, IterativeCompliance):
            return None
        order, starts = np.argsort(self._orbit), np.cumsum(self._images) - self._images
        matrix = self._backing.dense()
        for _ in range(2):
            matrix = (np.add.reduceat(matrix[order], starts) / self._images[:, None]).T
        return (matrix + matrix.T) / 2 - np.diag(self._edge)

    @cached_property
    def _preconditioner(self) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The diagonal of the whole bed's system, and an approximate inverse of that system."""
        springs = 1 / (self.modulus * self.cell)
        if self._matrix is not None:
            inverse = np.linalg.inv(self._matrix + np.diag(springs))
            return self.own + springs, lambda residual: inverse @ residual
        assert isinstance(self._backing, IterativeCompliance)
        typical = float(np.median((self.own + springs) * self._images))
        approximate = self._backing.approximate_inverse(typical)
        return typical / self._images, lambda r: self._sum(approximate(r[self._orbit]))

    @cached_property
    def _nearest(self) -> Ints:
        numbers = self.image(np.arange(len(self), dtype=float))
        source = ndimage.distance_transform_edt(
            np.isnan(numbers), return_distances=False, return_indices=True
        )
        return numbers[tuple(source)].astype(np.int64)

    @cached_property
    def _neighbours(self) -> Ints:
        """The numbers of the nine patches about each, with -1 for the outside."""
        numbers = np.full(np.add(self.shape, 2), -1)
        numbers[1:-1, 1:-1][self._index] = self._orbit
        one = np.unique(self._orbit, return_index=True)[1]
        i, j = (index[one] for index in self._index)
        return np.array([numbers[i + di, j + dj] for di in range(3) for dj in range(3)])

    def _sum(self, values: Floats) -> Floats:
        return np.bincount(self._orbit, values)

    def _mean(self, values: Floats) -> Floats:
        return self._sum(values) / self._images

    def _orbits(self, fields: tuple[Floats, ...]) -> Ints:
        """Return a number for each patch, which it shares with its mirror images."""
        least = np.arange(len(self.patches))
        numbers = np.full(self.shape, -1)
        numbers[self._index] = least
        response = self._backing.apply(self.patches.share)
        for axis in (0, 1):
            twin = np.flip(numbers, axis)[self._index]
            checks = [(response, _MIRRORED), *((field, _MIRRORED**2) for field in fields)]
            if twin.min() >= 0 and all(
                abs(field - field[twin]).max() <= bound * abs(field).max()
                for field, bound in checks
            ):
                least = np.minimum(least, least[twin])
        return np.unique(least, return_inverse=True)[1]


@runtime_checkable
class _Extended(Protocol):
    """A compliance that adds terms to a wide backing's, as a pad's does."""

    base: Compliance


def _row_over_own(backing: Compliance, stiffness: Floats) -> Floats:
    """Return a row's compliance over one patch's. A pad's sides and top are too smooth to count."""
    while isinstance(backing, _Extended):
        backing = backing.base
    if not isinstance(backing, PatchCompliance):
        raise TypeError(f"need a compliance that is built on a PatchCompliance, got {backing!r}")
    return np.maximum(backing.row_over_own(stiffness), _LEAST_ROW)
