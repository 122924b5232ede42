"""The strength that gives a measured pull-off force."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np
from scipy.optimize import brentq

from fibrils.numerics.student import NORMAL_95, student_95
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError
from fibrils.runtime.moved import renamed_argument
from fibrils.specimen.case import Case
from fibrils.specimen.display import BARE, Display
from studies.engine.accuracy.tolerance import model_error, shortfalls
from studies.engine.result import Result
from studies.engine.solver import solve
from studies.engine.workspace import Workspace
from studies.fit.estimates import Estimate, Findings
from studies.fit.forward.simulator import Simulator
from studies.fit.keys import STRENGTH

# The strength is sought this far from the case's, in the logarithm. That covers a wrong unit.
_REACH = math.log(1e12)
# No step of that search is longer than this, so that it stays near strengths that can be solved.
_LONGEST_STEP = math.log(100)
# A step beyond the end of a tabulated law is halved at most this often, to a millionth.
_MOST_HALVINGS = 20
# The root is found to this relative accuracy, a hundredth of the least error of any model.
_ROOT_ACCURACY = 1e-7
# An expensive model stops at that least error itself, which saves some runs.
_EXPENSIVE_ROOT_ACCURACY = 1e-5
# A bed's search stops within this share of the tolerance, which adds little to the model's error.
_PATCH_NOISE = 0.1
# The sensitivity is a secant over this step in the logarithm of the strength. It spans a few teeth
# of a large array's curve.
_SECANT = 0.03


def strength_for(
    pull_off: Callable[[float], float],
    target: float,
    start: float,
    accuracy: float,
    display: Display = BARE,
) -> float:
    """Return the strength at which `pull_off` passes the target, if only by a jump.

    The first steps take the force as proportional to the strength, and grow until they bracket.
    """

    @cache
    def excess(log: float) -> float:
        gap = math.log(max(pull_off(start * math.exp(log)) / target, 1e-30))
        return gap if abs(gap) > accuracy else 0.0

    here, gain = 0.0, 1.0
    while excess(here):
        there = here - float(np.clip(gain * excess(here), -_LONGEST_STEP, _LONGEST_STEP))
        if abs(there) > _REACH:
            raise InputError(
                f"{STRENGTH}: none within a factor of {math.exp(_REACH):.0e} of the case's gives a "
                f"pull-off of {display.force(target, '--pull-off')}; check its unit"
            )
        there = _solvable_towards(excess, here, there)
        if excess(here) * excess(there) < 0:
            return start * math.exp(brentq(excess, here, there, xtol=accuracy / 4))
        here, gain = there, 2 * gain
    return start * math.exp(here)


def _solvable_towards(excess: Callable[[float], float], here: float, there: float) -> float:
    """Return `there`, or a point nearer to `here` if the fibrils' law ends before it."""
    for _ in range(_MOST_HALVINGS):
        with suppress(InputError):
            excess(there)
            break
        there = (here + there) / 2
    return there


@renamed_argument("is_dear", "is_expensive")
def fit_pull_off(simulator: Simulator, target: float, is_expensive: bool) -> Findings:
    """Return the strength at which a discrete model's pull-off, or its mean, is the target."""
    specimen = simulator.specimen
    preload = specimen.case.load.preload

    bounds: dict[float, float] = {}

    @cache
    def mean(strength: float) -> float:
        loop = simulator.loop({STRENGTH: strength}, preload)
        bounds[strength] = loop.bound
        return float(np.mean([each.retraction.peak for each in loop.draws or (loop,)]))

    accuracy = _EXPENSIVE_ROOT_ACCURACY if is_expensive else _ROOT_ACCURACY
    strength = strength_for(mean, target, specimen.start[STRENGTH], accuracy, specimen.case.display)
    result = simulator.result({STRENGTH: strength}, preload)
    case, cautions = specimen.fitted_case({STRENGTH: strength}), list(specimen.diagnostics)
    return _findings(case, result, mean, strength, target, max(bounds.values()), cautions)


def fit_bed_pull_off(case: Case, model: str, target: float) -> Findings:
    """Return the strength at which a bed's pull-off is the target."""
    start = case.fibril.strength

    @cache
    def result(strength: float) -> Result:
        whole = case.changed({STRENGTH: strength, "solve.detach": "full"})
        with Workspace() as shared:  # As part of a larger job, a solve announces no cost.
            return solve(whole, model, fields=False, workspace=shared)

    def force(strength: float) -> float:
        if is_level_bed(case):
            return (result(start).pull_off_force or 0.0) * strength / start
        return result(strength).pull_off_force or 0.0

    # Each strength has patches of its own, so the pull-off is smooth only to a part of its error.
    noise = 0.0 if is_level_bed(case) else _PATCH_NOISE * case.solve.tolerance
    strength = strength_for(force, target, start, max(noise, _ROOT_ACCURACY), case.display)
    fitted = case.changed({STRENGTH: strength})
    return _findings(fitted, result(strength), force, strength, target, 0.0, [])


def is_level_bed(case: Case) -> bool:
    """Return whether a bed meets its probe all at once, so that force goes as strength."""
    return not case.load.tilt_deg and math.isinf(case.load.probe_radius)


def _findings(
    case: Case,
    result: Result,
    force: Callable[[float], float],
    strength: float,
    target: float,
    bound: float,
    cautions: list[Diagnostic],
) -> Findings:
    """Return the estimate. `bound` is that of the method by which `force` detaches."""
    reached, sensitivity = force(strength), _sensitivity(force, strength, target)
    samples, spread = 1, 0.0
    if drawn := result.samples:
        deviation = drawn.deviation("pull_off_force")
        samples, spread = len(drawn), math.inf if deviation is None else deviation / reached
    errors = {"model": model_error(result, bound)[1], "sampling": spread / math.sqrt(samples)}
    missed, failures = abs(reached / target - 1), shortfalls(result)
    if missed > 2 * errors["model"]:
        text = (
            f"no strength gives this pull-off: the model's jumps past it, and is off by "
            f"{missed:.2g} at the strength where it does"
        )
        failures.append(Diagnostic("pull-off-not-reached", "--pull-off", text))
    relative = math.hypot(*errors.values(), missed) / sensitivity
    # Only the sampling error is estimated from the samples, so only it takes Student's t.
    sampled = student_95(samples - 1) * errors["sampling"] if spread else 0.0
    numerical = NORMAL_95 * math.hypot(errors["model"], missed)
    reach = strength * math.hypot(numerical, sampled) / sensitivity
    if math.isinf(spread):
        text = "one sample shows no sampling error; raise scatter.samples"
        cautions.append(Diagnostic("one-sample", "scatter.samples", text))
    if reach > strength:
        text = f"this pull-off hardly depends on {STRENGTH}, and so does not bound it"
        if numerical < sensitivity:
            text = f"the mean of so few samples does not bound {STRENGTH}; raise scatter.samples"
        cautions.append(Diagnostic("key-unbounded", STRENGTH, text))
    estimate = Estimate(strength, relative * strength, (max(strength - reach, 0), strength + reach))
    details = {
        "pull_off_force": reached,
        "sensitivity": sensitivity,
        "uncertainty_from": {name: strength * e / sensitivity for name, e in errors.items()},
        "specimen_deviation": strength * spread / sensitivity if samples > 1 else None,
    }
    return Findings(
        fitted={STRENGTH: estimate},
        case=case,
        result=result,
        failed_checks=failures,
        cautions=cautions,
        details=details,
    )


def _sensitivity(force: Callable[[float], float], strength: float, target: float) -> float:
    """Return d ln(force) / d ln(strength), on the flatter side."""

    def secant(step: float) -> float:
        return math.log(max(force(strength * math.exp(step)) / target, 1e-30)) / step

    slopes = [secant(-_SECANT)]
    with suppress(InputError):  # A tabulated law may end just above this strength.
        slopes.append(secant(_SECANT))
    return max(min(slopes), 1e-12)
