"""The approach of an array of pillars, whatever it is made of, one attachment at a time."""

import numpy as np

from fem.pillars.equilibrium import Line, State
from fem.pillars.retraction import Retraction
from fibrils.mechanics.contact.driver import ApproachState, run_approach
from fibrils.mechanics.response import TIE, Contact, Row
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.types import Ints


@renamed_argument("pull", "retraction")
def pressed(retraction: Retraction, preload: float) -> tuple[Contact, Retraction, State]:
    """Return the approach, the retraction with the tips locked as they stuck, and the turn."""
    pillars = _Pillars(retraction, preload)
    return run_approach(pillars, len(retraction.strength)), pillars.retraction, pillars.state


class _Pillars(ApproachState):
    """The equilibrium `state`, and the `retraction` that knows where its tips are locked."""

    def __init__(self, retraction: Retraction, preload: float) -> None:
        self._gaps = gaps = retraction.balance.gaps
        self.retraction, self._preload = retraction, preload
        self.state = State(np.zeros(len(gaps), bool), -float(gaps.min()), np.zeros(len(gaps)))
        self._clearance, self._is_turn = self.state.separation + gaps, False

    def touching(self) -> Ints:
        """Return the free tip that is nearest to the surface, and those tied with it."""
        if self._is_turn:
            return np.zeros(0, np.int64)
        clearance = np.where(self.state.attached, np.inf, self._clearance)
        for image in self.retraction.images:
            clearance = np.minimum(clearance, clearance[image])
        travel = abs(self.state.separation) + abs(self._gaps.min())
        return np.flatnonzero(clearance <= max(clearance.min(), 0) + TIE * travel)

    def attach(self, tips: Ints) -> None:
        state, attached = self.state, self.state.attached.copy()
        attached[tips] = True
        self.retraction = self.retraction.locking(state)
        self.state = State(attached, state.separation, state.forces)

    def advance(self) -> list[Row]:
        start = self.state
        rows = [each.row for each in self.retraction.steps(start, self._next_event, -1)]
        self.state = self.retraction.balance.solve(start.attached, self._next_event)
        return [start.row, *(row for row in rows if row[0] > self.state.separation)]

    def contact(self, order: Ints, rows: list[Row]) -> Contact:
        curve = np.array([*rows, self.state.row])
        return Contact(order=order, curve=curve, forces=self.state.forces)

    def _next_event(self, line: Line) -> float:
        """Return the separation at which a further tip is met, or else the preload.

        It also notes which of the two that is, and the clearances there.
        """
        attached = self.state.attached
        closing, at_zero = self.retraction.balance.clearances(attached, line)
        closes = ~attached & (closing > 0)
        to_tip = (-at_zero[closes] / closing[closes]).max(initial=-np.inf)
        to_preload = line.reaching(-self._preload)
        separation = min(self.state.separation, max(to_tip, to_preload))
        self._clearance, self._is_turn = at_zero + separation * closing, bool(to_preload >= to_tip)
        return float(separation)
