"""The equilibria of an array whose attached tips move by the separation plus their offsets.

A tip's lift has three parts: that of the linear body; what its spring's law adds to the linear
spring; and any remainder, which is dear to compute but small, and changes slowly with the forces.
Newton's method solves for the first two, and the remainder is then brought up to date.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from fem.pillars.grip import Grip
from fibrils.mechanics.laws import elongation, tangent_compliance
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.layout import Fibrils

type Flexibility = Callable[[Mask], Floats]
"""Gives the small-strain lift of each attached tip per unit force on each."""

type Control = Callable[[Line], float]
"""Chooses a separation."""

type Row = tuple[float, float, int]

ACCURACY = 1e-5
"""Of the forces, relative to the largest strength, where there is a remainder."""

_FIRST_ACCURACY = 2e-4  # The first guess at the forces is seldom better.
_MOST_ITERATIONS = 40
_SPRINGS_ACCURACY = 1e-7  # Of a Newton step. The error after it is the square of this.


class Remainder(Protocol):
    """The part of every tip's lift that a linear body and nonlinear springs miss."""

    def guess(self, attached: Mask, forces: Floats) -> Floats:
        """Return it roughly and at once."""

    def solve(self, attached: Mask, forces: Floats, accuracy: float) -> Floats:
        """Return it to `accuracy` of the lifts."""


@dataclass(frozen=True, eq=False)
class Line:
    """The attached fibrils' forces at a separation s, `s rate + offset`, for a fixed remainder."""

    rate: Floats
    offset: Floats
    remainder: Floats

    def reaching(self, total: float) -> float:
        """Return the separation at which the forces add up to `total`."""
        return float((total - self.offset.sum()) / self.rate.sum())


@dataclass(frozen=True, eq=False)
class State:
    """An equilibrium. A detached fibril's force is zero."""

    attached: Mask
    separation: float
    forces: Floats

    @property
    def total(self) -> float:
        return float(self.forces.sum())

    @property
    def row(self) -> Row:
        return self.separation, self.total, int(self.attached.sum())


class Balance:
    """Finds equilibria of `fibrils` on a body, with tips that are offset by `gaps`.

    `machine` is the compliance of a spring in series, and the separation is that of its far end.
    An approach needs a `grip`.
    """

    def __init__(
        self,
        flexibility: Flexibility,
        fibrils: Fibrils,
        gaps: Floats,
        remainder: Remainder | None = None,
        *,
        grip: Grip | None = None,
        machine: float = 0.0,
    ) -> None:
        self._flexibility, self._fibrils, self.gaps = flexibility, fibrils, gaps
        self._remainder, self.grip, self._machine = remainder, grip, machine
        self._latest: tuple[bytes, Floats] = b"", np.empty(0)

    def stiffness(self, attached: Mask) -> float:
        """Return dF/d(separation) at small strain."""
        return float(np.linalg.inv(self._matrix(attached)).sum())

    def share(self, attached: Mask) -> float:
        """Return the part of a small change of separation that the machine passes on."""
        return 1 - self._machine * self.stiffness(attached)

    def gripping(self, state: State) -> Self:
        """Return the balance in which further tips stick where they stand in this state."""
        assert self.grip
        other = copy.copy(self)
        if state.attached.any():
            other.grip = self.grip.closed(state.attached, state.forces)
        return other

    def clearances(self, attached: Mask, line: Line) -> tuple[Floats, Floats]:
        """Return the rate and the offset of each unattached tip's distance from the surface."""
        assert self.grip
        rate, offset = np.zeros((2, len(attached)))
        rate[attached], offset[attached] = line.rate, line.offset
        per_unit = self.grip.carry(attached, rate, None)[:, 0] + self._machine * rate.sum()
        lift = self.grip.motions(attached, offset)[:, 0] + self._machine * offset.sum()
        return 1 - per_unit, self.gaps - lift - line.remainder

    def guess(self, attached: Mask, control: Control) -> State:
        """Return the equilibrium roughly, without solving for the remainder."""
        state = self._with(attached, control, np.zeros(len(attached)))
        if self._remainder is None or not attached.any():
            return state
        for _ in range(3):
            state = self._with(attached, control, self._remainder.guess(attached, state.forces))
        return state

    def settle(self, attached: Mask, control: Control, wanted: float = ACCURACY) -> State:
        """Return the equilibrium at the separation that `control` chooses, this accurately."""
        state = self.guess(attached, control)
        if self._remainder is None or not attached.any():
            return state
        tried, found = [], []
        forces, accuracy = state.forces, max(wanted, _FIRST_ACCURACY)
        for _ in range(_MOST_ITERATIONS):
            state = self._with(attached, control, self._remainder.solve(attached, forces, accuracy))
            gap = abs(state.forces - forces).max() / self._fibrils.strength.max()
            if max(gap, accuracy) <= wanted:
                return state
            accuracy = max(wanted, min(accuracy, gap / 30))
            tried.append(forces)
            found.append(state.forces)
            forces = extrapolated(np.array(found[-4:]), np.subtract(found[-4:], tried[-4:]))
        raise SolverError("fibril.law: the forces on the hyperelastic pillars did not converge")

    def _with(self, attached: Mask, control: Control, remainder: Floats) -> State:
        """Return the equilibrium for a fixed remainder."""
        fibrils, forces = self._fibrils, np.zeros(len(attached))
        if not attached.any():
            return State(attached, control(Line(np.empty(0), np.empty(0), remainder)), forces)
        backing = self._matrix(attached) - np.diag(fibrils.compliance[attached])
        gaps = self.gaps - self.grip.rest(attached) if self.grip else self.gaps
        for _ in range(_MOST_ITERATIONS):
            slope = tangent_compliance(fibrils, forces)
            gap = gaps - remainder - elongation(fibrils, forces) + slope * forces
            sides = np.column_stack([np.ones(len(backing)), gap[attached]])
            rate, offset = np.linalg.solve(backing + np.diag(slope[attached]), sides).T
            separation, before = float(control(Line(rate, offset, remainder))), forces.copy()
            forces[attached] = separation * rate + offset
            scale = max(fibrils.strength.max(), abs(forces).max())
            if (
                fibrils.material.is_linear
                or abs(forces - before).max() <= _SPRINGS_ACCURACY * scale
            ):
                return State(attached, separation, forces)
        raise SolverError("fibril.law: the forces on the neo-Hookean fibrils did not converge")

    def _matrix(self, attached: Mask) -> Floats:
        if self._latest[0] != attached.tobytes():
            self._latest = attached.tobytes(), self._flexibility(attached) + self._machine
        return self._latest[1]


def extrapolated(iterates: Floats, steps: Floats) -> Floats:
    """Return the mean of fixed-point iterates whose mean step is least: Anderson's mixing."""
    changes = steps[:-1] - steps[-1]
    weights = np.linalg.lstsq(changes @ changes.T, -changes @ steps[-1], rcond=1e-12)[0]
    return iterates[-1] + weights @ (iterates[:-1] - iterates[-1])
