"""The grid through a stack's depth. It conforms to the interfaces, and is graded to them.

An interface meets a free side in a singular edge. At worst, where one layer is rigid, that is the
foot of a bonded pad. The milder the edge, the fewer thin cells it gets.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem.sides.lines import geometric
from fibrils.runtime.types import Floats
from fibrils.specimen.backing import Backing, Layer

# A free side on a bonded base is singular, at worst as r^-0.405, so the error in energy goes as
# the smallest cell to this power.
_ORDER = 1.19

FOOT_RATIO = 5.0
"""Each thin cell is this much thinner than the last. One more then gains as much as one degree."""


@dataclass(frozen=True, kw_only=True)
class DepthGrid:
    """The cells of each layer. `top` is the size of those at the top, `width` a half width."""

    backing: Backing
    top: float
    width: float
    degree: int
    scale: float

    def breaks(self) -> Floats:
        """Return the cells' ends, from the base up to 0. Every interface is one, exactly."""
        tops = (0.0, *self.backing.interfaces)
        depths = [[top, *(top + self._inside(k, top))] for k, top in enumerate(tops)]
        return 0.0 - np.concatenate([*depths, [self.backing.depth]])[::-1]

    def sideways(self) -> tuple[float, float]:
        """Return the thinnest cell that a side needs, and the size at which thin cells end."""
        feet = [self._foot(layer) for layer in self.backing.layers]
        graded = [
            foot for foot, ends in zip(feet, self._thinnest, strict=True) if min(ends) < foot / 2
        ]
        # A plate's free edge has a boundary layer as wide as the plate is thick.
        plate = max(min(feet), min(self.top, max(feet)) / FOOT_RATIO**self.degree)
        thinnest = [
            end
            for foot, ends in zip(feet, self._thinnest, strict=True)
            for end in ends
            if end < foot / 2
        ]
        return min([plate, *thinnest]), min([self.top, max(feet), *graded])

    def _inside(self, number: int, depth: float) -> Floats:
        """Return the cells' ends inside one layer, measured from its top, which is at `depth`."""
        layer, growth = self.backing.layers[number], 1 + 1.7 * self.scale
        foot, half = self._foot(layer), layer.thickness / 2
        # What the fibrils do varies over their distance, so the grading to the top carries on.
        from_top = max(self.top, (growth - 1) * depth)
        upper, lower = self._thinnest[number]
        if math.isinf(lower) and math.isinf(upper):
            return geometric(min(from_top, self.scale * self.width), 2 * half, growth)[:-1]

        def ends(thinnest: float, first: float) -> Floats:
            thin = geometric(thinnest, min(first, half), FOOT_RATIO)[:-1]
            return np.append(thin, geometric(first, half, growth))

        return np.append(ends(upper, min(from_top, foot)), 2 * half - ends(lower, foot)[-2::-1])

    def _foot(self, layer: Layer) -> float:
        return min(self.scale, 1.0) * min(layer.thickness, self.width) / 2

    @cached_property
    def _thinnest(self) -> list[tuple[float, float]]:
        """Each layer's thinnest cell at its top and at its bottom; inf where it needs none."""
        layers = self.backing.layers
        # The top layer's compliance is the yardstick, but no less than that of a fibril's radius.
        yardstick = max(min(layers[0].thickness, self.width), 1.0) / layers[0].modulus
        above = [0.0, *map(_severity, layers[1:], layers)]
        below = [*map(_severity, layers, layers[1:]), float(self.backing.base == "bonded")]

        def thinnest(layer: Layer, severity: float) -> float:
            share = min(1.0, min(layer.thickness, self.width) / layer.modulus / yardstick)
            # The layers under the top one are farther from the fibrils, and do with a cell fewer.
            cells = self.degree - (layer is not layers[0])
            shrink = (severity * share) ** (1 / _ORDER) * FOOT_RATIO**cells
            return self._foot(layer) / shrink if shrink > 0.5 else math.inf

        return [
            (thinnest(layer, up), thinnest(layer, down))
            for layer, up, down in zip(layers, above, below, strict=True)
        ]


def _severity(own: Layer, other: Layer) -> float:
    """Return, roughly, the singular energy on one side of an interface, over that at a foot.

    It goes as the square of the mismatch. The stiffer side holds little of it, unless the softer
    is too thin to give way.
    """
    moduli = abs(own.modulus - other.modulus) / (own.modulus + other.modulus)
    mismatch = min(1.0, moduli + 2 * abs(own.poisson - other.poisson))
    side = other.modulus / own.modulus * max(1.0, own.thickness / other.thickness)
    return mismatch**2 * min(1.0, side)


Strata = DepthGrid  # Its name in release 0.1.0.
