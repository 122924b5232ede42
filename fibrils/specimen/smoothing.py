"""Measures the noise in rows of stress against strain, and fits a rising curve through it.

Strains must rise strictly throughout.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fibrils.runtime.types import Floats

# One wrong row spoils five fourth differences. Twelve rows give eight, so that the lower quartile
# still shows the others.
_FEWEST_ROWS = 12
# The fourth differences of white noise change sign four times in five, and a smooth curve's hardly
# ever. This share lies halfway.
_ALTERNATION = 0.4
# The lower quartile and the median of |z|, for a standard normal z.
_QUARTILE, _MEDIAN = 0.3186, 0.6745
# The rows over which the noise is taken as even. More would steady the estimate, and fewer would
# follow a noise that grows with the stress more closely.
_WINDOW = 41
# The numbers of spline pieces that are tried. Each is about 1.4 times the last.
_PIECES = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32)
# The least slope of a fit, as a share of the mean slope, so that a plateau can still be inverted.
_LEAST_SLOPE = 1e-3
# The points at which a fit is tabulated: a dozen for each of the most pieces.
_SAMPLES = 400


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted curve, tabulated with a row at zero strain.

    `slope_error` is the relative uncertainty of its slope there.
    """

    strain: Floats
    stress: Floats
    slope_error: float


def noise(strain: Floats, stress: Floats) -> Floats:
    """Return the standard deviation of the noise at each row; zero if the rows show none.

    It comes from how far each five neighbours lie from a cubic: their fourth divided difference,
    scaled to the variance of one row. Medians keep a corner or a wrong row from counting.
    """
    if len(strain) < _FEWEST_ROWS:
        return np.zeros(len(strain))
    x = sliding_window_view(strain / np.ptp(strain), 5)
    weights = 1 / (x[:, :, None] - x[:, None, :] + np.eye(5)).prod(axis=2)
    misfit = (weights * sliding_window_view(stress, 5)).sum(axis=1) / np.hypot.reduce(weights, 1)
    if np.mean(np.sign(misfit[1:]) != np.sign(misfit[:-1])) < _ALTERNATION:
        return np.zeros(len(strain))
    size = abs(misfit)
    if len(size) <= _WINDOW:
        quartile, median = np.quantile(size, [0.25, 0.5]) / [_QUARTILE, _MEDIAN]
        return np.full(len(strain), min(median, 2 * quartile))
    local = np.median(sliding_window_view(size, _WINDOW), axis=1) / _MEDIAN
    return np.pad(local, (len(strain) - len(local)) // 2, mode="edge")


def rising_fit(strain: Floats, stress: Floats, deviation: Floats) -> Fit:
    """Return the rising spline that fits rows of this standard deviation best.

    Schwarz's criterion (BIC) chooses its number of pieces. It reaches zero even if the rows do not.
    """
    scale, weights = np.ptp(stress), deviation.max() / deviation
    # Beyond one piece, there must be two rows for each coefficient.
    counts = [pieces for pieces in _PIECES if pieces == 1 or 2 * (pieces + 3) <= len(strain)]
    splines = [_rising_spline(strain, stress / scale, weights, pieces) for pieces in counts]
    k = int(np.argmin([spline.criterion for spline in splines]))
    best = splines[k]
    # The standard error leaves out the bias of too few pieces, which three finer fits show.
    error = max(np.hypot(s.slope - best.slope, s.slope_error) for s in splines[k : k + 4])
    ends = min(strain[0], 0.0), strain[-1]
    shares = np.abs(ends) / np.ptp(ends)
    sides = zip(ends, np.ceil(_SAMPLES * shares).astype(int), strict=True)
    samples = np.unique(np.concatenate([np.linspace(0, end, steps + 1) for end, steps in sides]))
    return Fit(samples, scale * best.stress(samples), float(error / best.slope))


@dataclass(frozen=True, eq=False)
class _Spline:
    """A fit, its slope at zero with the standard error of that, and Schwarz's criterion."""

    stress: Callable[[Floats], Floats]
    slope: float
    slope_error: float
    criterion: float


def _rising_spline(strain: Floats, stress: Floats, weights: Floats, pieces: int) -> _Spline:
    """Return the least-squares B-spline whose coefficients rise, for stresses of range 1.

    Its pieces have equally many rows.
    """
    from scipy.interpolate import BSpline  # Only a case with a table pays these imports.
    from scipy.optimize import lsq_linear

    count, degree = len(strain), min(3, len(strain) - 1)
    low, high = min(strain[0], 0.0), strain[-1]
    inner = np.quantile(strain, np.arange(1, pieces) / pieces)
    knots = np.concatenate([[low] * (degree + 1), inner, [high] * (degree + 1)])
    # The unknowns are the first coefficient, and the rise from each to the next.
    basis = BSpline(knots, np.tri(pieces + degree), degree)
    spans = (knots[degree + 1 : -1] - knots[1 : -degree - 1]) / degree
    least = np.append(-np.inf, _LEAST_SLOPE * spans / (high - low))
    matrix = weights[:, None] * basis(strain)
    found = lsq_linear(matrix, weights * stress, (least, np.inf), method="bvls")
    squares, slopes = max(2 * found.cost, np.finfo(float).tiny), basis(0.0, 1)
    deviation = np.sqrt(squares / max(count - len(least), 1))
    return _Spline(
        stress=lambda at: basis(at) @ found.x,
        slope=slopes @ found.x,
        slope_error=deviation * np.linalg.norm(slopes @ np.linalg.pinv(matrix)),
        criterion=count * np.log(squares) + len(least) * np.log(count),
    )
