"""One test of a bed on ever finer grids, and the limits to which they tend."""

import math

import numpy as np

from fibrils.mechanics.peeling.cohesive import CohesiveBed
from fibrils.mechanics.peeling.extrapolation import Limit, limit, smooth_limit
from fibrils.mechanics.peeling.grid import Grid
from fibrils.mechanics.peeling.patches import Window
from fibrils.mechanics.peeling.path import Path, path_near_peak, peak_on, sharpened, whole_path
from fibrils.mechanics.peeling.pressing import (
    STEPS,
    Pressed,
    Turn,
    contact_window,
    is_round,
    press,
    turn,
)
from fibrils.mechanics.peeling.ripple import SmoothPeak, smooth_peak
from fibrils.mechanics.peeling.windows import Grids, is_axisymmetric, shrinkage
from fibrils.mechanics.response import QUANTITIES, Response
from fibrils.runtime.errors import SolverError

SURVEY, CURVE = 16, 32
"""The patches a side of the grids that are followed to the end. The first chooses the windows."""

# A new window must hold what is attached from the time that the force is within this share of the
# peak, and this multiple of the area at the peak. The survey's peak is up to 15% out.
_ZOOM_MARGIN, _ZOOM_AREA = 0.15, 1.5
# A new window is cut if one of its sides is less than this share of the last one's.
_ZOOM_BELOW = 0.8
# Each window is mostly a quarter of the last, so these reach far below rounding.
_MAX_ZOOMS = 30


class Study:
    """The approach and the peak on each grid so far, by its number of patches a side.

    `first` is the accurate first detachment of the whole bed. It is dropped if the preload
    attaches only a part.
    """

    def __init__(
        self, grids: Grids, preload: float | None, first: Response | None, accuracy: float
    ) -> None:
        self.grids, self.preload, self.first, self._accuracy = grids, preload, first, accuracy
        self.pressed: dict[int, Pressed] = {}
        self.turns: dict[int, Turn] = {}
        self.paths: dict[int, Path] = {}
        self.smooth: dict[int, SmoothPeak] = {}
        self.chains: dict[int, list[Path]] = {}
        self.outer = grids.whole if preload is None else contact_window(grids, preload, SURVEY)
        self._zooms: list[tuple[Window, float]] = []

    @property
    def window(self) -> Window:
        """The window in which the peak is sought."""
        return self._zooms[-1][0] if self._zooms else self.outer

    @property
    def floor(self) -> float:
        """The relative error of the finest grid's backing, which no comparison of grids shows."""
        return self.grids.level(self.window, max(self.paths or self.turns or [CURVE])).floor

    def press(self, n: int) -> None:
        """Follow the approach on a grid, and find the first detachment there."""
        grid = self.grids.get(self.outer, n)
        if self.preload is None:
            if self.first is None:
                ones = np.ones(len(grid))
                rows = np.empty((0, 3))
                whole = Pressed(grid=grid, overlap=ones, rows=rows, step=ones, pulled=False)
                self.pressed[n], self.turns[n] = whole, turn(whole, 0.0)
            return
        guide = self.pressed[max(self.pressed)] if self.pressed else None
        pulled = any(pressed.pulled for pressed in self.pressed.values())
        steps = STEPS if pulled or n in (SURVEY, CURVE) else 1
        self.pressed[n] = press(grid, self.preload, steps, guide)
        self.turns[n] = turn(self.pressed[n], self.preload)
        if not self.pressed[n].is_whole or self.outer != self.grids.whole:
            self.first = None

    def survey(self) -> None:
        """Follow the two coarse grids to the end, on windows that close in on the peak."""
        chain = [whole_path(self._bed(self.outer, SURVEY))]
        for _ in range(_MAX_ZOOMS):
            path = chain[-1]
            most = max(path.near_peak(_ZOOM_MARGIN)[0].area, _ZOOM_AREA * path.peak.area)
            start = next((s for s in reversed(path.states) if s.area >= most), path.states[0])
            holds = np.isfinite(path.bed.springs(start.damage))
            window = self.grids.around(path.bed.grid, holds, 0.5)
            if shrinkage(window, path.bed.grid.window) > _ZOOM_BELOW:
                break
            self._zooms.append((window, start.area))
            chain.append(whole_path(self._bed(window, SURVEY), start.area, path))
        else:
            raise SolverError("the part of the bed that holds at the pull-off is too small to find")
        finer = [whole_path(self._bed(self.outer, CURVE))]
        for (window, area), guide in zip(self._zooms, chain[1:], strict=True):
            finer.append(whole_path(self._bed(window, CURVE), area, guide))
        for n, paths in ((SURVEY, chain), (CURVE, finer)):
            self.chains[n], self.paths[n] = paths, sharpened(paths[-1], self._accuracy)

    def refine(self, n: int) -> None:
        """Find the peak on one more grid."""
        self.press(n)
        # The guide's peak may be in the wrong place by as much as its force is still changing.
        before, guide = (self.paths[m] for m in sorted(self.paths)[-2:])
        change = abs(guide.peak.force / before.peak.force - 1)
        margin = min(max(2 * change, 2e-3), 0.1)
        self.paths[n] = path_near_peak(self._bed(self.window, n), guide, margin, self._accuracy)
        if n > SURVEY:
            self._smoothen(n)
        if SURVEY < n < CURVE:
            self._smoothen(CURVE)

    def _smoothen(self, n: int) -> None:
        """Look for a smooth peak where a coarser grid had one, or else at the highest state."""
        path = self.paths[n]
        area, last = path.peak.area, self.smooth.get(max(self.smooth, default=0))
        if last and abs(last.area / area - 1) < 0.15:
            area = last.area
        found = smooth_peak(path, area, self._accuracy)
        if found and abs(path.peak.area - found.area) > found.reach:
            # The highest state is on another hump, which must be smooth too.
            other = smooth_peak(path, path.peak.area, self._accuracy)
            found = other and max(found, other, key=lambda peak: peak.force)
        if found:
            self.smooth[n] = found

    def stiffness(self) -> Limit:
        if self.first:
            return Limit(self.first.stiffness, 0.0)
        return limit({n: found.stiffness for n, found in self.turns.items()})

    def first_force(self) -> Limit:
        if self.first:
            return Limit(self.first.first_detachment_force, 0.0)
        finest = max(self.turns)
        found = limit({n: each.first_force for n, each in self.turns.items()})
        if is_round(self.pressed[finest]) and not self.pressed[finest].is_whole:
            return found
        # The stress is steepest at the outline, and was seen to converge as slowly as sqrt(h).
        return Limit(
            found.value, found.error + 2 * abs(found.value - self.turns[finest].first_force)
        )

    def adhesion(self) -> Limit:
        """Return the work of adhesion, s^2 / 2k, summed over the part that the preload attaches."""
        bed, found = self.grids.bed, {}
        for n, each in self.turns.items():
            grid = self.pressed[n].grid
            per_area = (bed.strength / bed.cell_area) ** 2 / (2 * grid.modulus)
            found[n] = float(per_area @ (each.share * grid.cell))
        return limit(found)

    def pull_off(self) -> Limit:
        """Return the pull-off, which is at least the first detachment and at most equal sharing."""
        first, bed = self.first_force(), self.grids.bed
        if self._peaks_at_first():
            return first
        found, most = self._peak(), bed.strength / bed.cell_area * bed.outline.area
        if first.error > found.error:
            # The peak on the patches does not rest on a first detachment that is less certain.
            return Limit(min(found.value, most), found.error)
        value = max(min(found.value, most), first.value)
        # A limit below the first detachment is wrong by that much, and may hide as much above it.
        high = max(found.value + found.error, 2 * first.value - found.value + first.error)
        high = min(high, most, first.value + first.error + self._room_above_first())
        low = max(found.value - found.error, first.value - first.error)
        value = max(min(value, high), first.value)
        return Limit(value, max(high - value, value - low, 0.0))

    def _peak(self) -> Limit:
        """Return the limit of the patches' peaks: the smooth ones', where that is more certain."""
        found = limit({n: path.peak.force for n, path in self.paths.items()})
        path = self.paths[max(self.paths)]
        found = Limit(found.value, found.error + 2 * path.peak.drift)
        if len(self.smooth) >= 4 and all(n in self.smooth for n in sorted(self.paths)[-3:]):
            smooth = smooth_limit({n: peak.force for n, peak in self.smooth.items()})
            # The states and the fit leave this much, however regular the values look.
            error = smooth.error + 4 * self._accuracy * abs(smooth.value)
            apart = abs(smooth.value - found.value)
            if error < found.error:
                found = Limit(smooth.value, max(error, apart - found.error))
            else:
                found = Limit(found.value, max(found.error, apart - error))
        if self._zooms and path.peak.area > self._zooms[-1][1]:
            # The window may have cut the peak off.
            return Limit(found.value, found.error + _ZOOM_MARGIN * abs(found.value))
        return found

    def _room_above_first(self) -> float:
        """Return a bound on the pull-off's excess over the first detachment, for a round front.

        Under a sphere the force is a smooth function of the front's radius, so the excess is of
        the second order in the share released at the peak. Its factor is at most 1, from the
        rigid backing to the limit of Johnson, Kendall and Roberts.
        """
        finest, bed = max(self.paths), self.grids.bed
        round_front = is_round(self.pressed[finest]) if self.pressed else is_axisymmetric(bed)
        path, modulus = self.paths[finest], self.paths[finest].bed.grid.modulus
        uniform = np.ptp(modulus) <= 1e-9 * modulus.max()
        if self._zooms or math.isinf(bed.probe_radius) or not (round_front and uniform):
            return math.inf
        released = path.bed.area / path.peak.area - 1
        return 2 * released**2 * abs(path.peak.force) if released < 0.1 else math.inf

    def backing_errors(self) -> dict[str, float]:
        """Return how far the backing's own error may move each result, relatively."""
        level = self.grids.level(self.window, SURVEY)
        errors = dict.fromkeys(QUANTITIES, self.floor)
        for weight, witness in level.witnesses if self.paths else ():
            path = self.paths[SURVEY]
            grid = path.bed.grid
            other = Grid(grid.bed, grid.window, grid.patches, witness)
            ours, theirs = (peak_on(each, path, self._accuracy / 10) for each in (grid, other))
            errors["pull_off_force"] += weight * abs(theirs / ours - 1)
        for weight, witness in () if self.first else self.grids.level(self.outer, SURVEY).witnesses:
            pressed, own = self.pressed[SURVEY], self.turns[SURVEY]
            other = Grid(self.grids.bed, self.outer, pressed.grid.patches, witness)
            found = turn(pressed, self.preload or 0.0, other)
            errors["stiffness"] += weight * abs(found.stiffness / own.stiffness - 1)
            errors["first_detachment_force"] += weight * abs(
                found.first_force / own.first_force - 1
            )
        return errors

    def _peaks_at_first(self) -> bool:
        """Return whether the first detachment is the pull-off, with no need to extrapolate.

        A round front leaves its edge everywhere at once, so its force has one variable, the radius.
        If every grid peaks below the first detachment, after releasing an area that shrinks with
        the patches or before any whole patch has gone, then that force only falls.
        """
        bed = self.grids.bed
        if self._zooms or not (
            self.first and is_axisymmetric(bed) and math.isinf(bed.probe_radius)
        ):
            return False
        first = self.first.first_detachment_force
        coarse, fine = (self.paths[n] for n in (SURVEY, CURVE))
        if any(path.peak.force > first * (1 + self._accuracy) for path in self.paths.values()):
            return False
        released = [1 - path.peak.area / path.bed.area for path in (coarse, fine)]
        gone = (fine.peak.damage >= 1) & (fine.bed.grid.share == 1)
        return not gone.any() or released[1] < 0.65 * released[0]

    def _bed(self, window: Window, n: int) -> CohesiveBed:
        grid = self.grids.get(window, n)
        return CohesiveBed(grid, self.pressed[n].share(grid) if self.pressed else grid.share)
