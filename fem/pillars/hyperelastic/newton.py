"""The modified Newton method for a neo-Hookean body, on one rank.

A factorisation costs as much as dozens of residuals. So the last tangent's is kept as long as it
serves, also from one load to the next, and Anderson mixing makes up for its age.

It does not use `fibrils.numerics.newton`, whose line search needs a convex energy. The pressures
make this a saddle point, and a step may turn a cell inside out. So the safeguard here is to go back
to the best iterate and factorise again, and then to halve the step in the load.
"""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from fem.elasticity.compiler import compiled
from fem.linear.factor import Factor, distributed
from fem.pillars.hyperelastic.neo_hookean import nonlinear_part
from fem.pillars.plates import PlatedBody
from fibrils.numerics.anderson import AndersonMixer
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats

# One factorisation serves for at most this many iterations, which cost about as much as it does.
_ITERATIONS = 20
# One load step may take this many factorisations. After that, a smaller step is the better buy.
_TANGENTS = 6
# A factorisation is given up when a correction grows to this many times the least so far. Mixed
# steps do not shrink steadily, so some growth must be allowed.
_DIVERGENCE = 3
# A load step that only leads to the next is solved to this accuracy, since no result rests on it.
_INTERMEDIATE_ACCURACY = 1e-3
# This is MUMPS's pivot threshold on a stack, as in `fem.elasticity.body`. A film's bending makes
# sound pivots small.
_FILM_PIVOTS = 1e-4
# A load step that converged is followed by one this many times as long. That trades the number of
# steps against the risk of a failed one.
_STEP_GROWTH = 1.5
# The solve fails when a step would be less than this share of the change of load. Each further
# halving would delay the message where there is no equilibrium to find.
_SMALLEST_STEP = 1 / 64


class ModifiedNewton:
    """Solves for the displacement and pressure of `body`, made neo-Hookean, as one vector.

    They vary only along the columns of a basis.
    """

    def __init__(self, body: PlatedBody) -> None:
        self._body, self._state = body, fem.Function(body.space)
        materials, comm = body.materials, body.domain.comm
        mu, second = map(body.cell_function, (materials.lame()[0], materials.second_pressure))
        form = nonlinear_part(self._state, mu, second) * body.weight * body.dx
        self._linear, self._nonlinear = body.forces(self._state), compiled(form, comm)
        self._tangent = compiled(ufl.derivative(form, self._state), comm)
        self._displacements = np.unique(body.space.sub(0).dofmap.list)
        self._factored: tuple[sparse.csr_array, Factor] | None = None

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
                partial = share * load + (1 - share) * self._internal_forces(start)
                found = self._iterate(state, partial, basis, max(accuracy, _INTERMEDIATE_ACCURACY))
            if found is not None:
                state, done, step = found, share, _STEP_GROWTH * step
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
            if is_fresh and not np.isfinite(self._internal_forces(state)).all():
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
        best, least, mixer = state, np.inf, AndersonMixer()
        for _ in range(_ITERATIONS):
            residual = basis.T @ (load - self._internal_forces(state))
            if not np.isfinite(residual).all():  # A cell has turned inside out.
                break
            step = basis @ factor.solve(residual)
            ahead, size = state + step, abs(step[self._displacements]).max()
            if size <= accuracy * abs(ahead[self._displacements]).max():
                return ahead, True
            if size > _DIVERGENCE * least:
                break
            if size < least:
                best, least = state, size
            state = mixer.mix(ahead, step[self._displacements])
        return best, False

    def _internal_forces(self, state: Floats) -> Floats:
        """Return the internal forces."""
        self._state.x.array[:] = state
        return self._linear() + fem.assemble_vector(self._nonlinear).array

    def _factorise(self, state: Floats, basis: sparse.csr_array) -> None:
        self.release()
        self._state.x.array[:] = state
        assembled = fem.assemble_matrix(self._tangent)
        tangent = self._body.rows + sparse.csr_array(assembled.to_scipy())
        reduced = basis.T.tocsr() @ tangent @ basis
        reduced.indices, reduced.indptr = sparse.safely_cast_index_arrays(reduced)
        # Every step is checked by the next residual, so the factor need not check its own.
        options = {"threshold": _FILM_PIVOTS} if self._body.materials.is_stack else {}
        factor = Factor(distributed(reduced, self._body.domain.comm), accuracy=1.0, **options)
        self._factored = basis, factor


Newton = ModifiedNewton  # Its name in release 0.1.0.
