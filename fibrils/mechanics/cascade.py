"""Exact detachment, one event at a time.

Releasing fibril p turns the stiffness K = C^-1 into its Schur complement
K - K[:, p] K[p, :] / K[p, p]. The whole cascade is therefore a Cholesky factorisation of K
whose pivots the mechanics choose.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from fibrils.mechanics.compliance.interface import Compliance, cholesky
from fibrils.mechanics.elimination import Elimination
from fibrils.mechanics.response import TIE, Response, first_detachment, next_event
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats


def exact_detachment(
    backing: Compliance, springs: Floats, strength: Floats, tilt: Floats, turn: Floats | None = None
) -> Response:
    """Follow the array from all attached to all detached, with no step size.

    `turn` is the curve's first row, if an approach has set it.
    """
    array = _Attached(backing, springs, strength, tilt)
    first = first_detachment(array.rate, array.offset, strength, turn)
    separation, curve = first.first_separation, [tuple(first.curve[0])]
    order, step = np.zeros(len(springs), np.int64), 0
    # A release costs between the number still attached and its square.
    ticker = Ticker("fibrils detached", len(springs), power=2.5)
    while array.count:
        if step:
            separation = max(separation, next_event(array.rate, array.offset, array.strength))
        curve.append((separation, array.total(separation), array.count))
        # The fibril that set this separation goes, even if rounding left it a hair short.
        threshold = -np.inf
        while array.count:
            load = array.load(separation)
            worst = load.max()
            if worst < threshold:
                break
            step += 1
            tied = array.names[load >= worst - TIE * abs(worst)]
            order[tied] = step
            array.eliminate(tied)
            threshold = 1 - TIE
            ticker.tick(len(springs) - array.count)
        curve.append((separation, array.total(separation), array.count))
    states = np.array(curve)
    states[1] = first.curve[1]  # The same state, summed in another order.
    return replace(first, order=order, curve=states, pull_off_force=float(states[:, 1].max()))


class _Attached(Elimination):
    """The attached fibrils, whose forces are `separation * rate + offset`."""

    def __init__(
        self, backing: Compliance, springs: Floats, strength: Floats, tilt: Floats
    ) -> None:
        factor = cholesky(backing, springs)
        rate, offset = lapack.dpotrs(factor, np.array([np.ones(len(tilt)), tilt]).T)[0].T
        # Seen in C order, LAPACK's upper triangle is the lower one.
        super().__init__(lapack.dpotri(factor, lower=0, overwrite_c=1)[0].T, rate, offset)
        self.strength = strength

    def total(self, separation: float) -> float:
        return float(separation * self.rate.sum() + self.offset.sum())

    def load(self, separation: float) -> Floats:
        """Return each force as a fraction of the strength."""
        return (separation * self.rate + self.offset) / self.strength

    def _compact(self, live: np.ndarray) -> None:
        super()._compact(live)
        self.strength = self.strength[live]
