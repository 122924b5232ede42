"""Fits the free keys to a measured curve."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError, SolverError
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.progress import log
from fibrils.runtime.types import Floats
from studies.engine.accuracy.tolerance import model_error, shortfalls
from studies.engine.outcome import not_yet_said
from studies.fit.estimates import Estimate, Findings, Overlay
from studies.fit.forward.model_error import batch_error
from studies.fit.forward.simulator import Loop, Simulator, is_level
from studies.fit.inference import uncertainty
from studies.fit.search.method import SearchMethod
from studies.fit.search.minimisation import best_fit, parameters_for
from studies.fit.search.problem import Metric, Problem
from studies.fit.search.readings import readings_of
from studies.fit.search.restarts import with_better_preloads, with_better_sign
from studies.fit.signals.recording import Interpretation, Overrides

# The noise is taken to be at least this share of the peak, which is how far the chords of a
# nonlinear curve lie from its branches.
_LEAST_NOISE = 1e-4
# Fewer samples than this show too little of the spread between specimens.
_LEAST_SAMPLES = 10
# With scatter, the overlay shades the band between these quantiles of the drawn specimens.
_BAND = (0.05, 0.95)
# The end of a tabulated law is near if a value this share outside its interval passes it. A wider
# margin warns of more fits that the end did not affect.
_NEAR_END = 0.05


@renamed_argument("plan", "method")
def fit_curve(
    simulator: Simulator,
    found: Interpretation,
    given: Overrides,
    method: SearchMethod,
    is_computed: bool,
) -> Findings:
    """Return the values that fit the cycles best. See `Recording` for `is_computed`."""
    problem = _problem(simulator, found, given, method, is_computed)
    data, specimen = problem.readings, simulator.specimen
    noise = max(data.noise, _LEAST_NOISE * data.peak)
    best, metric = best_fit(problem, method, noise)
    problem, best, metric = with_better_preloads(problem, method, best, metric, noise)
    data = problem.readings
    best, metric, sign_doubts = with_better_sign(problem, method, best, metric, noise)
    if not problem.loop(best.point, data.preloads[data.typical]).attached:
        raise SolverError(f"the model could not be solved near the curve: {problem.failed[-1]}")
    bound = max(loop.bound for loop in problem.loops(best.point).values())
    preload = data.preloads[data.typical]
    result = simulator.result(problem.values(best.point), preload)
    errors = model_error(result, bound)
    batches_error = batch_error(problem.loop(best.point, preload), result) if bound else 0.0
    expected = math.hypot(noise, max(*errors, batches_error) * data.peak)
    log.info("finding the uncertainties")
    assess = uncertainty.by_secants if method.is_expensive or bound else uncertainty.by_profile
    assess = uncertainty.by_draws if problem.is_scattered else assess
    assessed = assess(problem, best, metric, expected)
    fitted = uncertainty.estimates(problem, assessed, metric, errors)
    point, complaint = assessed.point, assessed.quality.complaint
    misfit = (
        f"the model does not fit the curve: {complaint}. The values are only those that come "
        "closest, and their uncertainties are widened to match"
    )
    misfits = [Diagnostic("misfit", None, misfit)] if complaint else []
    values = problem.values(point)
    if values != problem.values(best.point):
        result = simulator.result(values, preload)
    others = {
        f"in cycle {cycle.number}": simulator.result(values, other)
        for other, cycle in dict(zip(data.preloads, data.cycles, strict=True)).items()
        if other != preload
    }
    missed = shortfalls(result) or [d.about(n) for n, r in others.items() for d in shortfalls(r)]
    return Findings(
        fitted=fitted,
        case=specimen.fitted_case(values).changed({"load.preload": preload}),
        result=result,
        failed_checks=misfits + missed,
        cautions=[
            *uncertainty.doubts(problem, assessed, fitted),
            *sign_doubts,
            *found.own_diagnostics,
            *data.diagnostics,
            *specimen.diagnostics,
            *_cautions(problem, method, point, fitted),
            *not_yet_said([*missed, *result.diagnostics], others),
        ],
        assumed=data.assumed,
        details=_details(problem, found, assessed),
        overlay=_overlay(problem, point, metric),
    )


def _problem(
    simulator: Simulator,
    found: Interpretation,
    given: Overrides,
    method: SearchMethod,
    is_computed: bool,
) -> Problem:
    case, fibrils = simulator.specimen.case, simulator.specimen.fibrils
    data = readings_of(
        found, case, is_level(case, fibrils, tuple(simulator.specimen.start)), is_computed
    )
    if case.scatter.is_used and case.scatter.samples < _LEAST_SAMPLES:
        raise InputError(
            f"scatter.samples: a fit to a curve needs at least {_LEAST_SAMPLES}, to show how "
            f"specimens differ; got {case.scatter.samples}"
        )
    return Problem(
        simulator=simulator,
        parameters=parameters_for(simulator, data),
        readings=data,
        step=method.step,
        contact_given=given.contact is not None,
        zero_given=given.force_zero is not None or is_computed,
        extent=data.extent,
    )


def _is_near_end_of_law(problem: Problem, point: Floats, fitted: dict[str, Estimate]) -> bool:
    """Return whether the end of a tabulated law may have held back a value or its interval."""
    values = problem.values(point)
    for key in values:
        low, high = fitted[key].interval
        for edge in (low - _NEAR_END * abs(low), high + _NEAR_END * abs(high)):
            if not math.isfinite(edge):
                return True
            try:
                for preload in set(problem.readings.preloads):
                    problem.simulator.loop(values | {key: edge}, preload, problem.samples)
            except (InputError, SolverError):
                return True
    return False


def _cautions(
    problem: Problem, method: SearchMethod, point: Floats, fitted: dict[str, Estimate]
) -> Iterator[Diagnostic]:
    """Yield warnings on the search, and on preloads that the case does not state."""
    data, case = problem.readings, problem.simulator.specimen.case
    stated, force = case.load.preload, partial(case.display.force, key="load.preload", digits=4)
    if taken := sorted({p for p in data.preloads if p is not None and p != stated}):
        listed = ", ".join(map(force, taken))
        instead = "the case has none" if stated is None else f"the case's is {force(stated)}"
        text = f"the preload is taken from the curve, as {listed}; {instead}"
        yield Diagnostic("preload-from-curve", "load.preload", text)
    if not method.survey_runs and len(problem.parameters) > 1:
        yield Diagnostic(
            "local-search",
            "--free",
            "the model is too slow for a global search, so this is the best fit near the case's "
            "values; try other starts",
        )
    failed = problem.failed
    if problem.beyond_law and not _is_near_end_of_law(problem, point, fitted):
        failed = [reason for reason in failed if reason not in problem.beyond_law]
    if failed:
        yield Diagnostic(
            "trials-unsolved",
            None,
            f"the model could not be solved at {len(failed)} trial values, which count as "
            f"bad fits ({failed[-1]})",
        )
    seen, count = data.cycles[data.typical].preload, len(problem.simulator.specimen.fibrils)
    if data.preloads[data.typical] is None and seen > 5 * data.noise and not method.is_expensive:
        attached = replace(problem, samples=1, failed=[]).loop(point, seen).attached
        if 0 < attached < count:
            yield Diagnostic(
                "full-contact-assumed",
                "load.preload",
                f"every fibril is taken to start attached, but the curve's first compression "
                f"would attach only {attached:.0f} of {count}; if that was the preload, give it as "
                "load.preload",
            )


def _details(
    problem: Problem, found: Interpretation, assessed: uncertainty.Assessment
) -> dict[str, Any]:
    """Return what result.json says of the data and the residuals. Zeros are in the file's terms."""
    data, point, quality = problem.readings, assessed.point, assessed.quality
    loops, keys = problem.loops(point), [p.key for p in problem.parameters]
    outward = 1 if found.direction == "away" else -1
    tension = 1 if found.sign == "positive" else -1
    cycles = [
        {
            "number": cycle.number,
            "has_approach": cycle.approach is not None,
            "largest_compression": cycle.preload,
            "preload": preload,
            "pull_off_force": cycle.pull_off,
            "detached": cycle.detached,
            "contact": cycle.contact + outward * (loops[preload].touch - shift),
        }
        for cycle, preload, shift in zip(
            data.cycles, data.preloads, problem.shifts(point, loops), strict=True
        )
    ]
    loop = loops[data.preloads[data.typical]]
    return {
        "pull_off_force": float(np.mean([d.retraction.peak for d in loop.draws or (loop,)])),
        "method": assessed.method,
        "model_runs": problem.simulator.runs,
        "data": {
            "findings": list(found.findings),
            "adhesion": found.sign,
            "direction": found.direction,
            "force_zero": found.force_zero + tension * point[-1] * data.peak,
            "drift": found.drift,
            "n_cycles": found.n_cycles,
            "cycles": cycles,
        },
        "noise": data.noise,
        "residual": {k: v for k, v in asdict(quality).items() if k != "complaint"},
        "fits": quality.complaint is None,
        "correlations": {
            key: dict(zip(keys, row.tolist(), strict=True))
            for key, row in zip(keys, assessed.correlations, strict=True)
        },
    }


def _overlay(problem: Problem, point: Floats, metric: Metric) -> Overlay:
    data, loops = problem.readings, problem.loops(point)
    separation, force = problem.placed(point, loops)
    draws, band = loops[data.preloads[data.typical]].draws, None
    if draws:
        at = np.linspace(separation.min(), separation.max(), 600)
        forces = np.quantile([each.retraction(at) for each in draws], _BAND, axis=0)
        band = np.column_stack([at, *forces])
    ends = float(separation.min()), float(separation.max())
    approached = bool(data.is_approach.any())
    return Overlay(
        cycle=np.array([cycle.number for cycle in data.cycles])[data.cycle],
        row=data.row,
        is_approach=data.is_approach,
        separation=separation,
        measured=force,
        model=problem.forces(point, loops),
        residual=problem.residuals(point, metric) * metric.noise,
        lines=[_line(loop, ends, approached, len(loops)) for loop in loops.values()],
        band=band,
    )


def _line(loop: Loop, ends: tuple[float, float], approached: bool, preloads: int) -> Floats:
    """Return the rows of a loop. A single one is drawn out to the readings' ends."""
    parts = []
    for trace in (loop.approach, loop.retraction)[not approached :]:
        first = min(ends[0], trace.separation[0]) if preloads == 1 else trace.separation[0]
        at = np.array([first, max(ends[1], trace.separation[-1])])
        outer = np.column_stack([at, trace(at)])
        rows = np.vstack([outer[0], np.column_stack([trace.separation, trace.force]), outer[1]])
        parts.append(rows[::-1] if trace is loop.approach else rows)
    return np.vstack(parts)
