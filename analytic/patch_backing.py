"""The compliance of a bed's patches on a half-space, or on a wide layer or stack."""

import math
from functools import lru_cache, partial

import numpy as np

from analytic.stack import longest_length, stack_factor
from fibrils.mechanics.bed import Bed, probes
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level
from fibrils.mechanics.peeling.patch_compliance import Spectrum, patch_compliance, unseen_error
from fibrils.mechanics.peeling.patches import PatchBacking, Patches
from fibrils.specimen.backing import Backing

# The response is tabulated from the first of these over the backing's longest length, where it has
# become a power of q, to the second over the top layer's thickness, where it is a half-space's.
_LONGEST_WAVE, _SHORTEST_WAVE = 1e-9, 25.0
# This many knots to a factor of e in the wavenumber hold the response to within the floor.
_KNOTS_PER_E_FOLD, _FLOOR = 24, 1e-7


def patch_backing(backing: Backing, bed: Bed) -> PatchBacking:
    """Return `patch_level` for any grid over this bed."""
    stiffest = float(bed.stiffness(*probes(bed.outline, bed.slope)).max())
    return partial(patch_level, backing, stiffness=stiffest)


def patch_level(
    backing: Backing, patches: Patches, *, stiffness: float | None = None
) -> Level[Compliance]:
    """Return the patches' compliance on the backing, taken as flat and unbounded sideways.

    The floor leaves out the error of the patches' size, which another grid shows. Given the bed's
    greatest `stiffness`, it has the part of that error which no such grid would show.
    """
    spectrum = wave_spectrum(backing)
    unseen = unseen_error(spectrum, patches, stiffness) if stiffness else 0.0
    return Level(value=patch_compliance(spectrum, patches), floor=_FLOOR + unseen)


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
