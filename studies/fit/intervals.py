"""The 95% intervals: by profile likelihood, or from the fit linearised over wide steps.

A jump makes the misfit flat until it passes a reading, so its curvature at the best point can
mislead. The profile asks the misfit itself, with every other parameter fitted again.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from fibrils.runtime.types import Floats
from studies.fit.problem import Metric, Problem, Solution, moved

_PRIOR = 1e3  # In units of each parameter's size. It only keeps a singular matrix invertible.
_STEPS = 12  # Of least squares, at each point of a profile.
_TRIALS = 24  # Points of one profile. Growing threefold, they cross all of the bounds.
_FIRST_STEP = 0.05  # Relative: the most, where the misfit is flat and so has no curvature.
_ASTRAY = 3.0  # A rise from which a long step may have left the valley, and is tried again.
_CLOSE = 0.04  # Relative, on the square root of the rise at an end. The rest is interpolated.


@dataclass(frozen=True, eq=False)
class End:
    """The point at one end of a key's interval, and whether the data stop it there."""

    point: Floats
    is_open: bool = False


@dataclass(frozen=True, eq=False)
class Linearised:
    """The fit near its best point, as a linear map from residuals to the movable entries."""

    jacobian: Floats
    covariance: Floats

    def response(self, change: Floats) -> Floats:
        """Return how the entries move if the residuals change; a column for each change."""
        return -self.covariance @ (self.jacobian.T @ change)

    def left_of(self, change: Floats) -> Floats:
        """Return what fitting again leaves of such a change."""
        return change + self.jacobian @ self.response(change)


def linearised(problem: Problem, point: Floats, metric: Metric, central: bool) -> Linearised:
    """Return the linearised fit, whose covariance is that of independent, standard residuals."""
    jacobian = problem.jacobian(point, metric, problem.movable, central)
    sizes = problem.sizes(point)[problem.movable]
    _, singular, axes = np.linalg.svd(np.linalg.qr(jacobian * sizes, mode="r"))
    singular = np.pad(singular, (0, len(sizes) - len(singular)))
    root = sizes[:, None] * axes.T / np.hypot(singular, 1 / _PRIOR)
    return Linearised(jacobian, root @ root.T)


def linear_ends(
    problem: Problem, point: Floats, covariance: Floats, k: int, reach: float
) -> tuple[End, End]:
    """Return the points `reach` standard deviations down and up along a key."""
    (low, high), way = problem.parameters[k].bounds, _way(problem, covariance, k)
    half = reach * math.sqrt(covariance[k, k])
    down, up = (
        End(point + way * (np.clip(u, low, high) - point[k]), is_open=not low < u < high)
        for u in (point[k] - half, point[k] + half)
    )
    return down, up


def _way(problem: Problem, covariance: Floats, k: int) -> Floats:
    """Return how the best point moves for each unit of one key."""
    way = np.zeros(len(problem.movable))
    way[problem.movable] = covariance[k] / covariance[k, k]
    return way


@dataclass(frozen=True, eq=False)
class _Trial:
    """A point of a profile, `far` from the centre. Its `rise` is 1 at the interval's end."""

    far: float
    rise: float
    point: Floats


class Profiler:
    """Finds where the misfit has risen by `reach` squared. `best` is the least that it has met."""

    def __init__(
        self, problem: Problem, best: Solution, metric: Metric, covariance: Floats, reach: float
    ) -> None:
        self._problem, self._metric, self._covariance = problem, metric, covariance
        self._centre, self.best, self._reach = best, best, reach
        self._accepted = [(0.0, best.point)]

    def at(self, k: int, guess: Floats) -> Solution:
        """Return the least misfit with one key held."""
        guess = guess.copy()
        for j, parameter in enumerate(self._problem.parameters):
            guess[j] = np.clip(guess[j], *parameter.bounds)
        found = self._problem.polished(guess, self._metric, _STEPS, (k,))
        self.best = min(self.best, found, key=lambda solution: solution.misfit)
        return found

    def ends(self) -> list[tuple[End, End]]:
        """Return the lower and the upper end of each key's interval.

        Jumps can end one key's profile early. So if another's finds a good fit beyond that end,
        the first goes on from there.
        """
        sides = list(product(range(len(self._problem.parameters)), (0, 1)))
        found = {(k, side): self._end(k, side) for k, side in sides}
        for k, side in sides * 2:
            end = found[k, side]
            reached = abs(end.point[k] - self._centre.point[k])
            if not end.is_open and self._farthest(k, side).far > (1 + _CLOSE) * reached:
                found[k, side] = self._end(k, side)
        return [(found[k, 0], found[k, 1]) for k, _ in sides[::2]]

    def _farthest(self, k: int, side: int) -> _Trial:
        """Return the good fit that lies farthest out on the lower side (0) or the upper (1)."""
        sign, centre = 2 * side - 1, self._centre.point[k]
        rise, point = max(self._accepted, key=lambda each: sign * each[1][k])
        return _Trial(sign * (point[k] - centre), rise, point)

    def _end(self, k: int, side: int) -> End:
        parameter, centre = self._problem.parameters[k], self._centre.point
        room = abs(parameter.bounds[side] - centre[k])
        way, inside, outside = (
            _way(self._problem, self._covariance, k),
            self._farthest(k, side),
            None,
        )
        linear = self._reach * math.sqrt(self._covariance[k, k])
        far = inside.far + min(linear, _FIRST_STEP * parameter.size(centre[k]))
        for _ in range(_TRIALS):
            u = centre[k] + (2 * side - 1) * min(far, room)
            trial = self._trial(k, moved(inside.point + way * (u - inside.point[k]), k, u))
            if trial.rise > _ASTRAY:
                again = self._trial(k, moved(inside.point, k, u))
                trial = min(trial, again, key=lambda each: each.rise)
            if trial.rise <= 1 and far >= room:
                return End(trial.point, is_open=True)
            if abs(trial.rise - 1) < _CLOSE:
                return End(centre + (trial.point - centre) / min(trial.rise, 1.0))
            if trial.rise > 1:
                outside = trial
            else:
                way, inside = (trial.point - inside.point) / (u - inside.point[k]), trial
            if outside and outside.far - inside.far <= _CLOSE * outside.far:
                break
            far = _next_distance(inside, outside)
        return End((outside or inside).point, is_open=outside is None)

    def _trial(self, k: int, guess: Floats) -> _Trial:
        found = self.at(k, guess)
        rise = math.sqrt(max(found.misfit - self._centre.misfit, 0.0)) / self._reach
        if rise <= 1:
            self._accepted.append((rise, found.point))
        return _Trial(abs(found.point[k] - self._centre.point[k]), rise, found.point)


def _next_distance(inside: _Trial, outside: _Trial | None) -> float:
    """Return where a parabola's rise would be 1, within a bracket if there is one."""
    if outside is None:
        return inside.far / max(inside.rise, 1 / 3)
    share = (1 - inside.rise) / (outside.rise - inside.rise)
    return inside.far + float(np.clip(share, 0.15, 0.9)) * (outside.far - inside.far)
