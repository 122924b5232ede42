"""How finely a pad's sides are resolved. Every choice tightens with the degree."""

import math
from dataclasses import dataclass

import numpy as np

from fem.lengths import decay_length
from fem.sides.depth_grid import FOOT_RATIO, DepthGrid
from fem.sides.lines import Line, geometric, sample_harmonics
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.case import Backing

# While the side is felt, a cell's width is this share of its distance from it, in a layer and in a
# stack. A stack's lengths span decades, each of which would take ten cells at a layer's rate.
_LAYER_RATE, _STACK_RATE = 0.25, 0.45


@dataclass(frozen=True, kw_only=True)
class SideResolution:
    """The grids and harmonics of one pad's sections.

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
        backing, (thin, first) = self.backing, self._edge
        depth = max(backing.thickness, min(backing.depth, 1.0))
        rate = _STACK_RATE if backing.is_stack else _LAYER_RATE
        ends, decayed = [first], 12 * decay_length(backing)
        while ends[-1] < length:
            s = ends[-1]
            # What a side does fades over a thickness, and each fibril feels it point by point.
            while_felt = max(0.5 * depth, rate * s) if s < decayed else math.inf
            ends.append(s + self.scale * min(1.3 * s, while_felt, length / 3))
        # The last cell overshoots, which all of them share.
        shrink = (length / ends[-1]) ** np.linspace(0, 1, len(ends))
        return Line(np.concatenate([[0.0], thin, ends * shrink]), self.degree)

    def beyond(self, length: float) -> Floats:
        """Return the ends of cells that run outwards from a side. No fibril stands on them."""
        thin, first = self._edge
        if not self.backing.is_stack:
            return np.append(thin, geometric(first, length, 1 + 1.7 * self.scale))
        # The whole surround sets how a stiff layer bends under the fibrils, so it must be finer.
        graded = geometric(first, length / 4, 1 + 0.8 * self.scale)
        return np.concatenate([thin, graded, [length / 2, length]])

    @property
    def down(self) -> Line:
        """The grid from the base, at minus the depth, to the top."""
        if self.backing.is_stack:
            return Line(self._depth_grid.breaks(), self.degree)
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

    def sample(self, harmonics: Ints, every: int = 0) -> tuple[Ints, Floats]:
        """Return the harmonics to solve, and the matrix that interpolates the rest."""
        return sample_harmonics(
            harmonics, 1 + 1.5 / self.degree, max(6, 2 * self.degree - 2), every
        )

    @property
    def _top(self) -> float:
        size = min(0.7 * (self.gap + 0.3), self.backing.depth / 2, self.width / 3)
        return min(self.scale * size, self.width / 2)

    @property
    def _depth_grid(self) -> DepthGrid:
        return DepthGrid(
            backing=self.backing,
            top=self._top,
            width=self.width,
            degree=self.degree,
            scale=self.scale,
        )

    @property
    def _edge(self) -> tuple[Floats, float]:
        """The ends of the thin cells next to a side, and that of the first cell after them."""
        if self.backing.is_stack:
            thinnest, first = self._depth_grid.sideways()
            return geometric(thinnest, first, FOOT_RATIO)[:-1], first
        first = min(self._top, self._foot)
        return self._layers(first), first

    @property
    def _foot(self) -> float:
        return min(self.scale, 1.0) * min(self.backing.thickness, self.width) / 2

    def _layers(self, size: float) -> Floats:
        """Return the ends of the thin cells at the foot, up to a cell of `size`."""
        if self.backing.base == "sliding":
            return np.empty(0)
        return geometric(self._foot / FOOT_RATIO**self.degree, size, FOOT_RATIO)[:-1]


Fineness = SideResolution  # Its name in release 0.1.0.
