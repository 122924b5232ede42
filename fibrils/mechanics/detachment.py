"""Detachment for every discrete model, by whichever method suits the size."""

import numpy as np

from fibrils.mechanics.batches import batch_detachment
from fibrils.mechanics.cascade import exact_detachment
from fibrils.mechanics.compliance.convolution import LatticeCompliance
from fibrils.mechanics.compliance.interface import Compliance, IterativeCompliance, SelfDetaching
from fibrils.mechanics.nonlinear import batches, cascade
from fibrils.mechanics.nonlinear.branches import first_response
from fibrils.mechanics.nonlinear.equilibrium import Equilibrium
from fibrils.mechanics.response import Response, first_detachment
from fibrils.runtime.errors import TooLargeError
from fibrils.runtime.limits import MAX_FULL_DETACHMENT
from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils

EXACT_UP_TO = 12_000
"""More fibrils than this are released in batches, if their compliance has a fast product."""

NONLINEAR_EXACT_UP_TO = 3000
"""The same under a law that is not linear, unless the compliance is a plain convolution.

Each release then takes several products, and those of a pad cost thirty times a lattice's.
"""


def detach(
    backing: Compliance, fibrils: Fibrils, slope: tuple[float, float], mode: str = "full"
) -> Response:
    """Pull the array off, or with `mode="first"` pull it to its first detachment."""
    springs, strength, tilt = fibrils.compliance, fibrils.strength, fibrils.tilt(slope)
    if mode == "full" and len(fibrils) > MAX_FULL_DETACHMENT:
        raise TooLargeError(
            f"solve.detach: 'full' is limited to {MAX_FULL_DETACHMENT} fibrils and the array has "
            f"{len(fibrils)}; use detach = 'first'"
        )
    if isinstance(backing, SelfDetaching):
        return backing.detach(fibrils, tilt, mode)
    if fibrils.law != "linear":
        return _nonlinear_detachment(backing, fibrils, tilt, mode)
    if mode == "full" and not in_batches(backing, fibrils):
        return exact_detachment(backing, springs, strength, tilt)
    solve = backing.solver(springs)
    offset = solve(tilt) if tilt.any() else tilt
    first = first_detachment(solve(np.ones(len(fibrils))), offset, strength)
    if mode == "first":
        return first
    assert isinstance(backing, IterativeCompliance)
    return batch_detachment(backing, springs, first, strength, tilt)


def in_batches(backing: Compliance, fibrils: Fibrils) -> bool:
    """Return whether a whole detachment releases these fibrils in batches."""
    is_costly = fibrils.law != "linear" and not isinstance(backing, LatticeCompliance)
    most = min(NONLINEAR_EXACT_UP_TO, EXACT_UP_TO) if is_costly else EXACT_UP_TO
    return isinstance(backing, IterativeCompliance) and len(fibrils) > most


def _nonlinear_detachment(
    backing: Compliance, fibrils: Fibrils, offset: Floats, mode: str
) -> Response:
    if mode == "first":
        return first_response(backing, fibrils, Equilibrium(backing, fibrils, offset))
    if not in_batches(backing, fibrils):
        return cascade.exact_detachment(backing, fibrils, offset)
    assert isinstance(backing, IterativeCompliance)
    return batches.batch_detachment(backing, fibrils, offset)
