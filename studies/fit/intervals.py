"""The 95% intervals: by profile likelihood, or from the fit linearised over wide steps.

A jump makes the misfit flat until it passes a reading, so its curvature at the best point can
mislead. The profile asks the misfit itself, with every other parameter fitted again.
"""

import math
from dataclasses import dataclass

import numpy as np

from fibrils.runtime.types import Floats
from studies.fit.problem import Metric, Problem, Solution, moved

_PRIOR = 1e3  # In units of each parameter's size. It only keeps a singular matrix invertible.
_STEPS = 12  # Of least squares, at each point of a profile.
_TRIALS = 24  # Points of one profile. Growing threefold, they cross all of the bounds.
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


class Profiler:
    """Finds where the misfit has risen by `reach` squared. `best` is the least that it has met."""

    def __init__(
        self, problem: Problem, best: Solution, metric: Metric, covariance: Floats, reach: float
    ) -> None:
        self._problem, self._metric, self._covariance = problem, metric, covariance
        self._centre, self.best, self._reach = best, best, reach

    def at(self, k: int, guess: Floats) -> Solution:
        """Return the least misfit with one key held."""
        bounds = np.array([p.bounds for p in self._problem.parameters]).T
        guess = np.concatenate(
            [np.clip(guess[: bounds.shape[1]], *bounds), guess[bounds.shape[1] :]]
        )
        found = self._problem.polished(guess, self._metric, _STEPS, (k,))
        self.best = min(self.best, found, key=lambda solution: solution.misfit)
        return found

    def end(self, k: int, side: int) -> End:
        """Return the lower end (side 0) or the upper (1) of a key's interval."""
        parameter, centre, sign = self._problem.parameters[k], self._centre.point, 2 * side - 1
        room = abs(parameter.bounds[side] - centre[k])
        linear = self._reach * math.sqrt(self._covariance[k, k])
        far, way = (
            min(linear, 0.05 * parameter.size(centre[k])),
            _way(self._problem, self._covariance, k),
        )
        inside, outside = _Trial(0.0, 0.0, centre), None
        for _ in range(_TRIALS):
            far = min(far, room)
            u = centre[k] + sign * far
            trial = self._trial(k, far, moved(inside.point + way * (u - inside.point[k]), k, u))
            if trial.rise > 1 and trial.far > linear / 2:  # A long step may have left the valley.
                again = self._trial(k, far, moved(inside.point, k, u)) if trial.rise > 3 else trial
                trial = min(trial, again, key=lambda each: each.rise)
            if abs(trial.rise - 1) < _CLOSE:
                return End(centre + (trial.point - centre) / min(trial.rise, 1.0))
            if trial.rise > 1:
                outside = trial
            elif far >= room:
                return End(trial.point, is_open=True)
            else:
                way = (trial.point - inside.point) / (u - inside.point[k])
                inside = trial
            if outside is None:
                far *= min(1 / max(trial.rise, 1e-9), 3.0)
            elif outside.far - inside.far < _CLOSE * outside.far:
                break
            else:
                share = (1 - inside.rise) / (outside.rise - inside.rise)
                far = inside.far + float(np.clip(share, 0.15, 0.9)) * (outside.far - inside.far)
        return End((outside or inside).point, is_open=outside is None)

    def _trial(self, k: int, far: float, guess: Floats) -> "_Trial":
        found = self.at(k, guess)
        rise = math.sqrt(max(found.misfit - self._centre.misfit, 0.0)) / self._reach
        return _Trial(far, rise, found.point)


@dataclass(frozen=True, eq=False)
class _Trial:
    """A point of a profile, `far` from the centre. Its `rise` is 1 at the interval's end."""

    far: float
    rise: float
    point: Floats
