"""The exact approach of linear fibrils to a preload, one event at a time.

A free tip's clearance is separation + gap - (C f). Sticking tip p turns A = C + diag(springs) into
its Schur complement, so the approach is a Cholesky factorisation A = L L^T whose pivots the
mechanics choose, as the cascade is of the inverse. Tip j sticks with no force at the separation
s_j, so that (L^T f)_j = (L^-1 1)_j min(s - s_j, 0) from the first touch to the turn.
"""

import numpy as np
from scipy.linalg import solve_triangular

from fibrils.mechanics.compliance.interface import Compliance, DenseCompliance, cholesky
from fibrils.mechanics.elimination import Elimination
from fibrils.mechanics.response import TIE, Contact
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats, Ints

_ROUNDING = 1e-13  # Of the largest gap: tips that are level but for rounding touch together.


def touching(gaps: Floats, depth: float = 0.0) -> float:
    """Return the clearance below which tips count as met, at a depth past the first touch."""
    return TIE * depth + _ROUNDING * float(abs(gaps).max())


def exact_approach(
    backing: Compliance, springs: Floats, gaps: Floats, preload: float
) -> tuple[Contact, "Path"]:
    """Follow the array from the first touch to the preload, with no step size."""
    order, rows = _events(backing, springs, gaps, preload)
    path = Path(backing, springs, order, rows[:, 0])
    separation, force, count = rows[-1]
    turn = separation - max(preload + force, 0.0) / path.stiffness[-1]
    curve = np.vstack([rows, (turn, 0.0 - preload, count)])
    return Contact(order=order, curve=curve, forces=path.forces(turn)), path


def _events(
    backing: Compliance, springs: Floats, gaps: Floats, preload: float
) -> tuple[Ints, Floats]:
    """Return the step at which each tip sticks, and the curve's row at each step."""
    matrix = np.ascontiguousarray(backing.dense())
    matrix[np.diag_indices_from(matrix)] += springs
    # Separations are measured from the first touch, so that a common gap costs no digits.
    touch, level = -float(gaps.min()), touching(gaps)
    free = Elimination(matrix, np.ones(len(gaps)), gaps + touch)
    order, rows = np.zeros(len(gaps), np.int64), list[tuple[float, float, int]]()
    separation = force = stiffness = 0.0
    ticker = Ticker("fibrils attached", len(gaps), power=None)
    while (closing := np.flatnonzero(free.rate > 0)).size:
        rate, offset = free.rate[closing], free.offset[closing]
        meetings = -offset / rate
        event = min(separation, float(meetings.max()))
        force += stiffness * (event - separation)
        if force < -preload * (1 + TIE):
            break
        separation = event
        met = free.names[closing[(event - meetings) * rate <= level - TIE * event]]
        order[met] = len(rows) + 1
        stiffness += free.eliminate(met)
        rows.append((touch + separation, max(force, 0.0 - preload), len(gaps) - free.count))
        ticker.tick(len(gaps) - free.count)
    return order, np.array(rows)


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
