"""The limit of a quantity as the patches shrink, and how far that may be wrong."""

from dataclasses import dataclass

# The error falls by a factor between these when the patches are halved: as their size where the
# peak is at an edge, and as its square where it is not.
_SLOWEST, _FASTEST = 1.9, 4.0
# A limit is trusted to this share of what the extrapolation added, and to this multiple of its
# change from the limit before. Both were set on discs and spheres that are solved in rings.
_OF_CORRECTION, _OF_CHANGE = 0.2, 1.5


@dataclass(frozen=True)
class Limit:
    """A value, and a bound on its absolute error."""

    value: float
    error: float


def limit(values: dict[int, float]) -> Limit:
    """Return Richardson's limit of values on grids of n patches a side, at the observed order."""
    sizes = sorted(values)
    finest = values[sizes[-1]]
    limits = [_richardson(values, n) for n in sizes if n % 4 == 0 and {n // 2, n // 4} <= {*sizes}]
    if len(limits) < 2:
        return Limit(finest, 2 * max(abs(finest - values[n]) for n in sizes[-3:]))
    best = limits[-1]
    changes = [abs(best - other) / age for age, other in enumerate(limits[-2:-4:-1], 1)]
    # Values that wander show their noise only in their differences.
    wander = max(abs(finest - values[n]) for n in sizes[-3:]) / 4
    return Limit(best, max(_OF_CHANGE * max(changes), _OF_CORRECTION * abs(best - finest), wander))


def _richardson(values: dict[int, float], n: int) -> float:
    earlier, later = values[n // 2] - values[n // 4], values[n] - values[n // 2]
    ratio = earlier / later if earlier * later > 0 else _FASTEST
    return values[n] + later / (min(max(ratio, _SLOWEST), _FASTEST) - 1)
