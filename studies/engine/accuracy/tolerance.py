"""The error of a reported number, and whether a mesh meets the tolerance, for every command."""

from dataclasses import replace

from fibrils.mechanics.peeling.driver import PROMISED
from fibrils.mechanics.response import Response
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.digits import apart
from fibrils.specimen.case import Case
from studies.engine.result import Result

MISSED = "tolerance-missed"
"""The code of the diagnostic that goes with a result that is not ok."""

WITHOUT_MESH = 1e-5
"""No model's relative error is taken to be less than this, the exact layer's kernel's accuracy."""

_FROM_PEAK = ("pull_off_force", "efficiency")


def mesh_error(estimate: dict[str, float], response: Response) -> float:
    """Return the estimate that must meet the tolerance, less the jumps that no mesh shrinks."""
    jumps = response.borderline.jumps if response.borderline else {}
    return max(estimate[name] - jumps.get(name, 0.0) for name in ("stiffness", "fibril_forces"))


def tolerance_missed(model: str, tolerance: float, error: float, reason: str) -> Diagnostic:
    """Return the diagnostic of a mesh whose `error` is too large, and why it was not refined."""
    found, asked = apart(error, tolerance, ".2g")
    text = (
        f"the tolerance of {asked} was not reached by {model}, whose error estimate is "
        f"{found}: {reason}"
    )
    return Diagnostic(MISSED, "solve.tolerance", text)


def missed_by(model: str, case: Case, error: float, reason: str | None) -> list[Diagnostic]:
    """Return `tolerance_missed` if there is a reason for one, and otherwise nothing."""
    return [tolerance_missed(model, case.solve.tolerance, error, reason)] if reason else []


def patch_diagnostics(
    model: str, case: Case, estimate: dict[str, float], is_whole: bool
) -> list[Diagnostic]:
    """Return a diagnostic if what a bed's patches give is rougher than the tolerance.

    They give the pull-off, and the stiffness too unless the contact `is_whole`.
    """
    names = {"pull_off_force": "pull-off"}
    if not is_whole:
        names["stiffness"] = "stiffness"
    error, what = max((estimate.get(name, 0.0), words) for name, words in names.items())
    if error <= (tolerance := case.solve.tolerance):
        return []
    if error > PROMISED:
        found, most = apart(error, PROMISED, ".2g")
        reason = (
            f"on the finest patches that it can follow, the {what} is uncertain by {found}, and a "
            f"bed is accepted only up to {most}"
        )
        return [tolerance_missed(model, tolerance, error, reason)]
    found, asked = apart(error, tolerance, ".2g")
    text = (
        f"the error estimate of {model}'s {what} is {found}, above the tolerance of {asked}: a bed "
        f"is followed on patches, whose number is limited, and is accepted up to "
        f"{PROMISED:g}"
    )
    return [Diagnostic("rough-bed", "solve.tolerance", text)]


def held_to_tolerance(result: Result, reason: str) -> Result:
    """Return a result on a fixed mesh, which `solve` does not judge, as if refinement ended there.

    `reason` says why the mesh is not finer.
    """
    if not (result.ok and result.error_estimate):
        return result
    error = mesh_error(result.error_estimate, result.response)
    if error <= (tolerance := result.case.solve.tolerance):
        return result
    missed = tolerance_missed(result.model, tolerance, error, reason)
    return replace(result, ok=False, own_diagnostics=[missed, *result.own_diagnostics])


def shortfalls(result: Result) -> list[Diagnostic]:
    """Return the diagnostics that say why a result is not ok."""
    return [each for each in result.diagnostics if each.code == MISSED]


def relative_error(result: Result, total: str, pull_off_bound: float | None = None) -> float | None:
    """Return the relative error of a total: the mesh's, and the batches'. None if it has neither.

    A caller may have detached the same specimen on the same mesh by another method. That method's
    `pull_off_bound` then replaces the result's. Where the result stops at the first detachment, the
    mesh's error in that stands for its error in the pull-off.
    """
    estimate, own = result.error_estimate or {}, result.response.pull_off_bound
    if total not in _FROM_PEAK:
        return estimate.get(total)
    bound = own if pull_off_bound is None else pull_off_bound
    if total in estimate:
        return estimate[total] + (bound - own)
    return estimate.get("first_detachment_force", 0.0) + bound or None


def model_error(result: Result, bound: float | None = None) -> tuple[float, float]:
    """Return the relative errors of the stiffness and the pull-off, and of their samples' means.

    `bound` is the `pull_off_bound` of `relative_error`.
    """
    of_samples = (result.samples and result.samples.mesh_error) or {}
    stiffness, force = (
        max(relative_error(result, name, bound) or 0.0, of_samples.get(name, 0.0), WITHOUT_MESH)
        for name in ("stiffness", "pull_off_force")
    )
    return stiffness, force
