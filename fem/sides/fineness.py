"""How finely a pad's sides are resolved. Every choice tightens with the degree."""

import math
from dataclasses import dataclass

import numpy as np

from fem.sides.lines import Line, geometric, sample_harmonics
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.case import Backing

# A free side on a bonded base is singular, at worst as r^-0.405, so the error in energy goes as
# the smallest cell to the power 1.19. One layer of this ratio gains as much as one degree.
_FOOT_RATIO = 5.0


@dataclass(frozen=True, kw_only=True)
class Fineness:
    """The sections of one pad.

    `gap` is the least distance from a fibril's rim to a side, and `width` the pad's least half
    width. `scale` multiplies the cells' sizes and the shortest wavelength.
    """

    backing: Backing
    gap: float
    width: float
    degree: int
    scale: float = 1.0

    def across(self, length: float) -> Line:
        """Return the grid that runs from a side, at 0, for `length`."""
        first, depth = min(self._top, self._foot), self.backing.thickness
        ends = [first]
        while ends[-1] < length:
            s = ends[-1]
            # What a side does fades over a thickness, and each fibril feels it point by point.
            fading = max(0.5 * depth, 0.25 * s) if s < 12 * depth else math.inf
            ends.append(s + self.scale * min(1.3 * s, fading, length / 3))
        # The last cell overshoots, which all of them share.
        shrink = (length / ends[-1]) ** np.linspace(0, 1, len(ends))
        return Line(np.concatenate([[0.0], self._layers(first), ends * shrink]), self.degree)

    def beyond(self, length: float) -> Floats:
        """Return the ends of cells that run outwards from a side. No fibril stands on them."""
        first = min(self._top, self._foot)
        return np.append(self._layers(first), geometric(first, length, 1 + 1.7 * self.scale))

    @property
    def down(self) -> Line:
        """The grid from the base, at minus the thickness, to the top."""
        depth, growth = self.backing.thickness, 1 + 1.7 * self.scale
        if self.backing.base == "sliding":
            return Line(np.append(-geometric(self._top, depth, growth)[::-1], 0), self.degree)
        middle = geometric(self._foot, depth / 2, growth)[:-1]
        lower = np.concatenate([[0.0], self._layers(self._foot), middle])
        upper = -geometric(self._top, depth / 2, growth)[::-1]
        return Line(np.concatenate([lower - depth, upper, [0.0]]), self.degree)

    def harmonics(self, fundamental: float) -> Ints:
        """Return the multiples of a wavenumber that a side's series keeps."""
        # A disc's share in wavenumber k falls as exp(-2 k gap) / k^3.
        highest = (self.degree + 0.5) / (self.gap + 0.6) / fundamental
        least = 5 * 1.5**self.degree * max(1.0, math.pi / (2 * self.width * fundamental))
        return np.arange(2 * math.ceil(max(highest, least) / (2 * self.scale)) + 2)

    def sample(self, harmonics: Ints) -> tuple[Ints, Floats]:
        """Return the harmonics to solve, and the matrix that interpolates the rest."""
        return sample_harmonics(harmonics, 1 + 1.5 / self.degree, max(6, 2 * self.degree - 2))

    @property
    def _top(self) -> float:
        size = min(0.7 * (self.gap + 0.3), self.backing.thickness / 2, self.width / 3)
        return min(self.scale * size, self.width / 2)

    @property
    def _foot(self) -> float:
        return min(self.scale, 1.0) * min(self.backing.thickness, self.width) / 2

    def _layers(self, size: float) -> Floats:
        """Return the ends of the thin cells at the foot, up to a cell of `size`."""
        if self.backing.base == "sliding":
            return np.empty(0)
        return geometric(self._foot / _FOOT_RATIO**self.degree, size, _FOOT_RATIO)[:-1]
