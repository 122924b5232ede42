"""Conjugate gradients, for a compliance that is known only by its product."""

import numpy as np

from fibrils.compliance import IterativeCompliance
from fibrils.errors import SolverError
from fibrils.types import Floats, Mask

RESIDUAL = 1e-8
_MAX_ITERATIONS = 2000


class IterativeSystem:
    """Solves (C + diag(springs)) f = u for the attached fibrils, by preconditioned CG."""

    def __init__(self, backing: IterativeCompliance, springs: Floats) -> None:
        self._backing, self._springs = backing, springs
        diagonal = backing.diagonal() + springs
        typical = float(np.median(diagonal))
        self._scaling = np.sqrt(typical / diagonal)
        self._precondition = backing.approximate_inverse(typical)

    def solve(
        self,
        displacement: Floats,
        attached: Mask | None = None,
        guess: Floats | None = None,
        *,
        residual: float = RESIDUAL,
    ) -> Floats:
        """Return the forces, zero on detached fibrils, to a relative residual."""
        mask = 1.0 if attached is None else attached.astype(float)
        scaling = self._scaling * mask

        def product(force: Floats) -> Floats:
            return mask * (self._backing.apply(force) + self._springs * force)

        force = np.zeros_like(displacement) if guess is None else mask * guess
        left = mask * displacement
        goal = residual**2 * _dot(left, left)
        if guess is not None:
            left -= product(force)
        direction, previous = np.zeros_like(force), 1.0
        for _ in range(_MAX_ITERATIONS):
            if _dot(left, left) <= goal:
                return force
            smoothed = scaling * self._precondition(scaling * left)
            current = _dot(left, smoothed)
            direction = smoothed + current / previous * direction
            image = product(direction)
            step, previous = current / _dot(direction, image), current
            force += step * direction
            left -= step * image
        raise SolverError(f"conjugate gradients did not converge in {_MAX_ITERATIONS} iterations")


def _dot(a: Floats, b: Floats) -> float:
    # Not BLAS: its threads would spin on after the call and starve those of the FFT.
    return float(np.einsum("i,i", a, b))
