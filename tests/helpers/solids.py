"""Reads an STL file back, and judges it as a slicer would: by positions alone."""

import meshio
import numpy as np


def read_solid(path):
    """Return points and triangles, having checked that they are one closed, oriented sphere."""
    with np.errstate(over="ignore"):  # meshio multiplies the count of triangles in 32 bits.
        mesh = meshio.read(path)  # It merges points by position.
    points, triangles = mesh.points.astype(float), mesh.cells_dict["triangle"].astype(np.int64)
    start, end = triangles.ravel(), triangles[:, [1, 2, 0]].ravel()
    edges = np.unique(start * len(points) + end)
    assert len(edges) == len(start), "an edge is run twice in one direction"
    assert np.array_equal(edges, np.unique(end * len(points) + start)), "an edge has no partner"
    assert len(points) - len(edges) // 2 + len(triangles) == 2
    assert np.linalg.norm(normals(points, triangles), axis=1).min() > 0
    return points, triangles


def normals(points, triangles):
    """Return each triangle's normal, times its area."""
    a, b, c = points[triangles].transpose(1, 0, 2)
    return np.cross(b - a, c - a) / 2


def volume(points, triangles):
    return float((normals(points, triangles)[:, 2] * points[triangles, 2].mean(axis=1)).sum())
