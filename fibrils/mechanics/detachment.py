"""Detachment for every discrete model, by whichever method suits the size."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fibrils.mechanics.approach import approach_under
from fibrils.mechanics.compliance.assembly import DENSE_UP_TO
from fibrils.mechanics.compliance.convolution import LatticeCompliance
from fibrils.mechanics.compliance.interface import (
    Compliance,
    DenseCompliance,
    IterativeCompliance,
    SelfDetaching,
)
from fibrils.mechanics.compliance.selection import among, spread
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.machine import in_series
from fibrils.mechanics.nonlinear.batches import batch_retraction
from fibrils.mechanics.nonlinear.branches import first_response, unloaded
from fibrils.mechanics.nonlinear.cascade import exact_retraction
from fibrils.mechanics.response import Contact, Response, first_detachment
from fibrils.mechanics.retraction.batches import PULL_OFF_BOUND, batch_detachment
from fibrils.mechanics.retraction.cholesky import exact_detachment
from fibrils.mechanics.springs import require_within_law
from fibrils.runtime.errors import TooLargeError
from fibrils.runtime.limits import MAX_FULL_DETACHMENT
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.case import Load
from fibrils.specimen.layout import Fibrils

EXACT_UP_TO = 12_000
"""More fibrils than this are released in batches, if their compliance has a fast product.

The exact cascade's time grows as the cube of their number, and its memory as the square. The
benchmark of 10,000 takes about half a minute and a gigabyte.
"""

NONLINEAR_EXACT_UP_TO = 3000
"""The same limit under a law that is not linear, unless the compliance is a plain convolution.

Each release then takes several products, and those of a pad cost thirty times a lattice's.
"""

EXACT_FITS_UP_TO = 4999
"""The limit for a fit, whose fifteen or so cascades then take as long as one at `EXACT_UP_TO`."""

EXACT_TILTS_UP_TO = 3000
"""The limit for a design over a range of tilts, which takes about a hundred detachments.

Above it, batches are quicker than a cascade.
"""


@dataclass(frozen=True)
class Method:
    """A way to follow a whole detachment, and the relative `bound` on its pull-off's error."""

    name: str
    bound: float


EXACT, BATCHES = Method("exact", 0.0), Method("batches", PULL_OFF_BOUND)


def choose_method(
    backing: Compliance, fibrils: Fibrils, loading: Loading, exact_up_to: int | None = None
) -> Method:
    """Return the method for a whole detachment of these attached fibrils.

    A caller that detaches many times may lower the limit on the exact cascade to `exact_up_to`.
    The lower limits were chosen for arrays that start attached, so a preload overrides them.
    """
    if isinstance(backing, SelfDetaching) or not isinstance(backing, IterativeCompliance):
        return EXACT
    limits = [EXACT_UP_TO]
    is_convolution = isinstance(backing, LatticeCompliance) and not loading.machine_compliance
    if not (fibrils.material.is_linear or is_convolution):
        limits.append(NONLINEAR_EXACT_UP_TO)
    if exact_up_to is not None and loading.preload is None:
        limits.append(exact_up_to)
    return EXACT if len(fibrils) <= min(limits) else BATCHES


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
    return detach_under(backing, fibrils, Loading.of(fibrils, load, slope), mode, likely=likely)


def detach_under(
    backing: Compliance,
    fibrils: Fibrils,
    loading: Loading,
    mode: str = "full",
    *,
    likely: Mask | None = None,
    exact_up_to: int | None = None,
) -> Response:
    """Return the response to a loading: any approach, and then the retraction.

    `mode` and `likely` are as for `detach`, and `exact_up_to` as for `choose_method`. The chosen
    method's bound is the response's `pull_off_bound`.
    """
    if isinstance(backing, SelfDetaching):
        _require_followable(mode, len(fibrils))
        if loading.preload is None and not loading.machine_compliance:
            return backing.detach(fibrils, loading.gaps, mode)
        load = Load(preload=loading.preload, machine_stiffness=loading.machine_stiffness)
        return backing.detach(fibrils, loading.gaps, mode, load)
    if loading.preload is None:
        return _retraction(backing, fibrils, loading, mode, None, exact_up_to)
    check = partial(_require_followable, mode, so_far=True)
    contact = approach_under(backing, fibrils, loading, likely, check)
    return retract_under(backing, fibrils, loading, mode, contact)


def retract_under(
    backing: Compliance, fibrils: Fibrils, loading: Loading, mode: str, contact: Contact
) -> Response:
    """Return the response after an approach, whose curve is as the crosshead sees it."""
    keep, turn = contact.attached, contact.curve[-1]
    stuck = fibrils.subset(keep)
    response = _retraction(_holding(backing, keep), stuck, loading.subset(keep), mode, turn)
    forces, order = spread(response.forces, keep), spread(response.order, keep)
    return replace(response, forces=forces, order=order, contact=contact)


def _holding(backing: Compliance, attached: Mask) -> Compliance:
    """Return the compliance among the attached fibrils, in the form that suits their number."""
    part = among(backing, attached)
    is_small = part is not backing and attached.sum() <= DENSE_UP_TO
    return DenseCompliance(part.dense()) if is_small else part


def _require_followable(mode: str, attached: int, *, so_far: bool = False) -> None:
    """Refuse too many attached fibrils. `so_far` says that an approach may attach yet more."""
    if mode == "full" and attached > MAX_FULL_DETACHMENT:
        found = f"the array has {attached} attached"
        if so_far:
            found = f"load.preload attaches at least {attached}"
        raise TooLargeError(
            f"solve.detach: 'full' is limited to {MAX_FULL_DETACHMENT} fibrils and {found}; "
            "use detach = 'first'"
        )


def _retraction(
    backing: Compliance,
    fibrils: Fibrils,
    loading: Loading,
    mode: str,
    turn: Floats | None,
    exact_up_to: int | None = None,
) -> Response:
    """Return the response of fibrils that are all attached, from the row `turn` if there is one."""
    _require_followable(mode, len(fibrils))
    method = None if mode == "first" else choose_method(backing, fibrils, loading, exact_up_to)
    whole = in_series(backing, fibrils.compliance, loading.machine_stiffness)
    follow = _linear_retraction if fibrils.material.is_linear else _nonlinear_retraction
    return follow(whole, fibrils, loading, method, turn)


def _linear_retraction(
    whole: Compliance,
    fibrils: Fibrils,
    loading: Loading,
    method: Method | None,
    turn: Floats | None,
) -> Response:
    """`whole` includes the machine. With no `method`, the response ends at the first detachment."""
    springs, strength, gaps = fibrils.compliance, fibrils.strength, loading.gaps
    if method is EXACT:
        return exact_detachment(whole, springs, strength, gaps, turn)
    solve = whole.solver(springs)
    offset = solve(gaps) if gaps.any() else gaps
    first = first_detachment(solve(np.ones(len(fibrils))), offset, strength, turn)
    if method is None:
        return first
    assert isinstance(whole, IterativeCompliance)
    return batch_detachment(whole, springs, first, strength, gaps)


def _nonlinear_retraction(
    whole: Compliance,
    fibrils: Fibrils,
    loading: Loading,
    method: Method | None,
    turn: Floats | None,
) -> Response:
    """The same as `_linear_retraction`, under any law."""
    start = None if turn is None else float(turn[0])
    if method is None:
        return first_response(whole, fibrils, unloaded(whole, fibrils, loading), start)
    require_within_law(fibrils, fibrils.strength)  # Every one of them is going to reach it.
    if method is EXACT:
        return exact_retraction(whole, fibrils, loading, start)
    assert isinstance(whole, IterativeCompliance)
    return batch_retraction(whole, fibrils, loading, start)


def retract(
    backing: Compliance, fibrils: Fibrils, gaps: Floats, mode: str, machine: float, contact: Contact
) -> Response:
    """`retract_under` as release 0.1.0 had it, for a machine of stiffness `machine`."""
    return retract_under(backing, fibrils, Loading(gaps, machine_stiffness=machine), mode, contact)


def in_batches(backing: Compliance, fibrils: Fibrils) -> bool:
    """`choose_method` as release 0.1.0 had it."""
    return choose_method(backing, fibrils, Loading.of(fibrils)) is BATCHES
