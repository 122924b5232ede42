"""Pulls an array off, whatever it is made of, by the rules of `fibrils.mechanics.cascade`."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fem.pillars.balance import Balance, Control, Line, Row, State
from fibrils.mechanics.response import TIE, Response, next_event
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats, Ints, Mask

_ROW_ACCURACY = 2e-4  # Of the rows between events, on which no other result hangs.


@dataclass(frozen=True, eq=False)
class Pull:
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
            order=(self._load(state) >= 1 - TIE).astype(np.int64),
            curve=np.array(curve),
        )
        if mode == "first":
            return first
        order, count = np.zeros(len(attached), np.int64), int(attached.sum())
        ticker = Ticker("fibrils detached", count)
        while True:
            state = self._cascade(state, order)
            curve.append(state.row)
            ticker.tick(count - int(state.attached.sum()))
            if not state.attached.any():
                break
            curve.extend(self._way_up(state))
            state = self._event(state.attached, state.separation)
            curve.append(state.row)
        rows = np.array(curve)
        return replace(first, order=order, curve=rows, pull_off_force=float(rows[:, 1].max()))

    def gripping(self, state: State) -> Self:
        """Return the retraction if further tips stick where they stand in this state."""
        return replace(self, balance=self.balance.gripping(state))

    def steps(self, state: State, event: Control, sense: int) -> Iterator[State]:
        """Yield the load steps of a large strain, to an event outwards (+1) or inwards (-1)."""
        while np.isfinite(self.stride):
            way = self.balance.guess(state.attached, event).separation - state.separation
            steps = round(sense * way * self.balance.share(state.attached) / self.stride)
            if steps < 2:
                return
            ahead = state.separation + way / steps
            state = self.balance.settle(state.attached, _at(ahead), _ROW_ACCURACY)
            yield state

    def _rise_from(self, turn: State) -> tuple[list[Row], State]:
        """Return the curve from the turn up to the first detachment, and that state."""
        if self._load(turn).max() >= 1:
            return [turn.row, turn.row], turn
        rows = [turn.row, *self._way_up(turn)]
        state = self._event(turn.attached, turn.separation)
        return [*rows, state.row], state

    def _rise(self, attached: Mask) -> tuple[list[Row], State]:
        """Return the curve from zero force up to the first detachment, and that state."""
        rows: list[Row] = []
        if self.balance.guess(attached, self._next(attached)).total > 0:
            start = self.balance.guess(attached, _unloaded)
            if np.isfinite(self.stride):
                start = self.balance.settle(attached, _unloaded, _ROW_ACCURACY)
            rows = [(start.separation, 0.0, int(attached.sum())), *self._way_up(start)]
        state = self._event(attached)
        rows = [row for row in rows if row[0] < state.separation]
        return [*(rows or [state.row]), state.row], state

    def _way_up(self, state: State) -> Iterator[Row]:
        """Yield rows on the way to the next detachment."""
        for ahead in self.steps(state, self._next(state.attached), +1):
            if self._load(ahead).max() >= 1:
                return
            yield ahead.row

    def _cascade(self, state: State, order: Ints) -> State:
        """Release fibrils at one separation until none is overloaded, and note their order."""
        # The fibril that set this separation goes, even if rounding left it a hair short.
        threshold = -np.inf
        while state.attached.any():
            load = self._load(state)
            worst = load.max()
            if worst < threshold:
                break
            tied = load >= worst - TIE * abs(worst)
            order[tied] = order.max() + 1
            state = self.balance.settle(state.attached & ~tied, _at(state.separation))
            threshold = 1 - TIE
        return state

    def _event(self, attached: Mask, since: float = -np.inf) -> State:
        event = self._next(attached)
        return self.balance.settle(attached, lambda line: max(since, event(line)))

    def _next(self, attached: Mask) -> Control:
        return lambda line: next_event(line.rate, line.offset, self.strength[attached])

    def _load(self, state: State) -> Floats:
        """Return each force as a fraction of the strength, the same for mirror images."""
        load = np.where(state.attached, state.forces / self.strength, -np.inf)
        for image in self.images:
            load = np.maximum(load, load[image])
        return load


def _at(separation: float) -> Control:
    return lambda line: separation


def _unloaded(line: Line) -> float:
    return line.reaching(0.0)
