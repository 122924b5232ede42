"""The approach to a preload under any law, one attachment at a time.

An attached tip obeys C f + elongation(f) = separation + gap, whenever it stuck. Any other stands
clear of the surface by separation + gap - C f. Newton's method finds the forces together with the
separation at which the next clearance closes, or the preload is reached.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from fibrils.mechanics.compliance.interface import Compliance, DenseCompliance, cholesky
from fibrils.mechanics.nonlinear.branches import CHORD, Row
from fibrils.mechanics.response import TIE, Contact
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.layout import Fibrils

_RESIDUAL = 1e-3 * TIE  # Of the displacements, so that ties are seen.
_DRIFT = 0.02  # Of a tangent, before it is factorised again. A step leaves this share of the error.
_BORDERED = 32  # More tips than this at once are quicker to factorise anew. It only affects speed.
_MAX_STEPS = 200


def approach(backing: Compliance, fibrils: Fibrils, gaps: Floats, preload: float) -> Contact:
    """Bring the surface in from afar, until the fibrils that it meets push back with `preload`."""
    array = _Pressed(backing.dense(), fibrils, gaps)
    state = _State(-float(gaps.min()), np.zeros(0), np.zeros(len(fibrils)))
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
    """A separation, the attached fibrils' forces, and the backing's displacement under all."""

    separation: float
    force: Floats
    moved: Floats

    def plus(self, share: float, change: "_State") -> "_State":
        return _State(
            self.separation + share * change.separation,
            self.force + share * change.force,
            self.moved + share * change.moved,
        )

    @property
    def total(self) -> float:
        return float(self.force.sum())

    @property
    def row(self) -> Row:
        return self.separation, self.total, len(self.force)


class _Pressed:
    """The fibrils, rearranged so that the first `count` are attached. `names` are their numbers.

    The Cholesky factor of C + diag(tangent) is packed by columns, so an attachment only lengthens
    it. It is kept while the tangents stay near those that it was made with.
    """

    def __init__(self, matrix: Floats, fibrils: Fibrils, gaps: Floats) -> None:
        n = len(fibrils)
        self.count, self.names = 0, np.arange(n)
        self._matrix, self._fibrils, self._gaps = matrix, fibrils, gaps
        self._factor, self._factored = np.empty(_packed(n)), np.zeros(0)
        self._rate = _State(1.0, np.zeros(0), np.zeros(n))

    def touching(self, state: _State) -> Ints:
        """Return the places of the unattached tips that the surface has reached."""
        clearance = self._room(state)[self.count :]
        return self.count + np.flatnonzero(clearance <= TIE * self._travel(state))

    def attach(self, state: _State, places: Ints) -> _State:
        """Stick the tips in these places, which are in rising order, and return the same state."""
        old, moved = self.count, state.moved.copy()
        for here, there in enumerate(places, old):
            for values in (self.names, moved, self._matrix, self._matrix.T):
                values[[here, there]] = values[[there, here]]
        self.count += len(places)
        tangent = np.append(self._factored, self._fibrils.compliance[self.names[old : self.count]])
        self._factorise(tangent, old if len(places) <= _BORDERED else 0)
        return _State(state.separation, np.append(state.force, np.zeros(len(places))), moved)

    def next_event(self, state: _State, preload: float) -> _State:
        """Return the state at which a further tip is met, or else the preload."""
        for _ in range(_MAX_STEPS):
            clearance, closing = self._room(state)[self.count :], 1 - self._rate.moved[self.count :]
            to_tip = (clearance[closing > 0] / closing[closing > 0]).min(initial=np.inf)
            inwards = float(min(to_tip, (state.total + preload) / self._rate.total))
            state = state.plus(-inwards, self._rate)
            if (step := self._newton_step(state)) is None:
                return state
            state = state.plus(1.0, step)
        raise self._failure()

    def rows_between(self, start: _State, end: _State) -> list[Row]:
        """Return the rows that keep each chord within `CHORD` of the force at its end."""
        middle = start.plus(0.5, end.plus(-1.0, start))
        bow = (self._spring(start)[0] + self._spring(end)[0]) / 2 - self._spring(middle)[0]
        # By reciprocity, a displacement that is left over adds its product with the rate.
        if abs(self._rate.force @ bow) <= CHORD * abs(end.total):
            return []
        middle = self._solved(middle)
        return [*self.rows_between(start, middle), middle.row, *self.rows_between(middle, end)]

    def _solved(self, state: _State) -> _State:
        for _ in range(_MAX_STEPS):
            if (step := self._newton_step(state)) is None:
                return state
            state = state.plus(1.0, step)
        raise self._failure()

    def _newton_step(self, state: _State) -> _State | None:
        """Return a change towards equilibrium at the same separation; None if it is there."""
        stretched, tangent = self._spring(state)
        residual = self._room(state)[: self.count] - stretched
        if abs(residual).max() <= _RESIDUAL * self._travel(state):
            return None
        if abs(tangent / self._factored - 1).max() > _DRIFT:
            self._factorise(tangent, 0)
        return self._change(0.0, residual)

    def _factorise(self, tangent: Floats, kept: int) -> None:
        """Find the factor for springs of this tangent, beyond its first `kept` columns."""
        m, factor = self.count, self._factor
        if not kept:
            whole = cholesky(DenseCompliance(self._matrix[:m, :m]), tangent)
            factor[: _packed(m)] = lapack.dtrttp(whole)[0]
        for j in range(kept or m, m):
            column = blas.dtpsv(j, factor, self._matrix[j, :j], trans=1)
            if not (pivot := self._matrix[j, j] + tangent[j] - column @ column) > 0:
                raise SolverError("the compliance matrix is not positive definite")
            factor[_packed(j) : _packed(j + 1)] = np.append(column, np.sqrt(pivot))
        self._factored = tangent
        self._rate = self._change(1.0, np.ones(m))

    def _change(self, separation: float, displacement: Floats) -> _State:
        """Return the change that moves the attached tips so, by the factorised tangent."""
        m, factor = self.count, self._factor
        force = blas.dtpsv(m, factor, blas.dtpsv(m, factor, displacement, trans=1))
        under = displacement - self._factored * force
        return _State(separation, force, np.append(under, force @ self._matrix[:m, m:]))

    def _room(self, state: _State) -> Floats:
        """Return what the backing leaves of each tip's way: its elongation, or its clearance."""
        return state.separation + self._gaps[self.names] - state.moved

    def _spring(self, state: _State) -> tuple[Floats, Floats]:
        fibrils, names = self._fibrils, self.names[: self.count]
        return fibrils.material.spring(
            fibrils.compliance[names], fibrils.length[names], state.force
        )

    def _travel(self, state: _State) -> float:
        """Return the size of the terms that make up a clearance."""
        return abs(state.separation) + abs(float(self._gaps.min()))

    def _failure(self) -> SolverError:
        return SolverError(
            f"load.preload: the {self._fibrils.law} fibrils found no equilibrium in {_MAX_STEPS} "
            "Newton steps on the way in"
        )


def _packed(size: int) -> int:
    """Return the number of entries in a triangle."""
    return size * (size + 1) // 2
