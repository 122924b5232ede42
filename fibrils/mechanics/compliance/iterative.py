"""Conjugate gradients, for a compliance that is known only by its product."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from fibrils.mechanics.compliance.interface import IterativeCompliance, Restrictable
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Mask

RESIDUAL = 1e-8
_MAX_ITERATIONS = 2000
_SHRINK_AT = 0.9  # The share of a system's fibrils still attached when a smaller one is made.
_CERTAIN_SHARE = 0.6  # Of the fibrils that seem overloaded. Found by trial; it only affects speed.
# Where a release adds load to the others, a row of the inverse adds up in magnitude to less than
# twice its diagonal entry, which is at most about 1.5 over the matrix's own.
_INVERSE_NORM = 3.0


class IterativeSystem:
    """Solves (C + diag(springs)) f = u for the attached fibrils, by preconditioned CG."""

    def __init__(self, backing: IterativeCompliance, springs: Floats) -> None:
        self._backing, self._springs = backing, springs
        diagonal = backing.diagonal() + springs
        typical = float(np.median(diagonal))
        self._scaling = np.sqrt(typical / diagonal)
        # Below 1 on a backing that moves as a whole far more than it dents: see `reach`.
        self._share: float = getattr(backing, "residual_share", 1.0)
        self._error_per_residual = _INVERSE_NORM / float(diagonal.min()) / self._share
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
        return deque(self._iterates(displacement, attached, guess, residual), maxlen=1)[0][0]

    def overloads(
        self, displacement: Floats, attached: Mask, guess: Floats, limit: Floats, *, residual: float
    ) -> tuple[Floats, Mask]:
        """Return forces, and fibrils whose force certainly reaches `limit`.

        The iteration stops as soon as most overloads are beyond doubt. So the forces meet the
        residual only if no fibril is overloaded.
        """
        for force, left in self._iterates(displacement, attached, guess, residual):
            seeming = force >= limit
            excess = force[seeming] - limit[seeming]
            certain = excess >= self._error_per_residual * abs(left).max()
            if certain.sum() > _CERTAIN_SHARE * len(excess):
                seeming[seeming] = certain
                break
        return force, seeming

    def _iterates(
        self, displacement: Floats, attached: Mask | None, guess: Floats | None, residual: float
    ) -> Iterator[tuple[Floats, Floats]]:
        """Yield the forces and what is left of the displacement, until they converge."""
        mask = 1.0 if attached is None else attached.astype(float)
        scaling = self._scaling * mask

        def product(force: Floats) -> Floats:
            return mask * (self._backing.apply(force) + self._springs * force)

        force = np.zeros_like(displacement) if guess is None else mask * guess
        left = mask * displacement
        goal = (self._share * residual) ** 2 * dot(left, left)
        if guess is not None:
            left -= product(force)
        direction, previous = np.zeros_like(force), 1.0
        for _ in range(_MAX_ITERATIONS):
            yield force, left
            if dot(left, left) <= goal:
                return
            smoothed = scaling * self._precondition(scaling * left)
            current = dot(left, smoothed)
            direction = smoothed + current / previous * direction
            image = product(direction)
            step, previous = current / dot(direction, image), current
            force += step * direction
            left -= step * image
        raise SolverError(f"conjugate gradients did not converge in {_MAX_ITERATIONS} iterations")


class ShrinkingSystem:
    """An `IterativeSystem` that drops the detached fibrils, if the backing is `Restrictable`.

    A fibril that is detached in one call must be detached in every later one.
    """

    def __init__(self, backing: IterativeCompliance, springs: Floats) -> None:
        self._backing, self._springs = backing, springs
        self._shrink(np.ones(len(springs), bool))

    def solve(
        self, displacement: Floats, attached: Mask, guess: Floats | None, *, residual: float
    ) -> Floats:
        """Return the forces, zero on detached fibrils, to a relative residual."""
        kept, force = self._kept, np.zeros(len(attached))
        start = None if guess is None else guess[kept]
        force[kept] = self._system.solve(
            displacement[kept], attached[kept], start, residual=residual
        )
        return force

    def overloads(
        self, displacement: Floats, attached: Mask, guess: Floats, limit: Floats, *, residual: float
    ) -> tuple[Floats, Mask]:
        """As `IterativeSystem.overloads`."""
        if self._can_shrink and 0 < np.count_nonzero(attached) < _SHRINK_AT * len(self._kept):
            self._shrink(attached)
        kept, force, overloaded = self._kept, np.zeros(len(attached)), np.zeros_like(attached)
        force[kept], overloaded[kept] = self._system.overloads(
            displacement[kept], attached[kept], guess[kept], limit[kept], residual=residual
        )
        return force, overloaded

    def _shrink(self, keep: Mask) -> None:
        backing, self._can_shrink = self._backing, False
        if isinstance(backing, Restrictable):
            backing, self._can_shrink = backing.restricted(keep), True
        self._kept = np.flatnonzero(keep)
        self._system = IterativeSystem(backing, self._springs[keep])


def dot(a: Floats, b: Floats) -> float:
    """Return a . b, but not by BLAS, whose threads would spin on and starve those of the FFT."""
    return float(np.einsum("i,i", a, b))
