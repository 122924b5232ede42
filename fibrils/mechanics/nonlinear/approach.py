"""The approach to a preload under any law, one attachment at a time.

An attached tip obeys C f + elongation(f) = separation + gap, whenever it stuck. Any other stands
clear of the surface by separation + gap - C f. Newton's method finds the forces together with the
separation at which the next clearance closes, or the preload is reached.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from fibrils.mechanics.compliance.interface import Compliance, DenseCompliance, cholesky
from fibrils.mechanics.contact.driver import ApproachState, run_approach
from fibrils.mechanics.nonlinear.branches import CHORD, bends_evenly
from fibrils.mechanics.response import TIE, Contact, Row
from fibrils.numerics.newton import Step, newton
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.layout import Fibrils

# A state is solved to this share of the travel, which is well below a tie, so that ties are seen.
_RESIDUAL = 1e-3 * TIE
# The tangent is factorised again when a spring's has changed by this share. A step with the old
# factor leaves about this share of the error, so it trades steps against factorisations.
_DRIFT = 0.02
# Up to this many new tips are added to the factor one by one. More are quicker to factorise anew.
_BORDERED = 32
# This limit only stops an iteration that does not converge.
_MAX_STEPS = 200
# After this many steps in the separation and the forces together, they are taken to cycle. Too few
# would send sound iterations to the slower search, and too many waste time in a cycle.
_JOINT_STEPS = 30
# A chord is compared with the law at these shares of its length. The middle alone would miss an
# inflection there, and these cost no solve.
_SHARES = tuple(k / 8 for k in range(1, 8))


def approach(backing: Compliance, fibrils: Fibrils, gaps: Floats, preload: float) -> Contact:
    """Bring the surface in from afar, until the fibrils that it meets push back with `preload`."""
    return run_approach(_Pressed(backing.dense(), fibrils, gaps, preload), len(fibrils))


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


class _Pressed(ApproachState):
    """The fibrils, rearranged so that the first `count` are attached. `names` are their numbers.

    The Cholesky factor of C + diag(tangent) is packed by columns, so an attachment only lengthens
    it. It is kept while the tangents stay near those that it was made with.
    """

    def __init__(self, matrix: Floats, fibrils: Fibrils, gaps: Floats, preload: float) -> None:
        n = len(fibrils)
        self.count, self.names = 0, np.arange(n)
        self._matrix, self._gaps, self._preload = matrix, gaps, preload
        self._law, self._springs, self._length = (
            fibrils.material,
            fibrils.compliance,
            fibrils.length,
        )
        self._factor, self._factored = np.empty(_packed(n)), np.zeros(0)
        self._state = _State(-float(gaps.min()), np.zeros(0), np.zeros(n))
        self._rate = _State(1.0, np.zeros(0), np.zeros(n))
        self._least, self._most = np.zeros(n), np.zeros(n)

    def touching(self) -> Ints:
        state, free = self._state, self.names[self.count :]
        if self.count and -state.total >= self._preload * (1 - TIE):
            return free[:0]
        return free[self._room(state)[self.count :] <= TIE * self._travel(state)]

    def attach(self, tips: Ints) -> None:
        state, old, moved = self._state, self.count, self._state.moved.copy()
        # The places rise, as `touching` found them, so no swap moves a tip that is yet to come.
        places = np.empty_like(self.names)
        places[self.names] = np.arange(len(places))
        for here, there in enumerate(places[tips], old):
            for values in (self.names, moved, self._matrix, self._matrix.T):
                values[[here, there]] = values[[there, here]]
        self.count += len(tips)
        tangent = np.append(self._factored, self._springs[tips])
        self._factorise(tangent, old if len(tips) <= _BORDERED else 0)
        self._state = _State(state.separation, np.append(state.force, np.zeros(len(tips))), moved)

    def advance(self) -> list[Row]:
        start, self._state = self._state, self._next_event(self._state)
        self._note_forces(self._state)
        return [start.row, *self._rows_between(start, self._state)]

    def contact(self, order: Ints, rows: list[Row]) -> Contact:
        forces = np.zeros(len(order))
        forces[self.names[: self.count]] = self._state.force
        curve, force_range = np.array([*rows, self._state.row]), (self._least, self._most)
        return Contact(order=order, curve=curve, forces=forces, force_range=force_range)

    def _note_forces(self, state: _State) -> None:
        """Widen each fibril's range of force to hold this equilibrium."""
        names = self.names[: self.count]
        self._least[names] = np.minimum(self._least[names], state.force)
        self._most[names] = np.maximum(self._most[names], state.force)

    def _next_event(self, start: _State) -> _State:
        """Return the state at which a further tip is met, or else the preload.

        It is quickest to correct the separation and the forces in each step, but that can cycle on
        an S-shaped law. The search then starts again in the separation alone.
        """
        try:
            return self._newton(self._at_event(start), self._joint_step, _JOINT_STEPS)
        except SolverError:
            self._factorise(self._spring(start)[1], 0)
            return self._at_event(self._newton(start, self._separation_step))

    def _joint_step(self, state: _State) -> Step[_State] | None:
        change = self._correction(state)
        return None if change is None else Step.to(self._at_event(state.plus(1.0, change)))

    def _separation_step(self, state: _State) -> Step[_State] | None:
        """Return a step between equilibria; None if the tangent reaches the event."""
        inwards, rate = self._way_to_event(state), self._rate
        if self._is_solved(ahead := state.plus(-inwards, rate), self._residual(ahead)):
            return None
        return Step(
            lambda share: self._solved(state.plus(-share * inwards, rate)),
            lambda reached: inwards * self._way_to_event(reached),
        )

    def _force_step(self, state: _State) -> Step[_State] | None:
        change = self._correction(state)
        if change is None:
            return None
        return Step(
            lambda share: state.plus(share, change),
            lambda reached: float(self._residual(reached) @ change.force),
        )

    def _at_event(self, state: _State) -> _State:
        return state.plus(-self._way_to_event(state), self._rate)

    def _way_to_event(self, state: _State) -> float:
        """Return how far inwards the next event lies, by the factorised tangent."""
        clearance, closing = self._room(state)[self.count :], 1 - self._rate.moved[self.count :]
        to_tip = (clearance[closing > 0] / closing[closing > 0]).min(initial=np.inf)
        return float(min(to_tip, (state.total + self._preload) / self._rate.total))

    def _rows_between(self, start: _State, end: _State) -> list[Row]:
        """Return the rows that keep each chord within `CHORD` of the force at its end."""
        change, first, last = end.plus(-1.0, start), self._spring(start)[0], self._spring(end)[0]
        for share in (0.5,) if bends_evenly(self._law) else _SHARES:
            bow = (1 - share) * first + share * last - self._spring(start.plus(share, change))[0]
            # By reciprocity, a displacement that is left over adds its product with the rate.
            if abs(self._rate.force @ bow) > CHORD * abs(end.total):
                break
        else:
            return []
        middle = self._solved(start.plus(0.5, change))
        self._note_forces(middle)
        return [*self._rows_between(start, middle), middle.row, *self._rows_between(middle, end)]

    def _solved(self, state: _State) -> _State:
        """Return the equilibrium at the same separation."""
        return self._newton(state, self._force_step)

    def _newton(
        self,
        state: _State,
        step_from: Callable[[_State], Step[_State] | None],
        most: float = np.inf,
    ) -> _State:
        failure = (
            f"load.preload: the {self._law.name} fibrils found no equilibrium in {_MAX_STEPS} "
            "Newton steps on the way in"
        )
        return newton(state, step_from, failure=failure, max_steps=int(min(most, _MAX_STEPS)))

    def _correction(self, state: _State) -> _State | None:
        """Return a change towards equilibrium at the same separation; None if it is there."""
        elongation, tangent = self._spring(state)
        residual = self._room(state)[: self.count] - elongation
        if self._is_solved(state, residual):
            return None
        if abs(tangent / self._factored - 1).max() > _DRIFT:
            self._factorise(tangent, 0)
        return self._change(0.0, residual)

    def _residual(self, state: _State) -> Floats:
        return self._room(state)[: self.count] - self._spring(state)[0]

    def _is_solved(self, state: _State, residual: Floats) -> bool:
        return bool(abs(residual).max() <= _RESIDUAL * self._travel(state))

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
        names = self.names[: self.count]
        return self._law.spring(self._springs[names], self._length[names], state.force)

    def _travel(self, state: _State) -> float:
        """Return the size of the terms that make up a clearance."""
        return abs(state.separation) + abs(float(self._gaps.min()))


def _packed(size: int) -> int:
    """Return the number of entries in a triangle."""
    return size * (size + 1) // 2
