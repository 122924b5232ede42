"""Exact detachment, one event at a time.

Releasing fibril p turns the stiffness K = C^-1 into its Schur complement
K - K[:, p] K[p, :] / K[p, p]. The whole cascade is therefore a Cholesky factorisation of K
whose pivots the mechanics choose, and it is blocked the same way: columns collect in a panel,
and the matrix is updated once per panel.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import blas, lapack

from fibrils.mechanics.compliance.interface import Compliance, cholesky
from fibrils.mechanics.response import TIE, Response, first_detachment, next_event
from fibrils.runtime.errors import SolverError
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats

_PANEL = 128
_COMPACT_BELOW = 0.87  # Moving the matrix costs as much as an update, so it waits for a few.


def exact_detachment(
    backing: Compliance, springs: Floats, strength: Floats, tilt: Floats
) -> Response:
    """Follow the array from all attached to all detached, with no step size."""
    array = _Attached(backing, springs, strength, tilt)
    first = first_detachment(array.rate, array.offset, strength)
    separation, curve = first.first_separation, [tuple(first.curve[0])]
    order, step = np.zeros(len(springs), np.int64), 0
    # A release costs between the number still attached and its square.
    ticker = Ticker("fibrils detached", len(springs), power=2.5)
    while array.count:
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
            array.release_all(tied)
            threshold = 1 - TIE
            ticker.tick(len(springs) - array.count)
        curve.append((separation, array.total(separation), array.count))
    states = np.array(curve)
    states[1] = first.curve[1]  # The same state, summed in another order.
    return replace(first, order=order, curve=states, pull_off_force=float(states[:, 1].max()))


class _Attached:
    """The attached fibrils, whose forces are `separation * rate + offset`.

    A released fibril keeps its place, with zero force, until the matrix is compacted.
    """

    def __init__(
        self, backing: Compliance, springs: Floats, strength: Floats, tilt: Floats
    ) -> None:
        n = self.count = len(springs)
        factor = cholesky(backing, springs)
        self.rate, self.offset = lapack.dpotrs(factor, np.array([np.ones(n), tilt]).T)[0].T
        # Seen in C order, LAPACK's upper triangle is the lower one. Only it is kept up to date.
        self._stiffness = lapack.dpotri(factor, lower=0, overwrite_c=1)[0].T
        self._storage = self._stiffness.reshape(-1)
        self.strength, self.names = strength, np.arange(n)
        self._panel, self._used, self._live = np.empty((_PANEL, n)), 0, np.ones(n)

    def total(self, separation: float) -> float:
        return float(separation * self.rate.sum() + self.offset.sum())

    def load(self, separation: float) -> Floats:
        """Return each force as a fraction of the strength."""
        return (separation * self.rate + self.offset) / self.strength

    def release_all(self, names: np.ndarray) -> None:
        if len(names) == self.count:
            self.count, self.rate, self.offset = 0, self.rate[:0], self.offset[:0]
            return
        for name in names:
            self._release(int(np.searchsorted(self.names, name)))

    def _release(self, p: int) -> None:
        column, used = self._panel[self._used], self._used
        column[:p], column[p:] = self._stiffness[p, :p], self._stiffness[p:, p]
        if used:
            earlier = self._panel[:used]
            blas.dgemv(-1.0, earlier.T, earlier[:, p], 1.0, column, overwrite_y=1)
        if not column[p] > 0:
            raise SolverError("detachment lost positive definiteness")
        column *= self._live / np.sqrt(column[p])
        self.rate -= self.rate[p] / column[p] * column
        self.offset -= self.offset[p] / column[p] * column
        self.rate[p] = self.offset[p] = self._live[p] = 0
        self.count -= 1
        self._used += 1
        if self._used == _PANEL:
            self._update()

    def _update(self) -> None:
        """Subtract the panel from the matrix."""
        if self.count < _COMPACT_BELOW * len(self._live):
            self._compact()
        blas.dsyrk(-1.0, self._panel.T, 1.0, self._stiffness.T, lower=0, overwrite_c=1)
        self._used = 0

    def _compact(self) -> None:
        """Drop the released fibrils' rows and columns, in place."""
        live, old, m = self._live.astype(bool), self._stiffness, self.count
        self._stiffness = self._storage[: m * m].reshape(m, m)
        for row, source in enumerate(np.flatnonzero(live)):
            self._stiffness[row, : row + 1] = old[source, : source + 1][live[: source + 1]]
        self._panel, self._live = np.ascontiguousarray(self._panel[:, live]), np.ones(m)
        self.rate, self.offset = self.rate[live], self.offset[live]
        self.strength, self.names = self.strength[live], self.names[live]
