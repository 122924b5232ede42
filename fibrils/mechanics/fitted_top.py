"""Iterates a fitted top and the lengths that it is fitted to, until they agree."""

from collections.abc import Callable

from fibrils.numerics.anderson import fixed_point
from fibrils.runtime.errors import TopUnsolvedError
from fibrils.runtime.types import Floats

# A step may be a whole finite-element solve, so an iteration that has stalled is ended after these.
_MAX_STEPS = 40
# This many earlier steps are mixed. More would serve a linear map better, but those from far away
# mislead on a nonlinear one.
_MEMORY = 5


def solve_fitted_top(step: Callable[[Floats], Floats], start: Floats, accuracy: float) -> Floats:
    """Return `step(x)` for an x that it changes by less than `accuracy`, by Anderson mixing.

    Plain repetition would crawl or diverge under fibrils stiffer than their backing.
    """
    failure = (
        f"backing.top: the 'optimal' lengths and their fitted top did not agree in {_MAX_STEPS} "
        "steps; grade the modulus, or use a flat top"
    )
    return fixed_point(
        step,
        start,
        accuracy,
        failure=failure,
        max_steps=_MAX_STEPS,
        memory=_MEMORY,
        error=TopUnsolvedError,
    )


settled = solve_fitted_top  # Its name in release 0.1.0.
