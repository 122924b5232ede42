"""Fits that no small step reaches: with the opposite tilt, or with one more ring of fibrils."""

from dataclasses import replace

from fibrils.numerics.student import NORMAL_95
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.moved import renamed_argument
from studies.fit.keys import TILT
from studies.fit.search.method import SearchMethod
from studies.fit.search.minimisation import DOUBTFUL, refined
from studies.fit.search.problem import Metric, Problem, Solution, chi_square, moved

# Other preloads are tried at these shares of the margin within which one was read, nearest first.
_SHARES = (0.3, -0.3, 1.0, -1.0)


@renamed_argument("plan", "method")
def with_better_preloads(
    problem: Problem, method: SearchMethod, best: Solution, metric: Metric, noise: float
) -> tuple[Problem, Solution, Metric]:
    """Return the problem whose preloads, within the error of their reading, fit best.

    A ring of fibrils that sticks just before the turn changes the whole retraction.
    """
    stated, count = problem.simulator.specimen.case.load.preload, len(problem.parameters)
    if method.is_expensive or problem.is_scattered:
        return problem, best, metric
    for read in sorted({p for p in problem.readings.preloads if p is not None and p != stated}):
        data, tried = problem.readings, {problem.loop(best.point, read).attached}
        for share in _SHARES:
            other = max(read + share * data.margin(read), 0.0)
            if metric.noise < DOUBTFUL * noise:
                return problem, best, metric
            if (attached := problem.loop(best.point, other).attached) in tried:
                continue
            tried.add(attached)
            preloads = tuple(other if p == read else p for p in data.preloads)
            rival = replace(problem, readings=replace(data, preloads=preloads))
            found = refined(rival, method, best.point[:count], noise)
            if found[1].noise < metric.noise:
                problem, (best, metric) = rival, found
    return problem, best, metric


@renamed_argument("plan", "method")
def with_better_sign(
    problem: Problem, method: SearchMethod, best: Solution, metric: Metric, noise: float
) -> tuple[Solution, Metric, list[Diagnostic]]:
    """Return the better of a fit and that with the opposite tilt, and any doubt of the sign."""
    keys = [p.key for p in problem.parameters]
    if TILT not in keys:
        return best, metric, []
    k = keys.index(TILT)
    if problem.parameters[k].bounds[0] == 0:
        return best, metric, [_sign_unknown(", since the array is symmetric; it keeps the case's")]
    other = refined(problem, method, moved(best.point, k, -best.point[k])[: len(keys)], noise)
    common = min(metric, other[1], key=lambda each: each.noise)
    ours, theirs = (chi_square(problem.residuals(s.point, common)) for s in (best, other[0]))
    is_close = abs(ours - theirs) < NORMAL_95**2 or problem.is_scattered
    is_opposite = best.point[k] * other[0].point[k] < 0
    doubts = [_sign_unknown("; the interval is that of one sign")] * bool(is_close and is_opposite)
    return (*other, doubts) if theirs < ours else (best, metric, doubts)


def _sign_unknown(ending: str) -> Diagnostic:
    return Diagnostic("tilt-sign-unknown", TILT, f"the data cannot tell the sign of {TILT}{ending}")
