"""The error estimate: how far a result lies from those of its level's witnesses."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeGuard

import numpy as np
from scipy.spatial import KDTree

from fibrils.mechanics.compliance.interface import Compliance, IterativeCompliance, SelfDetaching
from fibrils.mechanics.compliance.iterative import RESIDUAL, IterativeSystem
from fibrils.mechanics.compliance.selection import among
from fibrils.mechanics.detachment import detach
from fibrils.mechanics.level import Level
from fibrils.mechanics.machine import in_series
from fibrils.mechanics.nonlinear.equilibrium import Equilibrium
from fibrils.mechanics.response import Response, differences, next_event
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.case import Load
from fibrils.specimen.layout import Fibrils

WITNESS_CASCADES_UP_TO = 3000
"""Fibrils. A cascade takes a second there, and grows as the cube; two solves then replace it."""

type Gaps = dict[str, float]


def judge[T](level: Level[T], response: Response, gaps_to: Callable[[T], Gaps]) -> Gaps:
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
) -> tuple[Response, Gaps]:
    """Return the array's response on a level, and its error estimate.

    Each witness goes through the same approach, so it may attach other fibrils.
    """
    load = load or Load()
    response = detach(level.value, fibrils, slope, mode, load)
    attached = response.attached
    if level.floor_is_backings:
        level = replace(level, floor=level.floor * _backings_share(response, fibrils, load))

    def gaps_to(witness: Compliance) -> Gaps:
        ours = level.value
        is_small = attached.sum() <= WITNESS_CASCADES_UP_TO
        is_whole = mode == "first" or is_small or not (_is_fast(ours) and _is_fast(witness))
        theirs = detach(
            witness, fibrils, slope, mode if is_whole else "first", load, likely=attached
        )
        gaps = differences(theirs, response)
        if not is_whole:
            pair = (ours, attached), (witness, theirs.attached)
            gaps["pull_off_force"] = _gap_at_peak(pair, fibrils, slope, load, response)
        return gaps

    return response, judge(level, response, gaps_to)


def _backings_share(response: Response, fibrils: Fibrils, load: Load) -> float:
    """Return the backing's share of the attached fibrils' compliance.

    The machine is left out: it hides the backing in the stiffness, but not in the forces.
    """
    without_machine = 1 / response.stiffness - 1 / load.machine_stiffness
    on_rigid_backing = 1 / np.sum(1 / fibrils.compliance[response.attached])
    return float(abs(1 - on_rigid_backing / without_machine))


def _is_fast(backing: Compliance) -> TypeGuard[IterativeCompliance]:
    """Return whether a product gives the forces with any fibrils attached."""
    return isinstance(backing, IterativeCompliance) and not isinstance(backing, SelfDetaching)


def _gap_at_peak(
    pair: tuple[tuple[Compliance, Mask], ...],
    fibrils: Fibrils,
    slope: tuple[float, float],
    load: Load,
    response: Response,
) -> float:
    """Return the relative gap in pull-off, judged with the fibrils that hold at our peak.

    `pair` is our backing and a witness, each with the fibrils that stuck to it. One that stuck only
    to the witness is taken to hold if its nearest neighbour among ours does.

    The peak may be set by the next of them to let go, or by the separation alone if many go one
    after another. The force is compared in both states, and the larger gap is taken.
    """
    separation, peak, count = response.curve[response.curve[:, 1].argmax()]
    holds = response.order >= np.sort(response.order)[-max(int(count), 1)]
    ours = response.attached
    if (extra := pair[1][1] & ~ours).any():
        holds[extra] = holds[ours][KDTree(fibrils.sites[ours]).query(fibrils.sites[extra])[1]]
    gaps, totals = fibrils.gaps(slope, load.probe_radius), []
    for backing, stuck in pair:
        chosen = fibrils.subset(stuck)
        part = in_series(among(backing, stuck), chosen.compliance, load.machine_stiffness)
        totals.append(_forces_with(holds[stuck], part, chosen, gaps[stuck], separation))
    return float(abs(totals[0] - totals[1]).max() / max(abs(peak), np.finfo(float).tiny))


def _forces_with(
    attached: Mask, backing: Compliance, fibrils: Fibrils, gaps: Floats, separation: float
) -> Floats:
    """Return the total force at a separation, and at that of the next detachment."""
    if fibrils.law != "linear":
        state = Equilibrium(backing, fibrils, gaps)
        state.release(~attached)
        state.move_to(separation, RESIDUAL)
        held = state.total
        state.advance(RESIDUAL)
        return np.array([held, state.total])
    assert isinstance(backing, IterativeCompliance)
    system = IterativeSystem(backing, fibrils.compliance)
    rate, offset = (system.solve(u, attached) for u in (np.ones(len(fibrils)), gaps))
    event = next_event(rate, offset, fibrils.strength)
    return np.array([separation, event]) * rate.sum() + offset.sum()
