"""Presses an array to a preload, whatever it is made of, one attachment at a time."""

import numpy as np

from fem.pillars.balance import Balance, Line, Row, State
from fem.pillars.pulling import Pull
from fibrils.mechanics.response import TIE, Contact
from fibrils.runtime.types import Floats, Ints, Mask


def pressed(pull: Pull, preload: float) -> tuple[Contact, Pull, State]:
    """Return the approach, the retraction with the grip that it leaves, and the turn."""
    gaps = pull.balance.gaps
    state = State(np.zeros(len(gaps), bool), -float(gaps.min()), np.zeros(len(gaps)))
    order, curve = np.zeros(len(gaps), np.int64), list[Row]()
    clearance = state.separation + gaps
    while True:
        met = _nearest(clearance, state, gaps, pull.images)
        order[met] = order.max() + 1
        pull = pull.gripping(state)
        start = State(order > 0, state.separation, state.forces)
        aim = _Aim(pull.balance, start, preload)
        rows = [each.row for each in pull.steps(start, aim.control, -1)]
        state = pull.balance.settle(start.attached, aim.control)
        curve += [start.row, *(row for row in rows if row[0] > state.separation)]
        if aim.is_turn:
            break
        clearance = aim.clearance
    return (
        Contact(order=order, curve=np.array([*curve, state.row]), forces=state.forces),
        pull,
        state,
    )


def _nearest(clearance: Floats, state: State, gaps: Floats, images: list[Ints]) -> Mask:
    """Return the unattached tip that is nearest to the surface, and those tied with it."""
    clearance = np.where(state.attached, np.inf, clearance)
    for image in images:
        clearance = np.minimum(clearance, clearance[image])
    travel = abs(state.separation) + abs(gaps.min())
    return clearance <= max(clearance.min(), 0) + TIE * travel


class _Aim:
    """The way in from `start`.

    At the separation last chosen, `clearance` is each unattached tip's, and `is_turn` tells whether
    it is the preload's.
    """

    def __init__(self, balance: Balance, start: State, preload: float) -> None:
        self._balance, self._start, self._preload = balance, start, preload
        self.clearance, self.is_turn = np.zeros(len(start.forces)), False

    def control(self, line: Line) -> float:
        """Return the separation at which a further tip is met, or else the preload."""
        attached = self._start.attached
        closing, at_zero = self._balance.clearances(attached, line)
        closes = ~attached & (closing > 0)
        to_tip = (-at_zero[closes] / closing[closes]).max(initial=-np.inf)
        to_preload = line.reaching(-self._preload)
        separation = min(self._start.separation, max(to_tip, to_preload))
        self.clearance, self.is_turn = at_zero + separation * closing, bool(to_preload >= to_tip)
        return float(separation)
