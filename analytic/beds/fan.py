"""A bed on an ellipse or any simple polygon: a continuous stress, a polynomial on each sector."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from analytic.beds.collocation import CHUNK, collocate
from analytic.beds.point_load import PointLoad, point_load
from analytic.beds.quadrature import Complexes
from analytic.beds.sector_integrals import sector_influence
from analytic.beds.sectors import Sector, cut_into_sectors
from fibrils.mechanics.bed import Bed, BedSolution
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.case import Backing
from fibrils.specimen.outlines import Ellipse, Polygon, outer_radius

# These are the degrees of successive solutions. Each has about twice the unknowns of the last.
# The first is lower than usual if the one after it would have over half of the most unknowns.
_DEGREES, _FIRST_DEGREE = (2, 3, 4, 6, 8, 11, 15, 20, 27), 8
# No solution has more unknowns than this, which take 200 MB and several seconds.
_MOST_UNKNOWNS = 5000
# Nodes are the same if they lie within this share of the outline's size, which is rounding.
_SAME = 1e-12


@dataclass(frozen=True, eq=False)
class _Mesh:
    """Sectors, the unknown at each of their nodes, and a point for each unknown."""

    sectors: list[Sector]
    unknowns: list[Ints]
    points: Complexes


def fan_solutions(
    bed: Bed, outline: Ellipse | Polygon, backing: Backing, edge_zone: float
) -> Iterator[BedSolution]:
    """Yield ever finer solutions, at least two, for as long as they can be afforded."""
    kernel = point_load(backing, 2.1 * outer_radius(outline))

    def mesh(step: int) -> _Mesh:
        return _joined(cut_into_sectors(outline, edge_zone, _DEGREES[step]), bed.even)

    first = _DEGREES.index(_FIRST_DEGREE)
    while first and len(mesh(first + 1).points) > _MOST_UNKNOWNS / 2:
        first -= 1
    for step in range(first, len(_DEGREES)):
        finer = mesh(step)
        if step > first + 1 and len(finer.points) > _MOST_UNKNOWNS:
            return
        yield _solve(bed, finer, kernel, backing.thickness)


def _joined(sectors: list[Sector], even: tuple[bool, bool]) -> _Mesh:
    """Give one unknown to nodes that coincide, and to mirror images if every node has one."""
    each = [sector.nodes for sector in sectors]
    nodes = np.concatenate(each)
    plane, same = np.column_stack([nodes.real, nodes.imag]), _SAME * abs(nodes).max()
    tree = KDTree(plane)
    pairs = [tree.query_pairs(same, output_type="ndarray")]
    for is_even, mirror in zip(even, ([-1, 1], [1, -1]), strict=True):
        distance, image = tree.query(plane * mirror, distance_upper_bound=same)
        if is_even and np.isfinite(distance).all():
            pairs.append(np.column_stack([np.arange(len(nodes)), image]))
    links = np.concatenate(pairs).T
    graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(len(nodes),) * 2)
    unknown = connected_components(graph, directed=False)[1]
    starts = np.cumsum([len(some) for some in each])[:-1]
    return _Mesh(
        sectors, np.split(unknown, starts), nodes[np.unique(unknown, return_index=True)[1]]
    )


def _solve(bed: Bed, mesh: _Mesh, kernel: PointLoad, thickness: float) -> BedSolution:
    count = len(mesh.points)
    columns, areas = np.zeros((count, count)), np.zeros(count)
    for sector, unknown in zip(mesh.sectors, mesh.unknowns, strict=True):
        own, which = np.unique(unknown, return_inverse=True)
        gather = csr_array((np.ones(len(which)), (which, np.arange(len(which)))))
        columns[own] += gather @ sector_influence(sector, kernel, mesh.points, thickness).T
        (rho, across), (_, along) = (a.rule(a.degree + 24) for a in (sector.radial, sector.along))
        areas[own] += gather @ np.outer(rho @ across, sector.side.sweep * along.sum(axis=0)).ravel()
    stresses = collocate(bed, columns.T, mesh.points.real, mesh.points.imag)

    def stress(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        both = np.empty((2, len(x)))
        for start in range(0, len(x), CHUNK):
            part = slice(start, start + CHUNK)
            both[:, part] = _interpolate(mesh, stresses, x[part] + 1j * y[part])
        return both[0], both[1]

    stiffness, tilt_force = areas @ stresses
    return BedSolution(stiffness=float(stiffness), tilt_force=float(tilt_force), stress=stress)


def _interpolate(mesh: _Mesh, stresses: Floats, points: Complexes) -> Floats:
    """Return both stresses at each point, from the sector that holds it or else is nearest."""
    rho, x, outside = np.array([s.locate(points) for s in mesh.sectors]).transpose(1, 0, 2)
    holder, both = outside.argmin(axis=0), np.empty((2, len(points)))
    for k in np.unique(holder):
        sector, held = mesh.sectors[k], holder == k
        across = sector.radial.values(sector.radial.coordinate(rho[k, held]))
        along = sector.along.values(sector.along.coordinate(x[k, held]))
        grids = stresses[mesh.unknowns[k]].T.reshape(2, across.shape[1], -1)
        both[:, held] = (across @ grids * along).sum(axis=2)
    return both
