"""Where the surface holds each tip, sideways and in rotation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fibrils.runtime.types import Floats, Mask

type Carry = Callable[[Mask, Floats, Floats | None], Floats]
"""A function that gives a row of small-strain motions for every tip, with its lift first.

It takes the attached tips, every tip's normal force, and the rows at which the attached ones are
locked in all but their lift. None locks them where they stand unloaded.
"""


@dataclass(frozen=True, eq=False)
class TipLocks:
    """The motions that tips had when they stuck. A bonded tip keeps them until it lets go."""

    carry: Carry
    locked: Floats | None = None

    def motions(self, attached: Mask, forces: Floats) -> Floats:
        """Return every tip's motions under normal forces on the attached ones."""
        return self.carry(attached, forces, self.locked)

    def initial_lifts(self, attached: Mask) -> Floats:
        """Return the lifts that the locked motions cause by themselves."""
        none = np.zeros(len(attached))
        return none if self.locked is None else self.motions(attached, none)[:, 0]

    def locking(self, attached: Mask, forces: Floats) -> Self:
        """Return the locks with which any further tip sticks where these forces have carried it."""
        return replace(self, locked=self.motions(attached, forces))

    # Their names in release 0.1.0.
    rest, closed = initial_lifts, locking


Grip = TipLocks  # Its name in release 0.1.0.
