"""The attached fibrils' equilibrium, C f + elongation(f) = separation + offset.

Newton's method solves it, with conjugate gradients on the tangent C + diag(d elongation / d f).
Nothing is factorised for a step, and C f is carried along, so that a state can be solved roughly,
looked at, and solved further at no extra cost.

The elongation rises with the force, so the forces minimise a convex complementary energy. A line
search on that energy makes the method converge also for a law that stiffens or is S-shaped.
"""

import copy
from collections.abc import Callable
from typing import Literal, Self

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.nonlinear.operators import Matrix, Operator, Product
from fibrils.mechanics.response import next_event
from fibrils.mechanics.springs import tangent_compliance
from fibrils.numerics.conjugate_gradients import conjugate_gradients, dot
from fibrils.numerics.newton import Step, newton
from fibrils.runtime.errors import SolverError
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.layout import Fibrils

type Form = Literal["product", "rough", "matrix"]

FINEST = 1e-11
"""This is the least misfit that can be asked for, since rounding may keep it from falling lower."""

# This only ends a Newton iteration that has stalled, so it is far more than a sound one takes.
_MAX_STEPS = 200
# After this many steps in the separation and the forces together, `advance` takes them to cycle.
# Too few would send sound iterations to the slower search, and too many waste time in a cycle.
_JOINT_STEPS = 20
# The linear solve of a Newton step lowers the misfit by this factor, the forcing term of an inexact
# Newton method. It trades Newton steps against CG iterations, and only affects speed.
_FORCING = 3e-3
# The rate is solved to this residual. It only predicts, so no converged state depends on it.
_RATE_RESIDUAL = 1e-3
# This share of a tip's travel is added to the scale of its misfit. FINEST then asks for no less
# than 45 roundings of the travel, however weak the fibril.
_ROUNDING = 1e-3
# The operator is made smaller once fewer than this share of its fibrils are attached. That trades
# the cost of setting it up against the cost of its products, and only affects speed.
_COMPACT_BELOW = 0.85


@renamed_argument("machine", "machine_compliance")
class Equilibrium:
    """The forces at one separation, from no load at first. Arrays are replaced, never written to.

    A released fibril keeps its place, with zero force, until the operator is made smaller.

    Parameters
    ----------
    form
        How the backing is used: by its "product"; by a "rough" one that shrinks as fibrils go;
        or as a "matrix", which is inverted as a preconditioner.
    machine_compliance
        The part of every entry of `backing` that is the machine's. It hides nothing of an error in
        how the fibrils share the load, so it is left out where errors are judged.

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
        machine_compliance: float = 0.0,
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
        self._own, self._offset = np.maximum(backing.diagonal(), 0), offset
        self._attached = np.ones(n)  # It holds ones and zeros, which multiply faster than a mask.
        self._machine_compliance = machine_compliance
        # `_moved` is C times the forces, and `_rate_moved` is C times the rate, where known.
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
        self.separation, self.force = separation, force * self._attached
        self._moved = self._operator.apply(self.force)
        self._evaluate()

    def solve(self, misfit: float) -> None:
        """Find the forces at the present separation."""
        self._iterate(self._force_step, misfit, _MAX_STEPS)

    def move_to(self, separation: float, misfit: float) -> None:
        """Find the forces at another separation, with no release."""
        self._update_rate()
        self._shift(separation - self.separation)
        self.solve(misfit)

    def advance(self, misfit: float) -> None:
        """Find the separation, and the forces, at which a rising force first reaches strength.

        It is quickest to correct both in each step, but no energy then guards against a cycle. If
        that fails, the search starts again in the separation alone, and solves each trial fully.
        """
        start = self.separation, self.force
        try:
            self._iterate(self._joint_step, misfit, min(_JOINT_STEPS, _MAX_STEPS))
        except SolverError:
            self.start_from(*start)
            self.solve(misfit)
            self._iterate(self._separation_step, misfit, _MAX_STEPS)

    def release(self, going: Mask) -> None:
        """Let go the fibrils in these places. The others are then out of equilibrium."""
        self._attached = np.where(going, 0.0, self._attached)
        self.rate, self._rate_moved = self.rate * self._attached, None
        self.count = int(np.count_nonzero(self._attached))
        if 0 < self.count < _COMPACT_BELOW * len(self._attached):
            self._compact()
        self.start_from(self.separation, self.force)

    def _compact(self) -> None:
        keep = self._attached > 0
        if smaller := self._operator.restricted(keep, self._tangent[keep]):
            self._operator = smaller
            self.names, self.strength = self.names[keep], self.strength[keep]
            self._springs, self._length = self._springs[keep], self._length[keep]
            self._own, self._offset = self._own[keep], self._offset[keep]
            self.force, self.rate = self.force[keep], self.rate[keep]
            self._attached = self._attached[keep]

    def _evaluate(self) -> None:
        """Bring the tangent, the residual and the misfit up to date with the forces."""
        elongation, self._tangent = self._law.spring(self._springs, self._length, self.force)
        self._residual = self._attached * (
            self.separation + self._offset - self._moved - elongation
        )
        machine_travel = self._machine_compliance * abs(self.force).sum()
        travel = abs(self.separation) + abs(self._offset) + machine_travel
        self._diagonal = self._own - self._machine_compliance + self._tangent
        self._weight = 1 / (self._diagonal * self.strength + _ROUNDING * travel)
        self.misfit = float(abs(self._residual * self._weight).max())

    def _iterate(
        self, step: Callable[[float], Step["Equilibrium"] | None], misfit: float, max_steps: int
    ) -> None:
        """Take Newton steps of one kind, which change this state, until there is none to take."""
        newton(self, lambda _: step(misfit), failure=Equilibrium._failure, max_steps=max_steps)

    def _force_step(self, misfit: float) -> Step["Equilibrium"] | None:
        """Return a Newton step in the forces at the present separation, unless they are solved."""
        if self.misfit <= misfit:
            return None
        change, change_moved = self._correction(misfit)
        force, moved = self.force, self._moved

        def at(share: float) -> Equilibrium:
            self.force, self._moved = force + share * change, moved + share * change_moved
            self._evaluate()
            return self

        return Step(at, lambda state: dot(state._residual, change))

    def _joint_step(self, misfit: float) -> Step["Equilibrium"] | None:
        """Move along the tangent to the event, and correct the forces unless they are solved."""
        self._shift(self._distance_to_event())
        if self.misfit <= misfit:
            return None
        change, moved = self._correction(misfit)
        self.force, self._moved = self.force + change, self._moved + moved
        return Step.to(self)  # The next shift evaluates it.

    def _separation_step(self, misfit: float) -> Step["Equilibrium"] | None:
        """Return a Newton step from one equilibrium to another; or reach the event, if so near."""
        start, distance = self.separation, self._distance_to_event()
        ahead = self.copy()
        ahead._shift(distance)
        if ahead.misfit <= misfit:
            self._shift(distance)
            return None

        def at(share: float) -> Equilibrium:
            self.move_to(start + share * distance, misfit)
            return self

        return Step(at, lambda state: distance * state._distance_to_event())

    def _distance_to_event(self) -> float:
        """Return the change of separation to the next detachment, by the present tangent."""
        self._update_rate()
        return next_event(self.rate, self.force, self.strength)

    def _correction(self, misfit: float) -> tuple[Floats, Floats]:
        """Return Newton's change of the forces, and C times it, on the way to this misfit."""
        goal = max(misfit / 2, _FORCING * self.misfit)
        return self._tangent_solve(self._residual.copy(), self._weight, goal)

    def _shift(self, distance: float) -> None:
        """Change the separation, and move the forces along their rate."""
        assert self._rate_moved is not None
        self.separation += distance
        self.force = self.force + distance * self.rate
        self._moved = self._moved + distance * self._rate_moved
        self._evaluate()

    def _update_rate(self) -> Floats:
        """Bring the rate to the present tangent, and return what is left of its displacement."""
        if self._rate_moved is None:
            self._rate_moved = self._operator.apply(self.rate)
        left = self._attached * (1 - self._rate_moved - self._tangent * self.rate)
        # A soft machine passes only a share of the separation on to the tips.
        stiffness = (self._attached / self._diagonal).sum()
        goal = _RATE_RESIDUAL / (1 + self._machine_compliance * stiffness)
        if not abs(left).max() <= goal:
            change, moved = self._tangent_solve(left, 1.0, goal)
            self.rate, self._rate_moved = self.rate + change, self._rate_moved + moved
        return left

    def _tangent_solve(
        self, left: Floats, weight: Floats | float, goal: float
    ) -> tuple[Floats, Floats]:
        """Return the forces that make up a displacement, and C times them.

        The displacement `left` is used up in place, until no weighted entry exceeds `goal`.
        """
        scaling = self._attached / np.sqrt(self._own + self._tangent)
        force, moved = np.zeros((2, len(left)))
        direction_moved = moved

        def product(direction: Floats) -> Floats:
            nonlocal direction_moved
            direction_moved = self._operator.apply(direction)
            return self._attached * direction_moved + self._tangent * direction

        def precondition(residual: Floats) -> Floats:
            return scaling * self._operator.precondition(scaling * residual)

        for step in conjugate_gradients(product, precondition, force, left):
            moved += step * direction_moved
            if abs(left * weight).max() <= goal:
                break
        return force, moved

    def _failure(self) -> str:
        return (
            f"fibril.law: the {self._law.name} fibrils found no equilibrium in {_MAX_STEPS} "
            f"Newton steps; forces are still out by {self.misfit:.2g} of the strength"
        )
