"""The attached fibrils' equilibrium, C f + elongation(f) = separation + offset.

Newton's method solves it, with conjugate gradients on the tangent C + diag(d elongation / d f).
Nothing is factorised for a step, and C f is carried along, so that a state can be solved roughly,
looked at, and solved further at no extra cost.
"""

import copy
from typing import Literal, Self

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.compliance.iterative import dot
from fibrils.mechanics.laws import tangent_compliance
from fibrils.mechanics.nonlinear.operators import Matrix, Operator, Product
from fibrils.mechanics.response import next_event
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.layout import Fibrils

type Form = Literal["product", "rough", "matrix"]

FINEST = 1e-11
"""The least misfit that can be asked for."""

_MAX_STEPS, _MAX_ITERATIONS = 200, 2000
_FORCING = 3e-3  # What one Newton step takes the misfit down by. It only affects speed.
_RATE_RESIDUAL = 1e-3  # The rate only predicts: no converged state depends on it.
_ROUNDING = 1e-3  # Times FINEST, this share of a tip's displacement is 45 roundings.
_COMPACT_BELOW = 0.85  # Of the fibrils in the operator. It only affects speed.


class Equilibrium:
    """The forces at one separation, from no load at first. Arrays are replaced, never written to.

    A released fibril keeps its place, with zero force, until the operator is made smaller.

    Parameters
    ----------
    form
        How the backing is used: by its "product"; by a "rough" one that shrinks as fibrils go;
        or as a "matrix", which is inverted as a preconditioner.
    machine
        The machine's compliance, which is part of every entry of `backing`. It hides nothing of an
        error in how the fibrils share the load, so it is left out where errors are judged.

    Attributes
    ----------
    names
        Each place's number among the fibrils given.
    misfit
        The largest force that the residual displacement stands for, over the fibril's strength.
    rate
        d(force)/d(separation), roughly.
    """

    def __init__(
        self,
        backing: Compliance,
        fibrils: Fibrils,
        offset: Floats,
        *,
        form: Form = "product",
        machine: float = 0.0,
    ) -> None:
        n = self.count = len(fibrils)
        typical = tangent_compliance(fibrils, fibrils.strength / 2)
        self._operator: Operator = (
            Matrix(backing.dense(), typical)
            if form == "matrix"
            else Product.of(backing, typical, rough=form == "rough")
        )
        self.names, self.strength, self.separation = np.arange(n), fibrils.strength, 0.0
        self._law = fibrils.material
        self._springs, self._length = fibrils.compliance, fibrils.length
        self._own, self._offset, self._live = np.maximum(backing.diagonal(), 0), offset, np.ones(n)
        self._machine = machine
        self.force = self._moved = self.rate = np.zeros(n)
        self._rate_moved: Floats | None = self.rate
        self._evaluate()

    @property
    def load(self) -> Floats:
        """Each force as a fraction of the strength."""
        return self.force / self.strength

    @property
    def total(self) -> float:
        """The total force. By reciprocity, the residual would add its product with the rate."""
        return float(self.force.sum()) + dot(self.rate, self._residual)

    def stiffness(self) -> float:
        """Return d(total)/d(separation), corrected like `total`, and bring `rate` up to date."""
        left = self._update_rate()
        return float(self.rate.sum()) + dot(self.rate, left)

    def copy(self) -> Self:
        """Return a state that moves on by itself."""
        return copy.copy(self)

    def start_from(self, separation: float, force: Floats) -> None:
        """Take a guess at the state."""
        self.separation, self.force = separation, force * self._live
        self._moved = self._operator.apply(self.force)
        self._evaluate()

    def solve(self, misfit: float) -> None:
        """Find the forces at the present separation."""
        for _ in range(_MAX_STEPS):
            if self.misfit <= misfit:
                return
            self._newton_step(misfit)
            self._evaluate()
        raise self._failure()

    def move_to(self, separation: float, misfit: float) -> None:
        """Find the forces at another separation, with no release."""
        self._update_rate()
        self._shift(separation - self.separation)
        self.solve(misfit)

    def advance(self, misfit: float) -> None:
        """Find the separation, and the forces, at which a rising force first reaches strength."""
        for _ in range(_MAX_STEPS):
            self._update_rate()
            self._shift(next_event(self.rate, self.force, self.strength))
            if self.misfit <= misfit:
                return
            self._newton_step(misfit)
        raise self._failure()

    def release(self, going: Mask) -> None:
        """Let go the fibrils in these places. The others are then out of equilibrium."""
        self._live = np.where(going, 0.0, self._live)
        self.rate, self._rate_moved = self.rate * self._live, None
        self.count = int(np.count_nonzero(self._live))
        if 0 < self.count < _COMPACT_BELOW * len(self._live):
            self._compact()
        self.start_from(self.separation, self.force)

    def _compact(self) -> None:
        keep = self._live > 0
        if smaller := self._operator.restricted(keep, self._tangent[keep]):
            self._operator = smaller
            self.names, self.strength = self.names[keep], self.strength[keep]
            self._springs, self._length = self._springs[keep], self._length[keep]
            self._own, self._offset = self._own[keep], self._offset[keep]
            self.force, self.rate, self._live = self.force[keep], self.rate[keep], self._live[keep]

    def _evaluate(self) -> None:
        stretched, self._tangent = self._law.spring(self._springs, self._length, self.force)
        self._residual = self._live * (self.separation + self._offset - self._moved - stretched)
        travel = abs(self.separation) + abs(self._offset) + self._machine * abs(self.force).sum()
        self._alone = self._own - self._machine + self._tangent
        self._weight = 1 / (self._alone * self.strength + _ROUNDING * travel)
        self.misfit = float(abs(self._residual * self._weight).max())

    def _newton_step(self, misfit: float) -> None:
        goal = max(misfit / 2, _FORCING * self.misfit)
        change, moved = self._tangent_solve(self._residual, self._weight, goal)
        self.force, self._moved = self.force + change, self._moved + moved

    def _shift(self, distance: float) -> None:
        assert self._rate_moved is not None
        self.separation += distance
        self.force = self.force + distance * self.rate
        self._moved = self._moved + distance * self._rate_moved
        self._evaluate()

    def _update_rate(self) -> Floats:
        """Bring the rate to the present tangent, and return what is left of its displacement."""
        if self._rate_moved is None:
            self._rate_moved = self._operator.apply(self.rate)
        left = self._live * (1 - self._rate_moved - self._tangent * self.rate)
        # A soft machine passes only a share of the separation on to the tips.
        goal = _RATE_RESIDUAL / (1 + self._machine * (self._live / self._alone).sum())
        if abs(left).max() <= goal:
            return left
        change, moved = self._tangent_solve(left, 1.0, goal)
        self.rate, self._rate_moved = self.rate + change, self._rate_moved + moved
        return left - self._live * (moved + self._tangent * change)

    def _tangent_solve(
        self, left: Floats, weight: Floats | float, goal: float
    ) -> tuple[Floats, Floats]:
        """Return the forces that make up a displacement, to a weighted `goal`, and C times them."""
        scaling = self._live / np.sqrt(self._own + self._tangent)
        force, moved, direction = np.zeros((3, len(left)))
        previous = 1.0
        for _ in range(_MAX_ITERATIONS):
            smoothed = scaling * self._operator.precondition(scaling * left)
            current = dot(left, smoothed)
            direction = smoothed + current / previous * direction
            backing = self._operator.apply(direction)
            image = self._live * backing + self._tangent * direction
            if not (curvature := dot(direction, image)) > 0:
                raise SolverError("detachment lost positive definiteness")
            step, previous = current / curvature, current
            force += step * direction
            moved += step * backing
            left = left - step * image
            if abs(left * weight).max() <= goal:
                return force, moved
        raise SolverError(f"conjugate gradients did not converge in {_MAX_ITERATIONS} iterations")

    def _failure(self) -> SolverError:
        return SolverError(
            f"fibril.law: the {self._law.name} fibrils found no equilibrium in {_MAX_STEPS} "
            f"Newton steps; forces are still out by {self.misfit:.2g} of the strength"
        )
