"""Which mirror planes an array has, found without the finite-element stack."""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils

_SAME = 1e-7  # In fibril radii, or relative.


@lru_cache(maxsize=2)
def mirrors(fibrils: Fibrils, properties: tuple[str, ...]) -> tuple[bool, bool]:
    """Return whether x -> -x, and y -> -y, leave the sites and these properties as they are."""
    sites = fibrils.sites
    return _holds(fibrils, properties, sites * (-1, 1)), _holds(
        fibrils, properties, sites * (1, -1)
    )


@lru_cache(maxsize=2)
def has_diagonal(fibrils: Fibrils, properties: tuple[str, ...]) -> bool:
    """Return whether swapping x and y leaves the sites and these properties as they are."""
    return _holds(fibrils, properties, fibrils.sites[:, ::-1])


def _holds(fibrils: Fibrils, properties: tuple[str, ...], images: Floats) -> bool:
    miss, image = KDTree(fibrils.sites).query(images)
    values = [getattr(fibrils, name) for name in properties]
    return bool(miss.max() < _SAME * fibrils.radius.mean()) and all(
        np.allclose(v, v[image], rtol=_SAME, atol=0) for v in values
    )
