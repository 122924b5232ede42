"""The 95% intervals: by profile likelihood, or from the fit linearised over wide steps.

A jump makes the misfit flat until it passes a reading, so its curvature at the best point can
mislead. The profile asks the misfit itself, with every other parameter fitted again.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from fibrils.runtime.types import Floats
from studies.fit.search.problem import Metric, Problem, Solution, moved

# A prior so wide, in units of each parameter's size, only keeps a singular matrix invertible.
_PRIOR = 1e3
# Least squares take at most so many steps at each point of a profile, from a close guess.
_STEPS = 12
# One profile has at most so many points. Growing threefold, they cross all of the bounds.
_MOST_POINTS = 24
# The first relative step is at most this, since a flat misfit has no curvature to set it.
_FIRST_STEP = 0.05
# From this rise a long step may have left the valley, so it is tried again from the last point.
_ASTRAY = 3.0
# An end is found once the rise is within this of 1, and the rest is interpolated. A smaller value
# takes more runs of the model, to move the end by less than this share of the half-width.
_CLOSE = 0.04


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
    (low, high), direction = problem.parameters[k].bounds, _valley_direction(problem, covariance, k)
    half = reach * math.sqrt(covariance[k, k])
    down, up = (
        End(point + direction * (np.clip(u, low, high) - point[k]), is_open=not low < u < high)
        for u in (point[k] - half, point[k] + half)
    )
    return down, up


def _valley_direction(problem: Problem, covariance: Floats, k: int) -> Floats:
    """Return how the best point moves for each unit of one key."""
    direction = np.zeros(len(problem.movable))
    direction[problem.movable] = covariance[k] / covariance[k, k]
    return direction


@dataclass(frozen=True, eq=False)
class _ProfilePoint:
    """A point of a profile, at a `distance` from the centre. Its `rise` is 1 at an end."""

    distance: float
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
        found = self._problem.minimised(guess, self._metric, _STEPS, (k,))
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
            if not end.is_open and self._farthest(k, side).distance > (1 + _CLOSE) * reached:
                found[k, side] = self._end(k, side)
        return [(found[k, 0], found[k, 1]) for k, _ in sides[::2]]

    def _farthest(self, k: int, side: int) -> _ProfilePoint:
        """Return the good fit that lies farthest out on the lower side (0) or the upper (1)."""
        sign, centre = 2 * side - 1, self._centre.point[k]
        rise, point = max(self._accepted, key=lambda each: sign * each[1][k])
        return _ProfilePoint(sign * (point[k] - centre), rise, point)

    def _end(self, k: int, side: int) -> End:
        parameter, centre = self._problem.parameters[k], self._centre.point
        room = abs(parameter.bounds[side] - centre[k])
        direction = _valley_direction(self._problem, self._covariance, k)
        inside, outside = self._farthest(k, side), None
        linear = self._reach * math.sqrt(self._covariance[k, k])
        distance = inside.distance + min(linear, _FIRST_STEP * parameter.size(centre[k]))
        for _ in range(_MOST_POINTS):
            u = centre[k] + (2 * side - 1) * min(distance, room)
            guess = inside.point + direction * (u - inside.point[k])
            trial = self._profile_point(k, moved(guess, k, u))
            if trial.rise > _ASTRAY:
                again = self._profile_point(k, moved(inside.point, k, u))
                trial = min(trial, again, key=lambda each: each.rise)
            if trial.rise <= 1 and distance >= room:
                return End(trial.point, is_open=True)
            if abs(trial.rise - 1) < _CLOSE:
                return End(centre + (trial.point - centre) / min(trial.rise, 1.0))
            if trial.rise > 1:
                outside = trial
            else:
                direction, inside = (trial.point - inside.point) / (u - inside.point[k]), trial
            if outside and outside.distance - inside.distance <= _CLOSE * outside.distance:
                break
            distance = _next_distance(inside, outside)
        return End((outside or inside).point, is_open=outside is None)

    def _profile_point(self, k: int, guess: Floats) -> _ProfilePoint:
        found = self.at(k, guess)
        rise = math.sqrt(max(found.misfit - self._centre.misfit, 0.0)) / self._reach
        if rise <= 1:
            self._accepted.append((rise, found.point))
        return _ProfilePoint(abs(found.point[k] - self._centre.point[k]), rise, found.point)


def _next_distance(inside: _ProfilePoint, outside: _ProfilePoint | None) -> float:
    """Return where a parabola's rise would be 1, within a bracket if there is one."""
    if outside is None:
        return inside.distance / max(inside.rise, 1 / 3)
    share = (1 - inside.rise) / (outside.rise - inside.rise)
    return inside.distance + float(np.clip(share, 0.15, 0.9)) * (outside.distance - inside.distance)
