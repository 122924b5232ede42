"""What the solvers of every outline share: the equations at the nodes, and the edge zone."""

import numpy as np
from scipy.linalg import solve

from fibrils.mechanics.bed import Bed
from fibrils.runtime.types import Floats

CHUNK = 8192
"""A polynomial is evaluated at this many points at a time, which bounds the memory."""


def collocate(bed: Bed, influence: Floats, x: Floats, y: Floats) -> Floats:
    """Return the stresses, as columns, for unit separation and for the probe's gap."""
    influence[np.diag_indices_from(influence)] += 1 / bed.stiffness(x, y)
    loads = np.column_stack([np.ones(len(x)), bed.gap(x, y)])
    return solve(influence, loads, overwrite_a=True, assume_a="general")


def crowding(length: float, edge_zone: float) -> float:
    """Return the crowding at which nodes along this length follow the stress in the edge zone.

    The stress's slope is infinite at the edge, which makes a polynomial ripple. So the nodes'
    spacing stops falling only at about a hundredth of the zone.
    """
    return float(np.arcsinh(length / edge_zone) / 2 + 2)
