"""The exact approach of linear fibrils to a preload, one event at a time.

A free tip's clearance is separation + gap - (C f). Sticking tip p turns A = C + diag(springs) into
its Schur complement, so the approach is a Cholesky factorisation A = L L^T whose pivots the
mechanics choose, as the cascade is of the inverse. Tip j sticks with no force at the separation
s_j, so that (L^T f)_j = (L^-1 1)_j min(s - s_j, 0) from the first touch to the turn.
"""

import numpy as np
from scipy.linalg import solve_triangular

from fibrils.mechanics.compliance.interface import Compliance, DenseCompliance, cholesky
from fibrils.mechanics.contact.driver import ApproachState, run_approach
from fibrils.mechanics.elimination import Elimination
from fibrils.mechanics.response import TIE, Contact, Row
from fibrils.runtime.types import Floats, Ints

# Tips whose gaps differ by less than this share of the largest are level but for rounding, and so
# touch together. It is a few hundred times the machine epsilon.
_ROUNDING = 1e-13


def touching(gaps: Floats, depth: float = 0.0) -> float:
    """Return the clearance below which tips count as met, at a depth past the first touch."""
    return TIE * depth + _ROUNDING * float(abs(gaps).max())


def exact_approach(
    backing: Compliance, springs: Floats, gaps: Floats, preload: float
) -> tuple[Contact, "Path"]:
    """Follow the array from the first touch to the preload, with no step size."""
    state = _FreeTips(backing, springs, gaps, preload)
    return run_approach(state, len(gaps)), state.path


class _FreeTips(ApproachState):
    """The clearances `separation * rate + offset` of the tips that have not stuck yet.

    Separations are measured from the first touch, so that a common gap costs no digits. `path` is
    known once the approach has ended.
    """

    path: "Path"

    def __init__(self, backing: Compliance, springs: Floats, gaps: Floats, preload: float) -> None:
        matrix = np.ascontiguousarray(backing.dense())
        matrix[np.diag_indices_from(matrix)] += springs
        self._backing, self._springs, self._preload = backing, springs, preload
        self._touch, self._level = -float(gaps.min()), touching(gaps)
        self._free = Elimination(matrix, np.ones(len(gaps)), gaps + self._touch)
        self._separation = self._force = self._stiffness = 0.0
        self._met = self._move_to_next_tips()

    def touching(self) -> Ints:
        return self._met

    def attach(self, tips: Ints) -> None:
        self._stiffness += self._free.eliminate(tips)

    def advance(self) -> list[Row]:
        force, count = max(self._force, 0.0 - self._preload), len(self._springs) - self._free.count
        start = (self._touch + self._separation, force, count)
        self._met = self._move_to_next_tips()
        return [start]

    def contact(self, order: Ints, rows: list[Row]) -> Contact:
        del self._free  # Its matrix is as large as the one that the path factorises.
        self.path = Path(self._backing, self._springs, order, np.array(rows)[:, 0])
        separation, force, count = rows[-1]
        turn = separation - max(self._preload + force, 0.0) / self.path.stiffness[-1]
        curve = np.array([*rows, (turn, 0.0 - self._preload, count)])
        return Contact(order=order, curve=curve, forces=self.path.forces(turn))

    def _move_to_next_tips(self) -> Ints:
        """Return the tips that are met next; or none, without moving, if the turn comes first."""
        free = self._free
        closing = np.flatnonzero(free.rate > 0)
        if not closing.size:
            return closing
        rate = free.rate[closing]
        meetings = -free.offset[closing] / rate
        event = min(self._separation, float(meetings.max()))
        force = self._force + self._stiffness * (event - self._separation)
        if force < -self._preload * (1 + TIE):
            return closing[:0]
        self._separation, self._force = event, force
        return free.names[closing[(event - meetings) * rate <= self._level - TIE * event]]


class Path:
    """The forces anywhere along an approach whose events are known.

    `stiffness` is the array's after each step.
    """

    def __init__(
        self, backing: Compliance, springs: Floats, order: Ints, separations: Floats
    ) -> None:
        names = self._names = np.argsort(order, kind="stable")[np.count_nonzero(order == 0) :]
        matrix = backing.matrix if isinstance(backing, DenseCompliance) else backing.dense()
        self._factor = cholesky(DenseCompliance(matrix[np.ix_(names, names)]), springs[names])
        self._gain = self._solve(np.ones(len(names)), "T")
        self._stuck_at, self._count = separations[order[names] - 1], len(order)
        self.stiffness = np.bincount(order[names] - 1, self._gain**2).cumsum()

    def forces(self, separation: float) -> Floats:
        """Return every fibril's force."""
        forces = np.zeros(self._count)
        forces[self._names] = self._solve(self._gain * np.minimum(separation - self._stuck_at, 0))
        return forces

    def _solve(self, values: Floats, transposed: str = "N") -> Floats:
        return solve_triangular(self._factor, values, trans=transposed, check_finite=False)
