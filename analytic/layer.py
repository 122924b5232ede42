"""A wide elastic layer in Hankel space, and its thin and thick limits.

A surface stress of wavenumber q moves the surface by 2 Q(qH) / (E* q) per unit stress.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats, Real
from fibrils.specimen.case import Backing

RANGE = 40
"""In thicknesses. A load is felt as exp(-0.74 r / H) at most, so not at all beyond this."""

_LAST_T = 20.0  # Q - 1 falls as t^2 exp(-2t).
_MAX_PANELS = 200_000


def layer_factor(t: Real, poisson: float, base: str) -> Floats:
    """Return Q(t), t = qH: 1 for a half-space, less for a layer.

    bonded:  Q = (2k sinh 2t - 4t) / (2k cosh 2t + 1 + k^2 + 4t^2), with k = 3 - 4 nu
    sliding: Q = (cosh 2t - 1) / (sinh 2t + 2t)
    """
    t = np.asarray(t, float)
    e, rest = np.exp(-2 * t), -np.expm1(-4 * t)  # Scaled by exp(-2t), so nothing overflows.
    if base == "sliding":
        return np.expm1(-2 * t) ** 2 / (rest + 4 * t * e)
    k = 3 - 4 * poisson
    return (k * rest - 4 * t * e) / (k * (1 + e**2) + (1 + k**2 + 4 * t**2) * e)


def thin_layer_compliance(backing: Backing) -> float:
    """Return displacement per unit stress under a load much wider than the layer is thick.

    The layer is then itself a Winkler foundation. Bonded and incompressible it is not, and
    this is zero: see `squeeze_film_coefficient`.
    """
    nu, H, E = backing.poisson, backing.thickness, backing.modulus
    if backing.base == "sliding":
        return H / backing.plane_strain_modulus
    return H * (1 + nu) * (1 - 2 * nu) / (E * (1 - nu))


def squeeze_film_coefficient(backing: Backing) -> float:
    """Return D in u = -D laplacian(stress), for a thin, bonded, incompressible layer.

    It follows from Q -> 2 t^3 / 3.
    """
    return backing.thickness**3 / backing.modulus


def thick_layer_offset(backing: Backing) -> float:
    """Return what a layer much thicker than the load is wide adds to every compliance term."""
    _, weights = excess_quadrature(backing, 0.0)
    return float(weights.sum() / (np.pi * backing.plane_strain_modulus))


def excess_quadrature(backing: Backing, span: float) -> tuple[Floats, Floats]:
    """Return q and w such that sum(w f(q)) is the integral of (Q(qH) - 1) f(q) over q > 0.

    f may oscillate as fast as cos(q span).
    """
    if backing.is_half_space:
        return np.empty(0), np.empty(0)
    H = backing.thickness
    panels = math.ceil(_LAST_T * max(2.0, span / H / 14))
    if panels > _MAX_PANELS:
        raise InputError(
            f"backing.thickness: {H:.3g} is too thin to integrate beside a width of {span:.3g}"
        )
    t, weights = gauss_panels(np.linspace(0, _LAST_T, panels + 1))
    return t / H, weights / H * (layer_factor(t, backing.poisson, backing.base) - 1)


def gauss_panels(edges: Floats, points: int = 16) -> tuple[Floats, Floats]:
    """Return the nodes and weights of a Gauss rule on each interval between `edges`."""
    nodes, weights = leggauss(points)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
