"""Detachment for every discrete model, by whichever method suits the size."""

import numpy as np

from fibrils.mechanics.batches import batch_detachment
from fibrils.mechanics.cascade import exact_detachment
from fibrils.mechanics.compliance.interface import Compliance, IterativeCompliance, SelfDetaching
from fibrils.mechanics.response import Response, first_detachment
from fibrils.runtime.errors import TooLargeError
from fibrils.runtime.limits import MAX_FULL_DETACHMENT
from fibrils.specimen.layout import Fibrils

EXACT_UP_TO = 12_000
"""More fibrils than this are released in batches, if their compliance has a fast product."""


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
    in_batches = isinstance(backing, IterativeCompliance) and len(fibrils) > EXACT_UP_TO
    if mode == "full" and not in_batches:
        return exact_detachment(backing, springs, strength, tilt)
    solve = backing.solver(springs)
    offset = solve(tilt) if tilt.any() else tilt
    first = first_detachment(solve(np.ones(len(fibrils))), offset, strength)
    if mode == "first":
        return first
    assert isinstance(backing, IterativeCompliance)
    return batch_detachment(backing, springs, first, strength, tilt)
