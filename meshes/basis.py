"""The quadratic Lagrange basis of a simplex, with its nodes in gmsh's order."""

import numpy as np

from fibrils.runtime.types import Floats
from meshes.mesh import EDGES


def quadratic_basis(weights: Floats) -> Floats:
    """Return the basis at points given by barycentric weights."""
    edges = 4 * weights[..., EDGES[weights.shape[-1]]].prod(axis=-1)
    return np.concatenate([weights * (2 * weights - 1), edges], axis=-1)


def quadratic_gradients(weights: Floats) -> Floats:
    """Return the basis's slopes at rows of barycentric weights, in all weights but the first."""
    count = weights.shape[1]
    i, j = np.array(EDGES[count]).T
    slopes = np.vstack([-np.ones(count - 1), np.eye(count - 1)])
    w = weights[..., None]
    edges = 4 * (w[:, i] * slopes[j] + w[:, j] * slopes[i])
    return np.concatenate([(4 * w - 1) * slopes, edges], axis=1)
