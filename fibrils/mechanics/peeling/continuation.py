"""The equilibria of one grid as its attached area shrinks: all the way, or only near the peak."""

from dataclasses import dataclass, field, replace

import numpy as np

from fibrils.mechanics.peeling.cohesive import CohesiveBed, State
from fibrils.mechanics.peeling.grid import Grid

# A step releases at most this share of the area that the path starts with, and this share of what
# is left. Halving both moves the work of the tests' beds by less than their grids do.
_STEP, _LATE_STEP = 1 / 32, 0.2
# The force along a whole path is settled to this share of the peak, and to this share in a snap,
# whose states are passed through and never seen.
_ALONG, _IN_SNAP = 1e-3, 1e-2
# A path from the onset starts by releasing this share of one patch, and goes on by this factor.
# It ends when the force is this share below its peak, which is more than a row's ripple.
_FIRST_RELEASE, _GROWTH, _FALLEN = 0.25, 2.5, 0.003
# Fingers must cross this share of a grid's lines, which the steps of an outline do not.
_FINGERED = 0.05
# The steps next to the peak are halved at most this often.
_HALVINGS = 6


@dataclass(eq=False)
class Path:
    """A bed's states, in order of falling area."""

    bed: CohesiveBed
    states: list[State] = field(default_factory=list)

    @property
    def peak(self) -> State:
        return max(self.states, key=lambda state: state.force)

    @property
    def released(self) -> float:
        """The share of the area that has let go at the peak."""
        return 1 - self.peak.area / self.bed.area

    def has_fingers(self) -> bool:
        """Return whether the front has broken into fingers by the time of the peak.

        A line of the grid then crosses two gaps that the bed did not have. A cavity makes only one.
        """
        grid = self.bed.grid
        holds = self.bed.areas > 0.5 * grid.cell
        before, after = (
            np.pad(grid.image(mask.astype(float)) > 0, 1).astype(int)
            for mask in (holds, holds & (self.peak.damage < 0.5))
        )
        for axis in (0, 1):
            old, new = ((np.diff(image, axis=axis) > 0).sum(axis) for image in (before, after))
            if np.mean(new >= old + 2) > _FINGERED:
                return True
        return False

    def shed(self) -> float:
        """Return the force that the release up to the peak has cost, at the peak's separation.

        The path must start intact. A peak within the first patch counts as one at its end.
        """
        intact, area = self.states[0], min(self.peak.area, self.bed.area - self.bed.areas.max())
        state = min(self.states[1:] or self.states, key=lambda state: abs(state.area - area))
        line = intact.force + (state.separation - intact.separation) * float(intact.rates.sum())
        return abs(line - state.force)

    def near_peak(self, margin: float) -> tuple[State, State]:
        """Return the states just before and after all whose force is within this share of it."""
        least = self.peak.force - margin * abs(self.peak.force)
        near = [i for i, state in enumerate(self.states) if state.force >= least]
        return self.states[max(near[0] - 1, 0)], self.states[
            min(near[-1] + 1, len(self.states) - 1)
        ]

    def guess(self, area: float) -> State:
        """Return a state for this area, by a line through the nearest two."""
        if len(self.states) == 1:
            return self.states[0]
        i = min(max(sum(state.area > area for state in self.states), 1), len(self.states) - 1)
        a, b = self.states[i - 1 : i + 1]
        t = min(max((a.area - area) / (a.area - b.area), -1.0), 2.0)
        return replace(
            b,
            separation=a.separation + t * (b.separation - a.separation),
            damage=np.clip(a.damage + t * (b.damage - a.damage), 0, 1),
            forces=a.forces + t * (b.forces - a.forces),
            # A front that starts between two states may start later on another grid.
            seeds=a.seeds & (a.damage > 0),
        )

    def near(self, area: float, within: float, accuracy: float) -> State:
        """Return a state whose area is close to this one, and settle one if there is none."""
        state = min(self.states, key=lambda state: abs(state.area - area))
        return state if abs(state.area - area) <= within else self.add(area, accuracy)

    def add(self, area: float, accuracy: float, guide: "Path | None" = None) -> State:
        """Settle the state with this area, from a guess by this path or a coarser one."""
        bed, place = self.bed, sum(state.area > area for state in self.states)
        if area >= bed.area:
            state = bed.intact()
        else:
            before = self.states[place - 1] if place else None
            guess = _carried_over(guide, bed, area) if guide else self.guess(area)
            scale = max(self.peak.force, 0.0) if self.states else 0.0
            state = bed.settle(area, before, guess, accuracy, scale)
        self.states.insert(place, state)
        return state


def whole_path(bed: CohesiveBed, start: float = np.inf, guide: Path | None = None) -> Path:
    """Follow a bed to its last patch, from the intact state or from this area of a guide's."""
    path = Path(bed)
    state = path.add(min(start, bed.area), _ALONG, guide)
    longest, reached = _STEP * state.area, state.separation
    # The first steps are short, since a peak at the rim has released only part of one row.
    step, last = longest / 8, 0.2 * float(bed.areas.max())
    while state.area > last:
        snapping = state.separation < reached and state.force < 0.7 * path.peak.force
        pace = 2 if snapping else 1
        step = min(1.6 * step, pace * longest, pace * _LATE_STEP * state.area)
        state = path.add(state.area - step, _IN_SNAP if snapping else _ALONG)
        reached = max(reached, state.separation)
    return path


def onset_path(bed: CohesiveBed, most: float, least: float, accuracy: float) -> Path | None:
    """Return a bed's path to its first peak above the force `least`, or else to its highest.

    It is None if the force is still rising when the share `most` of the area has let go.
    """
    path, released = Path(bed), _FIRST_RELEASE * float(bed.areas.max())
    path.add(bed.area, accuracy)
    while released < _GROWTH * most * bed.area:
        state = path.add(bed.area - released, 3 * accuracy)
        has_fallen = state.force < path.peak.force - _FALLEN * abs(path.peak.force)
        if has_fallen and released > bed.areas.max() and path.peak.force > least:
            break
        released *= _GROWTH
    return None if path.peak is path.states[-1] else bracket_peak(path, accuracy)


def path_near_peak(bed: CohesiveBed, guide: Path, margin: float, accuracy: float) -> Path:
    """Return a bed's states where a coarser path's force is within `margin` of its peak."""
    before, after = guide.near_peak(margin)
    top = guide.peak.area * min(bed.area / guide.bed.area, 1.0)
    top = min(top, 0.999 * bed.area)
    most, least = min(before.area, bed.area), min(after.area, top)
    areas = {top, *np.linspace(max(most, top), top, 3), *np.linspace(top, least, 3)}
    path = Path(bed)
    for area in sorted(areas, reverse=True):
        if not path.states or area < (1 - 1e-6) * path.states[-1].area:
            path.add(area, 3 * accuracy, guide)
    return bracket_peak(path, accuracy)


def bracket_peak(path: Path, accuracy: float) -> Path:
    """Add states until the peak lies between two whose forces are close to it."""
    states, bed = path.states, path.bed
    for _ in range(3 * _HALVINGS):
        span = max(states[0].area - states[-1].area, 0.01 * states[0].area) / 2
        if path.peak is states[0] and states[0].area < bed.area:
            path.add(min(states[0].area + span, bed.area), accuracy)
        elif path.peak is states[-1] and states[-1].area > bed.areas.max():
            path.add(max(states[-1].area - span, states[-1].area / 2), accuracy)
        else:
            break
    settled = set[State]()
    for _ in range(2 * _HALVINGS):
        peak = path.peak
        i = states.index(peak)
        if peak not in settled and peak.area < bed.area:
            states[i] = bed.settle(peak.area, states[i - 1] if i else None, peak, accuracy, 0.0)
            settled.add(states[i])
            continue
        room, area = _room(states, i)
        if room <= 3 * accuracy * abs(peak.force):
            break
        settled.add(path.add(area, accuracy))
    peak = path.peak
    i = states.index(peak)
    states[i] = replace(peak, drift=peak.drift + _room(states, i)[0] / 2)
    return path


def peak_on(grid: Grid, path: Path, accuracy: float) -> float:
    """Return the force at the area of a path's peak, for the same patches on another backing."""
    old, peak = path.bed.grid, path.peak
    bed = CohesiveBed(grid, grid.taken_from(old, path.bed.areas / old.cell))
    if peak.area >= path.bed.area:
        return bed.intact().force
    return bed.settle(peak.area, None, _carried_over(path, bed, peak.area), accuracy, 0.0).force


def _room(states: list[State], i: int) -> tuple[float, float]:
    """Return how far a concave curve could rise above its highest state, and where to look."""
    if i in (0, len(states) - 1):
        other = states[1 if i == 0 else i - 1] if len(states) > 1 else states[i]
        return (states[i].force - other.force) / 2, (states[i].area + other.area) / 2
    a, b, c = states[i - 1 : i + 2]
    ratio = (a.area - b.area) / (b.area - c.area)
    before, after = (b.force - c.force) * ratio, (b.force - a.force) / ratio
    # A parabola rises by at most a quarter of what the chords allow, and a kink by about half.
    return max(before, after) / 2, (b.area + (a if before > after else c).area) / 2


def _carried_over(guide: Path, bed: CohesiveBed, area: float) -> State:
    """Return a guide's state on another grid, as a first guess."""
    state, old, new = guide.guess(area), guide.bed.grid, bed.grid
    damage = new.taken_from(old, np.where(guide.bed.areas > 0, state.damage, 0.0))
    forces, rates = (
        new.taken_from(old, values / old.cell) * bed.areas for values in (state.forces, state.rates)
    )
    seeds = (new.taken_from(old, state.seeds.astype(float)) > 0) & (damage > 0)
    return replace(state, damage=damage, forces=forces, rates=rates, seeds=seeds)
