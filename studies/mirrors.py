"""Which mirror planes an array has, found without the finite-element stack."""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from fibrils.layout import Fibrils

_SAME = 1e-7  # In fibril radii, or relative.


@lru_cache(maxsize=2)
def mirrors(fibrils: Fibrils, properties: tuple[str, ...]) -> tuple[bool, bool]:
    """Return whether x -> -x, and y -> -y, leave the sites and these properties as they are."""
    sites = fibrils.sites / fibrils.radius.mean()
    tree, values = KDTree(sites), [getattr(fibrils, name) for name in properties]

    def holds(signs: tuple[int, int]) -> bool:
        miss, image = tree.query(sites * signs)
        return bool(miss.max() < _SAME) and all(
            np.allclose(v, v[image], rtol=_SAME, atol=0) for v in values
        )

    return holds((-1, 1)), holds((1, -1))
