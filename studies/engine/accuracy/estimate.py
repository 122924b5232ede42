"""The error estimate: how far a result lies from those of its level's witnesses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeGuard

import numpy as np
from scipy.spatial import KDTree

from fibrils.mechanics.approach import approach_under
from fibrils.mechanics.compliance.interface import Compliance, IterativeCompliance, SelfDetaching
from fibrils.mechanics.compliance.iterative import RESIDUAL, IterativeSystem
from fibrils.mechanics.compliance.selection import among
from fibrils.mechanics.detachment import detach_under, retract_under
from fibrils.mechanics.level import Level
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.machine import in_series
from fibrils.mechanics.nonlinear.branches import unloaded
from fibrils.mechanics.response import TIE, Borderline, Contact, Response, differences, next_event
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.case import Load
from fibrils.specimen.layout import Fibrils
from studies.engine.accuracy.borderline import borderline_tips

WITNESS_CASCADES_UP_TO = 3000
"""With more attached fibrils than this, two solves at the peak replace a witness's cascade.

A cascade takes a second at this size, and its time grows as the cube.
"""

type Errors = dict[str, float]
"""A relative error, or a relative difference between two responses, for each quantity."""


def judge[T](level: Level[T], response: Response, gaps_to: Callable[[T], Errors]) -> Errors:
    """Return the error estimate of a level's response, from its gaps to each witness's."""
    if not (np.isfinite(response.curve).all() and response.stiffness > 0):
        raise SolverError("the solve gave no finite, positive stiffness")
    estimate = dict.fromkeys(differences(response, response), float(level.floor))
    detachments = estimate.keys() & {"first_detachment_force", "pull_off_force"}
    for name in detachments:
        estimate[name] *= level.detachment_share
    for weight, witness in level.witnesses:
        for name, gap in gaps_to(witness).items():
            estimate[name] += weight * float(gap)
    least = level.stiffness_share * estimate["stiffness"]
    estimate["fibril_forces"] = max(estimate["fibril_forces"], least)
    # A detachment force hangs on single fibrils, whose errors may cancel in one witness by chance.
    for name in detachments:
        estimate[name] = max(estimate[name], level.detachment_share * estimate["fibril_forces"])
    if "pull_off_force" in estimate:
        estimate["pull_off_force"] += response.pull_off_bound
        estimate["efficiency"] = estimate["pull_off_force"]
    return estimate


def judged_detachment(
    level: Level[Compliance],
    fibrils: Fibrils,
    slope: tuple[float, float],
    mode: str,
    load: Load | None = None,
) -> tuple[Response, Errors]:
    """Return the array's response on a level, and its error estimate.

    With a preload the estimate has two parts. One is the error with the same fibrils attached,
    which refinement shrinks. The other is the jump made by `Response.borderline` tips.
    """
    loading = Loading.of(fibrils, load, slope)
    response = detach_under(level.value, fibrils, loading, mode)
    if level.floor_is_backings:
        level = replace(level, floor=level.floor * _backings_share(response, fibrils, loading))
    comparison = _Comparison(level.value, fibrils, slope, load, loading, mode, response)
    if response.contact is None or not (level.witnesses or level.floor):
        return response, comparison.judged(level, comparison.differences_to)
    if isinstance(level.value, SelfDetaching):
        return _judged_by_itself(level, comparison)
    return _judged_after_approach(level, comparison, response.contact)


@dataclass(frozen=True)
class _Comparison:
    """A test, and the response to it on our backing. `slope` and `load` made the `loading`."""

    ours: Compliance
    fibrils: Fibrils
    slope: tuple[float, float]
    load: Load | None
    loading: Loading
    mode: str
    response: Response

    def judged(
        self, level: Level[Compliance], differences_to: Callable[[Compliance], Errors]
    ) -> Errors:
        """Return `judge`'s estimate, allowing for tension and compression that cancel.

        Under a sphere or uneven tips the first detachment often comes near zero total force.
        """
        response, estimate = self.response, judge(level, self.response, differences_to)
        if response.contact or (self.loading.gaps != self.fibrils.tilt(self.slope)).any():
            total = max(abs(response.first_detachment_force), TIE * abs(response.forces).max())
            least = level.detachment_share * estimate["fibril_forces"] * abs(response.forces).sum()
            name = "first_detachment_force"
            estimate[name] = max(estimate[name], float(least / total))
        return estimate

    def differences_to(self, backing: Compliance, contact: Contact | None = None) -> Errors:
        """Return how far the response lies from that on a backing, after a given approach."""
        is_small = self.response.attached.sum() <= WITNESS_CASCADES_UP_TO
        is_whole = is_small or not (_is_fast(self.ours) and _is_fast(backing))
        mode = self.mode if is_whole else "first"
        if contact is None:
            theirs = detach_under(backing, self.fibrils, self.loading, mode)
        else:
            theirs = retract_under(backing, self.fibrils, self.loading, mode, contact)
        found = differences(theirs, self.response)
        if mode != self.mode:
            found["pull_off_force"] = self._gap_at_peak(backing, theirs.attached)
        return found

    def _gap_at_peak(self, backing: Compliance, stuck: Mask) -> float:
        """Return the relative gap in pull-off, judged with the fibrils that hold at our peak.

        The peak may be set by the next of them to let go, or by the separation alone if many go one
        after another. The force is compared in both states, and the larger gap is taken. A fibril
        that is `stuck` there but not here is taken to hold if the nearest of ours does.
        """
        fibrils, response, ours = self.fibrils, self.response, self.response.attached
        separation, peak, count = response.curve[response.curve[:, 1].argmax()]
        holds = response.order >= np.sort(response.order)[-max(int(count), 1)]
        if (extra := stuck & ~ours).any():
            holds[extra] = holds[ours][KDTree(fibrils.sites[ours]).query(fibrils.sites[extra])[1]]
        a, b = (
            _forces_with(
                holds[k], among(c, k), fibrils.subset(k), self.slope, separation, self.load
            )
            for c, k in ((self.ours, ours), (backing, stuck))
        )
        return float(abs(a - b).max() / max(abs(peak), np.finfo(float).tiny))


def _judged_after_approach(
    level: Level[Compliance], comparison: _Comparison, ours: Contact
) -> tuple[Response, Errors]:
    fibrils, loading = comparison.fibrils, comparison.loading
    contacts = {
        id(witness): approach_under(witness, fibrils, loading, ours.attached)
        for _, witness in level.witnesses
    }

    def with_our_fibrils(witness: Compliance) -> Errors:
        theirs = contacts[id(witness)]
        return comparison.differences_to(
            witness, theirs if (theirs.attached == ours.attached).all() else ours
        )

    estimate = comparison.judged(level, with_our_fibrils)
    approaches = [ours, *(contacts[id(witness)] for _, witness in level.witnesses)]
    doubt = borderline_tips(level, approaches, loading.gaps, loading.machine_stiffness)
    if not doubt.any():
        return comparison.response, estimate
    flips = [flip for flip in (doubt & ours.attached, doubt & ~ours.attached) if flip.any()]
    found = [
        comparison.differences_to(
            level.value, replace(ours, order=(ours.attached ^ flip).astype(np.int64))
        )
        for flip in flips
    ]
    jumps = {name: max(each[name] for each in found) for name in found[0]}
    if "pull_off_force" in jumps:
        # The efficiency is also divided by another total strength.
        strength = fibrils.strength
        share = max(strength[flip].sum() for flip in flips) / strength[ours.attached].sum()
        jumps["efficiency"] = jumps["pull_off_force"] + float(share)
    response = replace(comparison.response, borderline=Borderline(int(doubt.sum()), jumps))
    return response, {name: value + jumps[name] for name, value in estimate.items()}


def _judged_by_itself(level: Level[Compliance], comparison: _Comparison) -> tuple[Response, Errors]:
    """Judge a body that finds its own contact, so that a jump cannot be set apart from the rest."""
    response, flipped = comparison.response, np.zeros(len(comparison.fibrils), bool)
    jumps: Errors = {}

    def differences_to(witness: Compliance) -> Errors:
        theirs = detach_under(witness, comparison.fibrils, comparison.loading, comparison.mode)
        found = differences(theirs, response)
        if (flips := theirs.attached != response.attached).any():
            flipped[flips] = True
            jumps.update({name: max(gap, jumps.get(name, 0.0)) for name, gap in found.items()})
        return found

    estimate = comparison.judged(level, differences_to)
    if flipped.any():  # A jump is whole or none, so a witness's weight cannot lessen it.
        estimate |= {name: max(estimate[name], jump) for name, jump in jumps.items()}
        response = replace(response, borderline=Borderline(int(flipped.sum()), {}))
    return response, estimate


def _backings_share(response: Response, fibrils: Fibrils, loading: Loading) -> float:
    """Return the backing's share of the attached fibrils' compliance.

    The machine is left out: it hides the backing in the stiffness, but not in the forces.
    """
    without_machine = 1 / response.stiffness - loading.machine_compliance
    on_rigid_backing = 1 / np.sum(1 / fibrils.compliance[response.attached])
    return float(abs(1 - on_rigid_backing / without_machine))


def _is_fast(backing: Compliance) -> TypeGuard[IterativeCompliance]:
    """Return whether a product gives the forces with any fibrils attached."""
    return isinstance(backing, IterativeCompliance) and not isinstance(backing, SelfDetaching)


def _forces_with(
    attached: Mask,
    backing: Compliance,
    fibrils: Fibrils,
    slope: tuple[float, float],
    separation: float,
    load: Load | None = None,
) -> Floats:
    """Return the total force at a separation, and at that of the next detachment."""
    loading = Loading.of(fibrils, load, slope)
    backing = in_series(backing, fibrils.compliance, loading.machine_stiffness)
    if not fibrils.material.is_linear:
        state = unloaded(backing, fibrils, loading)
        state.release(~attached)
        state.move_to(separation, RESIDUAL)
        held = state.total
        state.advance(RESIDUAL)
        return np.array([held, state.total])
    assert isinstance(backing, IterativeCompliance)
    system = IterativeSystem(backing, fibrils.compliance)
    rate, offset = (system.solve(u, attached) for u in (np.ones(len(fibrils)), loading.gaps))
    event = next_event(rate, offset, fibrils.strength)
    return np.array([separation, event]) * rate.sum() + offset.sum()


Gaps = Errors  # Its name in release 0.1.0.
