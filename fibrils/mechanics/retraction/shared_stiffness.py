"""The exact pull-off of many arrays that differ only in their strengths and gaps.

They share the stiffness K = (C + diag(springs))^-1, which is never changed. As in `cascade`, the
releases are the pivots of a Cholesky factorisation of K. Here it looks left: a column is formed
only when its fibril lets go, so k releases cost under N k^2, and stopping early saves the rest.
That needs the next releases to be guessed, and a wrong guess is costly once the factor outgrows the
cache. A large array that must go one fibril at a time therefore updates a copy of K.

The cascade stops once the peak is known. And if K has no positive entry off its diagonal, as on a
half-space, nor has any Schur complement of it. A release then only adds load to the others, so all
that are overloaded can go at once. Neither short cut changes the answer.
"""

import numpy as np
from scipy.linalg import blas, lapack

from fibrils.mechanics.compliance.interface import Compliance, cholesky
from fibrils.mechanics.response import Row
from fibrils.mechanics.retraction.cholesky import RightLooking
from fibrils.mechanics.retraction.driver import RetractionState, run_cascade
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Ints

# The constants below were found by trial, and affect only the speed.
# The columns of this many of the most loaded fibrils are brought up to date in one product.
_AHEAD = 40
# After this many releases the factor is compacted, and those columns are chosen again.
_STALE = 36
# Fibrils that go together are released by one product, in blocks between these two sizes.
_LEAST_BLOCK, _LARGEST_BLOCK = 6, 128

LOOKS_LEFT_UP_TO = 2500
"""With more fibrils than this the factor outgrows the cache, and updating a copy is quicker."""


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
        state: RetractionState
        if self.only_adds_load or len(strength) <= LOOKS_LEFT_UP_TO:
            state = _LeftLooking(self.matrix, self._storage, self.rate, offset, strength, start)
        else:
            self._storage[:] = self.matrix
            state = RightLooking(self._storage, self.rate.copy(), offset.copy(), strength, start)
        state.only_adds_load = self.only_adds_load
        force = start * float(self.rate.sum()) + float(offset.sum())
        return run_cascade(state, (start, force, len(strength)), until_peak=True).peak


class _LeftLooking(RetractionState):
    """The forces as fibrils let go. One that has gone carries nothing, until its place is taken."""

    def __init__(
        self,
        stiffness: Floats,
        storage: Floats,
        rate: Floats,
        offset: Floats,
        strength: Floats,
        separation: float,
    ) -> None:
        self._stiffness, self._factor, self._used = stiffness, storage, 0
        self._has_offset, self.names = bool(offset.any()), np.arange(len(rate))
        self._state = np.array([rate, offset, strength, np.ones(len(rate))])
        self.rate, self.offset, self.strength, self._live = self._state
        self._separation, self._load = separation, np.empty(0)
        self._ahead: dict[int, Floats] = {}
        self._ahead_of = self._compacted_at = 0  # Both are counts of releases.

    def load(self, threshold: float) -> Floats:
        if self._used - self._compacted_at >= _STALE:
            self._compact()
        self._load = load = self._separation * self.rate
        if self._has_offset:
            load += self.offset
        load /= self.strength
        return load

    def advance(self) -> list[Row]:
        # No load has reached 1, so the fibril that gains most on its margin is the next to go.
        p = (self.rate / (self.strength * (1 - self._load))).argmax()
        start, count = self._separation, len(self._stiffness) - self._used
        event = float((self.strength[p] - self.offset[p]) / self.rate[p])
        self._separation = end = max(start, event)
        # On short arrays these products with ones are several times quicker than `sum`.
        stiffness, rest = blas.ddot(self.rate, self._live), blas.ddot(self.offset, self._live)
        return [(start, start * stiffness + rest, count), (end, end * stiffness + rest, count)]

    def release(self, places: Ints) -> None:
        if len(places) >= _LEAST_BLOCK:
            for start in range(0, len(places), _LARGEST_BLOCK):
                self._release_block(places[start : start + _LARGEST_BLOCK])
            return
        if not self._ahead and self._used >= _STALE:
            likely = np.argpartition(self._load, -min(_AHEAD, len(self._load)))[-_AHEAD:]
            self._ahead = dict(zip(likely.tolist(), self._columns(likely), strict=True))
            self._ahead_of = self._used
        for place in places.tolist():
            self._release_one(place)

    def _columns(self, places: Ints) -> Floats:
        """Return present columns, as rows. One product is far faster than its columns apart."""
        earlier = self._factor[: self._used]
        columns = self._stiffness[self.names[places]].take(self.names, axis=1)
        columns -= earlier[:, places].T @ earlier
        return columns

    def _release_one(self, p: int) -> None:
        column, ready, since = self._factor[self._used], self._ahead.get(p), self._ahead_of
        if ready is None:
            ready, since = self._stiffness[self.names[p]].take(self.names), 0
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
        for table in (self._factor[: self._used], self._state, self.names):
            table[..., holes] = table[..., movers]
        self._factor, self._state = self._factor[:, :count], self._state[:, :count]
        self.rate, self.offset, self.strength, self._live = self._state
        self.names, self._ahead, self._compacted_at = self.names[:count], {}, self._used
