"""The value of a level whose pillars detach themselves."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from fem.pillars.approach import pressed
from fem.pillars.equilibrium import Balance, Flexibility, Remainder
from fem.pillars.retraction import Pull
from fem.pillars.tip_locks import Carry, TipLocks
from fibrils.mechanics.compliance.interface import Compliance, Solver
from fibrils.mechanics.response import Response
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.case import Load
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.symmetry import is_even


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearPillars:
    """Pillars and backing at small strain, on one mesh.

    `compliance` has all attached, and leaves out the springs. `images` are the permutations of
    the pillars by the mesh's mirrors, and `assumed` those in which only even loads were solved.
    `reactions` turns normal forces into every tip's forces and moments, if the tips are bonded.
    A body that was pressed is not known by its normal forces alone, so `moved` keeps the tips'
    motions at each such first detachment, by the bytes of its forces, for the fields.
    """

    compliance: Compliance
    flexibility: Flexibility
    carry: Carry
    images: list[Ints]
    assumed: list[Ints]
    reactions: Callable[[Floats], Floats] | None = None
    moved: dict[bytes, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class PillarArray:
    """A `Compliance` that is `SelfDetaching`.

    `in_every_class` solves the body again, for a load that `linear` cannot carry.
    """

    linear: LinearPillars
    in_every_class: Callable[[], LinearPillars]

    def diagonal(self) -> Floats:
        return self.linear.compliance.diagonal()

    def apply(self, force: Floats) -> Floats:
        return self.linear.compliance.apply(force)

    def dense(self) -> Floats:
        return self.linear.compliance.dense()

    def solver(self, springs: Floats) -> Solver:
        return self.linear.compliance.solver(springs)

    def detach(
        self, fibrils: Fibrils, gaps: Floats, mode: str, load: Load | None = None
    ) -> Response:
        """Return the response when the tips move by the separation plus `gaps`, any vector.

        `load` gives the preload and the machine.
        """
        pull = self.pull(fibrils, gaps, 1 / load.machine_stiffness if load else 0.0)
        if load is None or load.preload is None:
            return pull.response(np.ones(len(fibrils), bool), mode)
        contact, pull, turn = pressed(pull, load.preload)
        response = pull.response(turn.attached, mode, turn)
        assert pull.balance.locks
        motions = pull.balance.locks.motions(turn.attached, response.forces)
        self.linear.moved[response.forces.tobytes()] = motions
        return replace(response, contact=contact)

    def pull(self, fibrils: Fibrils, gaps: Floats, machine: float = 0.0) -> Pull:
        """Return the retraction, through a machine of this compliance.

        The attached set has every mirror that gaps and strengths have, since images stick together.
        """
        uneven = [gaps, fibrils.strength]
        linear = self._carrying(uneven)
        images = [image for image in linear.images if is_even(uneven, image)]
        balance = Balance(
            linear.flexibility,
            fibrils,
            gaps,
            self._remainder(images),
            locks=TipLocks(linear.carry),
            machine_compliance=machine,
        )
        return Pull(balance, fibrils.strength, images, self._stride(fibrils))

    def _carrying(self, loads: list[Floats]) -> LinearPillars:
        """Return the pillars, solved in every class that these loads excite."""
        carries = all(is_even(loads, image) for image in self.linear.assumed)
        return self.linear if carries else self.in_every_class()

    def _remainder(self, images: list[Ints]) -> Remainder | None:
        """Return what the linear body misses, for loads that are even in these mirrors."""
        return None

    def _stride(self, fibrils: Fibrils) -> float:
        """Return the separation between two rows of the curve. A straight branch needs none."""
        return np.inf
