"""The approach to a preload under any law, one attachment at a time.

An attached tip obeys C f + elongation(f) = separation + gap, whenever it stuck. Any other stands
clear of the surface by separation + gap - C f. Newton's method finds the forces together with the
separation at which the next clearance closes, or the preload is reached.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.laws import spring
from fibrils.mechanics.nonlinear.branches import CHORD, Row
from fibrils.mechanics.response import TIE, Contact
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.layout import Fibrils

_RESIDUAL = 1e-3 * TIE  # Of the displacements, so that ties are seen.
_DRIFT = 0.02  # Of a tangent, before it is factorised again. A step leaves this share of the error.
_MAX_STEPS = 200


def approach(backing: Compliance, fibrils: Fibrils, gaps: Floats, preload: float) -> Contact:
    """Bring the surface in from afar, until the fibrils that it meets push back with `preload`."""
    array = _Pressed(backing.dense(), fibrils, gaps)
    state = _State(-float(gaps.min()), np.zeros(0))
    order, curve = np.zeros(len(fibrils), np.int64), list[Row]()
    met = array.touching(state)
    while len(met):
        order[array.names[met]] = order.max() + 1
        start = array.attach(state, met)
        state = array.next_event(start, preload)
        curve += [start.row, *array.rows_between(start, state)]
        met = array.touching(state) if -state.total < preload * (1 - TIE) else met[:0]
    forces = np.zeros(len(fibrils))
    forces[array.names[: array.count]] = state.force
    return Contact(order=order, curve=np.array([*curve, state.row]), forces=forces)


@dataclass(frozen=True, eq=False)
class _State:
    """A separation, and the attached fibrils' forces."""

    separation: float
    force: Floats

    @property
    def total(self) -> float:
        return float(self.force.sum())

    @property
    def row(self) -> Row:
        return self.separation, self.total, len(self.force)


class _Pressed:
    """The fibrils, rearranged so that the first `count` are attached. `names` are their numbers.

    The tangent stiffness is kept as W^T W, where W is the inverse of a Cholesky factor. An
    attachment then only adds a row to W.
    """

    def __init__(self, matrix: Floats, fibrils: Fibrils, gaps: Floats) -> None:
        self.count, self.names = 0, np.arange(len(fibrils))
        self._matrix, self._fibrils, self._gaps = matrix, fibrils, gaps
        self._root, self._factored = np.zeros((0, 0)), np.zeros(0)
        self._rate = self._closing = np.zeros(0)

    def touching(self, state: _State) -> Ints:
        """Return the places of the unattached tips that the surface has reached."""
        m = self.count
        clearance = state.separation + self._gaps[self.names[m:]] - self._lifts(state.force)
        return m + np.flatnonzero(clearance <= TIE * self._travel(state))

    def attach(self, state: _State, places: Ints) -> _State:
        """Stick the tips in these places, which are in rising order, and return the same state."""
        old = self.count
        for here, there in enumerate(places, old):
            for values in (self.names, self._matrix, self._matrix.T):
                values[[here, there]] = values[[there, here]]
        self.count += len(places)
        self._factorise(old, self._fibrils.compliance[self.names[old : self.count]])
        return _State(state.separation, np.append(state.force, np.zeros(len(places))))

    def next_event(self, start: _State, preload: float) -> _State:
        """Return the state at which a further tip is met, or else the preload."""
        m, state = self.count, start
        for _ in range(_MAX_STEPS):
            force, residual = self._newton_step(state)
            clearance = state.separation + self._gaps[self.names[m:]] - self._lifts(force)
            closes = self._closing > 0
            to_tip = (clearance[closes] / self._closing[closes]).min(initial=np.inf)
            inwards = float(min(to_tip, (force.sum() + preload) / self._rate.sum()))
            state = _State(state.separation - inwards, force - inwards * self._rate)
            if max(residual, abs(inwards)) <= _RESIDUAL * self._travel(state):
                return state
        raise self._failure()

    def rows_between(self, start: _State, end: _State) -> list[Row]:
        """Return the rows that keep each chord within `CHORD` of the force at its end."""
        middle = _State((start.separation + end.separation) / 2, (start.force + end.force) / 2)
        bow = (self._spring(start)[0] + self._spring(end)[0]) / 2 - self._spring(middle)[0]
        # By reciprocity, a displacement that is left over adds its product with the rate.
        if abs(self._rate @ bow) <= CHORD * abs(end.total):
            return []
        middle = self._solved(middle)
        return [*self.rows_between(start, middle), middle.row, *self.rows_between(middle, end)]

    def _solved(self, state: _State) -> _State:
        for _ in range(_MAX_STEPS):
            force, residual = self._newton_step(state)
            state = _State(state.separation, force)
            if residual <= TIE * self._travel(state):
                return state
        raise self._failure()

    def _newton_step(self, state: _State) -> tuple[Floats, float]:
        """Return better forces at the same separation, and the largest residual before them."""
        m, (stretched, tangent) = self.count, self._spring(state)
        if abs(tangent / self._factored - 1).max() > _DRIFT:
            self._factorise(0, tangent)
        moved = self._matrix[:m, :m] @ state.force
        residual = state.separation + self._gaps[self.names[:m]] - moved - stretched
        return state.force + self._stiffness(residual), float(abs(residual).max())

    def _factorise(self, old: int, tangent: Floats) -> None:
        """Keep the first `old` rows of W, and find the rest for springs of this tangent."""
        m = self.count
        if m > len(self._root):
            self._root = np.pad(self._root, (0, min(2 * m, len(self.names)) - len(self._root)))
        known = self._root[:old, :old]
        border = self._matrix[old:m, :old] @ known.T
        corner = self._matrix[old:m, old:m] + np.diag(tangent) - border @ border.T
        factor, info = lapack.dpotrf(corner, lower=1)
        if info:
            raise SolverError("the compliance matrix is not positive definite")
        self._root[old:m, old:m] = inverse = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        self._root[old:m, :old] = -inverse @ (border @ known)
        self._factored = np.append(self._factored[:old], tangent)
        self._rate = self._stiffness(np.ones(m))
        self._closing = 1 - self._lifts(self._rate)

    def _stiffness(self, displacement: Floats) -> Floats:
        root = self._root[: self.count, : self.count]
        return (root @ displacement) @ root

    def _lifts(self, force: Floats) -> Floats:
        """Return how far the backing carries the unattached tips."""
        return force @ self._matrix[: self.count, self.count :]

    def _spring(self, state: _State) -> tuple[Floats, Floats]:
        fibrils, names = self._fibrils, self.names[: self.count]
        return spring(fibrils.law, fibrils.compliance[names], fibrils.length[names], state.force)

    def _travel(self, state: _State) -> float:
        """Return the size of the terms that make up a clearance."""
        return abs(state.separation) + abs(float(self._gaps.min()))

    def _failure(self) -> SolverError:
        return SolverError(
            f"load.preload: the {self._fibrils.law} fibrils found no equilibrium in {_MAX_STEPS} "
            "Newton steps on the way in"
        )
