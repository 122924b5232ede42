"""The backing's compliance between two fibrils: the paper's, and the exact one for discs."""

from dataclasses import dataclass

import numpy as np
from scipy.special import hyp2f1, j0, j1

from analytic.layer import RANGE, banded_quadratures
from fibrils.runtime.types import Floats, Real
from fibrils.specimen.case import Backing

# The mean of 1 / distance sums this many arcs of the smaller disc. Its time is in proportion, and
# its error is largest for discs that touch.
_ARC_POINTS = 48
# The largest temporary array has this many entries, which take 16 MB.
_CHUNK = 2_000_000


@dataclass(frozen=True)
class PointKernel:
    """Eq. 3: a half-space, with a disc for the self term and point loads between fibrils."""

    backing: Backing
    point_loads = True

    def own(self, radius: Floats) -> Floats:
        return 16 / (3 * np.pi**2 * self.backing.plane_strain_modulus * radius)

    def pair(self, distance: Floats, radius_i: Real, radius_j: Real) -> Floats:
        return 1 / (np.pi * self.backing.plane_strain_modulus * distance)


@dataclass(frozen=True)
class FootprintKernel:
    """Uniform traction on one disc and mean displacement of another, on a wide layer or stack.

    C(r) = 1 / (pi E*) int Q(qH) D(q a_i) D(q a_j) J0(q r) dq, with D(x) = 2 J1(x) / x.
    The half-space's part, Q = 1, is integrated in real space, and only Q - 1 over q.
    """

    backing: Backing
    point_loads = False

    def own(self, radius: Floats) -> Floats:
        excess = self._excess(np.zeros_like(radius), radius, radius)
        return PointKernel(self.backing).own(radius) + excess

    def pair(self, distance: Floats, radius_i: Real, radius_j: Real) -> Floats:
        r, a, b = np.broadcast_arrays(distance, radius_i, radius_j)
        in_range = (r < a + b + RANGE * self.backing.thickness) | self.backing.is_stack
        r, a, b = r[in_range], a[in_range], b[in_range]
        result = np.zeros(in_range.shape)
        half_space = _mean_inverse_distance(r, a, b) / (np.pi * self.backing.plane_strain_modulus)
        result[in_range] = half_space + self._excess(r, a, b)
        return result

    def _excess(self, r: Floats, a: Floats, b: Floats) -> Floats:
        result = np.zeros(len(r))
        for band, q, weights in banded_quadratures(self.backing, r - a - b, r + a + b):
            result[band] = _hankel_sum(q, weights, r[band], a[band], b[band])
        return result / (np.pi * self.backing.plane_strain_modulus)


def disc_transform(x: Floats) -> Floats:
    """Return 2 J1(x) / x, the transform of a unit load spread over a disc, for x = q a > 0."""
    return 2 * j1(x) / x


def _hankel_sum(q: Floats, weights: Floats, r: Floats, a: Floats, b: Floats) -> Floats:
    """Return the sum of weights D(q a) D(q b) J0(q r) over q, for each pair of discs."""
    result, step = np.zeros(len(r)), max(1, _CHUNK // max(len(q), 1))
    for start in range(0, len(r), step):
        part = slice(start, start + step)
        radii, which = np.unique([a[part], b[part]], return_inverse=True)
        disc = disc_transform(np.outer(radii, q))
        result[part] = (disc[which[0]] * disc[which[1]] * j0(np.outer(r[part], q))) @ weights
    return result


def _mean_inverse_distance(r: Floats, a: Floats, b: Floats) -> Floats:
    """Return the mean of 1 / distance between the points of two separate discs."""
    large, small = np.maximum(a, b), np.minimum(a, b)
    total = np.zeros(len(r))
    # The larger disc's potential, summed over arcs of the smaller. The integrand is periodic.
    for theta in (np.arange(_ARC_POINTS) + 0.5) * np.pi / _ARC_POINTS:
        rho, chord = r + small * np.cos(theta), small * np.sin(theta)
        arc_angle = 4 * np.arcsin(chord / (2 * np.sqrt(r * rho)))
        total += hyp2f1(0.5, 0.5, 2, np.minimum(large / rho, 1) ** 2) * arc_angle * chord
    return total / (_ARC_POINTS * small**2)
