"""How far the model's own numbers can be trusted."""

import numpy as np

from fibrils.runtime.diagnostics import Diagnostic
from studies.engine.result import Result
from studies.fit.forward.simulator import Loop

# No model's relative error is taken to be less than this, the accuracy of the exact layer's kernel.
_WITHOUT_MESH = 1e-5
# Where it cannot be measured, a curve in batches is taken to be off by this share of its peak.
# Batches bound only the pull-off, and past it take 2% of the fibrils in a step. On a tilted pad of
# 10,000 fibrils their curve lay 1.2% from the exact one.
_BATCHES = 2e-2


def model_error(result: Result) -> tuple[float, float]:
    """Return the relative errors of the stiffness and of the pull-off force."""
    estimate = result.error_estimate or {}
    force = estimate.get("pull_off_force", estimate.get("first_detachment_force", 0.0))
    return (
        max(estimate.get("stiffness", 0.0), _WITHOUT_MESH),
        max(force, result.response.pull_off_bound, _WITHOUT_MESH),
    )


def batch_error(loop: Loop, result: Result) -> float:
    """Return how far a curve in batches lies from the exact one: the RMS, over the peak.

    It is measured if `result` is the same specimen's exact cascade.
    """
    if result.response.pull_off_bound or loop.draws:
        return _BATCHES
    separation, force, _ = result.response.curve.T
    at = np.linspace(separation[0], separation[-1], 1000, endpoint=False)
    gap = loop.retraction(at) - np.interp(at, np.maximum.accumulate(separation), force)
    return float(np.sqrt(np.mean(gap**2)) / abs(force).max())


def mesh_failures(result: Result) -> list[Diagnostic]:
    """Return why the mesh, which was chosen at the case's own values, is not good enough."""
    estimate, tolerance = result.error_estimate or {}, result.case.solve.tolerance
    worst = max(estimate.get(name, 0.0) for name in ("stiffness", "fibril_forces"))
    if worst <= tolerance:
        return []
    text = (
        f"the error estimate of {result.model} is {worst:.2g} at the fitted values, above the "
        f"tolerance of {tolerance:.2g}; fit again from fitted.toml, so that the mesh suits them"
    )
    return [Diagnostic("tolerance-missed", "solve.tolerance", text)]
