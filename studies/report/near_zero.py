"""Whether a total is far enough above zero for a percentage of it to mean something."""

from studies.engine.accuracy.tolerance import relative_error
from studies.engine.result import Result

# Both are choices. Once compression takes back this share of the tension, a change in the tension
# alone shows at least doubled in the total, and without bound as the two balance.
_CANCELLED = 1 / 2
# A total with this relative error could be twice as large at one end of its range as at the other.
_UNSURE = 1 / 3

NEAR_ZERO = (
    "A total counts as near zero if compression cancels half of the tension in it, or if its "
    "error estimate is a third of it."
)


def is_near_zero(result: Result, quantity: str) -> bool:
    """Return whether a total is negative, lost in its error, or what is left of opposed forces.

    Only the first detachment can be the last of these: under a tilt or a sphere it passes through
    zero, whereas the pull-off is the largest force of a curve that ends in tension.
    """
    if getattr(result, quantity) <= 0 or (relative_error(result, quantity) or 0.0) >= _UNSURE:
        return True
    if quantity != "first_detachment_force":
        return False
    forces = result.forces
    return bool(-forces[forces < 0].sum() > _CANCELLED * forces[forces > 0].sum())
