"""Grades a mesh towards the rims of pillars' tips, where a bond makes the stress singular."""

from dataclasses import replace

import numpy as np

from fibrils.runtime.types import Mask
from meshes.edge_layers import LAYER_RATIO, layered
from meshes.mesh import FIRST_FIBRIL, FLIP, MIRROR_TAGS, SIDES, TAGS, Mesh


def with_tip_layers(mesh: Mesh, layers: int) -> Mesh:
    """Return a 3D mesh with thin layers of cells round the rim of every tip."""
    return layered(mesh, tip_rim_nodes(mesh), layers, LAYER_RATIO)


def tip_rim_nodes(mesh: Mesh) -> Mask:
    """Return the nodes of a 3D mesh where a tip meets its pillar's free side."""
    sides = mesh.facets[mesh.facet_tags >= FIRST_FIBRIL][:, SIDES].reshape(-1, 3)
    # A side is known by its middle node. One that no other tip or mirror facet has is on the rim.
    beside = mesh.facets[np.isin(mesh.facet_tags, MIRROR_TAGS)][:, 3:].ravel()
    uses = np.bincount(np.concatenate([sides[:, 2], beside]), minlength=len(mesh.points))
    on_rim = np.zeros(len(mesh.points), bool)
    on_rim[sides[uses[sides[:, 2]] == 1]] = True
    return on_rim


def with_doubled_pillar(mesh: Mesh) -> Mesh:
    """Return an (r, z) mesh whose pillar goes on as its own mirror image in the tip.

    The new tip is then graded as the root is.
    """
    cells, old_tip = mesh.cells[mesh.cell_tags == FIRST_FIBRIL], mesh.facet_tags == FIRST_FIBRIL
    height = mesh.points[mesh.facets[old_tip], 1].mean()
    copied = np.setdiff1d(cells, mesh.facets[old_tip])
    twin = np.arange(len(mesh.points))
    twin[copied] = len(twin) + np.arange(len(copied))
    sides = cells[:, SIDES].reshape(-1, 3)
    root = sides[np.isin(sides, mesh.cells[mesh.cell_tags != FIRST_FIBRIL]).all(axis=1)]
    axis = sides[np.isin(sides[:, 2], mesh.facets[mesh.facet_tags == TAGS["axis"]])]
    new_tags = np.repeat([FIRST_FIBRIL, TAGS["axis"]], [len(root), len(axis)])
    return replace(
        mesh,
        points=np.vstack([mesh.points, mesh.points[copied] * [1, -1] + [0, 2 * height]]),
        cells=np.vstack([mesh.cells, twin[cells[:, FLIP[6]]]]),
        cell_tags=np.append(mesh.cell_tags, np.full(len(cells), FIRST_FIBRIL)),
        facets=np.vstack([mesh.facets[~old_tip], twin[root], twin[axis]]),
        facet_tags=np.append(mesh.facet_tags[~old_tip], new_tags),
    )
