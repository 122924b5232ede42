"""The curve and the front of a whole detachment, from the paths on its windows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fibrils.mechanics.peeling.cohesive import State
from fibrils.mechanics.peeling.continuation import Path
from fibrils.mechanics.response import Front
from fibrils.runtime.types import Floats, Mask


@dataclass(frozen=True, kw_only=True)
class Landmarks:
    """What is known more accurately than one grid gives it, all without the machine.

    `first` and `peak` are rows of separation, force and attached area.
    """

    stiffness: float
    first: tuple[float, float, float]
    peak: tuple[float, float, float]


class Detachment:
    """The paths on ever smaller windows, joined into one that passes through the landmarks.

    Where the crosshead would have to turn back to follow the equilibria, the bed snaps: the force
    drops at a fixed separation, to the next equilibrium that lies further on.
    """

    def __init__(self, paths: list[Path], marks: Landmarks, machine_stiffness: float) -> None:
        self._paths, self._marks = paths, marks
        self._rows = _through(marks, _joined(paths), paths[-1].peak)
        self._rows[:, 0] += self._rows[:, 1] / machine_stiffness
        self._peak_separation = marks.peak[0] + marks.peak[1] / machine_stiffness

    def curve(self) -> Floats:
        """Return the rows that the crosshead sees, from the first detachment on."""
        rows, reached = [self._rows[0]], self._rows[0, 0]
        for before, row in zip(self._rows, self._rows[1:], strict=False):
            if row[0] > reached:
                if (before != rows[-1]).any():
                    rows.append(
                        before + (reached - before[0]) / (row[0] - before[0]) * (row - before)
                    )
                    rows[-1][0] = reached
                rows.append(row)
                reached = row[0]
        if rows[-1][2] > 0:
            rows.append(np.array([reached, 0.0, 0.0]))
        return np.array(rows)

    def lost_in_snaps(self) -> float:
        """Return the area between the curve that is seen and the equilibria that it passes by."""
        return work_along(self.curve()) - work_along(self._rows)

    def release(self, x: Floats, y: Floats) -> Floats:
        """Return the separation at which each point lets go."""
        area = np.full(len(x), self._rows[0, 2])
        for path in self._paths:
            grid = path.bed.grid
            found = grid.at(_area_at_release(path), x, y)
            later = grid.covers(x, y) & (found < path.states[0].area * (1 - 1e-9))
            area[later] = found[later]
        reached = np.maximum.accumulate(self._rows[:, 0])
        return np.interp(-area, -self._rows[:, 2], reached)

    def grid(self) -> tuple[Floats, Floats]:
        """Return coordinates that are as fine as the patches of each window."""
        x = y = np.empty(0)
        for grid in (path.bed.grid for path in self._paths):
            x, y = (
                np.union1d(old[(old < low) | (old > high)], new)
                for old, new, (low, high) in zip((x, y), (grid.x, grid.y), grid.window, strict=True)
            )
        return x, y

    def front(self, attached: Callable[[Floats, Floats], Mask], whole_area: float) -> Front:
        """Return the front, on the points for which `attached` is true."""
        x, y = self.grid()
        points = [values.ravel() for values in np.meshgrid(x, y, indexing="ij")]
        release = np.where(attached(*points), self.release(*points), np.nan)
        return Front(
            x=x,
            y=y,
            release=release.reshape(len(x), len(y)),
            peak_separation=self._peak_separation,
            attached_at_peak=min(self._marks.peak[2] / whole_area, 1.0),
        )


def work_along(rows: Floats) -> float:
    """Return the work along straight lines between rows of separation and force."""
    return float(np.trapezoid(rows[:, 1], rows[:, 0]))


def _joined(paths: list[Path]) -> Floats:
    """Return each path's rows until the next takes over, and last a row with nothing attached."""
    ends = [path.states[0].area for path in paths[1:]] + [0.0]
    rows = [
        (state.separation, state.force, state.area)
        for path, end in zip(paths, ends, strict=True)
        for state in path.states
        if state.area > end
    ]
    return np.array([*rows, (paths[-1].bed.last_separation(paths[-1].states[-1]), 0.0, 0.0)])


def _through(marks: Landmarks, rows: Floats, own_peak: State) -> Floats:
    """Return the rows, made to start at the first detachment and to peak at the pull-off."""
    first, peak = np.array(marks.first), np.array(marks.peak)
    separation, force, area = rows.T
    if 0 < own_peak.force < peak[1]:
        # Patches round a peak off. The fourth power restores it and leaves the flanks alone.
        force += (peak[1] - own_peak.force) * np.clip(force / own_peak.force, 0, 1) ** 4
    np.minimum(force, peak[1], out=force)
    rising = (area > peak[2]) & (area < first[2]) & (separation > first[0]) & (separation < peak[0])
    # No release raises the force above the line of the intact bed.
    line = first[1] + marks.stiffness * (separation - first[0])
    force[rising] = np.minimum(force, line)[rising]
    top = [peak] if peak[1] > first[1] else []
    return np.vstack([first, rows[rising], *top, rows[area < peak[2]]])


def _area_at_release(path: Path) -> Floats:
    """Return the mean of the attached area while each patch lets go."""
    areas = np.array([*(state.area for state in path.states), 0.0])
    damage = np.array([*(state.damage for state in path.states), np.ones(len(path.bed.grid))])
    damage = np.maximum.accumulate(damage)
    found = areas[0] * damage[0] + (areas[1:] + areas[:-1]) / 2 @ np.diff(damage, axis=0)
    return np.where(path.bed.areas > 0, found, areas[0])
