"""Newton's method for a neo-Hookean body, on one rank.

A factorisation costs as much as dozens of residuals. So the last tangent's is kept as long as it
serves, also from one load to the next, and Anderson's mixing makes up for its age.
"""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from fem.compiler import compiled
from fem.factor import Factor, distributed
from fem.pillars.balance import extrapolated
from fem.pillars.neo_hookean import excess
from fem.pillars.plates import PlatedBody
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats

_ITERATIONS = 20  # With one factorisation, which costs about as much as these.
_TANGENTS = 6  # For one load.
_ON_THE_WAY = 1e-3  # The accuracy of a load step that only leads to the next.
_FILM_PIVOTS = 1e-4  # As in `fem.body`: a film's bending makes sound pivots small.
_SMALLEST_STEP = 1 / 64  # Of the change of load.


class Newton:
    """Solves for the displacement and pressure of `body`, made neo-Hookean, as one vector.

    They vary only along the columns of a basis. `residuals` and `tangents` count the work done.
    """

    def __init__(self, body: PlatedBody) -> None:
        self._body, self._state = body, fem.Function(body.space)
        materials, comm = body.materials, body.domain.comm
        mu, second = map(body.cell_function, (materials.lame()[0], materials.second_pressure))
        form = excess(self._state, mu, second) * body.weight * body.dx
        self._linear, self._excess = body.forces(self._state), compiled(form, comm)
        self._tangent = compiled(ufl.derivative(form, self._state), comm)
        self._moves = np.unique(body.space.sub(0).dofmap.list)
        self._factored: tuple[sparse.csr_array, Factor] | None = None
        self.residuals = self.tangents = 0

    def solve(
        self, start: Floats, load: Floats, basis: sparse.csr_array, accuracy: float
    ) -> Floats:
        """Return the equilibrium under `load`, reached from `start` in as few steps as converge.

        `accuracy` is that of the displacement, relative to its largest value.
        """
        state, done, step = start, 0.0, 1.0
        while done < 1:
            share = min(done + step, 1.0)
            if share == 1:
                found = self._iterate(state, load, basis, accuracy)
            else:
                partial = share * load + (1 - share) * self._resistance(start)
                found = self._iterate(state, partial, basis, max(accuracy, _ON_THE_WAY))
            if found is not None:
                state, done, step = found, share, 1.5 * step
                continue
            self.release()
            if (step := (share - done) / 2) < _SMALLEST_STEP:
                raise SolverError(
                    "fibril.law: Newton's method did not converge for the hyperelastic solid, even "
                    f"in steps of 1/{1 / _SMALLEST_STEP:.0f} of the load; a compressed pillar may "
                    "buckle, or the strain may fold the cells at a corner"
                )
        return state

    def function(self, state: Floats) -> Any:
        """Return a vector as a mixed function."""
        function = fem.Function(self._body.space)
        function.x.array[:] = state
        return function

    def release(self) -> None:
        """Free the factorisation."""
        if self._factored:
            self._factored[1].close()
            self._factored = None

    def _iterate(
        self, state: Floats, load: Floats, basis: sparse.csr_array, accuracy: float
    ) -> Floats | None:
        """Return the equilibrium; None if even a fresh tangent leads no nearer to it."""
        for _ in range(_TANGENTS):
            is_fresh = self._factored is None or self._factored[0] is not basis
            if is_fresh and not np.isfinite(self._resistance(state)).all():
                break
            if is_fresh:
                self._factorise(state, basis)
            best, converged = self._mixed_steps(state, load, accuracy)
            if converged:
                return best
            if best is state and is_fresh:
                break
            state = best
            self.release()
        return None

    def _mixed_steps(self, state: Floats, load: Floats, accuracy: float) -> tuple[Floats, bool]:
        """Return the best state that the present factorisation gives, and whether it will do."""
        assert self._factored
        basis, factor = self._factored
        best, least, iterates, steps = state, np.inf, [], []
        for _ in range(_ITERATIONS):
            residual = basis.T @ (load - self._resistance(state))
            if not np.isfinite(residual).all():  # A cell has turned inside out.
                break
            step = basis @ factor.solve(residual)
            iterates.append(state + step)
            steps.append(step[self._moves])
            size = abs(steps[-1]).max()
            if size <= accuracy * abs(iterates[-1][self._moves]).max():
                return iterates[-1], True
            if size > 3 * least:
                break
            if size < least:
                best, least = state, size
            state = extrapolated(np.array(iterates), np.array(steps))
        return best, False

    def _resistance(self, state: Floats) -> Floats:
        """Return the internal forces."""
        self.residuals += 1
        self._state.x.array[:] = state
        return self._linear() + fem.assemble_vector(self._excess).array

    def _factorise(self, state: Floats, basis: sparse.csr_array) -> None:
        self.release()
        self.tangents += 1
        self._state.x.array[:] = state
        assembled = fem.assemble_matrix(self._tangent)
        tangent = self._body.rows + sparse.csr_array(assembled.to_scipy())
        reduced = basis.T.tocsr() @ tangent @ basis
        reduced.indices, reduced.indptr = sparse.safely_cast_index_arrays(reduced)
        # Every step is checked by the next residual, so the factor need not check its own.
        options = {"threshold": _FILM_PIVOTS} if self._body.materials.is_stack else {}
        factor = Factor(distributed(reduced, self._body.domain.comm), accuracy=1.0, **options)
        self._factored = basis, factor
