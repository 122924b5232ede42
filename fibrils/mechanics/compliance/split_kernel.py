"""Splits a kernel into a smooth part, for a grid to carry, and a remainder of short range.

Beyond a cutoff the smooth part is the kernel itself. Inside, it is the polynomial in r^2 that
continues the kernel, so the remainder is exactly zero outside. Unequal radii enter the smooth
part through weights: K(r; a, b) = sum over k and l of w_k(a) w_l(b) K_kl(r), with w linear in a^2.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial import Polynomial

from fibrils.mechanics.compliance.kernel import NEAR, Kernel, NearPairs, acts_alike, by_distance
from fibrils.runtime.types import Floats

type Profile = Callable[[Floats], Floats]

# The polynomial meets the kernel at these multiples of the cutoff. Points closer together would
# match more nearly its derivatives there, but make the fit more sensitive to rounding.
_MATCHED = np.linspace(1, 1.3, 7)


class TabulatedKernel:
    """A kernel for fibrils of the given radii, as a few functions of distance.

    Attributes
    ----------
    profiles
        K_kl for k <= l.
    least_cutoff
        The distance from which the profiles describe every pair.
    """

    def __init__(self, kernel: Kernel, radius: Floats, farthest: float) -> None:
        low, high = float(radius.min()), float(radius.max())
        self.least_cutoff = 0.0 if kernel.point_loads else NEAR * high
        self._near = None if acts_alike(kernel, radius) else NearPairs(kernel, low, high)
        # The weights interpolate between the two Chebyshev points of a^2.
        shares = 0.5 + np.array([-1, 1]) / np.sqrt(8)
        self._squares = low**2 + (high**2 - low**2) * shares
        nodes = np.sqrt(self._squares) if self._near else [low]
        self.profiles: dict[tuple[int, int], Profile] = {
            (k, m): by_distance(kernel, nodes[k], nodes[m], farthest)
            for k, m in combinations_with_replacement(range(len(nodes)), 2)
        }

    def weights(self, radius: Floats) -> Floats:
        """Return w_k, one row for each k."""
        if self._near is None:
            return np.ones((1, len(radius)))
        second = (radius**2 - self._squares[0]) / np.ptp(self._squares)
        return np.array([1 - second, second])

    def pair(self, r: Floats, a: Floats, b: Floats) -> Floats:
        """Return the kernel for any pairs."""
        if self._near is None:
            return self.profiles[0, 0](r)
        result, near = np.empty(len(r)), r < self.least_cutoff
        result[near] = self._near(r[near], a[near], b[near])
        result[~near] = self.weighted(self.profiles, r[~near], a[~near], b[~near])
        return result

    def weighted(
        self, profiles: dict[tuple[int, int], Profile], r: Floats, a: Floats, b: Floats
    ) -> Floats:
        """Return the sum of w_k(a) w_l(b) profiles_kl(r)."""
        if self._near is None:
            return profiles[0, 0](r)
        u, v, total = self.weights(a), self.weights(b), np.zeros(len(r))
        for (k, m), profile in profiles.items():
            total += profile(r) * (u[k] * v[k] if k == m else u[k] * v[m] + u[m] * v[k])
        return total


class SplitKernel:
    """A tabulated kernel, split at a cutoff."""

    def __init__(self, whole: TabulatedKernel, cutoff: float) -> None:
        self._whole, self._cutoff = whole, cutoff
        self._inside = {key: _continued(f, cutoff) for key, f in whole.profiles.items()}

    def smooth(self, key: tuple[int, int], r: Floats) -> Floats:
        """Return the smooth part of one profile."""
        result, inside = self._whole.profiles[key](r), r < self._cutoff
        result[inside] = self._inside[key](r[inside])
        return result

    def smooth_inside(self, r: Floats, a: Floats, b: Floats) -> Floats:
        """Return the smooth part for pairs within the cutoff."""
        return self._whole.weighted(self._inside, r, a, b)

    def remainder(self, r: Floats, a: Floats, b: Floats) -> Floats:
        """Return the kernel less its smooth part, for pairs within the cutoff."""
        return self._whole.pair(r, a, b) - self.smooth_inside(r, a, b)


def _continued(profile: Profile, cutoff: float) -> Profile:
    series = Polynomial.fit(_MATCHED**2, profile(cutoff * _MATCHED), len(_MATCHED) - 1)
    return lambda r: series((r / cutoff) ** 2)
