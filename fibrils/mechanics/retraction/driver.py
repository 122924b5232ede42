"""The exact detachment of any array, one event at a time.

The separation advances until a fibril reaches its strength. There the most loaded fibril lets go,
with any that are tied with it, and so on until none is overloaded: an avalanche. There is no step
size. These rules stand here alone, and a `RetractionState` supplies the equilibria.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.linalg import blas

from fibrils.mechanics.response import TIE, Response, Row
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats, Ints

_OVERLOADED = 1 - TIE


class RetractionState(ABC):
    """The attached fibrils at one separation.

    Each fibril has a place in `names`, `strength` and `load`. A state may keep the places of those
    that have gone, if it gives them no positive load, and it may rearrange the places at any time
    except between `load` and `release`.

    Attributes
    ----------
    names
        The number of the fibril in each place.
    strength
        The strength of the fibril in each place.
    only_adds_load
        Whether a release is known never to unload another fibril. All that are overloaded then go
        at once, which leads to the same equilibrium but leaves their order unresolved.
    work_exponent
        The power of the number attached as which the remaining time goes, for the progress bar.
    """

    names: Ints
    strength: Floats
    only_adds_load: bool = False
    work_exponent: ClassVar[float] = 2.5  # A release costs between that number and its square.

    @abstractmethod
    def load(self, threshold: float) -> Floats:
        """Return each force as a fraction of the strength.

        They need only be accurate enough to show whether the largest reaches `threshold`, and if
        so which it is.
        """

    @abstractmethod
    def release(self, places: Ints) -> None:
        """Let go the fibrils in these places, at the same separation. Some others stay attached."""

    @abstractmethod
    def advance(self) -> list[Row]:
        """Move to the next detachment, and return the curve from here to there, with both ends."""


@dataclass(frozen=True, eq=False)
class Cascade:
    """What `run_cascade` found. `rows` and `order` are as `Response.curve` and `Response.order`."""

    rows: list[Row]
    order: Ints
    peak: float


def run_cascade(state: RetractionState, start: Row, *, until_peak: bool = False) -> Cascade:
    """Follow a state from its first detachment, whose row is `start`, until all have let go.

    With `until_peak` it stops, and shows no progress, once the largest force is known. No fibril
    carries more than its strength in an equilibrium. So when the strengths of those attached sum to
    no more than the largest force so far, no later state can beat it.
    """
    (_, force, attached), rows = start, [start]
    order, step, count = np.zeros(len(state.names), np.int64), 0, attached
    peak = max(force, 0.0)  # The last state has no force.
    capacity = float(state.strength.sum())
    ticker = None if until_peak else Ticker("fibrils detached", count, power=state.work_exponent)
    # The fibril that set a separation goes, even if rounding left it a hair short.
    threshold = -np.inf
    while True:
        load = state.load(threshold)
        worst = float(load[load.argmax()])  # On short arrays this is quicker than `max`.
        if worst < threshold:
            rows += state.advance()
            peak, threshold = max(peak, rows[-1][1]), -np.inf
            continue
        tied, threshold = worst - TIE * abs(worst), _OVERLOADED
        going = (load >= (min(tied, threshold) if state.only_adds_load else tied)).nonzero()[0]
        step, count = step + 1, count - len(going)
        order[state.names[going]] = step
        if ticker:
            ticker.tick(attached - count)
        if count <= 0:
            return Cascade([*rows, (rows[-1][0], 0.0, 0)], order, peak)
        if until_peak and (capacity := capacity - blas.dasum(state.strength[going])) <= peak:
            return Cascade(rows, order, peak)
        state.release(going)


def whole_response(first: Response, state: RetractionState) -> Response:
    """Return `first`, which ends where `state` stands, continued to the last detachment."""
    separation, force, count = first.curve[-1].tolist()
    cascade = run_cascade(state, (separation, force, int(count)))
    curve = np.vstack([first.curve[:-1], cascade.rows])
    return replace(first, order=cascade.order, curve=curve, pull_off_force=float(curve[:, 1].max()))
