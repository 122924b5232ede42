"""The attached fibrils' linear system, for a compliance that is known only by its product."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from fibrils.mechanics.compliance.interface import (
    IterativeCompliance,
    Restrictable,
    residual_share_of,
)
from fibrils.numerics.conjugate_gradients import conjugate_gradients, dot
from fibrils.runtime.types import Floats, Mask

RESIDUAL = 1e-8
"""A solve ends by default when the residual's norm is this share of the displacement's."""

CERTAIN_SHARE = 0.6
"""A search for overloads stops when this share of the seeming ones are beyond doubt.

It was found by trial, and only affects speed.
"""

INVERSE_NORM = 3.0
"""This bounds a force's error, times the matrix's diagonal entry, over the largest residual.

Where a release adds load to the others, a row of the inverse adds up in magnitude to less than
twice its diagonal entry, which is at most about 1.5 over the matrix's own.
"""

# A smaller system is made once fewer than this share of its fibrils are attached. That trades the
# cost of setting it up against the cost of products with detached fibrils.
_SHRINK_AT = 0.9


class IterativeSystem:
    """Solves (C + diag(springs)) f = u for the attached fibrils, by preconditioned CG."""

    def __init__(self, backing: IterativeCompliance, springs: Floats) -> None:
        self._backing, self._springs = backing, springs
        diagonal = backing.diagonal() + springs
        typical = float(np.median(diagonal))
        self._scaling = np.sqrt(typical / diagonal)
        self._share = residual_share_of(backing)
        self._error_per_residual = INVERSE_NORM / float(diagonal.min()) / self._share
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
            if certain.sum() > CERTAIN_SHARE * len(excess):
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

        def precondition(left: Floats) -> Floats:
            return scaling * self._precondition(scaling * left)

        force = np.zeros_like(displacement) if guess is None else mask * guess
        left = mask * displacement
        goal = (self._share * residual) ** 2 * dot(left, left)
        if guess is not None:
            left -= product(force)
        steps = conjugate_gradients(product, precondition, force, left)
        yield force, left
        while not dot(left, left) <= goal:  # A NaN must go on to the step, which raises.
            next(steps)
            yield force, left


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
