"""The strength that gives a measured pull-off force."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq

from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from studies.engine.result import Result
from studies.engine.solving import solve
from studies.fit.estimates import NORMAL_95, Estimate, Findings
from studies.fit.keys import STRENGTH
from studies.fit.simulating import Simulator
from studies.fit.specimen import nominal
from studies.fit.trust import mesh_failures, model_error

_REACH = math.log(1e12)  # How far the strength is sought from the case's.
_LONGEST_STEP = math.log(100)
_ROOT = 1e-7  # Relative. A hundredth of the least error of any model.
_SECANT = 0.03  # In the logarithm of the strength: over a few teeth of a large array's curve.


def strength_for(
    pull_off: Callable[[float], float], target: float, start: float, accuracy: float
) -> float:
    """Return the strength at which `pull_off` passes the target, if only by a jump.

    The first steps take the force as proportional to the strength, and grow until they bracket.
    """

    @cache
    def excess(log: float) -> float:
        gap = math.log(max(pull_off(start * math.exp(log)) / target, 1e-30))
        return gap if abs(gap) > accuracy else 0.0

    here, boldness = 0.0, 1.0
    while excess(here):
        there = here - float(np.clip(boldness * excess(here), -_LONGEST_STEP, _LONGEST_STEP))
        if abs(there) > _REACH:
            raise InputError(
                f"{STRENGTH}: none within a factor of {math.exp(_REACH):.0e} of the case's gives a "
                f"pull-off of {target:.6g}; check its unit"
            )
        if excess(here) * excess(there) < 0:
            return start * math.exp(brentq(excess, here, there, xtol=accuracy / 4))
        here, boldness = there, 2 * boldness
    return start * math.exp(here)


def fit_pull_off(simulator: Simulator, target: float, is_dear: bool) -> Findings:
    """Return the strength at which a discrete model's pull-off, or its mean, is the target."""
    specimen = simulator.specimen
    preload = specimen.case.load.preload

    @cache
    def forces(strength: float) -> list[float]:
        loop = simulator.loop({STRENGTH: strength}, preload)
        return [each.retraction.peak for each in loop.draws or (loop,)]

    def mean(strength: float) -> float:
        return float(np.mean(forces(strength)))

    accuracy = 1e-5 if is_dear else _ROOT
    strength = strength_for(mean, target, specimen.start[STRENGTH], accuracy)
    result = simulator.result({STRENGTH: strength}, preload)
    drawn, notes = np.array(forces(strength)), list(specimen.notes)
    spread = float(drawn.std(ddof=1) / drawn.mean()) if len(drawn) > 1 else 0.0
    if specimen.case.scatter.is_used and len(drawn) == 1:
        notes.append("one sample shows no sampling error; raise scatter.samples")
        spread = math.inf
    case = specimen.fitted_case({STRENGTH: strength})
    return _findings(case, result, mean, strength, target, spread, len(drawn), notes)


def fit_bed_pull_off(case: Case, model: str, target: float) -> Findings:
    """Return the strength at which a bed's first detachment is the target."""

    @cache
    def result(strength: float) -> Result:
        return solve(nominal(case).changed({STRENGTH: strength}), model, fields=False)

    def force(strength: float) -> float:
        return result(strength).first_detachment_force

    strength = strength_for(force, target, case.fibril.strength, _ROOT)
    note = f"{model} stops at the first detachment, which is taken for the pull-off"
    fitted = case.changed({STRENGTH: strength})
    return _findings(fitted, result(strength), force, strength, target, 0.0, 1, [note])


def _findings(
    case: Case,
    result: Result,
    force: Callable[[float], float],
    strength: float,
    target: float,
    spread: float,
    samples: int,
    notes: list[str],
) -> Findings:
    """`spread` is the relative standard deviation of the pull-off among the `samples`."""
    reached = force(strength)
    above, below = (max(force(strength * math.exp(s)), 1e-30 * target) for s in (_SECANT, -_SECANT))
    # d ln F / d ln s, on the flatter side.
    sensitivity = max(min(math.log(above / target), math.log(target / below)) / _SECANT, 1e-12)
    errors = {"model": model_error(result)[1], "sampling": spread / math.sqrt(samples)}
    missed = abs(reached / target - 1)
    failures = mesh_failures(result)
    if missed > 2 * errors["model"]:
        failures.append(
            f"no strength gives this pull-off: the model's jumps past it, and is off by "
            f"{missed:.2g} at the strength where it does"
        )
    relative = math.hypot(*errors.values(), missed) / sensitivity
    if relative > 1 / NORMAL_95:
        notes.append(f"this pull-off hardly depends on {STRENGTH}, and so does not bound it")
    reach = NORMAL_95 * relative * strength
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
        failures=failures,
        notes=notes,
        details=details,
    )
