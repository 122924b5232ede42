"""Nested refinement of a plane mesh: each triangle becomes four, and each facet two."""

from dataclasses import replace

import numpy as np

from fibrils.runtime.types import Ints
from meshes.mesh import EDGES, Mesh

# These are the children's corners among their parent's nodes, in the parent's orientation.
_TRIANGLES = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]
_LINES = [[0, 2], [2, 1]]


def halved(mesh: Mesh, times: int = 1) -> Mesh:
    """Return a mesh of straight triangles with every edge halved `times` times."""
    for _ in range(times):
        cells = mesh.cells[:, _TRIANGLES].reshape(-1, 3)
        facets = mesh.facets[:, _LINES].reshape(-1, 2)
        count = len(mesh.points)
        edges = np.unique(_edge_keys(cells, count))
        middles = (mesh.points[edges // count] + mesh.points[edges % count]) / 2
        cells, facets = (
            np.hstack([corners, count + np.searchsorted(edges, _edge_keys(corners, count))])
            for corners in (cells, facets)
        )
        mesh = replace(
            mesh,
            points=np.vstack([mesh.points, middles]),
            cells=cells,
            cell_tags=np.repeat(mesh.cell_tags, len(_TRIANGLES)),
            facets=facets,
            facet_tags=np.repeat(mesh.facet_tags, len(_LINES)),
        )
    return mesh


def _edge_keys(corners: Ints, count: int) -> Ints:
    """Return a number for each edge of each simplex, the same from either side."""
    ends = np.sort(corners[:, EDGES[corners.shape[1]]], axis=2).astype(np.int64)
    return ends[..., 0] * count + ends[..., 1]
