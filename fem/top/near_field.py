"""What a fitted top does within a spacing of each fibril, where a mesh without discs is blind.

Cells that half resolve a disc give its self term an error that changes with their shear, and so
does not cancel against the flat mesh. Each force is therefore spread over a wider patch. The
disc's surplus over its patch is a local term, which is corrected for the slope of the top.
Everything is dimensionless.
"""

import numpy as np
from scipy.spatial import KDTree

from fem.quadrature import disc_rule
from fem.top.disc_loads import COARSE_RULE
from fibrils.runtime.types import Floats
from fibrils.specimen.backing import Backing
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.top import Top

# A patch's radius is at most this many spacings. That is the first zero of J1, at which the patches
# of a lattice load it evenly.
_WIDEST = 0.61
# A mesh resolves a patch whose radius is this many cells. A wider one leaves more to be corrected.
_PER_CELL = 0.8
# This is a disc's self term on a half-space, times E* and its radius.
_OWN = 16 / (3 * np.pi**2)
# The neighbours feel a wider patch by this factor, from the sum of 1 / r^3 over a square lattice.
_NEIGHBOURS = 9.03 / (4 * np.pi)
# The estimate for a change of thickness is multiplied by this, since an incompressible layer's near
# field reaches the neighbours too.
_DEPTH_SAFETY = 2.0
# On a thick layer, this share of the slope's greatest effect, which is that at nu = 0 or 1/2, is
# counted as the error of its correction.
_SLOPE_ERROR = 0.25


class NearField:
    """The `patches` that stand in for the discs on cells of one size, and what they leave out."""

    def __init__(self, fibrils: Fibrils, backing: Backing, cell: float) -> None:
        self._sites, self._backing, a = fibrils.sites, backing, fibrils.radius
        spacing = KDTree(self._sites).query(self._sites, [2])[0][:, 0]
        widest = np.minimum(_WIDEST * spacing, _to_edge(self._sites, backing))
        self._radius = a
        self.patches = b = np.maximum(np.minimum(_PER_CELL * cell, widest), a)
        surplus = _OWN * (1 / a - 1 / b) - _NEIGHBOURS * (b**2 - a**2) / spacing**3
        self._surplus = (1 - backing.poisson**2) * np.maximum(surplus, 0)

    def correction(self, top: Top) -> Floats:
        """Return what the top's slope adds to each self term, beyond its patch's."""
        rise, on_disc = self._sample(top, self._radius)
        gains = [self._gain(on_disc), self._gain(self._sample(top, self.patches)[1])]
        return self._surplus * self._thickness_share(rise) * np.mean(gains, axis=0)

    def error_estimate(self, top: Top, meshed: Floats, cell: Floats) -> Floats:
        """Return the size of what is still left out of each self term.

        `meshed` is each patch's mean height on the mesh, and `cell` the size of the facets there.
        """
        a, b, nu, layer = self._radius, self.patches, self._backing.poisson, self._backing.thickness
        (rise, on_disc), (_, on_patch) = self._sample(top, a), self._sample(top, b)
        steepest = np.maximum(on_disc, on_patch)
        share = 1 - (1 - _SLOPE_ERROR) * self._thickness_share(rise)
        slope = (
            share * steepest / (4 + 4 * steepest)
            + abs(self._gain(on_disc) - self._gain(on_patch)) / 2
        )
        # A self term grows with the thickness H as a column while H < a, and as 0.45 / H^2 beyond.
        # Cells see the patch's growth unless they are a few times wider than H.
        disc, patch = (1 / (np.pi * r**2 + 2.2 * layer * (layer + rise)) for r in (a, b))
        seen = 1 / (1 + (cell / (2.5 * np.minimum(layer, layer + rise))) ** 4)
        depth = _DEPTH_SAFETY * abs(rise) * (disc - seen * patch)
        # A bump under a disc changes it by the energy at the surface, which on a half-space is
        # (1 + nu) (1 - 2 nu)^2 / 2 of a column's. A twentieth more allows for the second order.
        bump = abs(meshed - rise) * (
            disc + (0.05 + (1 + nu) * (1 - 2 * nu) ** 2 / 2) / (np.pi * a**2)
        )
        return self._surplus * slope + depth + bump

    def _sample(self, top: Top, radius: Floats) -> tuple[Floats, Floats]:
        """Return the top's mean over discs, and the squared slope of a plane of equal variance."""
        offsets, weights = disc_rule(*COARSE_RULE)
        points = self._sites[:, None] + radius[:, None, None] * offsets
        heights = top(points[..., 0], points[..., 1])
        mean = heights @ weights
        return mean, 4 * (heights - mean[:, None]) ** 2 @ weights / radius**2

    def _gain(self, squared_slope: Floats) -> Floats:
        """Return how much softer a half-space is under vertical forces, once it is tilted.

        Part of each force then acts along the surface, where Cerruti's solution has nu cos^2 more
        than Boussinesq's 1 - nu, and every distance is longer than in plan.
        """
        q = np.outer(squared_slope, np.cos((np.arange(8) + 0.5) * np.pi / 16) ** 2)
        nu = self._backing.poisson
        return ((1 + nu / (1 - nu) * q / (1 + q)) / np.sqrt(1 + q)).mean(axis=1) - 1

    def _thickness_share(self, rise: Floats) -> Floats:
        """Return 1 where the top layer is a half-space to a patch, and less where it is thin."""
        return 1 / (1 + self._radius * self.patches / (self._backing.thickness + rise) ** 2)

    doubt = error_estimate  # Its name in release 0.1.0.


def _to_edge(sites: Floats, backing: Backing) -> Floats:
    if backing.radius is not None:
        return backing.radius - np.hypot(*sites.T)
    return (np.array(backing.size or (np.inf, np.inf)) / 2 - abs(sites)).min(axis=1)
