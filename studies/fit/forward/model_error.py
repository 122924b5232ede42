"""How far a curve in batches can be trusted."""

import numpy as np

from fibrils.runtime.diagnostics import Diagnostic
from studies.engine.accuracy.tolerance import held_to_tolerance, shortfalls
from studies.engine.accuracy.tolerance import model_error as model_error
from studies.engine.result import Result
from studies.fit.forward.simulator import Loop

# Where it cannot be measured, a curve in batches is taken to be off by this share of its peak.
# Batches bound only the pull-off, and past it take 2% of the fibrils in a step. On a tilted pad of
# 10,000 fibrils their curve lay 1.2% from the exact one.
_BATCHES = 2e-2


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
    """Return why the result's mesh is not good enough, as release 0.1.0 did."""
    return shortfalls(held_to_tolerance(result, "its mesh was fixed"))
