"""Whether a reflection leaves fibrils as they are."""

import numpy as np
from scipy.spatial import KDTree

from fibrils.runtime.types import Floats, Ints

_SAME = 1e-7  # In fibril radii, or relative.


def mirror_images(sites: Floats, reflected: Floats, properties: list[Floats]) -> Ints | None:
    """Return the fibril that each one becomes, if sites and properties stay. Sites are in radii."""
    miss, image = KDTree(sites).query(reflected)
    holds = miss.max() < _SAME and all(alike(values, image) for values in properties)
    return image if holds else None


def alike(values: Floats, image: Ints) -> bool:
    """Return whether every fibril has its image's value."""
    return bool(np.allclose(values, values[image], rtol=_SAME, atol=0))
