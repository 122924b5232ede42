"""Splits the cells along a singular edge into thin layers that shrink geometrically towards it.

A cell with corners s on the edge and v off it is cut at the points s + t (v - s). Between two
cuts lies the product of the simplex of the s, that of the v and an interval, which staircase
paths divide into simplices. Every cell orders its corners by their numbers in the mesh, so
neighbours divide a shared face alike. Each new cell lies in one old cell and keeps its curvature.
"""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np

from fibrils.runtime.types import Floats, Ints, Mask
from meshes.basis import quadratic_basis
from meshes.mesh import EDGES, FIRST_FIBRIL, TAGS, Mesh

LAYER_RATIO = 0.3
"""The usual ratio of one thin layer to the next, at which a layer gains as much as one degree.

At a pillar's root u ~ r^0.55, and a layer divides the innermost error by 0.3^-1.1 = 3.8. At a
bonded tip u ~ r^0.59, and it divides it by 4.2.
"""


def layered(mesh: Mesh, singular: Mask, layers: int, ratio: float) -> Mesh:
    """Return the mesh with `layers` cuts towards the `singular` nodes, each `ratio` of the last."""
    if layers < 1 or not singular.any():
        return mesh
    shares = (0.0, *(ratio**k for k in range(layers, -1, -1)))
    cell_keys, cell_parents, points = _divided(mesh, mesh.cells, singular, shares)
    facet_keys, facet_parents, _ = _divided(mesh, mesh.facets, singular, shares)
    corners = np.unique(cell_keys)

    def nodes(keys: Ints) -> Ints:
        """Name every node by two corners: a corner twice, or the ends of its edge."""
        count, own = keys.shape[1], np.searchsorted(corners, keys)
        ends = np.sort(own[:, [*((k, k) for k in range(count)), *EDGES[count]]], axis=2)
        return ends[..., 0] * len(corners) + ends[..., 1]

    names, first, cells = np.unique(nodes(cell_keys), return_index=True, return_inverse=True)
    return replace(
        mesh,
        points=points.reshape(-1, mesh.dimension)[first],
        cells=cells.reshape(len(cell_keys), -1),
        cell_tags=mesh.cell_tags[cell_parents],
        facets=np.searchsorted(names, nodes(facet_keys)),
        facet_tags=mesh.facet_tags[facet_parents],
    )


def foot_nodes(mesh: Mesh) -> Mask:
    """Return the nodes where the base ends at a pad's side. Any surround is looked through."""
    return _on(mesh, "base") & _on_pads_side(mesh)


def interface_nodes(mesh: Mesh, depths: tuple[float, ...]) -> Mask:
    """Return the nodes where the planes at these depths end at a pad's side."""
    on_plane = np.isclose(-mesh.points[:, -1:], depths, rtol=1e-10, atol=0).any(axis=1)
    return on_plane & _on_pads_side(mesh)


def _on_pads_side(mesh: Mesh) -> Mask:
    inside = _among(mesh, mesh.cells[mesh.cell_tags == TAGS["backing"]])
    beyond = _among(mesh, mesh.cells[mesh.cell_tags == TAGS["surround"]])
    return inside & (beyond if beyond.any() else _on(mesh, "side"))


def rim_nodes(mesh: Mesh) -> Mask:
    """Return the nodes on the outline of the bed or of a disc, or round a pillar's root."""
    loaded = (mesh.facet_tags == TAGS["bed"]) | (mesh.facet_tags >= FIRST_FIBRIL)
    covered = _among(mesh, mesh.facets[loaded], mesh.cells[mesh.cell_tags >= FIRST_FIBRIL])
    return covered & _on(mesh, "top")


def with_true_areas(mesh: Mesh) -> Mesh:
    """Return a 3D mesh whose curved edges enclose the same area in plan as the arcs they follow.

    A parabola through three points of an arc of half angle alpha falls short by alpha^4 / 30 of
    the sector. Raising its middle by alpha^2 / 20 of the sagitta makes that up.
    """
    ends = mesh.points[mesh.cells[:, EDGES[4]], :2]
    points, middles = mesh.points.copy(), mesh.cells[:, 4:]
    sagitta = points[middles, :2] - ends.mean(axis=2)
    chord = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2)
    alpha = 2 * np.arctan2(2 * np.linalg.norm(sagitta, axis=2), chord) * (chord > 1e-6)
    points[middles, :2] += sagitta * np.minimum(alpha, 1.0)[..., None] ** 2 / 20
    return replace(mesh, points=points)


def _on(mesh: Mesh, group: str) -> Mask:
    return _among(mesh, mesh.facets[mesh.facet_tags == TAGS[group]])


def _among(mesh: Mesh, *items: Ints) -> Mask:
    found = np.zeros(len(mesh.points), bool)
    for each in items:
        found[each] = True
    return found


def _divided(
    mesh: Mesh, items: Ints, singular: Mask, shares: tuple[float, ...]
) -> tuple[Ints, Ints, Floats]:
    """Return the pieces of cells or facets: keys of their corners, parents, and their nodes."""
    count, total = {3: 2, 6: 3, 10: 4}[items.shape[1]], len(mesh.points)
    corners = items[:, :count]
    order = np.argsort(corners + total * ~singular[corners], axis=1)
    on_edge, pieces = singular[corners].sum(axis=1), []
    for k in np.unique(on_edge).tolist():
        parents = np.flatnonzero(on_edge == k)
        s, v, level = _pattern(k, count, len(shares) - 1)
        local_s, local_v = order[parents][:, s], order[parents][:, v]
        s, v = (corners[parents[:, None, None], local] for local in (local_s, local_v))
        t = np.array(shares)[level][..., None]
        weights = (1 - t) * np.eye(count)[local_s] + t * np.eye(count)[local_v]
        keys = (s * total + v) * len(shares) + level * (s != v)
        turned = np.linalg.det(weights) < 0  # Each piece keeps its parent's orientation.
        for values in (keys, weights):
            values[turned] = values[turned][:, [1, 0, *range(2, count)]]
        weights = np.concatenate([weights, weights[:, :, EDGES[count]].mean(axis=3)], axis=2)
        points = quadratic_basis(weights) @ mesh.points[items[parents]][:, None]
        pieces.append(
            (keys.reshape(-1, count), np.repeat(parents, keys.shape[1]), np.concatenate(points))
        )
    keys, parents, points = (np.concatenate(part) for part in zip(*pieces, strict=True))
    return keys, parents, points


@cache
def _pattern(on_edge: int, count: int, slabs: int) -> Ints:
    """Return s, v and the level of each piece's corners, where the first `on_edge` are singular."""
    if on_edge in (0, count):
        return np.array([[range(count)], [range(count)], [[0] * count]])
    moves = [0] * (on_edge - 1) + [1] * (count - on_edge - 1) + [2]
    pieces = []
    for slab in range(slabs):
        for path in sorted(set(permutations(moves))):
            steps = np.cumsum([(0, on_edge, slab), *np.eye(3, dtype=int)[list(path)]], axis=0)
            # The first cut is the edge itself, and the last the corners off it.
            piece = [
                (s, s, 0) if k == 0 else (v, v, 0) if k == slabs else (s, v, k) for s, v, k in steps
            ]
            if len(set(piece)) == count:
                pieces.append(piece)
    return np.moveaxis(np.array(pieces), -1, 0)
