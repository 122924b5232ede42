"""The exact pull-off of many arrays that differ only in their strengths and gaps.

They share the stiffness K = (C + diag(springs))^-1, which is never changed. As in `cascade`, the
releases are the pivots of a Cholesky factorisation of K. Here it looks left: a column is formed
only when its fibril lets go, so k releases cost under N k^2, and stopping early saves the rest.
That needs the next releases to be guessed, and a wrong guess is dear once the factor outgrows the
cache. A large array that must go one fibril at a time therefore updates a copy of K.

Two facts shorten the cascade, and neither changes its answer:

- No fibril carries more than its strength in an equilibrium state. So once the strengths of those
  attached sum to no more than the best force, no later state can beat it.
- If K has no positive entry off its diagonal, as on a half-space, nor has any Schur complement of
  it. A release then only adds load to the others, so all that are overloaded can go at once.
"""

import numpy as np
from scipy.linalg import blas, lapack

from fibrils.mechanics.compliance.interface import Compliance, cholesky
from fibrils.mechanics.elimination import Elimination
from fibrils.mechanics.response import TIE
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Ints, Mask

# These were found by trial, and affect only the speed.
_AHEAD = 40  # The most loaded fibrils, whose columns are brought up to date in one product.
_STALE = 36  # Releases, after which that is done again.
_LEAST_BLOCK, _LARGEST_BLOCK = 6, 128  # Of fibrils that are released by one product.
LOOKS_LEFT_UP_TO = 2500


class SharedStiffness:
    """The stiffness of attached fibrils. Their forces are `separation * rate + matrix @ gaps`."""

    def __init__(self, backing: Compliance, springs: Floats) -> None:
        factor = cholesky(backing, springs)
        self.rate: Floats = lapack.dpotrs(factor, np.ones(len(springs)))[0]
        self.matrix: Floats = lapack.dpotri(factor, lower=0, overwrite_c=1)[0].T
        self.only_adds_load = True
        for k, row in enumerate(self.matrix):  # In place, since it may fill much of the memory.
            row[k + 1 :] = self.matrix[k + 1 :, k]
            self.only_adds_load &= not (row[k + 1 :] > 0).any()
        self._storage = np.empty_like(self.matrix)  # Only rows in use take memory.

    def peak_force(self, offset: Floats, strength: Floats, start: float) -> float:
        """Return the largest total force in an equilibrium state.

        `offset` is `matrix @ gaps`, and the first fibril lets go at the separation `start`.
        """
        is_left = self.only_adds_load or len(strength) <= LOOKS_LEFT_UP_TO
        array = (_Releases if is_left else _Updated)(
            self.matrix, self._storage, self.rate, offset, strength
        )
        separation, best = start, max(array.total(start), 0.0)  # The last state has no force.
        left, count = float(strength.sum()), len(strength)
        # The fibril that set a separation goes, even if rounding left it a hair short.
        threshold = -np.inf
        while True:
            load = array.load(separation)
            worst = float(load[load.argmax()])
            if worst < threshold:
                separation = max(separation, _next_event(array, load))
                best, threshold = max(best, array.total(separation)), -np.inf
                continue
            least, threshold = worst - TIE * abs(worst), 1 - TIE
            going = (load >= (min(least, threshold) if self.only_adds_load else least)).nonzero()[0]
            left, count = left - blas.dasum(array.strength[going]), count - len(going)
            if left <= best or count <= 0:
                return best
            array.release(going, load)


def _next_event(array: "_Releases | _Updated", load: Floats) -> float:
    """Return the separation of the next release, from the loads of a state with none due."""
    p = (array.rate / (array.strength * (1 - load))).argmax()
    return float((array.strength[p] - array.offset[p]) / array.rate[p])


class _Updated(Elimination):
    """The forces as fibrils let go, from a copy of the stiffness that is kept up to date."""

    def __init__(
        self, stiffness: Floats, storage: Floats, rate: Floats, offset: Floats, strength: Floats
    ) -> None:
        storage[:] = stiffness
        super().__init__(storage, rate.copy(), offset.copy())
        self.strength = strength

    def total(self, separation: float) -> float:
        return float(separation * self.rate.sum() + self.offset.sum())

    def load(self, separation: float) -> Floats:
        return (separation * self.rate + self.offset) / self.strength

    def release(self, places: Ints, load: Floats) -> None:
        self.eliminate(self.names[places])

    def _compact(self, live: Mask) -> None:
        super()._compact(live)
        self.strength = self.strength[live]


class _Releases:
    """The forces as fibrils let go. One that has gone carries nothing, until its place is taken."""

    def __init__(
        self, stiffness: Floats, storage: Floats, rate: Floats, offset: Floats, strength: Floats
    ) -> None:
        self._stiffness, self._factor, self._used = stiffness, storage, 0
        self._has_offset, self._names = bool(offset.any()), np.arange(len(rate))
        self._state = np.array([rate, offset, strength, np.ones(len(rate))])
        self.rate, self.offset, self.strength, self._live = self._state
        self._ahead: dict[int, Floats] = {}
        self._ahead_of = self._compacted_at = 0  # Counts of releases.

    def total(self, separation: float) -> float:
        total = separation * float(self.rate.sum())
        return total + float(self.offset.sum()) if self._has_offset else total

    def load(self, separation: float) -> Floats:
        """Return each force as a fraction of the strength. Fibrils may change places first."""
        if self._used - self._compacted_at >= _STALE:
            self._compact()
        load = separation * self.rate
        if self._has_offset:
            load += self.offset
        load /= self.strength
        return load

    def release(self, places: Ints, load: Floats) -> None:
        """Release fibrils. `load` tells which are likely to follow them."""
        if len(places) >= _LEAST_BLOCK:
            for start in range(0, len(places), _LARGEST_BLOCK):
                self._release_block(places[start : start + _LARGEST_BLOCK])
            return
        if not self._ahead and self._used >= _STALE:
            likely = np.argpartition(load, -min(_AHEAD, len(load)))[-_AHEAD:]
            self._ahead = dict(zip(likely.tolist(), self._columns(likely), strict=True))
            self._ahead_of = self._used
        for place in places.tolist():
            self._release_one(place)

    def _columns(self, places: Ints) -> Floats:
        """Return present columns, as rows. One product is far faster than its columns apart."""
        earlier = self._factor[: self._used]
        columns = self._stiffness[self._names[places]].take(self._names, axis=1)
        columns -= earlier[:, places].T @ earlier
        return columns

    def _release_one(self, p: int) -> None:
        column, ready, since = self._factor[self._used], self._ahead.get(p), self._ahead_of
        if ready is None:
            ready, since = self._stiffness[self._names[p]].take(self._names), 0
        earlier = self._factor[since : self._used]
        np.subtract(ready, earlier[:, p] @ earlier, out=column)
        if not column[p] > 0:
            raise SolverError("detachment lost positive definiteness")
        pivot = float(column[p]) ** 0.5
        column *= self._live
        blas.dscal(1 / pivot, column)
        for forces in (self.rate, self.offset)[: 1 + self._has_offset]:
            blas.daxpy(column, forces, a=-forces[p] / pivot)
            forces[p] = 0
        self._live[p] = 0
        self._used += 1

    def _release_block(self, places: Ints) -> None:
        columns = self._columns(places)
        pivots, info = lapack.dpotrf(columns[:, places], lower=1)
        if info:
            raise SolverError("detachment lost positive definiteness")
        inverse = lapack.dtrtri(pivots, lower=1)[0]
        self._live[places] = 0
        rows = self._factor[self._used : self._used + len(places)]
        np.multiply(inverse @ columns, self._live, out=rows)
        self._state[:2] -= self._state[:2, places] @ inverse.T @ rows
        self._state[:2, places] = 0
        self._used += len(places)

    def _compact(self) -> None:
        """Move the last attached fibrils into the places of those that have gone."""
        count = int(self._live.sum())
        holes = np.flatnonzero(self._live[:count] == 0)
        movers = count + np.flatnonzero(self._live[count:])
        for table in (self._factor[: self._used], self._state, self._names):
            table[..., holes] = table[..., movers]
        self._factor, self._state = self._factor[:, :count], self._state[:, :count]
        self.rate, self.offset, self.strength, self._live = self._state
        self._names, self._ahead, self._compacted_at = self._names[:count], {}, self._used
