"""The limit of a quantity as the patches shrink, and how far that may be wrong."""

from dataclasses import dataclass

import numpy as np

# The error has terms in the patches' size h and in its square. Each fit has these powers of h, and
# takes this many of the finest grids.
_FITS = (((0, 1, 2), 7), ((0, 1), 4), ((0, 2), 4))
# The values also scatter, as an edge falls on the grid's lines or between them. This is the power
# of h by which that was seen to fall.
_NOISE_ORDER = 1.5
# The error is these multiples of the fits' disagreement and of their standard error, and at least
# this share of what they add to the finest value. They were set on spheres, strips and discs whose
# limits are known.
_OF_SPREAD, _OF_NOISE, _OF_CORRECTION = 1.25, 3.5, 0.35
# The second order is ruled out if its standard error is this many times the first order's. For a
# like misfit it has about half, so scatter alone seldom does that.
_RULED_OUT = 2.0


@dataclass(frozen=True)
class Limit:
    """A value, and a bound on its absolute error."""

    value: float
    error: float

    @property
    def relative_error(self) -> float:
        return self.error / max(abs(self.value), np.finfo(float).tiny)


def limit(values: dict[int, float]) -> Limit:
    """Return the limit of values on grids of n patches a side.

    Least squares fit them at first order, at second order, and with both terms. The middle one of
    the three limits is taken, so the order is the observed one, held between 1 and 2.
    """
    sizes, found = np.array(sorted(values.items())).T
    finest = float(found[-1])
    if len(sizes) < 4:
        return Limit(finest, 3 * float(abs(found - finest).max()))
    fits = [_fit(sizes[-count:], found[-count:] - finest, powers) for powers, count in _FITS]
    corrections, noise = np.array(fits).T
    if noise[2] > _RULED_OUT * noise[1]:
        corrections[2] = corrections[0]
    middle = float(np.median(corrections))
    error = _OF_SPREAD * abs(corrections - middle).max() + _OF_NOISE * noise[:2].max()
    return Limit(finest + middle, max(float(error), _OF_CORRECTION * abs(middle)))


def smooth_limit(values: dict[int, float]) -> Limit:
    """Return the limit of values that do not scatter, by Richardson's rule at second order.

    The error covers the first order, which a corner in the curve would give, and less than that if
    the last differences do not shrink. The finest grid must be twice another.
    """
    *_, third, second, n = sorted(values)
    change = values[n] - values[n // 2]
    before = values[n // 2] - values[n // 4] if n // 4 in values else 2 * change
    is_slow = before * change > 0 and abs(before) < 1.8 * abs(change)
    latest = max(1.5 * abs(values[n] - values[second]), 0.75 * abs(values[second] - values[third]))
    return Limit(values[n] + change / 3, max((2 if is_slow else 0.8) * abs(change), latest))


def _fit(sizes: np.ndarray, values: np.ndarray, powers: tuple[int, ...]) -> tuple[float, float]:
    """Return the value at h = 0 of a weighted fit in these powers of h, and its standard error."""
    h = sizes[-1] / sizes
    weights = h**-_NOISE_ORDER
    design = h[:, None] ** np.array(powers) * weights[:, None]
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ (values * weights)
    misfit = np.linalg.norm(design @ coefficients - values * weights)
    noise = misfit / np.sqrt(len(h) - len(powers)) * np.linalg.norm(inverse[0])
    return float(coefficients[0]), float(noise)
