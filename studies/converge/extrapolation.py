"""The limit of a refinement sequence, its uncertainty, and its observed order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.stats import linregress, t

from fibrils.runtime.types import Floats

type ErrorLaw = Literal["algebraic", "exponential"]

SAFETY = 1.25
"""This is Roache's factor of safety for three or more grids."""

WIDE_SAFETY = 3.0
"""This is his factor where the order is not confirmed, which Eça and Hoekstra use likewise."""

SHRINKS = 0.82
"""A halving shrinks a step by this factor, about 2^-0.3, at the least order that is believed."""

# A relative change below this is taken for the solvers' rounding.
_ROUNDING = 1e-9
# An order is sought within these bounds. Below them a sequence is hard to tell from a logarithm,
# which has no limit.
_ORDERS = {"algebraic": (0.3, 10.0), "exponential": (0.3, 40.0)}
# The order may differ by this share between successive triples. It trades believing a chance fit
# against the wider uncertainty of a sequence that is called scattered.
_STEADY = 0.35
# Where the caller knows no better, theory allows at most this order. The energy of quadratic
# elements converges as h^4, and an exponential rate has no such bound.
_THEORY = {"algebraic": 4.0, "exponential": math.inf}


@dataclass(frozen=True)
class Trend:
    """What a sequence does.

    Attributes
    ----------
    status
        With a limit: "asymptotic" (at a steady order), "converged" (to its noise) or "scattered"
        (settling, at no steady order). Without: "oscillating" or "not asymptotic".
    gci
        Roache's grid convergence index, if asymptotic.
    uncertainty
        Of the limit, relative to the finest value.
    """

    status: str
    order: float | None = None
    limit: float | None = None
    gci: float | None = None
    uncertainty: float | None = None


def trend(
    sizes: Sequence[float],
    values: Sequence[float],
    *,
    law: ErrorLaw = "algebraic",
    noise: float = 0.0,
    theory: float | None = None,
) -> Trend:
    """Analyse three or more values.

    The model is f(h) = limit + C h^order if algebraic, and limit + C exp(-order / h) if
    exponential. Relative changes up to `noise` are no sign of divergence. An order far above that
    of `theory` may come from errors that cancel, so the uncertainty then allows for the slower one.
    """
    if len(sizes) < 3 or len(set(sizes)) != len(values):
        raise ValueError(f"need three or more different sizes, and a value for each; got {sizes}")
    finest_first = np.argsort(sizes)
    h, f = np.array(sizes, float)[finest_first], np.array(values, float)[finest_first]
    # Either law is limit + C exp(order x), with x = 0 on the finest mesh.
    x = np.log(h / h[0]) if law == "algebraic" else 1 / h[0] - 1 / h
    steps, unit = np.diff(f), abs(f[0]) or 1.0
    quiet = max(noise, _ROUNDING) * unit
    last_two, order, shrinks = abs(steps[:2]).max(), _order(x[:3], f[:3], law), _shrinks(h, steps)
    # Three values show no order within the noise. A fourth that confirms one shows that they are
    # less noisy than was feared.
    confirmed = len(h) > 3
    audible = last_two > (_ROUNDING * unit if confirmed else quiet)
    if audible and shrinks and order and _is_believed(order, x, f, law):
        error = steps[0] / np.expm1(order * x[1])
        uncertainty = gci = float(SAFETY * abs(error) / unit)
        if order > (1 + _STEADY) * (theory := theory or _THEORY[law]):
            uncertainty = float(WIDE_SAFETY * abs(steps[0]) / np.expm1(theory * x[1]) / unit)
        return Trend("asymptotic", order, float(f[0] - error), gci, uncertainty)
    if last_two <= quiet:
        return Trend("converged", None, float(f[0]), None, float(SAFETY * np.ptp(f[:3]) / unit))
    if not shrinks and abs(steps[0]) > quiet:
        return Trend("oscillating") if steps[0] * steps[1] < 0 else Trend("not asymptotic", order)
    limit, uncertainty = _least_squares(x, f, _ORDERS[law][1])
    return Trend("scattered", None, limit, None, uncertainty / unit)


def _is_believed(order: float, x: Floats, f: Floats, law: ErrorLaw) -> bool:
    """Return whether the order of the three finest values is steady.

    Three values fit some order whatever they are, so with no fourth it must be at least the first.
    """
    if len(x) == 3:
        return order >= 1 - _ROUNDING
    earlier = _order(x[1:4], f[1:4], law)
    return earlier is not None and abs(earlier - order) <= _STEADY * order


def _shrinks(h: Floats, steps: Floats) -> bool:
    """Return whether the last step shows a faster approach than a logarithm's, which has no end."""
    slopes = abs(steps) / np.diff(np.log(h))
    # Where the sequence turns round, one step is small by chance, and the one before it judges.
    turns = len(steps) > 2 and steps[:3].min() < 0 < steps[:3].max()
    return bool(slopes[0] <= SHRINKS * slopes[1] or (turns and slopes[0] <= slopes[2] / 4))


def _order(x: Floats, f: Floats, law: ErrorLaw) -> float | None:
    """Return the order that fits three points, for any ratios of size."""

    def misfit(order: float) -> float:
        fine, coarse = np.diff(np.exp(order * (x - x[-1])))
        return float((f[2] - f[1]) * fine / coarse - (f[1] - f[0]))

    low, high = _ORDERS[law]
    return float(brentq(misfit, low, high)) if misfit(low) * misfit(high) < 0 else None


def _least_squares(x: Floats, f: Floats, highest: float) -> tuple[float, float]:
    """Return the limit of the best fit of order 1 or more, and its absolute uncertainty.

    After Eça and Hoekstra, J. Comput. Phys. 262, 104 (2014), the uncertainty is three times the
    fitted error of the finest value, plus the fit's standard deviation, plus that value's misfit.
    A value's scatter is taken to grow with its distance from the finest, and is at least the last
    step, which in turn may be small by chance.
    """
    rises = f - f[0]
    scatter = np.maximum.accumulate(np.maximum(abs(rises), max(abs(rises[1]), _least_step(rises))))
    fits = []
    for order in np.geomspace(1.0, highest, 80):
        basis = np.column_stack([np.ones(len(x)), np.exp(order * (x - x[-1]))])
        (limit, size), *_ = np.linalg.lstsq(basis / scatter[:, None], rises / scatter)
        misfits = (basis @ (limit, size) - rises) / scatter
        fits.append((misfits @ misfits, limit, size * basis[0, 1], misfits[0]))
    squares, limit, error, misfit = min(fits)
    deviation = np.sqrt(squares / max(len(x) - 3, 1))
    uncertainty = WIDE_SAFETY * abs(error) + scatter[0] * (deviation + abs(misfit))
    return float(f[0] + limit), float(max(uncertainty, scatter[0]))


def _least_step(rises: Floats) -> float:
    """Return the last step that the two before it predict, if they shrink."""
    steps = abs(np.diff(rises))
    shrinking = len(steps) > 2 and steps[2] > steps[1]
    # With nothing to predict from, a step is believed down to a hundredth of the one before.
    return float(steps[1] * (steps[1] / steps[2] if shrinking else 0.01))


def fitted_order(sizes: Sequence[float], errors: Sequence[float]) -> tuple[float, float]:
    """Return the slope of log error against log size, and half its 95% confidence interval."""
    fit = linregress(np.log(sizes), np.log(np.maximum(np.abs(errors), 1e-16)))
    return float(fit.slope), float(fit.stderr * t.ppf(0.975, len(sizes) - 2))


Law = ErrorLaw  # Its name in release 0.1.0.
