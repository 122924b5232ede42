"""Equal load sharing among fibrils of any rising law, when all reach their strength."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from fibrils.laws.roots import rising_root
from fibrils.mechanics.springs import elongation
from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils

# The separation is found to this share of its bracket. That is far inside the tolerance of a tie,
# so all fibrils let go together.
_ROOT_TOLERANCE = 1e-15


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
        even = self.fibrils.with_compliance(np.full(len(self.lag), mean), self.vary)
        # This far beyond the greatest lag, every compliance exceeds the mean.
        enough = (elongation(even, even.strength) + self.own * np.sqrt(mean)).max()
        low, high = self.lag.min(), self.lag.max() + 1.01 * enough
        tolerance = _ROOT_TOLERANCE * (high - low)
        return self._at(brentq(lambda s: self._at(s).mean() / mean - 1, low, high, xtol=tolerance))

    def least_lengthening(self, mean: float) -> float:
        """Return the least factor on the lengths and the mean that leaves nothing negative."""

        def excess(factor: float) -> float:
            longer = replace(self.fibrils, length=self.fibrils.length * factor)
            scaled = replace(self, fibrils=longer, own=self.own / np.sqrt(factor))
            return float(scaled._at(self.lag.max()).mean() / (factor * mean) - 1)

        enough = 2.0
        while excess(enough) > 0:  # It falls towards -1 as the fibrils lengthen.
            enough *= 2
        return float(brentq(excess, 0.99, enough))

    def _at(self, separation: float) -> Floats:
        """Return the compliances with which each fibril reaches its strength at a separation."""
        fibrils, gap = self.fibrils, separation - self.lag
        room = np.maximum(gap, 0)
        if self.vary == "length":  # The stretch is then fixed.
            found = fibrils.compliance * room / elongation(fibrils, fibrils.strength)
        else:
            stress = fibrils.material.stress(room / fibrils.length)
            found = fibrils.length * stress / fibrils.strength
            if self.vary == "radius":
                found = self._with_self_terms(room, found)
        return np.where(gap > 0, found, gap / fibrils.strength)

    def _with_self_terms(self, room: Floats, without: Floats) -> Floats:
        """Solve elongation + own sqrt(c) = room, given the greater c `without` the self terms."""
        law, length, strength = self.fibrils.material, self.fibrils.length, self.fibrils.strength
        # With no room the root is zero from the start, where the rate must not be.
        own = np.where(room > 0, self.own, 1.0)

        def excess(root: Floats) -> tuple[Floats, Floats]:
            strain, slope = law.strain(root**2 * strength / length)
            return length * strain + own * root - room, 2 * root * strength * slope + own

        most = np.sqrt(without)
        return rising_root(excess, most, np.zeros_like(most), most) ** 2
