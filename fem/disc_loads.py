"""Loads discs that are not in the mesh, through quadrature points on its flat top."""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse
from scipy.spatial import KDTree

from fem.body import Parity
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.layout import Fibrils
from meshes.mesh import TAGS, Mesh
from meshes.warping import quadratic_basis

_RINGS_UP_TO = 2000  # Fibrils. Under more, cells are wider than a disc, and one ring will do.
_CANDIDATES = (4, 24, 200)
_MOST_OUTSIDE = 0.5  # Of a facet's height. A curved edge bulges less than this beyond its chord.


class DiscLoads:
    """Points over each disc, and the facets of a mesh, or of its mirror images, that hold them."""

    def __init__(self, mesh: Mesh, fibrils: Fibrils) -> None:
        offsets, self._weights = _disc_rule(4 if len(fibrils) <= _RINGS_UP_TO else 1)
        self.points = fibrils.sites[:, None] + fibrils.radius[:, None, None] * offsets
        self._mirrored = (self.points < 0) & np.array(mesh.mirrors)
        folded = np.where(self._mirrored, -self.points, self.points).reshape(-1, 2)
        if mesh.diagonal:
            folded = np.sort(folded, axis=1)[:, ::-1]
        facets = mesh.facets[np.isin(mesh.facet_tags, (TAGS["bed"], TAGS["top"]))]
        self._nodes = facets[_holders(mesh.points[facets[:, :3], :2], folded)]
        corners = mesh.points[self._nodes, :2]
        self._basis, self._count = _basis_at(corners, folded), len(mesh.points)
        self.cell_size = self.mean(np.sqrt(abs(np.linalg.det(corners[:, 1:3] - corners[:, :1]))))
        """The size of the facets under each disc."""

    def mean(self, values: Floats) -> Floats:
        """Return each disc's mean of values at `points`."""
        return values.reshape(len(self.points), -1) @ self._weights

    def matrix(self, parity: Parity) -> sparse.csr_array:
        """Return the map from nodal values of this parity to their mean over each disc."""
        signs = np.where(self._mirrored, np.array(parity), 1).prod(axis=2)
        values = (signs * self._weights).reshape(-1, 1) * self._basis
        rows = np.repeat(np.arange(len(self.points)), values.size // len(self.points))
        return sparse.csr_array(
            (values.ravel(), (rows, self._nodes.ravel())), (len(self.points), self._count)
        )


def _disc_rule(rings: int) -> tuple[Floats, Floats]:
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


def _basis_at(nodes: Floats, points: Floats) -> Floats:
    """Return each quadratic triangle's basis at its own point."""
    weights = _barycentric(nodes, points)
    for _ in range(3):  # Few facets are curved, and those only slightly.
        reached = np.einsum("pn,pni->pi", quadratic_basis(weights)[0], nodes)
        weights += _barycentric(nodes, points) - _barycentric(nodes, reached)
    return quadratic_basis(weights)[0]
