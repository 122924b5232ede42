"""The approach for every discrete model, at a cost that follows the contact and not the array.

The approach is solved among candidates, at first the tips of least gap. Products with the whole
array then prove that no other tip was met on the way; if one may have been, the candidates grow.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance, DenseCompliance, IterativeCompliance
from fibrils.mechanics.compliance.selection import among, spread
from fibrils.mechanics.contact.cholesky import exact_approach, touching
from fibrils.mechanics.contact.driver import CountCheck
from fibrils.mechanics.contact.steps import level_approach, stepped_approach
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.machine import contact_through_machine
from fibrils.mechanics.nonlinear.approach import approach as nonlinear_approach
from fibrils.mechanics.nonlinear.equilibrium import Equilibrium
from fibrils.mechanics.response import Contact
from fibrils.mechanics.springs import require_within_law
from fibrils.runtime.errors import TooLargeError
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.layout import Fibrils

EVENTS_UP_TO = 12_000
"""With more candidates than this, a compliance that has a fast product is pressed in steps.

The exact approach is a dense factorisation like the exact cascade, and so has the same limit.
"""

# The search starts with this many candidates, whose approach takes less time than one product with
# a million fibrils.
_FIRST_CANDIDATES = 500
# There are this many candidates for each tip that is known to be met. More make each trial slower,
# and fewer make another trial likelier.
_MARGIN = 1.15
# The self terms are multiplied by this, since `Compliance.diagonal` may leave out a pad's sides.
# At a corner they double or treble a self term.
_CORNER = 4.0
# A state that is only needed for its clearances is solved to this share of the strength, the same
# as that within which tips are tied.
_MISFIT = 1e-9
# A chord is ignored if it spans less than this share of the travel, since its slope is then mostly
# residual.
_SHORT = 1e-6


def approach_under(
    backing: Compliance,
    fibrils: Fibrils,
    loading: Loading,
    likely: Mask | None = None,
    check: CountCheck | None = None,
) -> Contact:
    """Return the approach to the preload of `loading`, as the crosshead sees it.

    `likely` and `check` are as for `approach`.
    """
    contact = approach(backing, fibrils, loading.gaps, loading.preload or 0.0, likely, check)
    return contact_through_machine(contact, loading.machine_stiffness)


def approach(
    backing: Compliance,
    fibrils: Fibrils,
    gaps: Floats,
    preload: float,
    likely: Mask | None = None,
    check: CountCheck | None = None,
) -> Contact:
    """Bring a rigid machine's surface in from afar, until it presses with `preload`.

    `likely` are the tips that stuck on a similar backing. They only affect speed. `check` is told
    how many tips are sure to stick: before any solve, and after each step of a large contact.
    """
    first_touch = gaps <= gaps.min() + touching(gaps)
    if check:
        check(int(first_touch.sum()))
    if fibrils.material.is_linear and np.ptp(gaps) <= touching(gaps):
        return level_approach(backing, fibrils.compliance, gaps, preload)
    known = np.zeros(len(gaps), bool) if likely is None else likely
    keep = _nearest(np.where(known, -np.inf, gaps), max(_FIRST_CANDIDATES, _MARGIN * known.sum()))
    keep |= first_touch
    while not (isinstance(backing, IterativeCompliance) and keep.sum() > EVENTS_UP_TO):
        trial = _among_candidates(backing, fibrils, gaps, preload, keep)
        clearance = None if keep.all() else _missed(backing, gaps, trial, ~keep)
        if clearance is None:
            # Only now, since a trial with too few candidates is pressed too deep.
            for forces in trial.contact.extreme_forces:
                require_within_law(fibrils, forces)
            return trial.contact
        # Too few candidates are pressed too deep, and so overstate the tips that were missed.
        count = keep.sum() + min(keep.sum(), np.count_nonzero(clearance[~keep] <= 0))
        keep = _nearest(np.where(keep, -np.inf, clearance), _MARGIN * count)
    if not fibrils.material.is_linear:
        raise TooLargeError(
            f"load.preload: the approach of {fibrils.law} fibrils is limited to {EVENTS_UP_TO} "
            "near the contact; use fibril.law = 'linear', a smaller preload, or none"
        )
    return stepped_approach(backing, fibrils.compliance, gaps, preload, check)


def _nearest(distance: Floats, count: float) -> Mask:
    """Return the tips of least distance, and any tied with the last of them."""
    rank = min(int(count), len(distance) - 1)
    return distance <= np.partition(distance, rank)[rank]


@dataclass(frozen=True)
class _CandidateApproach:
    """An approach among candidates, with its forces at any row and its stiffness after it.

    `only_stiffens` says that the array's matrix never softens on the way in. Otherwise `stiffness`
    is the largest so far.
    """

    contact: Contact
    forces: Callable[[int], Floats]
    stiffness: Floats
    only_stiffens: bool = True

    def rate_change(self, first: int, second: int) -> float:
        """Return a bound on the change of d(forces)/d(separation) between two rows.

        It is in the backing's energy norm. The square of a rate's own norm is at most the
        stiffness, and that of its change at most the stiffness gained, if none is ever lost.
        """
        highest = self.stiffness[second - 1]
        if self.only_stiffens:
            return float(np.sqrt(max(highest - self.stiffness[first], 0)))
        return float(2 * np.sqrt(highest))


def _among_candidates(
    backing: Compliance, fibrils: Fibrils, gaps: Floats, preload: float, keep: Mask
) -> _CandidateApproach:
    part, chosen = among(backing, keep), fibrils.subset(keep)
    part = part if isinstance(part, DenseCompliance) else DenseCompliance(part.dense())
    if fibrils.material.is_linear:
        contact, path = exact_approach(part, chosen.compliance, gaps[keep], preload)
        trial = _CandidateApproach(
            contact, lambda row: path.forces(contact.curve[row, 0]), path.stiffness
        )
    else:
        trial = _nonlinear_trial(part, chosen, gaps[keep], preload)
    order, forces = spread(trial.contact.order, keep), spread(trial.contact.forces, keep)
    whole = replace(trial.contact, order=order, forces=forces)
    if trial.contact.force_range is not None:
        least, most = trial.contact.force_range
        whole = replace(whole, force_range=(spread(least, keep), spread(most, keep)))
    return replace(trial, contact=whole, forces=lambda row: spread(trial.forces(row), keep))


def _nonlinear_trial(
    part: Compliance, fibrils: Fibrils, gaps: Floats, preload: float
) -> _CandidateApproach:
    """Return the approach under a law that is not linear. `_missed` then holds to first order."""
    contact = nonlinear_approach(part, fibrils, gaps, preload)
    separation, force, count = contact.curve.T
    by_order = np.argsort(np.where(contact.attached, contact.order, np.inf), kind="stable")

    def forces(row: int) -> Floats:
        if row == len(count) - 1:
            return contact.forces
        stuck = np.isin(np.arange(len(gaps)), by_order[: int(count[row])])
        state = Equilibrium(among(part, stuck), fibrils.subset(stuck), gaps[stuck])
        state.move_to(separation[row], _MISFIT)
        return spread(state.force, stuck)

    travel = np.diff(separation)
    is_long = travel < _SHORT * travel.sum()
    chords = np.divide(np.diff(force), travel, out=np.zeros(len(travel)), where=is_long)
    # A law that softens as it is pulled stiffens as it is pressed.
    only_stiffens = fibrils.material.softens
    return _CandidateApproach(contact, forces, np.maximum.accumulate(chords), only_stiffens)


def _missed(
    backing: Compliance, gaps: Floats, trial: _CandidateApproach, others: Mask
) -> Floats | None:
    """Return every tip's clearance at a state in which one of the others was met; or else None.

    At the share t of a travel d, over which their rate changes by at most R, the forces leave a
    straight line by at most t (1 - t) d R in the energy norm. By Cauchy and Schwarz, tip i's
    clearance leaves its own line by at most sqrt(C_ii) times that. So it stays positive if
    d R sqrt(C_ii) < (sqrt(g0) + sqrt(g1))^2, for clearances g0 and g1 at the ends.
    Where that fails the travel is halved, at worst until no tip sticks within it.
    """
    separation, last = trial.contact.curve[:, 0], len(trial.contact.curve) - 1
    slack = touching(gaps, separation[0] - separation[-1])
    reach = np.sqrt(_CORNER * np.maximum(backing.diagonal(), 0))

    def clearance(row: int) -> Floats:
        return separation[row] + gaps - backing.apply(trial.forces(row)) - slack

    def between(first: int, g0: Floats, second: int, tips: np.ndarray, g1: Floats) -> Floats | None:
        """Search from one row to another. Clearances are those of `tips`, the ones in doubt."""
        if second - first < 2:
            return None
        travel = separation[first] - separation[second]
        bow = travel * trial.rate_change(first, second) * reach[tips]
        doubt = bow > (np.sqrt(g0) + np.sqrt(g1)) ** 2
        if not doubt.any():
            return None
        middle, tips = (first + second) // 2, tips[doubt]
        if (whole := clearance(middle))[tips].min() <= 0:
            return whole
        found = between(first, g0[doubt], middle, tips, whole[tips])
        return between(middle, whole[tips], second, tips, g1[doubt]) if found is None else found

    at_turn, tips = clearance(last), np.flatnonzero(others)
    if at_turn[tips].min() <= 0:
        return at_turn
    return between(0, np.maximum(separation[0] + gaps[tips], 0), last, tips, at_turn[tips])
