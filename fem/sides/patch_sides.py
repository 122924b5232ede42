"""What a pad's free sides add to the compliance of a bed's patches.

The sections are solved once, and serve every grid. Across a side a patch is a point load, at least
half a patch inside. One that reached the side would squeeze a thin incompressible layer out there,
which the smooth stress that it stands for does not.
"""

import copy
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import fft, sparse

from fem.additions import Addition
from fem.quadrature import gauss_panels
from fem.section.green import GreenKernel
from fem.sides.box import BoxSides
from fem.sides.cylinder import CylinderSides
from fem.sides.lines import geometric
from fem.sides.resolution import SideResolution
from fem.sides.series import points
from fem.sides.walls import Walls
from fibrils.mechanics.peeling.patches import Patches
from fibrils.runtime.types import Floats, Ints, Mask

# The images are those of a disc of this radius, which is a point to the finest patches.
_SPOT = 1e-3
# A cell may overhang a box by this share of its size, which allows for rounding.
_OVERHANG = 1e-4


class CylinderPatchSides:
    """A cylinder's side. Along it, the waves that are shorter than two patches are left out."""

    def __init__(self, radius: float, resolutions: list[SideResolution]) -> None:
        self._radius, centre = radius, points(np.zeros(1), np.zeros(1))
        self.solved = [CylinderSides(centre, radius, each) for each in resolutions]

    def __call__(self, patches: Patches) -> list[Addition]:
        (x, y), (hx, hy) = patches.centroid, patches.size
        angle = np.arctan2(y, x)
        cos, sin = np.cos(angle), np.sin(angle)
        farthest = np.maximum(self._radius - np.hypot(hx * cos, hy * sin) / 2, 0)
        r = np.minimum(np.hypot(x, y), farthest)
        return [side.under(points(r * cos, r * sin), 2 * max(hx, hy)) for side in self.solved]


class BoxPatchSides:
    """A box's images and its free sides. Along a side, each load is spread over its patch."""

    def __init__(
        self,
        half_widths: tuple[float, float],
        resolutions: list[SideResolution],
        kernel: GreenKernel,
    ) -> None:
        self._halves, backing = half_widths, resolutions[-1].backing
        spot = replace(points(np.zeros(1), np.zeros(1)), radius=np.full(1, _SPOT))
        self.solved = [BoxSides(spot, half_widths, each) for each in resolutions]
        confined, stack = (
            self.solved[-1].confined_compliance(),
            backing if backing.is_stack else None,
        )
        self._walls = Walls(spot, half_widths, kernel, confined, stack)

    def __call__(self, patches: Patches) -> list[Addition]:
        centres = (patches.x, patches.y)
        (xs, i, in_x), (ys, j, in_y) = (
            _rows_within(self._halves[k], centres[k][0], patches.size[k], patches.centroid[k])
            for k in (0, 1)
        )
        weights = (in_x[:, :, None] * in_y[:, None]).ravel()
        cells = (i[:, :, None] * len(ys) + j[:, None]).ravel()[weights > 0]
        cells, column = np.unique(cells, return_inverse=True)
        places = np.flatnonzero(weights) // 4, column
        spread = sparse.csr_array((weights[weights > 0], places), (len(patches), len(cells)))
        row_x, row_y = np.divmod(cells, len(ys))
        images = _Images(self._walls, self._halves, (xs, ys), patches.size, (row_x, row_y))
        loads = points(xs[row_x], ys[row_y])
        return [_Spread(spread, [images, s.under(loads, patches.size)]) for s in self.solved]


def _rows_within(
    half: float, centre: float, size: float, centroids: Floats
) -> tuple[Floats, Ints, Floats]:
    """Return the centres of a grid's rows within a box, and how each load is shared by two of them.

    `centre` is that of any row. The shares keep each load's centroid, as far as the rows reach.
    """
    first = np.ceil((-half - centre) / size + 0.5 - _OVERHANG)
    last = np.floor((half - centre) / size - 0.5 + _OVERHANG)
    if last < first:
        raise ValueError(f"need patches that fit on the pad, got {size / (2 * half):.3g} of it")
    place = np.clip(np.round((centroids - centre) / size, 6), first, last)
    below, above = np.floor(place), np.ceil(place)
    rows = np.column_stack([below, above]) - below.min()
    shares = np.column_stack([1 - (place - below), place - below])
    return centre + size * np.arange(below.min(), above.max() + 1), rows.astype(np.int64), shares


@dataclass(frozen=True, eq=False)
class _Spread:
    """Additions between the cells of a grid, over which `shares` spreads each patch's force."""

    shares: sparse.csr_array
    additions: list[Addition]

    def apply(self, force: Floats) -> Floats:
        on_cells = force @ self.shares
        return self.shares @ sum(each.apply(on_cells) for each in self.additions)

    def among(self, keep: Mask) -> "_Spread":
        shares = self.shares[keep]
        loaded = shares.sum(axis=0) > 0
        return _Spread(shares[:, loaded], [each.among(loaded) for each in self.additions])

    def add_to(self, matrix: Floats, factor: float) -> None:
        between = np.zeros((self.shares.shape[1],) * 2)
        for each in self.additions:
            each.add_to(between, factor)
        between = np.tril(between) + np.tril(between, -1).T
        matrix += self.shares @ (self.shares @ between).T


class _Images:
    """The mirror images of the cells of a grid, in a box's walls.

    Along each axis an image is either shifted or mirrored. It then acts by the difference or by the
    sum of two cells' numbers, and either is a convolution.
    """

    def __init__(
        self,
        walls: Walls,
        halves: tuple[float, float],
        centres: tuple[Floats, Floats],
        size: tuple[float, float],
        cells: tuple[Ints, Ints],
    ) -> None:
        self._cells, self._shape = cells, (len(centres[0]), len(centres[1]))
        self._padded = tuple(fft.next_fast_len(2 * n - 1, real=True) for n in self._shape)
        rules = [
            (_shifted(len(rows), h, min(size)), _mirrored(rows, h, half))
            for rows, h, half in zip(centres, size, halves, strict=True)
        ]
        self._tables = {}
        for flips in product((False, True), repeat=2):
            (x, in_x), (y, in_y) = rules[0][flips[0]], rules[1][flips[1]]
            self._tables[flips] = in_x @ walls.periodic_sum(x, y, direct=any(flips)) @ in_y.T
        self._symbols = {k: fft.rfft2(table, self._padded) for k, table in self._tables.items()}

    def apply(self, force: Floats) -> Floats:
        (m, n), grid = self._shape, np.zeros(self._shape)
        grid[self._cells] = force
        spectrum = sum(
            symbol * fft.rfft2(grid[:: 1 - 2 * in_x, :: 1 - 2 * in_y], self._padded)
            for (in_x, in_y), symbol in self._symbols.items()
        )
        return fft.irfft2(spectrum, self._padded)[m - 1 :, n - 1 :][self._cells]

    def among(self, keep: Mask) -> "_Images":
        part = copy.copy(self)
        part._cells = self._cells[0][keep], self._cells[1][keep]
        return part

    def add_to(self, matrix: Floats, factor: float) -> None:
        places = [
            (rows[:, None] - rows + n - 1, rows[:, None] + rows)
            for rows, n in zip(self._cells, self._shape, strict=True)
        ]
        for (in_x, in_y), table in self._tables.items():
            matrix += factor * table[places[0][in_x], places[1][in_y]]


def _shifted(count: int, size: float, nearest: float) -> tuple[Floats, Floats]:
    """Return offsets, and the weights of a mean over two cells for each difference of numbers.

    The offsets are graded to zero, which an image may pass as closely as `nearest`.
    """
    ends = np.union1d(geometric(nearest / 2, size, 2.0)[:-1], size * np.arange(count + 1))
    offsets, weights = gauss_panels(ends, 3)
    means = np.maximum(1 - abs(offsets / size - np.arange(count)[:, None]), 0) * weights / size
    means[0] *= 2
    return offsets, means[abs(np.arange(1 - count, count))]


def _mirrored(centres: Floats, size: float, half: float) -> tuple[Floats, Floats]:
    """Return the offset from one cell to another's mirror image, for each sum of their numbers."""
    offsets = 2 * (half - centres[0]) - size * np.arange(2 * len(centres) - 1)
    return offsets, np.eye(len(offsets))
