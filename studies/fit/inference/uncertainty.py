"""Turns the best point into values with uncertainties, and names what the data leave open."""

import math
from dataclasses import dataclass

import numpy as np

from fibrils.numerics.student import NORMAL_95, student_95
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.types import Floats
from studies.fit.estimates import Estimate
from studies.fit.inference.goodness_of_fit import Quality, quality_of
from studies.fit.inference.intervals import End, Linearised, Profiler, linear_ends, linearised
from studies.fit.keys import STRENGTH, TILT, Parameter
from studies.fit.search.problem import Metric, Problem, Solution

# A profile that finds a chi-square lower by this much starts again from there.
_BETTER = 0.5
# The profiles are made at most this often, since each takes some tens of runs for each key.
_RESTARTS = 3
# Least squares take at most so many steps to settle the point from which the profiles start.
_STEPS = 25
# A point whose chi-square is higher by less than this fits as well as the best.
_LEVEL = 0.5
# A key whose interval reaches this share of its value is poorly known, so partners are sought.
_LOOSE = 0.2
# Another key can be its partner only if it moves along, by this share of itself to either side.
_DRAGGED = 0.05
# From this correlation, such a key is a partner however little of its own interval it crosses.
_TIED = 0.9


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """A point, each key's two ends, the keys' covariance in u, and the residuals' quality."""

    point: Floats
    ends: list[tuple[End, End]]
    covariance: Floats
    quality: Quality
    linear: Linearised
    method: str
    unresolved: float = 0.0
    """A relative error of the curve's length that the method does not see."""

    @property
    def correlations(self) -> Floats:
        count = len(self.ends)
        deviations = np.sqrt(self.covariance.diagonal()[:count])
        return np.clip(self.covariance[:count, :count] / np.outer(deviations, deviations), -1, 1)


def by_profile(problem: Problem, best: Solution, metric: Metric, expected: float) -> Assessment:
    """Return the intervals of the profile likelihood."""
    best = problem.minimised(best.point, metric, _STEPS)
    for _ in range(_RESTARTS):
        quality = quality_of(problem, best.point, metric, expected, scattered=False)
        linear = linearised(problem, best.point, metric, central=False)
        profiler = Profiler(problem, best, metric, linear.covariance, _reach(problem, quality))
        ends = profiler.ends()
        if profiler.best.misfit > best.misfit - _BETTER * quality.correlation_length:
            break
        best = problem.minimised(profiler.best.point, metric, _STEPS)
    point = best.point
    for k, (down, up) in enumerate(ends):
        # Where only a jump between two readings sets a key, the middle is the better value.
        middle, half = (down.point + up.point) / 2, (up.point[k] - down.point[k]) / 2
        if not (down.is_open or up.is_open) and abs(middle[k] - point[k]) > 0.05 * half:
            centred = profiler.at(k, middle)
            point = centred.point if centred.misfit < best.misfit + _LEVEL else point
    return Assessment(
        point=point,
        ends=ends,
        covariance=linear.covariance,
        quality=quality,
        linear=linear,
        method="profile likelihood",
    )


def by_secants(problem: Problem, best: Solution, metric: Metric, expected: float) -> Assessment:
    """Return the intervals of the fit linearised over wide steps, for an expensive model."""
    quality = quality_of(problem, best.point, metric, expected, scattered=False)
    linear = linearised(problem, best.point, metric, central=True)
    reach, keys = _reach(problem, quality), range(len(problem.parameters))
    return Assessment(
        point=best.point,
        ends=[linear_ends(problem, best.point, linear.covariance, k, reach) for k in keys],
        covariance=linear.covariance,
        quality=quality,
        linear=linear,
        method="secants",
        # A secant steps over the stretch between two readings, in which a jump may lie anywhere.
        unresolved=2 * metric.slack / problem.extent,
    )


def by_draws(problem: Problem, best: Solution, metric: Metric, expected: float) -> Assessment:
    """Return the intervals from fitting each drawn specimen's curve again, linearised."""
    point, loops = best.point, problem.loops(best.point)
    linear, mean = linearised(problem, point, metric, central=True), problem.forces(point, loops)
    count, touching = len(next(iter(loops.values())).draws), problem.in_contact(point)
    moves, left = [], []
    for number in range(count):
        drawn = problem.forces(point, {p: loop.draws[number] for p, loop in loops.items()})
        change = (drawn - mean) / metric.noise
        moves.append(linear.response(change))
        left.append(metric.noise * np.sqrt(np.mean(linear.left_of(change)[touching] ** 2)))
    quality = quality_of(problem, point, metric, math.hypot(expected, max(left)), scattered=True)
    usual = math.hypot(expected, float(np.median(left)))
    # The mean of the draws is itself uncertain, and a larger residual than theirs widens all.
    covariance = (1 + 1 / count) * np.atleast_2d(np.cov(np.transpose(moves)))
    covariance += linear.covariance * (expected / metric.noise) ** 2
    covariance *= max(quality.rms / usual, 1.0) ** 2
    # What the draws cannot move, the data cannot bound either.
    covariance += np.diag(np.maximum(linear.covariance.diagonal() - covariance.diagonal(), 0))
    reach, keys = student_95(count - 1), range(len(problem.parameters))
    return Assessment(
        point=point,
        ends=[linear_ends(problem, point, covariance, k, reach) for k in keys],
        covariance=covariance,
        quality=quality,
        linear=linear,
        method="drawn specimens",
    )


def _reach(problem: Problem, quality: Quality) -> float:
    """Return the half-width of a 95% interval, in deviations of independent residuals."""
    independent = quality.readings / quality.correlation_length
    freedom = max(independent - len(problem.parameters), 2)
    return student_95(freedom) * math.sqrt(quality.correlation_length)


def estimates(
    problem: Problem, found: Assessment, metric: Metric, errors: tuple[float, float]
) -> dict[str, Estimate]:
    """Return each key's estimate, with the model's relative `errors` in stiffness and force."""
    point, loops = found.point, problem.loops(found.point)
    errors = math.hypot(errors[0], found.unresolved), math.hypot(errors[1], found.unresolved)
    # A model that is too stiff, at the same forces, has shorter curves.
    stretch = max(problem.step, errors[0])
    longer = {preload: loop.scaled(1 + stretch, 1.0) for preload, loop in loops.items()}
    change = problem.residuals(point, metric, longer) - problem.residuals(point, metric, loops)
    moves = abs(found.linear.response(change)) * (errors[0] / stretch)
    fitted = {}
    for k, parameter in enumerate(problem.parameters):
        error = math.hypot(moves[k], errors[1] * point[k] * (parameter.key == STRENGTH))
        ends = [(float(end.point[k]), end.is_open) for end in found.ends[k]]
        fitted[parameter.key] = _estimate(parameter, float(point[k]), ends, error)
    return fitted


def _estimate(
    parameter: Parameter, u: float, ends: list[tuple[float, bool]], error: float
) -> Estimate:
    limits = []
    for side, (end, is_open) in enumerate(ends):
        end = u + (2 * side - 1) * math.hypot(end - u, NORMAL_95 * error)
        is_inside = not is_open and parameter.bounds[0] < end < parameter.bounds[1]
        limits.append(parameter.value(end) if is_inside else parameter.limit(side))
    value, (low, high) = parameter.value(u), sorted(limits)
    is_open = max(-low, high) == 90 if parameter.key == TILT else low == 0 or math.isinf(high)
    widest = math.inf if is_open else max(high - value, value - low)
    return Estimate(value, widest / NORMAL_95, (low, high))


def doubts(problem: Problem, found: Assessment, fitted: dict[str, Estimate]) -> list[Diagnostic]:
    """Return warnings on the keys that the data do not bound, or cannot tell apart."""
    keys, diagnostics, groups = list(fitted), [], []
    for k, (key, estimate) in enumerate(fitted.items()):
        if math.isinf(estimate.uncertainty):
            text = f"the data do not bound {key}{_open_side(key, estimate)}"
            diagnostics.append(Diagnostic("key-unbounded", key, text))
        if NORMAL_95 * estimate.uncertainty < _LOOSE * abs(estimate.value) or len(keys) == 1:
            continue
        down, up = (end.point for end in found.ends[k])
        moves = abs(up - down) / problem.sizes(found.point)
        partners = {j for j in range(len(keys)) if moves[j] > 2 * _DRAGGED}
        groups.append({k} | {j for j in partners if _is_partner(found, k, j)})
    merged: list[set[int]] = []
    for group in groups:
        touching = [other for other in merged if other & group]
        merged = [other for other in merged if other not in touching] + [group.union(*touching)]
    for names in ([keys[k] for k in sorted(group)] for group in merged if len(group) > 1):
        text = (
            f"the data cannot tell {', '.join(names[:-1])} and {names[-1]} apart: other values "
            "of them fit as well, so measure one of them separately and hold it fixed"
        )
        diagnostics.append(Diagnostic("keys-confounded", "--free", text))
    return diagnostics


def _is_partner(found: Assessment, k: int, j: int) -> bool:
    """Return whether key j makes up for key k, by moving over much of its own interval."""
    down, up = (end.point[j] for end in found.ends[j])
    dragged = abs(found.ends[k][1].point[j] - found.ends[k][0].point[j])
    return bool(dragged > 0.3 * (up - down) or abs(found.correlations[k, j]) > _TIED)


def _open_side(key: str, estimate: Estimate) -> str:
    low, high = estimate.interval
    below, above = (low == -90, high == 90) if key == TILT else (low == 0, math.isinf(high))
    return " at all" if below and above else " from below" if below else " from above"
