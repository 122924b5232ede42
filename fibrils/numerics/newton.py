"""Newton's method with a line search, on states of any type.

The caller linearises, solves and judges convergence, since that is where its fast linear algebra
lies. SciPy's and PETSc's solvers would take the state as one vector and evaluate it afresh.

The line search is for a residual r that is minus the gradient of a convex energy. That includes
any monotone equation in one unknown. Along a step d, the product r . d then falls steadily, and
passes zero where the energy is least. So the search needs only residuals, and never the energy.
"""

from collections.abc import Callable
from dataclasses import dataclass

from scipy.optimize import brentq

from fibrils.runtime.errors import SolverError

# The first step from a poor guess may overshoot and yet lead straight to the root, as it does for
# a convex function. So this many steps are taken whole, and most solves never pay for a search.
_WHOLE_STEPS = 3
# A step is shortened if r . d at its end is negative by more than this share of its first value.
# Any share below 1 breaks a cycle between two states; a small one also hastens its decay.
_OVERSHOOT = 0.1
# The relative accuracy of a shortened step. The next step makes up for what is left.
_SEARCH_ACCURACY = 1e-2


@dataclass(frozen=True, slots=True)
class Step[S]:
    """A Newton step d from some state.

    Attributes
    ----------
    at
        Returns the state after a share of the step. It may change one object and return it each
        time, since the state that it returned last is the one that is kept.
    descent
        Returns r . d in a state, which is positive where the step starts. Without it the step is
        always taken whole.
    """

    at: Callable[[float], S]
    descent: Callable[[S], float] | None = None

    @staticmethod
    def to[T](state: T) -> "Step[T]":
        """Return a step that is always taken whole, and ends in this state."""
        return Step(lambda share: state)


def newton[S](
    state: S,
    step_from: Callable[[S], Step[S] | None],
    *,
    failure: str | Callable[[S], str],
    max_steps: int,
    whole_steps: int = _WHOLE_STEPS,
) -> S:
    """Return the first state for which `step_from` returns None, which means that it is solved.

    After the first `whole_steps`, a step that overshoots is shortened.

    Raises
    ------
    SolverError
        After `max_steps`, with the message `failure`, which may be a function of the last state.
    """
    for count in range(max_steps):
        step = step_from(state)
        if step is None:
            return state
        state = step.at(1.0) if count < whole_steps else _line_search(state, step)
        del step  # Its vectors may be large, and the next linear solve needs their memory.
    raise SolverError(failure if isinstance(failure, str) else failure(state))


def _line_search[S](start: S, step: Step[S]) -> S:
    """Return the end of a step; or if that overshoots, the state of least energy on the way."""
    descent = step.descent
    if descent is None:
        return step.at(1.0)
    first = descent(start)
    end = step.at(1.0)
    last = descent(end)
    if not last < -_OVERSHOOT * first < 0:
        return end

    def along(share: float) -> float:
        # The ends are not evaluated again, since an inexact state might then change their signs.
        return first if share == 0 else last if share == 1 else descent(step.at(share))

    return step.at(brentq(along, 0.0, 1.0, rtol=_SEARCH_ACCURACY, disp=False))
