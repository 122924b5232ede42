"""The equilibria of an array whose attached tips move by the separation plus their offsets.

A tip's lift has three parts: that of the linear body; what its spring's law adds to the linear
spring; and any remainder, which is costly to compute but small, and changes slowly with the forces.
Newton's method solves for the first two, and the remainder is then brought up to date, in a
fixed-point iteration with Anderson mixing.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from fem.pillars.tip_locks import TipLocks
from fibrils.mechanics.compliance.selection import spread
from fibrils.mechanics.response import Row
from fibrils.mechanics.springs import elongation, tangent_compliance
from fibrils.numerics.anderson import AndersonMixer
from fibrils.numerics.newton import Step, newton
from fibrils.runtime.errors import SolverError
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.layout import Fibrils

type Flexibility = Callable[[Mask], Floats]
"""A function that gives the small-strain lift of each attached tip per unit force on each."""

type Control = Callable[[Line], float]
"""A function that chooses a separation, from how the forces depend on it."""

ACCURACY = 1e-5
"""Where there is a remainder, the forces are solved to this share of the largest strength."""

# The first remainder is solved only to this accuracy, since the first guess at the forces that it
# rests on is seldom better.
_FIRST_ACCURACY = 2e-4
# Each later remainder is solved this many times more accurately than the forces have just changed.
# That trades the work of one solve against the number of solves.
_TIGHTENING = 30
# A guess at the remainder follows the forces this many times, which costs no solve of the body.
_GUESSES = 3
# This many earlier remainders are mixed. Older ones were solved more roughly, and would mislead.
_MEMORY = 3
# This only ends an iteration that has stalled, so it is far more than a sound one takes.
_MAX_STEPS = 40
# Newton's method ends after a step that changes the forces by this share. The error that is then
# left is the square of this.
_NEWTON_TOLERANCE = 1e-7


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


@renamed_argument("machine", "machine_compliance")
@renamed_argument("grip", "locks")
class Balance:
    """Finds equilibria of `fibrils` on a body, with tips that are offset by `gaps`.

    `machine_compliance` is that of a spring in series, and the separation is that of its far end.
    An approach needs the tips' `locks`.
    """

    def __init__(
        self,
        flexibility: Flexibility,
        fibrils: Fibrils,
        gaps: Floats,
        remainder: Remainder | None = None,
        *,
        locks: TipLocks | None = None,
        machine_compliance: float = 0.0,
    ) -> None:
        self._flexibility, self._fibrils, self.gaps = flexibility, fibrils, gaps
        self._remainder, self.locks = remainder, locks
        self._machine_compliance = machine_compliance
        self._latest: tuple[bytes, Floats] = b"", np.empty(0)

    def stiffness(self, attached: Mask) -> float:
        """Return dF/d(separation) at small strain."""
        return float(np.linalg.inv(self._matrix(attached)).sum())

    def share(self, attached: Mask) -> float:
        """Return the part of a small change of separation that the machine passes on."""
        return 1 - self._machine_compliance * self.stiffness(attached)

    def locking(self, state: State) -> Self:
        """Return the balance in which further tips stick where they stand in this state."""
        assert self.locks
        other = copy.copy(self)
        if state.attached.any():
            other.locks = self.locks.locking(state.attached, state.forces)
        return other

    def clearances(self, attached: Mask, line: Line) -> tuple[Floats, Floats]:
        """Return the rate and the offset of each unattached tip's distance from the surface."""
        assert self.locks
        rate, offset = np.zeros((2, len(attached)))
        rate[attached], offset[attached] = line.rate, line.offset
        machine = self._machine_compliance
        per_unit = self.locks.carry(attached, rate, None)[:, 0] + machine * rate.sum()
        lift = self.locks.motions(attached, offset)[:, 0] + machine * offset.sum()
        return 1 - per_unit, self.gaps - lift - line.remainder

    def guess(self, attached: Mask, control: Control) -> State:
        """Return the equilibrium roughly, without solving for the remainder."""
        state = self._for_remainder(attached, control, np.zeros(len(attached)))
        if self._remainder is None or not attached.any():
            return state
        for _ in range(_GUESSES):
            state = self._for_remainder(
                attached, control, self._remainder.guess(attached, state.forces)
            )
        return state

    def solve(self, attached: Mask, control: Control, wanted: float = ACCURACY) -> State:
        """Return the equilibrium at the separation that `control` chooses, this accurately."""
        state = self.guess(attached, control)
        if self._remainder is None or not attached.any():
            return state
        mixer = AndersonMixer(_MEMORY)
        forces, accuracy = state.forces, max(wanted, _FIRST_ACCURACY)
        for _ in range(_MAX_STEPS):
            state = self._for_remainder(
                attached, control, self._remainder.solve(attached, forces, accuracy)
            )
            change = abs(state.forces - forces).max() / self._fibrils.strength.max()
            if max(change, accuracy) <= wanted:
                return state
            accuracy = max(wanted, min(accuracy, change / _TIGHTENING))
            forces = mixer.mix(state.forces, state.forces - forces)
        raise SolverError("fibril.law: the forces on the hyperelastic pillars did not converge")

    def _for_remainder(self, attached: Mask, control: Control, remainder: Floats) -> State:
        """Return the equilibrium for a fixed remainder."""
        fibrils, unloaded = self._fibrils, np.zeros(len(attached))
        if not attached.any():
            return State(attached, control(Line(np.empty(0), np.empty(0), remainder)), unloaded)
        backing = self._matrix(attached) - np.diag(fibrils.compliance[attached])
        gaps = self.gaps - self.locks.initial_lifts(attached) if self.locks else self.gaps
        is_solved = False

        def step_from(state: State) -> Step[State] | None:
            nonlocal is_solved
            if is_solved:
                return None
            slope = tangent_compliance(fibrils, state.forces)
            gap = gaps - remainder - elongation(fibrils, state.forces) + slope * state.forces
            sides = np.column_stack([np.ones(len(backing)), gap[attached]])
            rate, offset = np.linalg.solve(backing + np.diag(slope[attached]), sides).T
            separation = float(control(Line(rate, offset, remainder)))
            forces = spread(separation * rate + offset, attached)
            tolerance = _NEWTON_TOLERANCE * max(fibrils.strength.max(), abs(forces).max())
            is_solved = fibrils.material.is_linear or abs(forces - state.forces).max() <= tolerance
            # Pillars are linear or hyperelastic. Their elongation is convex, and needs no search.
            return Step.to(State(attached, separation, forces))

        return newton(
            State(attached, 0.0, unloaded),
            step_from,
            failure=f"fibril.law: the forces on the {fibrils.law} fibrils did not converge",
            max_steps=_MAX_STEPS,
        )

    def _matrix(self, attached: Mask) -> Floats:
        """Return the flexibility with the machine's. That of the latest tips is remembered."""
        if self._latest[0] != attached.tobytes():
            self._latest = (
                attached.tobytes(),
                self._flexibility(attached) + self._machine_compliance,
            )
        return self._latest[1]

    # Their names in release 0.1.0.
    gripping, settle = locking, solve

    @property
    def grip(self) -> TipLocks | None:
        """The name of `locks` in release 0.1.0."""
        return self.locks


def extrapolated(iterates: Floats, steps: Floats) -> Floats:
    """Return the Anderson mixture of a whole history of iterates, as release 0.1.0 did."""
    mixer = AndersonMixer()
    mixtures = [mixer.mix(iterate, step) for iterate, step in zip(iterates, steps, strict=True)]
    return mixtures[-1]
