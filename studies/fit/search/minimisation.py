"""Finds the best fit from a start that may be far off.

A survey by differential evolution compares the outlines of the curves, which have no jumps.
Least squares on the readings follow, with the slack of the jumps narrowed in stages.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import differential_evolution, least_squares

from fibrils.runtime.errors import InputError
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.progress import log
from fibrils.runtime.types import Floats
from studies.fit.forward.simulator import Simulator
from studies.fit.keys import MACHINE, STRENGTH, TILT, WEIBULL, Parameter
from studies.fit.pull_off import strength_for
from studies.fit.search.method import SURVEY_SAMPLES, SearchMethod
from studies.fit.search.problem import Metric, Problem, Solution, chi_square
from studies.fit.search.readings import Readings, rising_slope

DOUBTFUL = 1.2
"""Residuals of this many times the noise may be those of a local minimum, so the search goes on."""

# An outline is the mean force in so many bins: enough for its shape, and too few for its jumps.
_BINS = 40
# Differential evolution keeps so many points for each key. SciPy's 15 would leave it fewer
# generations within the same runs.
_POPULATION = 10
# The slack of the jumps starts at this share of the curve's extent, which is about how well the
# outline places them.
_FIRST_SLACK = 0.03
# Each stage divides the slack by this. A larger factor saves stages, but may lose the minimum.
_NARROWING = 4.0
# Least squares take at most so many steps in a stage.
_STEPS = 25
# An expensive or scattered model has only one stage, of so many steps and two more for each key.
_EXPENSIVE_STEPS = 5
# The second survey reaches this far to either side of the best point, relative to it.
_NEARBY = 0.4
# The Weibull modulus is sought from that of exponential strengths to that of a 0.1% deviation.
_WEIBULL_RANGE = (1.0, 1000.0)
# The tilt's unit is at most so many degrees, and its bound 1.9 times that, short of a right angle.
_STEEPEST = 45.0


def parameters_for(simulator: Simulator, data: Readings) -> tuple[Parameter, ...]:
    """Return the free keys' coordinates. The strength starts where it gives the pull-off."""
    start, preload = simulator.specimen.start, data.preloads[data.typical]
    found = {key: _parameter(simulator, data, key) for key in start}
    if STRENGTH in start:
        values = {key: p.value(p.start) for key, p in found.items()}

        def pull_off(strength: float) -> float:
            loop = simulator.loop(values | {STRENGTH: strength}, preload, SURVEY_SAMPLES)
            return loop.retraction.peak

        # No array holds more than the sum of its strengths.
        least = data.peak / len(simulator.specimen.fibrils)
        guess = 1.5 * least
        try:
            pull_off(guess)
        except InputError:  # A tabulated law may end below the guess.
            guess = start[STRENGTH]
        scale = strength_for(pull_off, data.peak, guess, accuracy=0.02)
        box = (min(max(0.7 * least / scale, 0.03), 0.5), 20.0)
        found[STRENGTH] = replace(found[STRENGTH], scale=scale, box=box)
    return tuple(found.values())


def _parameter(simulator: Simulator, data: Readings, key: str) -> Parameter:
    specimen = simulator.specimen
    given, wide = specimen.start[key], (1 / 30, 30.0)
    if key == MACHINE:  # It is no softer than the whole, which the curve shows roughly.
        scale = rising_slope(data.retractions[data.typical])
        start = float(np.clip(scale / given, 0.02, 0.7))
        return Parameter(key=key, scale=scale, inverse=True, start=start, bounds=(0, 5), box=(0, 1))
    if key == TILT:  # At u = 1 the tips' offsets span the whole curve.
        width = np.ptp(specimen.fibrils.tilt(specimen.case.load.slope(45.0)))
        angle = math.degrees(math.atan2(data.extent, width))
        scale = math.copysign(min(angle, _STEEPEST), given or 1.0)
        most = min(100.0, 1.9 * _STEEPEST / abs(scale))
        signed = not specimen.hides_sign_of_tilt()
        top = min(max(2.0, 10 * given / scale if data.preloads[0] is not None else 0), most)
        return Parameter(
            key=key,
            scale=scale,
            inverse=False,
            start=float(np.clip(given / scale, 0.05, 1.0)),
            bounds=(-most * signed, most),
            box=(-top * signed, top),
        )
    bounds = (1e-3, 1e3)
    if key == WEIBULL:
        given, wide = float(np.clip(given, 3.0, 30.0)), (0.1, 3.0)
        bounds = (given / _WEIBULL_RANGE[1], given / _WEIBULL_RANGE[0])
    return Parameter(
        key=key, scale=given, inverse=key != STRENGTH, start=1, bounds=bounds, box=wide
    )


@renamed_argument("plan", "method")
def best_fit(problem: Problem, method: SearchMethod, noise: float) -> tuple[Solution, Metric]:
    """Return the best point, and the metric in which its residuals are standard."""
    brief = problem.with_samples(SURVEY_SAMPLES)
    outline = _outline(brief)
    coordinates = np.array([p.start for p in problem.parameters], float)
    if method.survey_runs:
        log.info("searching for %s", ", ".join(p.key for p in problem.parameters))
        boxes = [p.box for p in problem.parameters]
        coordinates = _survey(
            lambda u: chi_square(outline(u)), boxes, coordinates, method.survey_runs
        )
    if [p.key for p in problem.parameters] != [STRENGTH] or not method.is_expensive:
        bounds = np.array([p.bounds for p in problem.parameters]).T
        coordinates = least_squares(
            outline, coordinates, bounds=bounds, diff_step=0.02, xtol=3e-3, ftol=1e-2, max_nfev=12
        ).x
    solution, metric = refined(problem, method, coordinates, noise)
    if method.survey_runs and not method.is_expensive and not problem.is_scattered:
        return _second_survey(problem, method, solution, metric, noise)
    return solution, metric


@renamed_argument("plan", "method")
def refined(
    problem: Problem, method: SearchMethod, coordinates: Floats, noise: float
) -> tuple[Solution, Metric]:
    """Return the least misfit to the readings near some coordinates."""
    point, slack = problem.aligned(coordinates), problem.readings.slack
    if method.is_expensive:  # The nuisance parameters take no run of the model.
        metric = standard_metric(problem, point, noise, slack)
        point = problem.minimised(point, metric, _STEPS, range(len(coordinates))).point
    is_brief = method.is_expensive or problem.is_scattered
    stages = max(math.ceil(math.log(_FIRST_SLACK * problem.extent / slack, _NARROWING)), 1)
    # The last is repeated, since the noise is estimated anew.
    for power in [0] if is_brief else [*range(stages, -1, -1), 0]:
        metric = standard_metric(problem, point, noise, slack * _NARROWING**power)
        steps = _EXPENSIVE_STEPS + 2 * len(coordinates) if is_brief else _STEPS
        point = problem.minimised(point, metric, steps).point
    metric = standard_metric(problem, point, noise, slack)
    return Solution(point, chi_square(problem.residuals(point, metric))), metric


def standard_metric(problem: Problem, point: Floats, noise: float, slack: float) -> Metric:
    """Return the metric, of no less than the noise, in which the residuals' variance is one."""
    loops, touching = problem.loops(point), problem.in_contact(point)
    freedom = max(int(touching.sum()) - problem.unknowns, 1)
    metric = Metric(noise, slack)
    for _ in range(30):
        variance = chi_square(problem.residuals(point, metric, loops)[touching]) / freedom
        last, metric = metric, Metric(max(metric.noise * math.sqrt(variance), noise), slack)
        if abs(metric.noise / last.noise - 1) < 1e-3:
            break
    return metric


def _second_survey(
    problem: Problem, method: SearchMethod, solution: Solution, metric: Metric, noise: float
) -> tuple[Solution, Metric]:
    """Search round a fit that leaves more than the noise, now on the readings themselves."""
    if metric.noise < DOUBTFUL * noise:
        return solution, metric
    centre, wide = (
        solution.point[: len(problem.parameters)],
        replace(metric, slack=2 * metric.slack),
    )
    boxes = [
        (max(u - _NEARBY * p.size(u), p.bounds[0]), min(u + _NEARBY * p.size(u), p.bounds[1]))
        for p, u in zip(problem.parameters, centre, strict=True)
    ]
    found = _survey(
        lambda u: chi_square(problem.residuals(problem.aligned(u), wide)),
        boxes,
        centre,
        method.survey_runs,
    )
    other = refined(problem, method, found, noise)
    return other if other[1].noise < metric.noise else (solution, metric)


def _outline(problem: Problem) -> Callable[[Floats], Floats]:
    """Return the gaps in peak, work and binned force to one cycle, with the rises aligned."""
    data = problem.readings
    measured, preload = data.retractions[data.typical], data.preloads[data.typical]
    origin, peak = measured.first_reaching(), measured.peak
    touching = data.stands_out & (data.cycle == data.typical) & ~data.is_approach
    first, last = data.separation[touching].min(), data.separation[touching].max()
    last = min(last + 0.3 * (last - origin), measured.separation[-1])
    # A long compression must not outweigh the tension.
    first = min(max(first, origin - (last - origin)), origin - 0.1 * (last - origin))
    edges = np.linspace(max(first, measured.separation[0]), last, _BINS + 1)
    wanted, width = np.diff(measured.work(edges)), edges[1] - edges[0]

    def gaps(coordinates: Floats) -> Floats:
        model = problem.loop(coordinates, preload).retraction
        work = np.diff(model.work(edges - origin + model.first_reaching()))
        binned = (work - wanted) / (width * peak)
        heights = math.log(max(model.peak / peak, 1e-3)) * math.sqrt(_BINS) / 2
        return np.concatenate([binned, np.cumsum(binned) * (4 / _BINS), [heights]])

    return gaps


def _survey(
    misfit: Callable[[Floats], float],
    boxes: Sequence[tuple[float, float]],
    start: Floats,
    runs: int,
) -> Floats:
    """Return the best coordinates that differential evolution finds in about so many runs."""
    low, high = np.array(boxes, float).T
    is_log = low > 0

    def spread(u: Floats) -> Floats:  # A range through zero is searched more finely there.
        return np.where(is_log, np.log(np.where(is_log, u, 1)), np.sign(u) * np.sqrt(abs(u)))

    def gathered(v: Floats) -> Floats:
        return np.clip(np.where(is_log, np.exp(v), v * abs(v)), low, high)

    margin = 1e-6 * (spread(high) - spread(low))
    found = differential_evolution(
        lambda v: misfit(gathered(v)),
        np.column_stack([spread(low), spread(high)]),
        x0=np.clip(spread(start), spread(low) + margin, spread(high) - margin),
        popsize=_POPULATION,
        maxiter=runs // (_POPULATION * len(boxes)) - 1,
        tol=0.1,
        polish=False,
        rng=0,
    )
    return gathered(found.x)
