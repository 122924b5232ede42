"""Lattices of fibril sites: generating them, and recognising one in a table."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fibrils.runtime.digits import apart
from fibrils.runtime.errors import TooLargeError
from fibrils.runtime.limits import MAX_LATTICE_CELLS
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.outlines import Outline, cross

SNAP = 1e-4
"""A table's sites may lie this many spacings off a lattice, which allows for rounded digits."""

# The lattice vectors are sought among this many central sites, which bounds the cost.
_CENTRAL_SITES = 2000
# They are then fitted to patches of these many sites, each ten times as wide as the last.
_PATCHES = (400, 40_000)
# A lattice with more cells than this for each site is too empty for its FFT to pay.
_CELLS_PER_SITE = 100


@dataclass(frozen=True, eq=False)
class Lattice:
    """Sites `index @ basis`, up to a shift. The rows of `basis` are the lattice vectors."""

    basis: Floats
    index: Ints

    def __post_init__(self) -> None:
        object.__setattr__(self, "index", self.index - self.index.min(axis=0))

    @property
    def shape(self) -> tuple[int, int]:
        """The size of the smallest grid that holds every site."""
        rows, columns = self.index.max(axis=0) + 1
        return int(rows), int(columns)

    @property
    def cell_area(self) -> float:
        return abs(float(cross(self.basis[0], self.basis[1])))

    def subset(self, keep: Mask) -> "Lattice":
        return Lattice(self.basis, self.index[keep])


def packing_basis(packing: str, spacing: float) -> Floats:
    """Return the lattice vectors of a packing whose rows run along x."""
    second = (0.5, math.sqrt(3) / 2) if packing == "hexagonal" else (0.0, 1.0)
    return spacing * np.array([(1.0, 0.0), second])


def sites_inside(outline: Outline, basis: Floats) -> tuple[Floats, Ints]:
    """Return positions and indices of the sites in an outline, with one site at the origin."""
    columns, rows = _half_grid(outline, basis)
    index = _grid(range(-columns, columns + 1), range(-rows, rows + 1))
    sites = index @ basis
    keep = outline.contains(sites[:, 0], sites[:, 1])
    return sites[keep], index[keep]


def cells_spanned(outline: Outline, basis: Floats) -> int:
    """Return how many sites `sites_inside` tries."""
    return math.prod(2 * half + 1 for half in _half_grid(outline, basis))


def _half_grid(outline: Outline, basis: Floats) -> tuple[int, int]:
    half_x, half_y = outline.half_widths
    rows = math.ceil(half_y / basis[1, 1])
    return math.ceil((half_x + rows * basis[1, 0]) / basis[0, 0]), rows


def sites_in_rows(count: tuple[int, int], basis: Floats) -> tuple[Floats, Ints]:
    """Return `count[1]` rows of `count[0]` sites, centred on their centroid."""
    index = _grid(range(count[0]), range(count[1]))
    if basis[1, 0]:
        index[:, 0] -= index[:, 1] // 2
    return (index - index.mean(axis=0)) @ basis, index


def recognise(sites: Floats) -> Lattice | None:
    """Return the lattice, of any orientation and with any gaps, that holds these sites."""
    if len(sites) < 3:
        return None
    order = np.argsort(np.hypot(*(sites - sites.mean(axis=0)).T), kind="stable")
    offsets = sites - sites[order[0]]
    basis = _shortest_vectors(sites[order[:_CENTRAL_SITES]])
    if basis is None:
        return None
    # Fit over a growing patch, so that rounded digits never add up to a wrong index.
    outwards = np.argsort(np.hypot(*offsets.T), kind="stable")
    for count in (*_PATCHES, len(sites)):
        patch = offsets[outwards[:count]]
        index = np.rint(patch @ np.linalg.inv(basis))
        design = np.column_stack([index, np.ones(len(index))])
        fit, _, rank, _ = np.linalg.lstsq(design, patch)
        if rank == 3:
            basis = fit[:2]
        if abs(design @ fit - patch).max() > SNAP * np.hypot(*basis[0]):
            return None
    lattice = Lattice(basis, np.rint(offsets @ np.linalg.inv(basis)).astype(np.int64))
    most_cells = min(MAX_LATTICE_CELLS, _CELLS_PER_SITE * len(sites))
    return lattice if math.prod(lattice.shape) <= most_cells else None


def _shortest_vectors(sites: Floats) -> Floats | None:
    _, neighbours = KDTree(sites).query(sites, k=min(len(sites), 9))
    vectors = (sites[neighbours[:, 1:]] - sites[:, None]).reshape(-1, 2)
    vectors = vectors[np.argsort(np.hypot(*vectors.T), kind="stable")]
    across = abs(cross(vectors[0], vectors)) > 0.1 * np.hypot(*vectors[0]) * np.hypot(*vectors.T)
    return np.array([vectors[0], vectors[np.argmax(across)]]) if across.any() else None


def _grid(columns: range, rows: range) -> Ints:
    cells = (columns.stop - columns.start) * (rows.stop - rows.start)
    if cells > MAX_LATTICE_CELLS:
        raise TooLargeError(
            f"array: it spans {apart(cells, MAX_LATTICE_CELLS)[0]} lattice cells; "
            f"the limit is {MAX_LATTICE_CELLS}"
        )
    j, i = np.meshgrid(rows, columns, indexing="ij")
    return np.column_stack([i.ravel(), j.ravel()])
