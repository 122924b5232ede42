"""The approach of linear fibrils when the contact is too large to follow tip by tip.

A tip sticks with no force and no slack, so the state depends only on which tips have stuck. Each
step finds them by a contact problem: those of earlier steps hold in any case, and the others may
only push. That gives the exact approach's tips, unless one was met and then left behind within the
step. So the step is halved if, at its end, a free tip is moving away from the surface and is within
two steps of it. That is a test and no proof: it misses a tip that turns back twice within a step.
"""

from dataclasses import dataclass

import numpy as np

from fibrils.mechanics.attachment import touching
from fibrils.mechanics.compliance.interface import Compliance, IterativeCompliance
from fibrils.mechanics.compliance.iterative import IterativeSystem
from fibrils.mechanics.response import Contact
from fibrils.runtime.errors import SolverError
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats, Mask

# Even in the root of the force, as a wedge's travel is. They only draw the curve, to about
# 1 / (4 steps^2) of the preload.
_STEPS = 16
_MOST_STEPS = 400
_MOST_TRIALS = 60
_DOUBT = 1e-7  # Of the travel: ten residuals. A new tip that pulls by less stays attached.


def level_approach(backing: Compliance, springs: Floats, gaps: Floats, preload: float) -> Contact:
    """Return the approach of tips that all touch at once."""
    n, touch = len(gaps), 0.0 - float(gaps.min())
    rate = backing.solver(springs)(np.ones(n))
    depth = preload / rate.sum()
    curve = np.array([(touch, 0.0, n), (touch - depth, 0.0 - preload, n)])
    return Contact(order=np.ones(n, np.int64), curve=curve, forces=0.0 - depth * rate)


def stepped_approach(
    backing: IterativeCompliance, springs: Floats, gaps: Floats, preload: float
) -> Contact:
    """Return the approach with a row for each step. Tips that stick within one share its order."""
    touch = 0.0 - float(gaps.min())
    press = _Press(
        backing, IterativeSystem(backing, springs), gaps + touch, backing.diagonal() + springs
    )
    state = press.at(0.0, press.gaps <= touching(gaps), None)
    order, rows = state.attached.astype(np.int64), [(touch, 0.0, state.attached.sum())]
    goals = list(preload * np.linspace(1, 0, _STEPS, endpoint=False) ** 2) if preload else []
    ticker = Ticker("steps of the approach", _STEPS, power=None)
    while goals:
        if len(rows) + len(goals) > _MOST_STEPS:
            raise SolverError(
                f"load.preload: {_MOST_STEPS} steps could not tell which tips the surface meets; "
                "use fewer fibrils or a smaller preload"
            )
        after = press.step(state, goals[-1])
        if after is None:
            goals.append((goals[-1] - rows[-1][1]) / 2)
            continue
        state = after
        order[state.attached & (order == 0)] = order.max() + 1
        rows.append((touch + state.separation, -goals.pop(), state.attached.sum()))
        ticker.tick(max(_STEPS - len(goals), 0))
    curve = np.array(rows if preload else rows * 2)
    stored = state.forces @ (state.separation + press.gaps) / 2
    missed = float(stored - np.trapezoid(curve[:, 1], curve[:, 0]))
    return Contact(order=order, curve=curve, forces=state.forces, missed_work=missed)


@dataclass(frozen=True)
class _State:
    """Forces `separation * rate + offset` on the attached tips, from the first touch."""

    attached: Mask
    separation: float
    rate: Floats
    offset: Floats

    @property
    def forces(self) -> Floats:
        return self.separation * self.rate + self.offset


@dataclass(frozen=True)
class _Press:
    backing: IterativeCompliance
    system: IterativeSystem
    gaps: Floats
    own: Floats

    def at(self, preload: float, attached: Mask, near: _State | None) -> _State:
        """Return the state of these tips under a compressive force."""
        rate = self.system.solve(np.ones(len(attached)), attached, near.rate if near else None)
        # Solved about a nearby separation, so that rate and offset do not cancel.
        about = near.separation if near else 0.0
        forces = self.system.solve(
            about + self.gaps, attached, near.forces if about and near else None
        )
        separation = about - (preload + forces.sum()) / rate.sum()
        return _State(attached, float(separation), rate, forces - about * rate)

    def step(self, start: _State, preload: float) -> _State | None:
        """Return the state under a larger force; None if the step is too long to be sure of."""
        state = self.at(preload, start.attached, start)
        share: float = getattr(self.backing, "residual_share", 1.0)  # See `compliance.reach`.
        for _ in range(_MOST_TRIALS):
            forces, doubt = state.forces, -_DOUBT * share * state.separation
            clearance = state.separation + self.gaps - self.backing.apply(forces)
            pushes = forces * self.own <= doubt
            attached = start.attached | np.where(state.attached, pushes, clearance <= 0)
            if (attached == state.attached).all():
                closing = 1 - self.backing.apply(state.rate)
                earlier = clearance + 2 * closing * (start.separation - state.separation)
                left = ~start.attached & ~attached & (earlier <= 0)
                return None if left.any() else state
            state = self.at(preload, attached, state)
        return None
