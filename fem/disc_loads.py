"""Loads discs that are not in the mesh, through quadrature points on its flat top."""

import basix.ufl
import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse
from scipy.spatial import KDTree

from fem.body import Body, Parity
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Ints
from meshes.mesh import TAGS, Mesh

_RINGS = 3
_RINGS_UP_TO = 3000  # Discs. Under more, cells are far wider than they, and one ring will do.
_CANDIDATES = (4, 24, 200)
_MOST_OUTSIDE = 0.5  # Of a facet's height. A curved edge bulges less than this beyond its chord.


class DiscLoads:
    """Points over each disc, and the cells of a flat body, or of its mirror images, under them."""

    def __init__(self, body: Body, sites: Floats, radius: Floats) -> None:
        mesh = body.domain.source
        offsets, self._weights = disc_rule(_RINGS if len(sites) <= _RINGS_UP_TO else 1)
        self.points = sites[:, None] + radius[:, None, None] * offsets
        self._mirrored = (self.points < 0) & np.array(mesh.mirrors)
        folded = np.where(self._mirrored, -self.points, self.points).reshape(-1, 2)
        if mesh.diagonal:
            folded = np.sort(folded, axis=1)[:, ::-1]
        nodes, unknowns = _top_cells(body)
        # A cell's lowest corner is the one that is not on its facet.
        on_top = np.argsort(mesh.points[nodes[:, :4], 2], axis=1)[:, 1:]
        triangles = mesh.points[np.take_along_axis(nodes, on_top, axis=1), :2]
        cells = _holders(triangles, folded)
        self._nodes, self._unknowns, self._count = nodes[cells], unknowns[cells], body.unknowns
        self._local = _local(mesh.points[self._nodes, :2], on_top[cells], folded)
        self._basis = _basis(body.degree, self._local)
        sizes = np.sqrt(abs(np.linalg.det(triangles[:, 1:] - triangles[:, :1])))
        self.cell_size = self.mean(sizes[cells])
        """The size of the facets under each disc."""

    def mean(self, values: Floats) -> Floats:
        """Return each disc's mean of values at `points`."""
        return values.reshape(len(self.points), -1) @ self._weights

    def height(self, raised: Mesh) -> Floats:
        """Return each disc's mean height on the body's mesh, once that is raised."""
        return self.mean((_basis(2, self._local) * raised.points[self._nodes, 2]).sum(axis=1))

    def matrix(self, parity: Parity) -> sparse.csr_array:
        """Return the map from a solution of this parity to the mean of u_z over each disc."""
        signs = np.where(self._mirrored, np.array(parity), 1).prod(axis=2)
        point, k = np.nonzero(abs(self._basis) > 1e-12)  # The rest belong to nodes off the top.
        values = (signs * self._weights).ravel()[point] * self._basis[point, k]
        places = point // len(self._weights), self._unknowns[point, k]
        return sparse.csr_array((values, places), (len(self.points), self._count))


def _top_cells(body: Body) -> tuple[Ints, Ints]:
    """Return the nodes and the unknowns of u_z of every cell under the top, on every rank."""
    domain = body.domain
    on_top = np.isin(domain.facet_tags, (TAGS["bed"], TAGS["top"]))
    cells = domain.cells_under(domain.facets[on_top])
    own = body.space.sub(0).sub(2).dofmap.list[cells]
    unknowns = body.space.dofmap.index_map.local_to_global(own.ravel()).reshape(own.shape)
    parts = domain.comm.allgather((domain.cell_nodes[cells], unknowns))
    return np.vstack([part[0] for part in parts]), np.vstack([part[1] for part in parts])


def disc_rule(rings: int) -> tuple[Floats, Floats]:
    """Return points of the unit disc, with the symmetry of a square, and weights that add to 1."""
    nodes, weights = leggauss(rings)
    count = 8 if rings == 1 else 16
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    points = np.sqrt((1 + nodes) / 2)[:, None, None] * np.c_[np.cos(angles), np.sin(angles)]
    return points.reshape(-1, 2), np.repeat(weights / (2 * count), count)


def _barycentric(corners: Floats, points: Floats) -> Floats:
    (x1, y1), (x2, y2) = (
        np.moveaxis(corners[..., k, :] - corners[..., 0, :], -1, 0) for k in (1, 2)
    )
    x, y = np.moveaxis(points - corners[..., 0, :], -1, 0)
    s, t = np.array([x * y2 - y * x2, y * x1 - x * y1]) / (x1 * y2 - y1 * x2)
    return np.stack([1 - s - t, s, t], axis=-1)


def _holders(triangles: Floats, points: Floats) -> Ints:
    """Return the triangle that each point lies in, or least outside."""
    tree = KDTree(triangles.mean(axis=1))
    holder, depth = np.zeros(len(points), np.int64), np.full(len(points), -np.inf)
    for count in _CANDIDATES:
        lost = np.flatnonzero(depth < -1e-9)
        near = tree.query(points[lost], list(range(1, min(count, len(triangles)) + 1)))[1]
        inside = _barycentric(triangles[near], points[lost, None]).min(axis=2)
        holder[lost] = near[np.arange(len(lost)), inside.argmax(axis=1)]
        depth[lost] = inside.max(axis=1)
    if depth.min() < -_MOST_OUTSIDE:
        raise SolverError("backing.top: a fibril was not found on the mesh of the fitted top")
    return holder


def _local(nodes: Floats, on_top: Ints, points: Floats) -> Floats:
    """Return where in its reference cell each point lies, from the cell's nodes in plan."""
    corners = np.take_along_axis(nodes, on_top[..., None], axis=1)
    wanted, weights = _barycentric(corners, points), np.zeros((len(points), 4))
    on_facet = wanted
    for _ in range(4):  # Few facets are curved, and those only slightly.
        np.put_along_axis(weights, on_top, on_facet, axis=1)
        reached = np.einsum("pn,pni->pi", _basis(2, weights[:, 1:]), nodes)
        on_facet = on_facet + wanted - _barycentric(corners, reached)
    return weights[:, 1:]


def _basis(degree: int, points: Floats) -> Floats:
    element = basix.ufl.element("Lagrange", "tetrahedron", degree)
    return np.asarray(element.tabulate(0, np.ascontiguousarray(points)))[0]
