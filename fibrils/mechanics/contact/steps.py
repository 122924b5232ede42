"""The approach of linear fibrils when the contact is too large to follow tip by tip.

A tip sticks with no force and no slack, so the state depends only on which tips have stuck. Each
step finds them by a contact problem: those of earlier steps hold in any case, and the others may
only push. That gives the exact approach's tips, unless one was met and then left behind within the
step. So the step is halved if, at its end, a free tip is moving away from the surface and is within
two steps of it. That is a test and no proof: it misses a tip that turns back twice within a step.
"""

from dataclasses import dataclass

import numpy as np

from fibrils.mechanics.compliance.interface import (
    Compliance,
    IterativeCompliance,
    residual_share_of,
)
from fibrils.mechanics.compliance.iterative import IterativeSystem
from fibrils.mechanics.contact.cholesky import touching
from fibrils.mechanics.contact.driver import ApproachState, CountCheck, run_approach
from fibrils.mechanics.response import Contact, Row
from fibrils.runtime.errors import SolverError
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats, Ints, Mask

# The approach takes at least this many steps, even in the root of the force, as a wedge's travel
# is. They only draw the curve, to about 1 / (4 steps^2) of the preload.
_STEPS = 16
# These two limits only stop a search that does not end. The first counts the steps, with their
# halves, and the second the sets of tips that one step tries before it is halved.
_MOST_STEPS = 400
_MOST_TRIALS = 60
# A new tip stays attached if it pulls by less than this share of the travel, which is ten times
# the residual of the solves.
_DOUBT = 1e-7


def level_approach(backing: Compliance, springs: Floats, gaps: Floats, preload: float) -> Contact:
    """Return the approach of tips that all touch at once."""
    n, touch = len(gaps), 0.0 - float(gaps.min())
    rate = backing.solver(springs)(np.ones(n))
    depth = preload / rate.sum()
    curve = np.array([(touch, 0.0, n), (touch - depth, 0.0 - preload, n)])
    return Contact(order=np.ones(n, np.int64), curve=curve, forces=0.0 - depth * rate)


def stepped_approach(
    backing: IterativeCompliance,
    springs: Floats,
    gaps: Floats,
    preload: float,
    check: CountCheck | None = None,
) -> Contact:
    """Return the approach with a row for each step. Tips that stick within one share its order."""
    return run_approach(_Steps(backing, springs, gaps, preload), len(gaps), check)


@dataclass(frozen=True)
class _Line:
    """Forces `separation * rate + offset` on the attached tips, from the first touch."""

    attached: Mask
    separation: float
    rate: Floats
    offset: Floats

    @property
    def forces(self) -> Floats:
        return self.separation * self.rate + self.offset


class _Steps(ApproachState):
    """An approach in steps of the force. A step has already stuck the tips that it meets."""

    def __init__(
        self, backing: IterativeCompliance, springs: Floats, gaps: Floats, preload: float
    ) -> None:
        self._backing, self._system = backing, IterativeSystem(backing, springs)
        self._touch = 0.0 - float(gaps.min())
        self._gaps, self._own = gaps + self._touch, backing.diagonal() + springs
        self._line = self._at(0.0, self._gaps <= touching(gaps), None)
        self._counted = np.zeros(len(gaps), bool)
        self._row: Row = (self._touch, 0.0, int(self._line.attached.sum()))
        shares = np.linspace(1, 0, _STEPS, endpoint=False) ** 2
        self._goals = list(preload * shares) if preload else []  # The next force comes last.
        self._steps_done = 0
        self._ticker = Ticker("steps of the approach", _STEPS, power=None)

    def touching(self) -> Ints:
        return np.flatnonzero(self._line.attached & ~self._counted)

    def attach(self, tips: Ints) -> None:
        self._counted[tips] = True

    def advance(self) -> list[Row]:
        rows, goals = list[Row](), self._goals
        while goals and not len(self.touching()):
            if self._steps_done + len(goals) >= _MOST_STEPS:
                raise SolverError(
                    f"load.preload: {_MOST_STEPS} steps could not tell which tips the surface "
                    "meets; use fewer fibrils or a smaller preload"
                )
            after = self._step(self._line, goals[-1])
            if after is None:
                goals.append((goals[-1] - self._row[1]) / 2)
                continue
            rows.append(self._row)
            self._line, self._steps_done = after, self._steps_done + 1
            self._row = (self._touch + after.separation, -goals.pop(), int(after.attached.sum()))
            self._ticker.tick(max(_STEPS - len(goals), 0))
        return rows

    def contact(self, order: Ints, rows: list[Row]) -> Contact:
        # With no preload, the first touch is also the turn.
        curve, forces = np.array([*(rows or [self._row]), self._row]), self._line.forces
        stored = forces @ (self._line.separation + self._gaps) / 2
        missed = float(stored - np.trapezoid(curve[:, 1], curve[:, 0]))
        return Contact(order=order, curve=curve, forces=forces, missed_work=missed)

    def _at(self, preload: float, attached: Mask, near: _Line | None) -> _Line:
        """Return the state of these tips under a compressive force."""
        rate = self._system.solve(np.ones(len(attached)), attached, near.rate if near else None)
        # Solved about a nearby separation, so that rate and offset do not cancel.
        about = near.separation if near else 0.0
        forces = self._system.solve(
            about + self._gaps, attached, near.forces if about and near else None
        )
        separation = about - (preload + forces.sum()) / rate.sum()
        return _Line(attached, float(separation), rate, forces - about * rate)

    def _step(self, start: _Line, preload: float) -> _Line | None:
        """Return the state under a larger force; None if the step is too long to be sure of."""
        state = self._at(preload, start.attached, start)
        share = residual_share_of(self._backing)
        for _ in range(_MOST_TRIALS):
            forces, doubt = state.forces, -_DOUBT * share * state.separation
            clearance = state.separation + self._gaps - self._backing.apply(forces)
            pushes = forces * self._own <= doubt
            attached = start.attached | np.where(state.attached, pushes, clearance <= 0)
            if (attached == state.attached).all():
                closing = 1 - self._backing.apply(state.rate)
                earlier = clearance + 2 * closing * (start.separation - state.separation)
                left = ~start.attached & ~attached & (earlier <= 0)
                return None if left.any() else state
            state = self._at(preload, attached, state)
        return None
