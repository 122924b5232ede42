"""Beds whose patches are all attached."""

import numpy as np

from fibrils.mechanics.bed import Bed
from fibrils.mechanics.peeling.patches import cut_into_patches
from fibrils.specimen.backing import Backing


def layer(thickness, **keys):
    """Return a backing of unit modulus, which is incompressible unless the keys say otherwise."""
    return Backing(**{"modulus": 1.0, "poisson": 0.5, "thickness": thickness} | keys)


def uniform_bed(outline, stiffness, **keys):
    def compliance(x, y):
        return np.full(np.shape(x), 1 / stiffness)

    return Bed(outline=outline, cell_area=1.0, compliance=compliance, strength=1.0, **keys)


def whole(bed, n, m=None):
    """Return n by m patches over the whole bed."""
    window = tuple((-half, half) for half in bed.outline.half_widths)
    return cut_into_patches(bed.outline, window, (n, m or n))


def totals(compliance, bed, patches):
    """Return the stiffness, and the force at zero separation."""
    solve = compliance.solver(1 / (bed.stiffness(*patches.centroid) * patches.area))
    return np.array([solve(np.ones(len(patches))).sum(), solve(bed.gap(*patches.centroid)).sum()])
