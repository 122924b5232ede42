"""Turns an (r, z) half-section about its axis, into a whole 3D mesh."""

import numpy as np

from fibrils.runtime.types import Floats, Ints, Mask
from meshes.mesh import EDGES, FLIP, TAGS, Mesh


def revolved(section: Mesh, sectors: int) -> tuple[Mesh, Ints, Floats]:
    """Return the solid of revolution, and for each node its node in the section and its angle."""
    steps, on_axis = 2 * sectors, section.points[:, 0] == 0
    outer = section.facet_tags != TAGS["axis"]
    cells, cell_parents = _swept(section.cells, on_axis, sectors)
    facets, facet_parents = _swept(section.facets[outer], on_axis, sectors)
    names, numbers = np.unique(cells, return_inverse=True)
    nodes, angle = names // steps, (names % steps).astype(float) * (2 * np.pi / steps)
    r, z = section.points[nodes].T
    points = np.column_stack([r * np.cos(angle), r * np.sin(angle), z])
    cells = numbers.reshape(cells.shape)
    turned = np.linalg.det(points[cells[:, 1:4]] - points[cells[:, :1]]) < 0
    mesh = Mesh(
        points=points,
        cells=np.where(turned[:, None], cells[:, FLIP[10]], cells),
        cell_tags=section.cell_tags[cell_parents],
        facets=np.searchsorted(names, facets),
        facet_tags=section.facet_tags[outer][facet_parents],
    )
    return mesh, nodes, angle


def _swept(items: Ints, on_axis: Mask, sectors: int) -> tuple[Ints, Ints]:
    """Return the simplices that triangles or edges sweep out, and the parent of each.

    A node is named by its node in the section and its angle, in half sectors. Each prism is cut
    from its lowest-numbered corner on, so neighbours divide a shared face alike.
    """
    count, steps = {3: 2, 6: 3}[items.shape[1]], 2 * sectors
    between = np.diag(np.arange(count))  # Where an item has the node between two of its corners.
    for k, (a, b) in enumerate(EDGES[count]):
        between[a, b] = between[b, a] = count + k
    order = np.argsort(items[:, :count], axis=1)
    ends = np.array([*((k, k) for k in range(count + 1)), *EDGES[count + 1]])
    pieces, parents = [], []
    for step in range(count):
        # The corner `step` is taken on both sides of the sector. On the axis that leaves no volume.
        corner = order[:, [*range(step + 1), *range(step, count)]]
        is_axial = on_axis[np.take_along_axis(items, corner, 1)]
        kept = np.flatnonzero(~is_axial[:, step])
        nodes = np.take_along_axis(items, between[corner[:, ends[:, 0]], corner[:, ends[:, 1]]], 1)
        sides = (np.arange(count + 1) > step)[ends].astype(np.int64)
        # An edge from the axis runs straight out, at the angle of its other end.
        halves = np.where(is_axial[:, ends], sides[:, ::-1], sides).sum(axis=2)
        for first in range(0, steps, 2):
            pieces.append((nodes * steps + (first + halves) % steps * ~on_axis[nodes])[kept])
            parents.append(kept)
    return np.vstack(pieces), np.concatenate(parents)
