"""Pulls an array off, whatever it is made of, by the rules of `fibrils.mechanics.cascade`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fem.pillars.balance import Balance, State
from fibrils.mechanics.response import TIE, Response, next_event
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats, Ints, Mask

type Row = tuple[float, float, int]

_ROW_ACCURACY = 2e-4  # Of the rows between events, on which no other result hangs.


@dataclass(frozen=True, eq=False)
class Pull:
    """A retraction of the surface.

    `images` are permutations of the fibrils under which body, tilt and strengths stay the same,
    so that those fibrils are tied. Between two events the curve gets a row every `stride` of
    separation. With none, the first row leaves out any remainder that is not yet known.
    """

    balance: Balance
    strength: Floats
    images: Iterable[Ints] = ()
    stride: float = np.inf

    def response(self, attached: Mask, mode: str) -> Response:
        """Return the response of the `attached` fibrils, to the first detachment or the last."""
        curve, state = self._rise(attached)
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
        order, ticker = np.zeros(len(attached), np.int64), Ticker("fibrils detached", len(attached))
        while True:
            state = self._cascade(state, order)
            curve.append(_row(state))
            ticker.tick(int((~state.attached).sum()))
            if not state.attached.any():
                break
            curve.extend(self._way_up(state))
            state = self._event(state.attached, state.separation)
            curve.append(_row(state))
        rows = np.array(curve)
        return replace(first, order=order, curve=rows, pull_off_force=float(rows[:, 1].max()))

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
        return [*(rows or [_row(state)]), _row(state)], state

    def _way_up(self, state: State) -> Iterator[Row]:
        """Yield rows on the way to the next event. They are the load steps of a large strain."""
        while np.isfinite(self.stride):
            goal = self.balance.guess(state.attached, self._next(state.attached)).separation
            steps = round((goal - state.separation) / self.stride)
            if steps < 2:
                return
            ahead = state.separation + (goal - state.separation) / steps
            state = self.balance.settle(state.attached, _at(ahead), _ROW_ACCURACY)
            if self._load(state).max() >= 1:
                return
            yield _row(state)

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
        return self.balance.settle(attached, lambda rate, offset: max(since, event(rate, offset)))

    def _next(self, attached: Mask) -> Callable[[Floats, Floats], float]:
        return lambda rate, offset: next_event(rate, offset, self.strength[attached])

    def _load(self, state: State) -> Floats:
        """Return each force as a fraction of the strength, the same for mirror images."""
        load = np.where(state.attached, state.forces / self.strength, -np.inf)
        for image in self.images:
            load = np.maximum(load, load[image])
        return load


def _at(separation: float) -> Callable[[Floats, Floats], float]:
    return lambda rate, offset: separation


def _unloaded(rate: Floats, offset: Floats) -> float:
    return float(-offset.sum() / rate.sum())


def _row(state: State) -> Row:
    return state.separation, state.total, int(state.attached.sum())
