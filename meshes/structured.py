"""Uniform meshes of a unit square or cube, on which orders of convergence show cleanly."""

from itertools import combinations, permutations

import numpy as np

from meshes.mesh import EDGES, TAGS, Mesh


def unit_block(dimension: int, n: int) -> Mesh:
    """Return n cells along each edge of a block one unit deep, with a bed over its whole top."""
    shape = (2 * n + 1,) * dimension
    origins = 2 * np.indices((n,) * dimension).reshape(dimension, -1).T
    # Kuhn's simplices: each walks along the axes, in some order, across its cube.
    steps = 2 * np.eye(dimension, dtype=int)
    walks = [np.cumsum([0 * steps[0], *order], axis=0) for order in permutations(steps)]
    corners = np.concatenate([origins[:, None] + walk for walk in walks])

    def numbered(simplices: np.ndarray) -> np.ndarray:
        ends = np.array(EDGES[simplices.shape[1]])
        nodes = np.concatenate([simplices, simplices[:, ends].sum(axis=2) // 2], axis=1)
        return np.ravel_multi_index(tuple(np.moveaxis(nodes, -1, 0)), shape)

    faces = np.concatenate(
        [corners[:, face] for face in combinations(range(dimension + 1), dimension)]
    )
    low, high = (faces == 0).all(axis=1), (faces == 2 * n).all(axis=1)
    tags = np.select(
        [high[:, -1], low[:, -1], low[:, 0] & (dimension == 2), (low | high).any(axis=1)],
        [TAGS[name] for name in ("bed", "base", "axis", "side")],
    )
    points = np.indices(shape).reshape(dimension, -1).T / (2 * n) - np.eye(dimension)[-1]
    return Mesh(
        points=points,
        cells=numbered(corners),
        cell_tags=np.full(len(corners), TAGS["backing"]),
        facets=numbered(faces[tags > 0]),
        facet_tags=tags[tags > 0],
    )
