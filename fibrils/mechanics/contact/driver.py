"""The approach of any array to a preload.

The surface comes in from afar. Each tip that it meets sticks, with no force and no slack, and stays
until the fibrils push back with the preload. An `ApproachState` supplies the equilibria.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from fibrils.mechanics.response import Contact, Row
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Ints

type CountCheck = Callable[[int], None]
"""A function that raises if at least this many tips are too many. A stuck tip stays stuck."""


class ApproachState(ABC):
    """An array on its way to a preload. It starts at the first touch, with no tip attached."""

    @abstractmethod
    def touching(self) -> Ints:
        """Return the free tips that the surface has reached; none at the turn.

        Which of them are tied depends on how accurately the state is solved, so it decides that.
        """

    @abstractmethod
    def attach(self, tips: Ints) -> None:
        """Stick the tips that `touching` has just returned."""

    @abstractmethod
    def advance(self) -> list[Row]:
        """Move in to a further tip or the preload, and return the curve from here to before it."""

    @abstractmethod
    def contact(self, order: Ints, rows: list[Row]) -> Contact:
        """Return the whole approach, by adding the turn to the steps and rows that led to it."""


def run_approach(state: ApproachState, count: int, check: CountCheck | None = None) -> Contact:
    """Follow an array of `count` tips from the first touch to the turn.

    `check` is told each new number of attached tips, and may refuse it.
    """
    order, rows, step, attached = np.zeros(count, np.int64), list[Row](), 0, 0
    ticker = Ticker("fibrils attached", count, power=None)
    while len(tips := state.touching()):
        step, attached = step + 1, attached + len(tips)
        if check:
            check(attached)
        order[tips] = step
        state.attach(tips)
        ticker.tick(attached)
        rows += state.advance()
    return state.contact(order, rows)
