"""Equal load sharing: the compliances with which all fibrils let go together."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from fibrils.mechanics.nonlinear.sharing import Sharing
from fibrils.mechanics.springs import require_within_law
from fibrils.runtime.errors import InputError, SolverError
from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils, overlapping_pair

type Displacement = Callable[[Fibrils], tuple[Floats, Floats]]
"""It gives the backing's displacement under each fibril at full load, and the self terms."""

# A grading that has not settled in this many rounds is refused. Each may cost a backing's solve.
_MAX_ITERATIONS = 60
# These gradings are the paper's formulas for linear fibrils, whatever the law.
_LINEAR_FORMULAS = ("discrete", "asymptotic", "asymptotic-layer")


class NegativeComplianceError(InputError):
    """A grading asks for fibrils stiffer than rigid. `shortest_length` is the cure."""

    shortest_length: float


def equalising_compliance(lag: Floats, strength: Floats, mean: float) -> Floats:
    """Return c with c_i f_i + lag_i the same for all i, and the given mean: Eq. 7.

    `lag` is the backing's displacement at full load, less the design tilt's.
    """
    separation = (mean + np.mean(lag / strength)) / np.mean(1 / strength)
    return (separation - lag) / strength


def require_positive(compliance: Floats, fibrils: Fibrils, method: str) -> None:
    """Refuse a grading that needs a compliance below zero, and say what length would do."""
    if compliance.min() > 0:
        return
    # Longer fibrils add the same elongation to all, so the threshold follows from the lowest.
    mean, strength = fibrils.compliance.mean(), fibrils.strength
    shortfall = -(compliance * strength).min() * np.mean(1 / strength)
    raise _negative(compliance, fibrils, method, 1 + shortfall / mean)


def _negative(
    compliance: Floats, fibrils: Fibrils, method: str, lengthening: float
) -> NegativeComplianceError:
    mean, shortest = fibrils.compliance.mean(), float(fibrils.length.mean() * lengthening)
    enough = fibrils.display.least_length(shortest * (1 + 1e-9), "fibril.length", 4)
    given = fibrils.display.length(fibrils.length.mean(), "fibril.length", 4)
    if given == enough:
        given = fibrils.display.length(fibrils.length.mean(), "fibril.length", 12)
    error = NegativeComplianceError(
        f"grading.method: '{method}' needs a negative compliance ({compliance.min() / mean:.3g} "
        f"times the mean); the shortest mean fibril length that works is {enough}, and "
        f"fibril.length is {given}"
    )
    error.shortest_length = shortest
    return error


def equalise(
    fibrils: Fibrils,
    displacement: Displacement,
    tilt: Floats,
    *,
    method: str,
    vary: str,
    mean: float | None = None,
    accuracy: float | None = None,
) -> Fibrils:
    """Return fibrils that share the load equally under the design `tilt`.

    Where the property varied also changes the backing's compliance, as the radius does, give
    an `accuracy`: the grading is then iterated until it changes by less than that.

    The mean small-strain compliance is kept. The load is shared at the moment of detachment,
    under the fibrils' own law, unless `method` is one of the paper's linear formulas.
    """
    is_linear = fibrils.material.is_linear or method in _LINEAR_FORMULAS
    mean = float(fibrils.compliance.mean()) if mean is None else mean
    graded = fibrils
    for _ in range(_MAX_ITERATIONS):
        moved, own = displacement(graded)
        if is_linear:
            compliance = equalising_compliance(moved - tilt, fibrils.strength, mean)
            if vary == "radius":
                compliance = _with_self_terms(compliance, graded, own, mean)
            require_positive(compliance, fibrils, method)
        else:
            varying = own * fibrils.strength * (vary == "radius")
            lag = moved - tilt - varying
            sharing = Sharing(fibrils, vary, lag, varying / np.sqrt(graded.compliance))
            if (compliance := sharing.compliance(mean)).min() <= 0:
                raise _negative(compliance, fibrils, method, sharing.least_lengthening(mean))
        change = abs(compliance - graded.compliance).max() / mean
        if accuracy is not None and change < accuracy:
            break
        graded = fibrils.with_compliance(compliance, vary)
        if vary == "radius":
            require_apart(graded)
        if accuracy is None:
            break
    else:
        raise SolverError(f"the '{method}' grading by {vary} did not converge")
    if not is_linear:
        require_within_law(graded, graded.strength)
    return graded


def _with_self_terms(wanted: Floats, fibrils: Fibrils, own: Floats, mean: float) -> Floats:
    """Return c with c + own(c) = wanted + own, where own goes as 1/radius, that is as sqrt(c)."""
    slope, total = own / np.sqrt(fibrils.compliance), wanted + own
    share = fibrils.strength.max() / fibrils.strength

    def solution(shift: float) -> Floats:
        shifted = total + shift * mean * share
        root = (np.sqrt(slope**2 + 4 * np.maximum(shifted, 0)) - slope) / 2
        return np.where(shifted > 0, root**2, shifted)

    span = 1 + (abs(total).max() + slope.max() * np.sqrt(mean)) / mean
    return solution(brentq(lambda shift: solution(shift).mean() / mean - 1, -span, span))


def require_apart(fibrils: Fibrils) -> None:
    """Refuse graded radii that overlap."""
    if pair := overlapping_pair(fibrils):
        one, other = (fibrils.display.length(fibrils.radius[k], "fibril.radius", 4) for k in pair)
        raise InputError(
            f"grading.vary: graded radii of {one} and {other} "
            "would make neighbours overlap; vary the modulus, or use longer fibrils"
        )
