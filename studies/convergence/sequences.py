"""Observed order, Richardson limit and grid convergence index of a refinement sequence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.stats import linregress, t

_SAFETY = 1.25  # Roache's factor for three or more grids.
_ROUNDING = 1e-9
_ORDERS = (0.3, 10.0)
_STEADY = 0.35  # How much the order may differ between successive triples, relatively.


@dataclass(frozen=True)
class Trend:
    """What a sequence does. Only an "asymptotic" one has a limit and an index.

    `status` is "asymptotic", "converged" (to rounding), "oscillating" or "not asymptotic".
    """

    status: str
    order: float | None = None
    limit: float | None = None
    gci: float | None = None


def trend(sizes: Sequence[float], values: Sequence[float]) -> Trend:
    """Analyse three or more values under the model f(h) = limit + C h^order."""
    if len(sizes) < 3 or len(set(sizes)) != len(values):
        raise ValueError(f"need three or more different sizes, and a value for each; got {sizes}")
    finest_first = np.argsort(sizes)[:4]
    h, f = np.array(sizes, float)[finest_first], np.array(values, float)[finest_first]
    steps = np.diff(f)
    if abs(steps[:2]).max() <= _ROUNDING * abs(f[0]):
        return Trend("converged")
    if steps[0] * steps[1] < 0:
        return Trend("oscillating")
    order = _order(h[:3], f[:3])
    # Three values fit some order whatever they are, so one below the first is not believed.
    earlier = _order(h[1:], f[1:]) if len(h) > 3 else max(order or 0.0, 1.0)
    if order is None or earlier is None or abs(earlier - order) > _STEADY * order:
        return Trend("not asymptotic", order)
    error = steps[0] / ((h[1] / h[0]) ** order - 1)
    return Trend("asymptotic", order, float(f[0] - error), float(_SAFETY * abs(error / f[0])))


def _order(h: np.ndarray, f: np.ndarray) -> float | None:
    """Return the order that fits three points, for any ratios of size."""

    def misfit(order: float) -> float:
        fine, coarse = np.diff((h / h[0]) ** order)
        return float((f[2] - f[1]) * fine / coarse - (f[1] - f[0]))

    low, high = _ORDERS
    return float(brentq(misfit, low, high)) if misfit(low) * misfit(high) < 0 else None


def fitted_order(sizes: Sequence[float], errors: Sequence[float]) -> tuple[float, float]:
    """Return the slope of log error against log size, and half its 95% confidence interval."""
    fit = linregress(np.log(sizes), np.log(np.maximum(np.abs(errors), 1e-16)))
    return float(fit.slope), float(fit.stderr * t.ppf(0.975, len(sizes) - 2))
