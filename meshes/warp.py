"""Raises the top of a flat mesh, by moving the nodes of its top layer vertically.

A vertical shift s multiplies each cell's Jacobian by 1 + ds/dz, which is linear in the nodes'
shifts. So a cell that would collapse is restored by a small least-squares move of its inner nodes.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from fibrils.runtime.errors import TopUnsolvedError
from fibrils.runtime.types import Floats, Mask
from meshes.basis import quadratic_gradients
from meshes.mesh import FIRST_FIBRIL, TAGS, Mesh

# A cell has collapsed below the first of these shares of the volume that an even stretch of the
# layer would leave it. It is then moved to the second, so that it does not stay on the limit.
_LEAST_VOLUME, _TARGET_VOLUME = 0.2, 0.35
# If cells are still collapsed after this many moves, the top is refused as too steep.
_MOST_MOVES = 40
# A cell is tested this share of the way to its corners, where a straight one has its extremes.
_INSIDE = 0.96


class Warp:
    """The ways to raise one mesh, whose top layer is `thickness` deep.

    Any pillars must be equally long. Their tips stay, and their roots rise.
    """

    def __init__(self, mesh: Mesh, thickness: float) -> None:
        self.mesh, z = mesh, mesh.points[:, -1]
        self._depth = min(thickness, -z.min())
        self._share = np.where(z > -self._depth * (1 - 1e-9), 1 + z / self._depth, 0.0)
        in_pillar = mesh.cell_tags >= FIRST_FIBRIL
        given = np.zeros(len(z), bool)
        given[mesh.cells[in_pillar]] = True
        if in_pillar.any():
            self._share[given] = 1 - z[given] / z.max()
        on_top = np.isin(mesh.facet_tags, (TAGS["top"], TAGS["bed"]))
        given[mesh.facets[on_top | (mesh.facet_tags >= FIRST_FIBRIL)]] = True
        self._free = ~given & (self._share > 0)
        self.moving: Mask = self._share > 0
        self._cells = mesh.cells[self.moving[mesh.cells].any(axis=1) & ~in_pillar]
        self._stretch = _vertical_derivative(mesh.points, self._cells)

    @property
    def plan(self) -> tuple[Floats, Floats]:
        """The x and y of the moving nodes. A section lies along x."""
        points = self.mesh.points[self.moving]
        return points[:, 0], points[:, 1] * (self.mesh.dimension == 3)

    def raised(self, rise: Floats) -> Mesh:
        """Return the mesh under a top that has this rise above each point of `plan`."""
        above = np.zeros(len(self._share))
        above[self.moving] = rise
        even = np.minimum(1 + above[self._cells].min(axis=1) / self._depth, 1)
        points = self.mesh.points.copy()
        points[:, -1] += self._untangled(
            above * self._share, np.repeat(even, self.mesh.dimension + 1)
        )
        return replace(self.mesh, points=points)

    def _untangled(self, shift: Floats, even: Floats) -> Floats:
        for _ in range(_MOST_MOVES if even.min() > 0 else 0):
            volume = 1 + self._stretch @ shift
            if (volume >= _LEAST_VOLUME * even).all():
                return shift
            low = np.flatnonzero(volume < _TARGET_VOLUME * even)
            rows = self._stretch[low][:, self._free]
            scale = 1 / np.maximum(np.sqrt((rows**2).sum(axis=1)), 1e-300)
            deficit = scale * (_TARGET_VOLUME * even - volume)[low]
            shift[self._free] += lsqr(sparse.diags_array(scale) @ rows, deficit, damp=0.02)[0]
        raise TopUnsolvedError(
            "backing.top: the fitted top is too steep, or comes too near the bottom of its layer, "
            "to be meshed; grade the lengths more gently, or thicken the layer"
        )


def _vertical_derivative(points: Floats, cells: np.ndarray) -> sparse.csr_array:
    """Return the matrix from nodal values to d/dz near each corner of each cell."""
    count = points.shape[1] + 1
    weights = _INSIDE * np.eye(count) + (1 - _INSIDE) / count
    gradients = quadratic_gradients(weights)
    nodes = points[cells] - points[cells[:, :1]]
    inverse = np.linalg.inv(np.einsum("cni,pnj->cpij", nodes, gradients))
    values = np.einsum("pnj,cpj->cpn", gradients, inverse[..., -1])
    columns = np.broadcast_to(cells[:, None], values.shape)
    starts = np.arange(0, values.size + 1, cells.shape[1])
    return sparse.csr_array(
        (values.ravel(), columns.ravel(), starts), (len(starts) - 1, len(points))
    )
