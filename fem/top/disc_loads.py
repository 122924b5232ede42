"""Loads discs that are not in the mesh, through quadrature points on its flat top."""

from dataclasses import dataclass

import basix.ufl
import numpy as np
from scipy import sparse

from fem import quadrature
from fem.elasticity.body import Body, Parity, mirror_signs
from fibrils.runtime.errors import TopUnsolvedError
from fibrils.runtime.types import Floats, Ints, Mask
from meshes.locator import barycentric, locate
from meshes.mesh import TAGS, Mesh

# A disc's mean is taken on these rings and angles: the fine rule, and the coarse one.
_FINE_RULE, COARSE_RULE = (3, 16), (1, 8)
# Under more discs than this, the cells are far wider than they are, and the coarse rule will do.
_FINE_UP_TO = 3000
# A point may lie this share of a facet's height outside it, since a curved edge bulges beyond its
# chord, though by less than this.
_MOST_OUTSIDE = 0.5


@dataclass(frozen=True, eq=False)
class TopCells:
    """The cells under a flat body's top, as plain arrays that may outlive the body.

    `nodes` and `unknowns` have each cell's nodes and unknowns of u_z, of `count` in the body.
    """

    mesh: Mesh
    nodes: Ints
    unknowns: Ints
    count: int
    degree: int

    @classmethod
    def of(cls, body: Body) -> "TopCells":
        """Return the body's cells, on every rank. Collective."""
        return cls(body.domain.source, *_top_cells(body), body.unknowns, body.degree)

    @property
    def on_top(self) -> Mask:
        """Which of `unknowns` lie on the cell's facet, which is opposite its lowest corner."""
        element = basix.ufl.element("Lagrange", "tetrahedron", self.degree)
        places = element.basix_element.points
        weights = np.column_stack([1 - places.sum(axis=1), places])
        return weights.T[self.mesh.points[self.nodes[:, :4], 2].argmin(axis=1)] < 1e-9


class DiscLoads:
    """Points over each disc, and the cells of a flat body, or of its mirror images, under them.

    Discs of no radius are single points.
    """

    def __init__(self, body: Body | TopCells, sites: Floats, radius: Floats) -> None:
        top = body if isinstance(body, TopCells) else TopCells.of(body)
        mesh, nodes, unknowns = top.mesh, top.nodes, top.unknowns
        rule = _FINE_RULE if len(sites) <= _FINE_UP_TO else COARSE_RULE
        offsets, self._weights = quadrature.disc_rule(*rule if radius.any() else (0,))
        self.points = sites[:, None] + radius[:, None, None] * offsets
        folded, self._flipped = mesh.folded(self.points)
        folded = folded.reshape(-1, 2)
        # A cell's lowest corner is the one that is not on its facet.
        on_top = np.argsort(mesh.points[nodes[:, :4], 2], axis=1)[:, 1:]
        triangles = mesh.points[np.take_along_axis(nodes, on_top, axis=1), :2]
        cells = locate(triangles, folded)
        if barycentric(triangles[cells], folded).min() < -_MOST_OUTSIDE:
            raise TopUnsolvedError(
                "backing.top: a fibril was not found on the mesh of the fitted top"
            )
        self._nodes, self._unknowns, self._count = nodes[cells], unknowns[cells], top.count
        self._reference = _pulled_back(mesh.points[self._nodes, :2], on_top[cells], folded)
        self._basis = _basis(top.degree, self._reference)
        sizes = np.sqrt(abs(np.linalg.det(triangles[:, 1:] - triangles[:, :1])))
        self.cell_size = self.mean(sizes[cells])
        """The size of the facets under each disc."""

    def mean(self, values: Floats) -> Floats:
        """Return each disc's mean of values at `points`."""
        return values.reshape(len(self.points), -1) @ self._weights

    def height(self, raised: Mesh) -> Floats:
        """Return each disc's mean height on the body's mesh, once that is raised."""
        return self.mean((_basis(2, self._reference) * raised.points[self._nodes, 2]).sum(axis=1))

    def matrix(self, parity: Parity) -> sparse.csr_array:
        """Return the map from a solution of this parity to the mean of u_z over each disc."""
        signs = mirror_signs(self._flipped, parity)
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


def _pulled_back(nodes: Floats, on_top: Ints, points: Floats) -> Floats:
    """Return where in its reference cell each point lies, from the cell's nodes in plan."""
    corners = np.take_along_axis(nodes, on_top[..., None], axis=1)
    wanted, weights = barycentric(corners, points), np.zeros((len(points), 4))
    on_facet = wanted
    for _ in range(4):  # Few facets are curved, and those only slightly.
        np.put_along_axis(weights, on_top, on_facet, axis=1)
        reached = np.einsum("pn,pni->pi", _basis(2, weights[:, 1:]), nodes)
        on_facet = on_facet + wanted - barycentric(corners, reached)
    return weights[:, 1:]


def _basis(degree: int, points: Floats) -> Floats:
    element = basix.ufl.element("Lagrange", "tetrahedron", degree)
    return np.asarray(element.tabulate(0, np.ascontiguousarray(points)))[0]


def disc_rule(rings: int) -> tuple[Floats, Floats]:
    """Return `quadrature.disc_rule` with the numbers of angles of release 0.1.0."""
    return quadrature.disc_rule(rings, 8 if rings == 1 else 16)
