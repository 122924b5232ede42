"""Inserts flat layers into a 3D mesh, as prisms on the triangles of one of its planes.

A film then costs three cells for each triangle, however thin it is. Its two faces have the same
triangles, without which flat cells could not bend. Every prism is cut from its lowest-numbered
corner on, so neighbours divide a shared face alike.
"""

from dataclasses import replace

import numpy as np

from fibrils.runtime.types import Floats, Ints, Mask
from meshes.mesh import EDGES, FACES, FLIP, SIDES, TAGS, Mesh


def opened(mesh: Mesh, level: float, depths: Floats) -> Mesh:
    """Return the mesh parted at the plane z = `level`, with rows of prisms in the gap.

    `depths` rise from 0, and are those of the rows' faces under the plane.
    """
    on_plane = _on_plane(mesh, level)
    plane, count = np.flatnonzero(on_plane), len(mesh.points)
    # Column k holds the copies of the plane's nodes k half rows down.
    halves = np.interp(np.arange(1, 2 * len(depths) - 1) / 2, np.arange(len(depths)), depths)
    copies = np.tile(np.arange(count)[:, None], len(halves) + 1)
    copies[plane, 1:] = count + np.arange(len(plane) * len(halves)).reshape(len(plane), -1)
    added = np.repeat(mesh.points[plane], len(halves), axis=0)
    added[:, 2] = level - np.tile(halves, len(plane))
    is_under = ~on_plane & (mesh.points[:, 2] < level)
    points = np.vstack([mesh.points - np.outer(is_under, [0, 0, depths[-1]]), added])

    def parted(items: Ints, tags: Ints, pieces: list[list[int]]) -> tuple[Ints, Ints]:
        sinks = is_under[items].any(axis=1) | (tags == TAGS["base"])
        # At the base, nothing lies under the plane, and the prisms take after what lies above.
        models = is_under[items].any(axis=1) if is_under.any() else tags != TAGS["base"]
        faces = items[models][:, pieces]
        parents, which = np.nonzero(on_plane[faces].all(axis=2))
        new = _prisms(faces[parents, which], copies)
        new_tags = np.tile(tags[models][parents], len(new) // max(len(parents), 1))
        old = np.where(sinks[:, None], copies[items, -1], items)
        return np.vstack([old, new]), np.concatenate([tags, new_tags])

    cells, cell_tags = parted(mesh.cells, mesh.cell_tags, FACES)
    facets, facet_tags = parted(mesh.facets, mesh.facet_tags, SIDES)
    whole = replace(mesh, points=points, cells=_upright(cells, points), cell_tags=cell_tags)
    return _without_loose_nodes(replace(whole, facets=facets, facet_tags=facet_tags))


def cut_off(mesh: Mesh, level: float) -> Mesh:
    """Return what lies above the plane z = `level`, which becomes the base."""
    on_plane = _on_plane(mesh, level)
    is_above = ~on_plane & (mesh.points[:, 2] > level)
    cells, facets = (is_above[items].any(axis=1) for items in (mesh.cells, mesh.facets))
    faces = mesh.cells[cells][:, FACES].reshape(-1, 6)
    base = faces[on_plane[faces].all(axis=1)]
    return _without_loose_nodes(
        replace(
            mesh,
            cells=mesh.cells[cells],
            cell_tags=mesh.cell_tags[cells],
            facets=np.vstack([mesh.facets[facets], base]),
            facet_tags=np.append(mesh.facet_tags[facets], np.full(len(base), TAGS["base"])),
        )
    )


def _on_plane(mesh: Mesh, level: float) -> Mask:
    return abs(mesh.points[:, 2] - level) <= 1e-11 * -mesh.points[:, 2].min()


def _prisms(faces: Ints, copies: Ints) -> Ints:
    """Return the quadratic simplices under triangles or edges, one for each in turn."""
    count = {3: 2, 6: 3}[faces.shape[1]]
    between = np.diag(np.arange(count))  # Where a face has the node between two of its corners.
    for k, (a, b) in enumerate(EDGES[count]):
        between[a, b] = between[b, a] = count + k
    order = np.argsort(faces[:, :count], axis=1)
    ends = np.array([*((k, k) for k in range(count + 1)), *EDGES[count + 1]])
    pieces = []
    for step in range(count):
        # A staircase: along the upper face as far as this corner, and on along the lower one.
        corner = order[:, [*range(step + 1), *range(step, count)]]
        is_lower = np.arange(count + 1) > step
        above = np.take_along_axis(faces, between[corner[:, ends[:, 0]], corner[:, ends[:, 1]]], 1)
        for top in range(0, copies.shape[1] - 1, 2):
            pieces.append(copies[above, top + is_lower[ends].sum(axis=1)])
    return np.vstack(pieces)


def _upright(cells: Ints, points: Floats) -> Ints:
    turned = np.linalg.det(points[cells[:, 1:4]] - points[cells[:, :1]]) < 0
    return np.where(turned[:, None], cells[:, FLIP[10]], cells)


def _without_loose_nodes(mesh: Mesh) -> Mesh:
    used = np.unique(mesh.cells)
    cells, facets = (np.searchsorted(used, items) for items in (mesh.cells, mesh.facets))
    return replace(mesh, points=mesh.points[used], cells=cells, facets=facets)
