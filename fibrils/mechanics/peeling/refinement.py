"""One test of a bed on ever finer grids, and the limits to which they tend."""

import math

import numpy as np

from fibrils.mechanics.peeling.approach import (
    STEPS,
    Approach,
    Reversal,
    contact_window,
    is_round,
    press,
    reversal,
)
from fibrils.mechanics.peeling.cohesive import CohesiveBed
from fibrils.mechanics.peeling.continuation import (
    Path,
    bracket_peak,
    onset_path,
    path_near_peak,
    peak_on,
    whole_path,
)
from fibrils.mechanics.peeling.extrapolation import Limit, limit, smooth_limit
from fibrils.mechanics.peeling.grid import Grid
from fibrils.mechanics.peeling.patches import Window
from fibrils.mechanics.peeling.smooth_peak import SmoothPeak, smooth_peak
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
# A peak is the first detachment itself if less than the first share of the area has let go, which
# is a small part of one patch. It may be lower by the second, which is a 3D mesh's usual error.
_UNRELEASED, _EARLY = 1e-5, 3e-3
# A peak belongs to the onset if less than this share of the area has let go. It is followed beside
# a later peak if it has this share of that one's force, since the curve's grid is up to 15% out.
_ONSET, _RIVAL = 0.03, 0.85
# A peak within this many patches of the start is a cusp, which only the onset's short steps find.
_FEW = 2
# The onset's peak was seen to fall by less than this share from one grid to the next.
_ONSET_DROP = 5e-3
# The onset's peak tops the first detachment by at most this multiple of the force that is shed. It
# is twice what a corner gives, if the load that moves the front is linear in its advance.
_OF_SHED = 2.0
# Fingers can grow in several patterns, and finer grids inherit the coarse one's. The pull-off of a
# disc on a thin layer moved by 0.7% either way, as its tilt was turned against the grid.
_OF_FINGERS = 8e-3
# Coarser grids than this may agree by chance on a front with fingers.
_RESOLVES_FINGERS = 128


class GridSequence:
    """The approach and the peak on each grid so far, by its number of patches a side.

    `first` is the accurate first detachment of the whole bed. It is dropped if the preload
    attaches only a part.
    """

    def __init__(
        self, grids: Grids, preload: float | None, first: Response | None, accuracy: float
    ) -> None:
        self.grids, self.preload, self.first, self._accuracy = grids, preload, first, accuracy
        self.pressed: dict[int, Approach] = {}
        self.reversals: dict[int, Reversal] = {}
        self.paths: dict[int, Path] = {}
        self.onsets: dict[int, Path] = {}
        self.smooth: dict[int, SmoothPeak] = {}
        self.chains: dict[int, list[Path]] = {}
        self.outer = grids.whole if preload is None else contact_window(grids, preload, SURVEY)
        self._zooms: list[tuple[Window, float]] = []
        self._peaks_at_onset = self._onset_rivals = False

    @property
    def window(self) -> Window:
        """The window in which the peak is sought."""
        return self._zooms[-1][0] if self._zooms else self.outer

    @property
    def floor(self) -> float:
        """The relative error of the finest grid's backing, which no comparison of grids shows."""
        return self.grids.level(self.window, max(self.paths or self.reversals or [CURVE])).floor

    def press(self, n: int) -> None:
        """Follow the approach on a grid, and find the first detachment there."""
        grid = self.grids.get(self.outer, n)
        if self.preload is None:
            if self.first is None:
                ones = np.ones(len(grid))
                rows = np.empty((0, 3))
                whole = Approach(grid=grid, overlap=ones, rows=rows, step=ones, pulled=False)
                self.pressed[n], self.reversals[n] = whole, reversal(whole, 0.0)
            return
        guide = self.pressed[max(self.pressed)] if self.pressed else None
        pulled = any(pressed.pulled for pressed in self.pressed.values())
        steps = STEPS if pulled or n in (SURVEY, CURVE) else 1
        self.pressed[n] = press(grid, self.preload, steps, guide)
        self.reversals[n] = reversal(self.pressed[n], self.preload)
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
            self.chains[n], self.paths[n] = paths, bracket_peak(paths[-1], self._accuracy)
        if self.first and not self._peaks_at_first():
            self._survey_onset(self.first.first_detachment_force)

    def _survey_onset(self, first: float) -> None:
        """Decide whether the onset has a peak of its own, which coarse grids put far too low."""
        whole, path = self.chains[CURVE][0], self.paths[CURVE]
        early = [s.force for s in whole.states if s.area > (1 - _ONSET) * whole.bed.area]
        if not self._zooms and path.released < _ONSET:
            self._peaks_at_onset = path.peak.force < first or path.released < _FEW / CURVE**2
        elif first > path.peak.force or early[-1] < max(early):
            self._onset_rivals = max(first, *early) > _RIVAL * path.peak.force
        for n in (SURVEY, CURVE):
            self._follow_onset(n)

    def _follow_onset(self, n: int) -> None:
        if not (self._peaks_at_onset or self._onset_rivals):
            return
        # A corner that this grid is the first to resolve may add a lower peak before the known one.
        coarser = [m for m in self.onsets if m < n]
        least = (1 - _ONSET_DROP) * self.onsets[max(coarser)].peak.force if coarser else -math.inf
        if path := onset_path(self._bed(self.outer, n), _ONSET, least, self._accuracy):
            self.onsets[n] = path

    def refine(self, n: int) -> None:
        """Find the peak on one more grid."""
        self.press(n)
        self._follow_onset(n)
        if self._peaks_at_onset and n in self.onsets:
            self.paths[n] = self.onsets[n]
            return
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
        return limit({n: found.stiffness for n, found in self.reversals.items()})

    def first_force(self) -> Limit:
        if self.first:
            return Limit(self.first.first_detachment_force, 0.0)
        finest = max(self.reversals)
        found = limit({n: each.first_force for n, each in self.reversals.items()})
        if is_round(self.pressed[finest]) and not self.pressed[finest].is_whole:
            return found
        # The stress is steepest at the outline, and was seen to converge as slowly as sqrt(h).
        return Limit(
            found.value, found.error + 2 * abs(found.value - self.reversals[finest].first_force)
        )

    def adhesion(self) -> Limit:
        """Return the work of adhesion, s^2 / 2k, summed over the part that the preload attaches."""
        bed, found = self.grids.bed, {}
        for n, each in self.reversals.items():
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
        if (gap := self._gap_if_sudden()) < found.error:
            return Limit(first.value, gap)
        if first.error > found.error:
            # The peak on the patches does not rest on a first detachment that is less certain.
            return Limit(min(found.value, most), found.error)
        value, low = found.value, max(found.value - found.error, first.value - first.error)
        high = _highest(found, first)
        if onset := self._onset_peak():
            later = -math.inf if self._peaks_at_onset else found.value + found.error
            value, high = max(value, onset.value), max(later, onset.value + onset.error)
        high = min(high, most, first.value + first.error + self._room_above_first())
        value = max(min(value, high), first.value)
        return Limit(value, max(high - value, value - low, 0.0))

    def _onset_peak(self) -> Limit | None:
        """Return the peak that follows the first detachment closely, if the grids follow one.

        Patches start to let go too early, so theirs may stay below the first detachment on every
        grid. The true peak then comes no later than theirs, and tops the first detachment by about
        the force that was shed on the way: half of it at a smooth rim, and all at a corner.
        """
        if max(self.paths) not in self.onsets:
            return None
        first, path = self.first_force(), self.onsets[max(self.paths)]
        found = limit({n: each.peak.force for n, each in self.onsets.items()})
        found = Limit(found.value, found.error + 2 * path.peak.drift)
        value, high = max(found.value, first.value), _highest(found, first)
        if path.peak.force <= first.value and len(self.onsets) >= 4:
            high = min(high, 2 * value - first.value + _OF_SHED * path.shed())
        return Limit(value, high - value)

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
        if path.has_fingers():
            # A fit amplifies the patterns of coarse grids, so the finest three may say more alone.
            last = limit({n: self.paths[n].peak.force for n in sorted(self.paths)[-3:]})
            if max(self.paths) >= _RESOLVES_FINGERS and last.error + path.peak.drift < found.error:
                found = Limit(last.value, last.error + path.peak.drift)
            found = Limit(found.value, max(found.error, _OF_FINGERS * abs(found.value)))
        if self._zooms and path.peak.area > self._zooms[-1][1]:
            # The window may have cut the peak off.
            return Limit(found.value, found.error + _ZOOM_MARGIN * abs(found.value))
        return found

    def _gap_if_sudden(self) -> float:
        """Return the two finest peaks' gap to the first detachment, if both come with all attached.

        Near a pad's free side the stress is greatest within the bed, where it lets go at once.
        Coarse grids start at the rim instead, far too early, so no fit through them has a meaning.
        """
        finest = [self.paths[n] for n in sorted(self.paths)[-2:] if n > CURVE]
        if self._zooms or self.first is None or len(finest) < 2:
            return math.inf
        first = self.first.first_detachment_force
        for path in finest:
            # A peak below the first detachment is a rim's early start, which may hide a later one.
            is_early = path.peak.force < (1 - _EARLY) * first
            if is_early or path.peak.area < (1 - _UNRELEASED) * path.bed.area:
                return math.inf
        return max(abs(path.peak.force - first) for path in finest)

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
            pressed, own = self.pressed[SURVEY], self.reversals[SURVEY]
            other = Grid(self.grids.bed, self.outer, pressed.grid.patches, witness)
            found = reversal(pressed, self.preload or 0.0, other)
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


def _highest(found: Limit, first: Limit) -> float:
    """Return a bound on a peak. One below the first detachment may hide as much above that."""
    return max(found.value + found.error, 2 * first.value - found.value + first.error)
