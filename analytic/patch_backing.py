"""The compliance of a bed's patches on a half-space, or on a wide layer or stack."""

import math
from functools import lru_cache

import numpy as np

from analytic.stack import longest_length, stack_factor
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level
from fibrils.mechanics.peeling.patch_compliance import Spectrum, patch_compliance
from fibrils.mechanics.peeling.patches import Patches
from fibrils.specimen.backing import Backing

# The response is tabulated from the first of these over the backing's longest length, where it has
# become a power of q, to the second over the top layer's thickness, where it is a half-space's.
_LONGEST_WAVE, _SHORTEST_WAVE = 1e-9, 25.0
# This many knots to a factor of e in the wavenumber hold the response to within the floor.
_KNOTS_PER_E_FOLD, _FLOOR = 24, 1e-7


def patch_level(backing: Backing, patches: Patches) -> Level[Compliance]:
    """Return the patches' compliance on the backing, taken as flat and unbounded sideways.

    The floor leaves out the error of the patches' size, which only a finer grid can show.
    """
    compliance = patch_compliance(wave_spectrum(backing), patches)
    return Level(value=compliance, floor=_FLOOR, floor_is_backings=True)


@lru_cache(maxsize=8)
def wave_spectrum(backing: Backing) -> Spectrum:
    """Return the top's displacement under a stress cos(q x), which is 2 Q / (E* q)."""
    longest, q = 0.0, np.array([1.0, 2.0])
    if not backing.is_half_space:
        longest = longest_length(backing)
        low, high = _LONGEST_WAVE / longest, _SHORTEST_WAVE / backing.thickness
        q = np.geomspace(low, high, math.ceil(_KNOTS_PER_E_FOLD * math.log(high / low)))
    # One layer is taken as a stack too, whose series keeps its digits for the longest waves.
    return Spectrum(q, 2 * stack_factor(q, backing) / (backing.plane_strain_modulus * q), longest)
