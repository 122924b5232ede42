"""Solves the section of a stack, and takes the rounding of its matrix out of the solution.

A flat, stiff cell has entries so large that their rounding acts as springs to the ground, which
may be stiffer than the foam that it lies on. A product that goes by way of the strains has no such
error, since its rounding is a stress in equilibrium. The factorisation then only proposes
corrections, and each is scaled by the true energy, as in conjugate gradients.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Mask

_MOST_STEPS = 30
_SETTLED = 1e-11  # Of the largest displacement. A bed's stress may be 1e-6 of its two parts.
_ACCEPTED = 3e-7  # Below the floor of the error estimate.


class PolishedFactor:
    """Stands in for a `Factor` on one rank. `moves` marks the displacements among the unknowns.

    It is SuperLU's, since MUMPS puts a film's small pivots off to one dense front.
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
        solution = self._roughly(load)
        size, changes = abs(solution[self._moves]).max(), []
        earlier: list[tuple[Floats, Floats]] = []
        for _ in range(_MOST_STEPS):
            residual = load - self._product(solution)
            step = self._roughly(residual)
            if abs(step[self._moves]).max() <= _SETTLED * size:
                return solution + step
            for direction, forces in earlier:
                step -= direction * (forces @ step) / (forces @ direction)
            forces = self._product(step)
            earlier.append((step, forces))
            change = step * (step @ residual) / (step @ forces)
            solution += change
            changes.append(abs(change[self._moves]).max() / size)
        if not (worst := np.max(changes[-3:])) <= _ACCEPTED:
            raise SolverError(
                f"backing.below: rounding moves the solution by {worst:.1e}, since a stiff layer "
                "is too thin for the width that must be meshed; use footprint or winkler"
            )
        return solution

    def _roughly(self, load: Floats) -> Floats:
        return self._scale * self._lu.solve(self._scale * load)
