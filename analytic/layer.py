"""A wide layer or stack in Hankel space, its thin and thick limits, and rules to integrate it.

A surface stress of wavenumber q moves the surface by 2 Q(qH) / (E* q) per unit stress. In a
stack, H and E* are the top layer's.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import erfc

from analytic.stack import foundation_compliance, longest_length, stack_factor
from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats, Mask, Real
from fibrils.specimen.case import Backing

RANGE = 40
"""One layer feels no load beyond this many thicknesses, since it falls as exp(-0.74 r / H).

A stack may carry it much farther.
"""

# Integrals of Q - 1 end at this t = qH, since it falls as t^2 exp(-2t).
_LAST_T = 20.0
# A layer so thin that its rule needs more Gauss panels than this is refused, to bound the memory.
_MAX_PANELS = 200_000
# One Gauss panel integrates this many radians of a cosine to rounding.
_PHASE = 14

# These shape a smooth cut-off in q * gap, erfc((q gap - middle) / width) / 2. It drops
# exp(-width^2 / 4), or 1e-11, of an integrand that oscillates at least as fast as cos(q gap). The
# poles of Q nearest the real axis, of a plate on a squeeze film, lie at 30 degrees; the middle
# keeps them as small.
_CUT_MIDDLE, _CUT_WIDTH, _CUT_END = 70.0, 10.0, 120.0

_gauss_rule = cache(leggauss)


def layer_factor(t: Real, poisson: float, base: str) -> Floats:
    """Return Q(t), t = qH: 1 for a half-space, less for a layer.

    bonded:  Q = (2k sinh 2t - 4t) / (2k cosh 2t + 1 + k^2 + 4t^2), with k = 3 - 4 nu
    sliding: Q = (cosh 2t - 1) / (sinh 2t + 2t)
    """
    t = np.asarray(t, float)
    e, rest = np.exp(-2 * t), -np.expm1(-4 * t)  # The factor exp(-2t) prevents overflow.
    if base == "sliding":
        return np.expm1(-2 * t) ** 2 / (rest + 4 * t * e)
    k = 3 - 4 * poisson
    return (k * rest - 4 * t * e) / (k * (1 + e**2) + (1 + k**2 + 4 * t**2) * e)


def backing_factor(q: Floats, backing: Backing) -> Floats:
    """Return Q at wavenumbers q > 0, for a half-space, a layer or a stack."""
    if backing.is_stack:
        return stack_factor(q, backing)
    if backing.is_half_space:
        return np.ones_like(q)
    return layer_factor(q * backing.thickness, backing.poisson, backing.base)


def thin_layer_compliance(backing: Backing) -> float:
    """Return displacement per unit stress under a load much wider than the layer is thick.

    The layer is then itself a Winkler foundation. Bonded and incompressible it is not, and
    this is zero: see `squeeze_film_coefficient`.
    """
    if backing.is_stack:
        return foundation_compliance(backing)
    nu, H, E = backing.poisson, backing.thickness, backing.modulus
    if backing.base == "sliding":
        return H / backing.plane_strain_modulus
    return H * (1 + nu) * (1 - 2 * nu) / (E * (1 - nu))


def squeeze_film_coefficient(backing: Backing) -> float:
    """Return D in u = -D laplacian(stress), for a thin, bonded, incompressible layer.

    It follows from Q -> 2 t^3 / 3. The shear stress grows as the depth z, so in a stack D is the
    integral of z^2 / mu.
    """
    depths = (0.0, *backing.interfaces, backing.depth)
    layers = zip(backing.layers, depths, depths[1:], strict=False)
    return sum((bottom**3 - top**3) / each.modulus for each, top, bottom in layers)


def thick_layer_offset(backing: Backing) -> float:
    """Return what a layer much thicker than the load is wide adds to every compliance term.

    In a stack it is the top layer that must be thick, and softer layers below make this positive.
    """
    _, weights = excess_quadrature(backing, 0.0)
    return float(weights.sum() / (np.pi * backing.plane_strain_modulus))


def excess_quadrature(backing: Backing, span: float) -> tuple[Floats, Floats]:
    """Return q and w such that sum(w f(q)) is the integral of (Q(qH) - 1) f(q) over q > 0.

    f may oscillate as fast as cos(q span).
    """
    if backing.is_half_space:
        return np.empty(0), np.empty(0)
    H = backing.thickness
    if backing.is_stack:
        q, weights = _graded_rule(backing, span, _LAST_T / H)
        return q, weights * (stack_factor(q, backing) - 1)
    panels = math.ceil(_LAST_T * max(2.0, span / H / _PHASE))
    _require_few(panels, backing, span)
    t, weights = gauss_panels(np.linspace(0, _LAST_T, panels + 1))
    return t / H, weights / H * (layer_factor(t, backing.poisson, backing.base) - 1)


def banded_quadratures(
    backing: Backing, gap: Floats, span: Floats
) -> Iterator[tuple[Mask, Floats, Floats]]:
    """Yield which of many integrands a rule serves, and its q and w as in `excess_quadrature`.

    Integrand i oscillates between cos(q gap[i]) and cos(q span[i]). A stack's Q is smooth in
    log q, so wavenumbers far above 1 / gap add nothing, and each octave of gaps is cut off there.
    The cost then does not grow with the distance, however far a stack carries a load.
    """
    least = _CUT_END * backing.thickness / _LAST_T  # For smaller gaps Q - 1 ends first.
    octave = np.floor(np.log2(np.maximum(gap / least, 0.5)))
    near = (octave < 0) | (not backing.is_stack)
    if near.any():
        yield near, *excess_quadrature(backing, span[near].max())
    if near.all():
        return
    bands = [octave == k for k in np.unique(octave[~near])]
    rules = [_graded_rule(backing, span[band].max(), _CUT_END / gap[band].min()) for band in bands]
    excess = stack_factor(np.concatenate([q for q, _ in rules]), backing) - 1
    parts = np.split(excess, np.cumsum([len(q) for q, _ in rules])[:-1])
    for band, (q, weights), part in zip(bands, rules, parts, strict=True):
        yield band, q, weights * part * erfc((q * gap[band].min() - _CUT_MIDDLE) / _CUT_WIDTH) / 2


def _graded_rule(backing: Backing, span: float, end: float) -> tuple[Floats, Floats]:
    """Return a rule up to q = `end`, whose first panel is halved down to a stack's least q."""
    panels = max(1, math.ceil(end * span / _PHASE))
    _require_few(panels, backing, span)
    step = end / panels
    halvings = max(0, math.ceil(math.log2(2 * step * longest_length(backing))))
    edges = np.concatenate([[0], 2.0 ** np.arange(-halvings, 0), np.arange(1, panels + 1)])
    return gauss_panels(step * edges)


def _require_few(panels: int, backing: Backing, span: float) -> None:
    if panels > _MAX_PANELS:
        raise InputError(
            f"backing.thickness: is {backing.thickness / span:.3g} of the width that is loaded, "
            "which is too thin to integrate"
        )


def gauss_panels(edges: Floats, points: int = 16) -> tuple[Floats, Floats]:
    """Return the nodes and weights of a Gauss rule on each interval between `edges`."""
    nodes, weights = _gauss_rule(points)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
