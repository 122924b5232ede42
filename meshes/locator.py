"""Finds the triangles of a flat top that hold given points, for up to millions of points."""

import numpy as np
from scipy.spatial import KDTree

from fibrils.runtime.types import Floats, Ints

# A point is sought among this many nearest triangles, and among more only if none holds it.
_CANDIDATES = (4, 24, 200)
# This many points are sought at a time, which bounds the memory of the working arrays.
_POINTS_AT_ONCE = 50_000


def locate(triangles: Floats, points: Floats) -> Ints:
    """Return the triangle that each point lies in, or least outside. Each is three corners."""
    tree = KDTree(triangles.mean(axis=1))
    chunks = np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE)
    return np.concatenate([_holders(tree, triangles, chunk) for chunk in chunks])


def barycentric(corners: Floats, points: Floats) -> Floats:
    """Return the weights of a triangle's corners that give a point. Leading axes broadcast."""
    (x1, y1), (x2, y2) = (
        np.moveaxis(corners[..., k, :] - corners[..., 0, :], -1, 0) for k in (1, 2)
    )
    x, y = np.moveaxis(points - corners[..., 0, :], -1, 0)
    s, t = np.array([x * y2 - y * x2, y * x1 - x * y1]) / (x1 * y2 - y1 * x2)
    return np.stack([1 - s - t, s, t], axis=-1)


def _holders(tree: KDTree, triangles: Floats, points: Floats) -> Ints:
    holder, depth = np.zeros(len(points), np.int64), np.full(len(points), -np.inf)
    for count in _CANDIDATES:
        lost = np.flatnonzero(depth < -1e-9)
        near = tree.query(points[lost], list(range(1, min(count, len(triangles)) + 1)))[1]
        inside = barycentric(triangles[near], points[lost, None]).min(axis=2)
        holder[lost] = near[np.arange(len(lost)), inside.argmax(axis=1)]
        depth[lost] = inside.max(axis=1)
    return holder
