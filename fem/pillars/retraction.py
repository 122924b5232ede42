"""The retraction of an array of pillars, whatever it is made of."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fem.pillars.equilibrium import Balance, Control, Line, State
from fibrils.mechanics.response import TIE, Response, Row, next_event
from fibrils.mechanics.retraction.driver import RetractionState, whole_response
from fibrils.runtime.types import Floats, Ints, Mask

# The rows between events are solved to this share of the largest strength. That is rougher than
# an event, and saves solves of the body, since no other result hangs on these rows.
_ROW_ACCURACY = 2e-4


@dataclass(frozen=True, eq=False)
class Retraction:
    """A retraction of the surface.

    `images` are permutations of the fibrils under which body, gaps and strengths stay the same,
    so that those fibrils are tied. Between two events the curve gets a row every `stride` of
    the surface's way. With none, the first row leaves out any remainder that is not yet known.
    """

    balance: Balance
    strength: Floats
    images: list[Ints] = field(default_factory=list)
    stride: float = np.inf

    def response(self, attached: Mask, mode: str, turn: State | None = None) -> Response:
        """Return the response of the `attached` fibrils, to the first detachment or the last.

        Its curve starts at the `turn` of an approach, or else at zero force.
        """
        curve, state = self._rise_from(turn) if turn else self._rise(attached)
        first = Response(
            stiffness=self.balance.stiffness(attached),
            first_separation=state.separation,
            first_detachment_force=state.total,
            forces=state.forces,
            order=(self.load(state) >= 1 - TIE).astype(np.int64),
            curve=np.array(curve),
        )
        return first if mode == "first" else whole_response(first, _Pillars(self, state))

    def locking(self, state: State) -> Self:
        """Return the retraction if further tips stick where they stand in this state."""
        return replace(self, balance=self.balance.locking(state))

    def steps(self, state: State, event: Control, sense: int) -> Iterator[State]:
        """Yield the load steps of a large strain, to an event outwards (+1) or inwards (-1)."""
        while np.isfinite(self.stride):
            way = self.balance.guess(state.attached, event).separation - state.separation
            steps = round(sense * way * self.balance.share(state.attached) / self.stride)
            if steps < 2:
                return
            ahead = state.separation + way / steps
            state = self.balance.solve(state.attached, _at(ahead), _ROW_ACCURACY)
            yield state

    def _rise_from(self, turn: State) -> tuple[list[Row], State]:
        """Return the curve from the turn up to the first detachment, and that state."""
        if self.load(turn).max() >= 1:
            return [turn.row, turn.row], turn
        rows = [turn.row, *self.way_up(turn)]
        state = self.event(turn.attached, turn.separation)
        return [*rows, state.row], state

    def _rise(self, attached: Mask) -> tuple[list[Row], State]:
        """Return the curve from zero force up to the first detachment, and that state."""
        rows: list[Row] = []
        if self.balance.guess(attached, self._next(attached)).total > 0:
            start = self.balance.guess(attached, _unloaded)
            if np.isfinite(self.stride):
                start = self.balance.solve(attached, _unloaded, _ROW_ACCURACY)
            rows = [(start.separation, 0.0, int(attached.sum())), *self.way_up(start)]
        state = self.event(attached)
        rows = [row for row in rows if row[0] < state.separation]
        return [*(rows or [state.row]), state.row], state

    def way_up(self, state: State) -> Iterator[Row]:
        """Yield rows on the way to the next detachment."""
        for ahead in self.steps(state, self._next(state.attached), +1):
            if self.load(ahead).max() >= 1:
                return
            yield ahead.row

    def event(self, attached: Mask, since: float = -np.inf) -> State:
        """Return the state at the next detachment, which is no earlier than `since`."""
        event = self._next(attached)
        return self.balance.solve(attached, lambda line: max(since, event(line)))

    def _next(self, attached: Mask) -> Control:
        return lambda line: next_event(line.rate, line.offset, self.strength[attached])

    def load(self, state: State) -> Floats:
        """Return each force as a fraction of the strength, the same for mirror images."""
        load = np.where(state.attached, state.forces / self.strength, -np.inf)
        for image in self.images:
            load = np.maximum(load, load[image])
        return load

    gripping = locking  # Its name in release 0.1.0.


class _Pillars(RetractionState):
    """The equilibria of a `Retraction`. Every fibril keeps its own number as its place."""

    work_exponent = 1.0  # Each release solves the same body.

    def __init__(self, retraction: Retraction, state: State) -> None:
        self._retraction, self._state = retraction, state
        self.names, self.strength = np.arange(len(retraction.strength)), retraction.strength

    def load(self, threshold: float) -> Floats:
        return self._retraction.load(self._state)

    def release(self, places: Ints) -> None:
        attached = self._state.attached & ~np.isin(self.names, places)
        self._state = self._retraction.balance.solve(attached, _at(self._state.separation))

    def advance(self) -> list[Row]:
        start = self._state
        rows = [start.row, *self._retraction.way_up(start)]
        self._state = self._retraction.event(start.attached, start.separation)
        return [*rows, self._state.row]


def _at(separation: float) -> Control:
    return lambda line: separation


def _unloaded(line: Line) -> float:
    return line.reaching(0.0)


Pull = Retraction  # Its name in release 0.1.0.
