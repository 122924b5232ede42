"""Equal load sharing among neo-Hookean fibrils, at the moment when all reach their strength."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from fibrils.mechanics.laws import elongation
from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils

_MAX_STEPS = 60
_ROOT = 1e-15  # Relative to the bracket: far inside a tie, so that all fibrils let go together.


@dataclass(frozen=True)
class Sharing:
    """The small-strain compliances c with which `elongation + lag` is the same for all fibrils.

    Attributes
    ----------
    lag
        The backing's displacement at full load, less the design tilt's, and less the self terms'
        if the radius is varied.
    own
        For the radius: the displacement of a self term, over sqrt(c). It goes as 1/radius.
    """

    fibrils: Fibrils
    vary: str
    lag: Floats
    own: Floats

    def compliance(self, mean: float) -> Floats:
        """Return the compliances of this mean. Those that no fibril can have are negative."""
        # No fibril lengthens by more than 3 c f, so at `enough` every compliance exceeds the mean.
        enough = 3 * mean * self.fibrils.strength.max() + self.own.max() * np.sqrt(mean)
        low, high = self.lag.min(), self.lag.max() + 1.01 * enough
        return self._at(
            brentq(lambda s: self._at(s).mean() / mean - 1, low, high, xtol=_ROOT * (high - low))
        )

    def least_lengthening(self, mean: float) -> float:
        """Return the least factor on the lengths and the mean that leaves nothing negative."""

        def excess(factor: float) -> float:
            longer = replace(self.fibrils, length=self.fibrils.length * factor)
            scaled = replace(self, fibrils=longer, own=self.own / np.sqrt(factor))
            return float(scaled._at(self.lag.max()).mean() / (factor * mean) - 1)

        # No fibril lengthens by less than c f, so the linear factor is enough.
        linear = np.mean((self.lag.max() - self.lag) / self.fibrils.strength) / mean
        return float(brentq(excess, 0.99, 1.01 * linear))

    def _at(self, separation: float) -> Floats:
        """Return the compliances with which each fibril reaches its strength at a separation."""
        fibrils, gap = self.fibrils, separation - self.lag
        room = np.maximum(gap, 0)
        if self.vary == "length":  # The stretch is then fixed.
            found = fibrils.compliance * room / elongation(fibrils, fibrils.strength)
        elif self.vary == "modulus":
            s = 1 + room / fibrils.length
            found = room * (s * s + s + 1) / (3 * s * s * fibrils.strength)
        else:
            found = self._with_self_terms(room)
        return np.where(gap > 0, found, gap / fibrils.strength)

    def _with_self_terms(self, room: Floats) -> Floats:
        """Solve elongation + own sqrt(c) = room. It is convex in sqrt(c): Newton cannot fail."""
        strength, length, own = self.fibrils.strength, self.fibrils.length, self.own
        root = np.sqrt(room / strength)
        for _ in range(_MAX_STEPS):
            stretched, tangent = self.fibrils.material.spring(root**2, length, strength)
            error = stretched + own * root - room
            if (abs(error) <= 1e-14 * room).all():
                return root**2
            slope = 2 * strength * tangent + own * root  # Times the root, which may be zero.
            root = root - np.divide(error * root, slope, out=np.zeros_like(root), where=room > 0)
        raise SolverError("the 'optimal' grading by radius did not converge")
