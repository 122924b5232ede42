"""How far the model's own numbers can be trusted."""

from studies.engine.result import Result

_WITHOUT_MESH = 1e-5  # The accuracy of the exact layer's kernel.


def model_error(result: Result) -> tuple[float, float]:
    """Return the relative errors of the stiffness and of the pull-off force."""
    estimate = result.error_estimate or {}
    force = estimate.get("pull_off_force", estimate.get("first_detachment_force", 0.0))
    return (
        max(estimate.get("stiffness", 0.0), _WITHOUT_MESH),
        max(force, result.response.pull_off_bound, _WITHOUT_MESH),
    )


def mesh_failures(result: Result) -> list[str]:
    """Return why the mesh, which was chosen at the case's own values, is not good enough."""
    estimate, tolerance = result.error_estimate or {}, result.case.solve.tolerance
    worst = max(estimate.get(name, 0.0) for name in ("stiffness", "fibril_forces"))
    if worst <= tolerance:
        return []
    return [
        f"the error estimate of {result.model} is {worst:.2g} at the fitted values, above the "
        f"tolerance of {tolerance:.2g}; fit again from fitted.toml, so that the mesh suits them"
    ]
