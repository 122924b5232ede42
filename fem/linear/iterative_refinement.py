"""Iterative refinement, which takes the rounding of its matrix out of a stack's solved section.

A flat, stiff cell has entries so large that their rounding acts as springs to the ground, which
may be stiffer than the foam that it lies on. A product that goes by way of the strains has no such
error, since its rounding is a stress in equilibrium. The factorisation then only proposes
corrections, and each is scaled by the true energy, as in conjugate gradients.

It does not use `fibrils.numerics.conjugate_gradients`, whose short recurrence needs both the matrix
and the preconditioner to be positive definite. Here the pressures make them indefinite, and
rounding spoils the factors. So each residual is computed afresh, and each correction is made
conjugate to all earlier ones.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Mask

# Each step keeps two vectors, so this limit trades memory and time against the last digits.
_MAX_STEPS = 30
# The refinement ends when a correction is this share of the largest displacement. It is so small
# because a bed's stress may be only 1e-6 of the two parts whose difference it is.
_TOLERANCE = 1e-11
# If rounding stalls the refinement, corrections up to this share are accepted, since that is below
# the floor of the error estimate.
_STALLED_TOLERANCE = 3e-7


class RefinedFactor:
    """Stands in for a `Factor` on one rank. `moves` marks the displacements among the unknowns.

    The factorisation is SuperLU's, since MUMPS puts a film's small pivots off to one dense front.
    """

    def __init__(
        self, matrix: sparse.csr_array, product: Callable[[Floats], Floats], moves: Mask
    ) -> None:
        self._product, self._moves = product, moves
        # A pressure's own diagonal may be zero, so it is scaled by that of its Schur complement.
        diagonal = abs(matrix.diagonal())
        schur = matrix.power(2) @ np.divide(1, diagonal, where=moves, out=0 * diagonal)
        self._scale = (diagonal + ~moves * schur) ** -0.5
        scale = sparse.diags_array(self._scale)
        try:
            self._lu = splu((scale @ matrix @ scale).tocsc(), diag_pivot_thresh=0.01)
        except RuntimeError as error:
            raise SolverError(f"the factorisation failed: {error}") from error

    def close(self) -> None:
        """Free the memory now."""
        del self._lu

    def condense(self, loads: sparse.csc_array) -> Floats:
        """Return B^T A^-1 B for the loads B."""
        result = loads.T @ np.column_stack([self.solve(load) for load in loads.T.toarray()])
        return (result + result.T) / 2

    def solve(self, load: Floats) -> Floats:
        """Return the solution for one load."""
        solution = self._substitute(load)
        size, changes = abs(solution[self._moves]).max(), []
        earlier: list[tuple[Floats, Floats]] = []
        for _ in range(_MAX_STEPS):
            residual = load - self._product(solution)
            step = self._substitute(residual)
            if abs(step[self._moves]).max() <= _TOLERANCE * size:
                return solution + step
            for direction, forces in earlier:
                step -= direction * (forces @ step) / (forces @ direction)
            forces = self._product(step)
            earlier.append((step, forces))
            change = step * (step @ residual) / (step @ forces)
            solution += change
            changes.append(abs(change[self._moves]).max() / size)
        if not (worst := np.max(changes[-3:])) <= _STALLED_TOLERANCE:
            raise SolverError(
                f"backing.below: rounding moves the solution by {worst:.1e}, since a stiff layer "
                "is too thin for the width that must be meshed; use footprint or winkler"
            )
        return solution

    def _substitute(self, load: Floats) -> Floats:
        """Return the solution by the factors alone."""
        return self._scale * self._lu.solve(self._scale * load)


PolishedFactor = RefinedFactor  # Its name in release 0.1.0.
