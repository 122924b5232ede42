"""The windows over which a bed is cut into patches, and the grids that they get."""

import math

import numpy as np

from fibrils.mechanics.bed import Bed
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level
from fibrils.mechanics.peeling.grid import Grid
from fibrils.mechanics.peeling.patches import PatchBacking, Patches, Window, cut_into_patches
from fibrils.runtime.types import Mask
from fibrils.specimen.outlines import Circle, Polygon

# The numbers of patches along and across a window, over their geometric mean. Each gives whole
# numbers on every grid, so that all the grids of a window have patches of one shape.
_STRETCHES = ((1.0, 1.0), (1.5, 0.75), (2.0, 0.5), (4.0, 0.5), (6.0, 0.25))


class Grids:
    """Cuts a bed's windows into patches, each grid only once."""

    def __init__(self, bed: Bed, backing: PatchBacking) -> None:
        self.bed, self._backing = bed, backing
        self._made: dict[tuple[Window, int], tuple[Grid, Level[Compliance]]] = {}
        if isinstance(bed.outline, Polygon):
            low, high = bed.outline.vertices.min(axis=0), bed.outline.vertices.max(axis=0)
        else:
            low, high = -np.array(bed.outline.half_widths), np.array(bed.outline.half_widths)
        self.whole: Window = (float(low[0]), float(high[0])), (float(low[1]), float(high[1]))

    def get(self, window: Window, n: int) -> Grid:
        """Return the grid of about n by n patches over a window."""
        if (window, n) not in self._made:
            patches = self._cut(window, n)
            level = self._backing(patches)
            self._made[window, n] = Grid(self.bed, window, patches, level.value), level
        return self._made[window, n][0]

    def level(self, window: Window, n: int) -> Level[Compliance]:
        """Return the backing of that grid, with its witnesses."""
        self.get(window, n)
        return self._made[window, n][1]

    def around(self, grid: Grid, chosen: Mask, spare: float) -> Window:
        """Return the window that holds these patches and some to spare, within the bed."""
        image = grid.image(chosen.astype(float)) > 0
        spans = []
        for axis, centres in enumerate((grid.x, grid.y)):
            held, margin = (
                centres[image.any(axis=1 - axis)],
                (0.5 + spare) * grid.patches.size[axis],
            )
            low, high = self.whole[axis]
            spans.append((max(low, float(held[0] - margin)), min(high, float(held[-1] + margin))))
        return spans[0], spans[1]

    def _cut(self, window: Window, n: int) -> Patches:
        """Cut patches that are nearly square, or else short in the direction of a tilt."""
        sides = [high - low for low, high in window]
        long = int(sides[1] > sides[0] * (1 + 1e-9))
        aspect = sides[long] / sides[1 - long]
        if abs(self.bed.slope[1 - long]) > 2 * abs(self.bed.slope[long]):
            aspect = min(math.sqrt(aspect), 4.0)
        # The odd factor keeps a round aspect ratio from lying just between two stretches.
        along, across = min(_STRETCHES, key=lambda s: abs(math.log(s[0] / s[1] / aspect * 1.01)))
        counts = round(n * along), round(n * across)
        return cut_into_patches(self.bed.outline, window, (counts[long], counts[1 - long]))


def shrinkage(inner: Window, outer: Window) -> float:
    """Return the lesser ratio of two windows' sides."""
    return min((b - a) / (d - c) for (a, b), (c, d) in zip(inner, outer, strict=True))


def is_axisymmetric(bed: Bed) -> bool:
    """Return whether the outline, the springs and the gap all depend on the radius alone."""
    return isinstance(bed.outline, Circle) and bed.axisymmetric and not any(bed.slope)
