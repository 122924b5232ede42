"""The exact detachment of linear fibrils.

Releasing fibril p turns the stiffness K = C^-1 into its Schur complement
K - K[:, p] K[p, :] / K[p, p]. The whole cascade is therefore a Cholesky factorisation of K
whose pivots the mechanics choose.
"""

import numpy as np
from scipy.linalg import lapack

from fibrils.mechanics.compliance.interface import Compliance, cholesky
from fibrils.mechanics.elimination import Elimination
from fibrils.mechanics.response import Response, Row, first_detachment, next_event
from fibrils.mechanics.retraction.driver import RetractionState, whole_response
from fibrils.runtime.types import Floats, Ints, Mask


def exact_detachment(
    backing: Compliance, springs: Floats, strength: Floats, tilt: Floats, turn: Floats | None = None
) -> Response:
    """Follow the array from all attached to all detached, with no step size.

    `tilt` holds the gaps, and `turn` is the curve's first row, if an approach has set it.
    """
    factor = cholesky(backing, springs)
    rate, offset = lapack.dpotrs(factor, np.array([np.ones(len(tilt)), tilt]).T)[0].T
    # Seen in C order, LAPACK's upper triangle is the lower one.
    stiffness = lapack.dpotri(factor, lower=0, overwrite_c=1)[0].T
    first = first_detachment(rate, offset, strength, turn)
    state = RightLooking(stiffness, rate, offset, strength, first.first_separation)
    return whole_response(first, state)


class RightLooking(Elimination, RetractionState):
    """Forces `separation * rate + offset`, with a stiffness that is updated as fibrils let go.

    `stiffness`, `rate` and `offset` are overwritten.
    """

    def __init__(
        self, stiffness: Floats, rate: Floats, offset: Floats, strength: Floats, separation: float
    ) -> None:
        super().__init__(stiffness, rate, offset)
        self.strength, self._separation = strength, separation

    def load(self, threshold: float) -> Floats:
        return (self._separation * self.rate + self.offset) / self.strength

    def release(self, places: Ints) -> None:
        self.eliminate(self.names[places])

    def advance(self) -> list[Row]:
        start, stiffness, rest = self._separation, float(self.rate.sum()), float(self.offset.sum())
        self._separation = max(start, next_event(self.rate, self.offset, self.strength))
        return [(s, s * stiffness + rest, self.count) for s in (start, self._separation)]

    def _compact(self, live: Mask) -> None:
        super()._compact(live)
        self.strength = self.strength[live]
