"""Detachment for every discrete model, by whichever method suits the size."""

import math
from dataclasses import replace

import numpy as np

from fibrils.mechanics.approach import approach
from fibrils.mechanics.batches import batch_detachment
from fibrils.mechanics.cascade import exact_detachment
from fibrils.mechanics.compliance.assembly import DENSE_UP_TO
from fibrils.mechanics.compliance.convolution import LatticeCompliance
from fibrils.mechanics.compliance.interface import (
    Compliance,
    DenseCompliance,
    IterativeCompliance,
    SelfDetaching,
)
from fibrils.mechanics.compliance.selection import among, spread
from fibrils.mechanics.machine import contact_through_machine, in_series
from fibrils.mechanics.nonlinear import batches, cascade
from fibrils.mechanics.nonlinear.branches import first_response
from fibrils.mechanics.nonlinear.equilibrium import Equilibrium
from fibrils.mechanics.response import Contact, Response, first_detachment
from fibrils.runtime.errors import TooLargeError
from fibrils.runtime.limits import MAX_FULL_DETACHMENT
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.case import Load
from fibrils.specimen.layout import Fibrils

EXACT_UP_TO = 12_000
"""More fibrils than this are released in batches, if their compliance has a fast product."""

NONLINEAR_EXACT_UP_TO = 3000
"""The same under a law that is not linear, unless the compliance is a plain convolution.

Each release then takes several products, and those of a pad cost thirty times a lattice's.
"""


def detach(
    backing: Compliance,
    fibrils: Fibrils,
    slope: tuple[float, float],
    mode: str = "full",
    load: Load | None = None,
    *,
    likely: Mask | None = None,
) -> Response:
    """Pull the array off, or with `mode="first"` pull it to its first detachment.

    `load` gives the probe, the preload and the machine, but not the tilt. `likely` are the fibrils
    that stuck on a similar backing; they only speed up the approach.
    """
    load = load or Load()
    gaps, machine = fibrils.gaps(slope, load.probe_radius), load.machine_stiffness
    if isinstance(backing, SelfDetaching):
        _require_followable(fibrils, mode)
        if load.preload is None and math.isinf(machine):
            return backing.detach(fibrils, gaps, mode)
        return backing.detach(fibrils, gaps, mode, load)
    if load.preload is None:
        return _retraction(backing, fibrils, gaps, mode, machine, None)
    contact = approach(backing, fibrils, gaps, load.preload, likely)
    return retract(backing, fibrils, gaps, mode, machine, contact_through_machine(contact, machine))


def retract(
    backing: Compliance, fibrils: Fibrils, gaps: Floats, mode: str, machine: float, contact: Contact
) -> Response:
    """Return the response after an approach, through a machine of stiffness `machine`."""
    keep = contact.attached
    stuck = fibrils.subset(keep)
    response = _retraction(_holding(backing, keep), stuck, gaps[keep], mode, machine, contact)
    forces, order = spread(response.forces, keep), spread(response.order, keep)
    return replace(response, forces=forces, order=order, contact=contact)


def _holding(backing: Compliance, attached: Mask) -> Compliance:
    """Return the compliance among the attached fibrils, in the form that suits their number."""
    part = among(backing, attached)
    is_small = part is not backing and attached.sum() <= DENSE_UP_TO
    return DenseCompliance(part.dense()) if is_small else part


def _require_followable(fibrils: Fibrils, mode: str) -> None:
    if mode == "full" and len(fibrils) > MAX_FULL_DETACHMENT:
        raise TooLargeError(
            f"solve.detach: 'full' is limited to {MAX_FULL_DETACHMENT} fibrils and the array has "
            f"{len(fibrils)} attached; use detach = 'first'"
        )


def _retraction(
    backing: Compliance,
    fibrils: Fibrils,
    gaps: Floats,
    mode: str,
    machine: float,
    contact: Contact | None,
) -> Response:
    """Return the response of fibrils that are all attached, from the turn if there is one."""
    _require_followable(fibrils, mode)
    springs, strength = fibrils.compliance, fibrils.strength
    backing, turn = in_series(backing, springs, machine), contact.curve[-1] if contact else None
    if not fibrils.material.is_linear:
        return _nonlinear_detachment(backing, fibrils, gaps, mode, turn, 1 / machine)
    if mode == "full" and not in_batches(backing, fibrils):
        return exact_detachment(backing, springs, strength, gaps, turn)
    solve = backing.solver(springs)
    offset = solve(gaps) if gaps.any() else gaps
    first = first_detachment(solve(np.ones(len(fibrils))), offset, strength, turn)
    if mode == "first":
        return first
    assert isinstance(backing, IterativeCompliance)
    return batch_detachment(backing, springs, first, strength, gaps)


def in_batches(backing: Compliance, fibrils: Fibrils) -> bool:
    """Return whether a whole detachment releases these fibrils in batches."""
    is_costly = not fibrils.material.is_linear and not isinstance(backing, LatticeCompliance)
    most = min(NONLINEAR_EXACT_UP_TO, EXACT_UP_TO) if is_costly else EXACT_UP_TO
    return isinstance(backing, IterativeCompliance) and len(fibrils) > most


def _nonlinear_detachment(
    backing: Compliance, fibrils: Fibrils, gaps: Floats, mode: str, row: Floats | None, give: float
) -> Response:
    """`row` is the curve's at any turn, and `give` the machine's part of the `backing`."""
    turn = None if row is None else float(row[0])
    if mode == "first":
        state = Equilibrium(backing, fibrils, gaps, machine=give)
        return first_response(backing, fibrils, state, turn)
    if not in_batches(backing, fibrils):
        return cascade.exact_detachment(backing, fibrils, gaps, turn=turn, machine=give)
    assert isinstance(backing, IterativeCompliance)
    return batches.batch_detachment(backing, fibrils, gaps, turn=turn, machine=give)
