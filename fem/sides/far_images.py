"""The far images of a box on a stack, summed as a Fourier series.

A stiff layer carries a load over many boxes, and the small errors of so many images would swamp
its own bending. So a window keeps the near ones. The rest of the kernel is smooth, and its few
Fourier coefficients are the stack's response to a plane wave less the window's transform.
"""

import math

import numpy as np
from scipy.interpolate import PPoly
from scipy.special import erfc, j0, j1

from fem.quadrature import disc_rule, gauss_panels
from fem.sides.plane_waves import plane_waves
from fibrils.runtime.types import Floats
from fibrils.specimen.backing import Backing

# The series ends where the wavenumber times the window is this. The transform of the kernel's far
# part has fallen to exp(-9^2 / 4) = 2e-9 there.
_HIGHEST = 9.0


def near_share(r: Floats, window: float) -> Floats:
    """Return the share of the kernel that is summed image by image."""
    return erfc(r / window - 4.5) / 2


def far_sum(
    backing: Backing, green: PPoly, *, radius: float, window: float, offsets: list[Floats]
) -> Floats:
    """Return the sum over all periods of what `near_share` leaves, between discs of `radius`.

    The `offsets` in x and in y each run from 0 to half a period.
    """
    halves = [each[-1] for each in offsets]
    x, y = (np.arange(0, _HIGHEST / window, math.pi / half) for half in halves)
    k = np.hypot(x[:, None], y)
    kept = k * window < _HIGHEST
    distinct, which = np.unique(k[kept], return_inverse=True)
    discs = np.append(1.0, 2 * j1(distinct[1:] * radius) / (distinct[1:] * radius)) ** 2
    whole = plane_waves(backing, distinct, window / _HIGHEST)
    panels = window * np.arange(0, 10, 0.5)
    r, areas = _rings(np.union1d(green.x[green.x < panels[-1]], panels))
    near = j0(np.outer(distinct, r)) @ (areas * _cut(green, r) * near_share(r, window))
    r, areas = _rings(panels[1:])
    swapped = j0(np.outer(distinct, r)) @ (areas * _commutator(green, r, radius, window))
    coefficients = np.zeros(k.shape)
    coefficients[kept] = (discs * (whole - near) - swapped)[which]
    down, across = (
        np.cos(np.outer(places, waves)) * np.where(waves, 2, 1)
        for places, waves in zip(offsets, (x, y), strict=True)
    )
    return down @ coefficients @ across.T / (4 * math.prod(halves))


def _commutator(green: PPoly, r: Floats, radius: float, window: float) -> Floats:
    """Return what it adds to take the means over two discs before the window, and not after."""
    points, weights = disc_rule(3)
    x, y = radius * (points[:, None] - points).reshape(-1, 2).T
    moved = np.hypot(r[:, None] + x, y)
    change = near_share(r, window)[:, None] - near_share(moved, window)
    return (_cut(green, moved) * change) @ np.outer(weights, weights).ravel()


def _cut(green: PPoly, r: Floats) -> Floats:
    return np.nan_to_num(green(r, extrapolate=False))


def _rings(breaks: Floats) -> tuple[Floats, Floats]:
    """Return Gauss points between radii, and their areas."""
    r, weights = gauss_panels(breaks, 10)
    return r, 2 * np.pi * r * weights
