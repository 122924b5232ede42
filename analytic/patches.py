"""Displacement of a wide layer or stack under unit stress on a disc, a triangle or a rectangle."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline, PPoly, RectBivariateSpline, make_interp_spline
from scipy.special import gamma, hyp2f1, j0, j1, jv

from analytic.closed_forms import corner_potential
from analytic.layer import RANGE, banded_quadratures, excess_quadrature, gauss_panels
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Backing

# This many wavenumbers are summed at a time, which bounds the tables of Bessel functions.
_CHUNK = 4096
# A quintic spline with this many knots to a factor of e in radius holds a stack's share to 1e-11.
_KNOTS_PER_E_FOLD = 50


def disc_displacement(backing: Backing, r: Floats, radii: Floats, mode: int = 0) -> Floats:
    """Return u[i, j] at r[i] for the stress (r / b)^n cos(n theta) on a disc of b = radii[j].

    u = (2 b / E*) int Q(qH) J_{n+1}(q b) J_n(q r) dq / q, times cos(n theta).
    """
    n, ratio = mode, r[:, None] / radii
    small = np.where(ratio <= 1, ratio, 1 / np.maximum(ratio, 1))
    # For Q = 1 these are Weber-Schafheitlin integrals.
    inside = small**n * hyp2f1(n + 0.5, -0.5, n + 1, small**2) / gamma(n + 1)
    outside = small ** (n + 1) * hyp2f1(n + 0.5, 0.5, n + 2, small**2) / (2 * gamma(n + 2))
    total = gamma(n + 0.5) / np.sqrt(np.pi) * np.where(ratio <= 1, inside, outside)
    q, weights = excess_quadrature(backing, r.max() + radii.max())
    for start in range(0, len(q), _CHUNK):
        k, w = q[start : start + _CHUNK], weights[start : start + _CHUNK]
        total += (_bessel(n, np.outer(r, k)) * (w / k)) @ _bessel(n + 1, np.outer(k, radii))
    return 2 * radii / backing.plane_strain_modulus * total


def triangle_displacement(
    backing: Backing, height: Floats, start: Floats, end: Floats, points: int = 24
) -> Floats:
    """Return the displacement at a triangle's apex, signed like `height`.

    The opposite side runs from `start` to `end`, measured from the foot of the height.
    Along it t = |height| sinh v, and each ray adds what a disc of its length gives its centre.
    """
    p = np.where(height == 0, 1.0, abs(height))
    low, high = np.arcsinh(start / p), np.arcsinh(end / p)
    mean = np.ones_like(p)
    if not backing.is_half_space:
        farthest = 0.0
        if backing.is_stack:
            farthest = np.hypot(p, np.maximum(abs(start), abs(end)))[height != 0].max(initial=0)
            points *= 2  # A stack's share has a feature at each of its lengths, a layer's just one.
        share = centre_share(backing, farthest)
        nodes = zip(*gauss_panels(np.array([0.0, 1.0]), points), strict=True)
        mean = sum(w * share(p * np.cosh(low + s * (high - low))) for s, w in nodes)
    return height * (high - low) * mean / (np.pi * backing.plane_strain_modulus)


def corner_displacement(backing: Backing, x: Floats, y: Floats) -> Floats:
    """Return u[i, j] at the origin for the rectangle that reaches to (x[i], y[j]), with signs."""
    half_space = corner_potential(x[:, None], y) / (np.pi * backing.plane_strain_modulus)
    if backing.is_half_space:
        return half_space
    # The layer's share of that is smooth in the logarithms, so a coarse table serves.
    sizes = abs(np.concatenate([x, y]))
    knots = np.linspace(np.log(sizes[sizes > 0].min()), np.log(sizes.max()), 160)
    p, t = np.meshgrid(np.exp(knots), np.exp(knots), indexing="ij")
    triangle = triangle_displacement(backing, p, 0 * t, t, points=48)
    share = (triangle + triangle.T) * np.pi * backing.plane_strain_modulus / corner_potential(p, t)
    (log_x, row), (log_y, column) = (
        np.unique(np.log(np.maximum(abs(v), np.exp(knots[0]))), return_inverse=True) for v in (x, y)
    )
    table = RectBivariateSpline(knots, knots, share, kx=5, ky=5)(log_x, log_y)
    half_space *= table[np.ix_(row, column)]
    return half_space


def centre_share(backing: Backing, farthest: float) -> Callable[[Floats], Floats]:
    """Return the displacement over the half-space's at a loaded disc's centre, by its radius.

    A stack's holds for radii up to `farthest`.
    """
    if backing.is_stack:
        e_folds = math.ceil(math.asinh(farthest / backing.thickness)) + 1
        return _stack_centre_share(backing.wide(), e_folds)
    return np.ones_like if backing.is_half_space else _centre_share(backing.wide())


@lru_cache(maxsize=8)
def _centre_share(backing: Backing) -> Callable[[Floats], Floats]:
    reach = RANGE * backing.thickness
    radii = reach * np.linspace(0, 1, 1001)[1:] ** 2
    centre = disc_displacement(backing, np.zeros(1), radii)[0]
    share = centre * backing.plane_strain_modulus / (2 * radii)
    spline = CubicSpline(np.append(0, radii), np.append(1, share))
    return lambda radius: spline(np.minimum(radius, reach)) * reach / np.maximum(radius, reach)


@lru_cache(maxsize=8)
def _stack_centre_share(backing: Backing, e_folds: int) -> Callable[[Floats], Floats]:
    """Return 1 + int (Q - 1) J1(q b) dq / q, up to b = H sinh(e_folds)."""
    knots = np.linspace(0, e_folds, _KNOTS_PER_E_FOLD * e_folds + 1)
    radii, share = backing.thickness * np.sinh(knots), np.ones(len(knots))
    for band, q, weights in banded_quadratures(backing, radii, radii):
        share[band] += j1(np.outer(radii[band], q)) @ (weights / q)
    spline = PPoly.from_spline(make_interp_spline(knots, share, k=5))
    return lambda radius: spline(np.minimum(np.arcsinh(radius / backing.thickness), e_folds))


def _bessel(order: int, x: Floats) -> Floats:
    return (j0, j1)[order](x) if order < 2 else jv(order, x)
