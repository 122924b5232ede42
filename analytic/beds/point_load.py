"""The displacement of a wide backing under a unit point force, tabulated for many distances."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import j0

from analytic.layer import RANGE, banded_quadratures
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Backing

type PointLoad = Callable[[Floats], Floats]
"""The displacement as a function of the distance."""

# A quintic spline has this many knots to a factor of e in distance. It is copied into cubic pieces,
# which are quicker to evaluate. Each then holds the layer's share to about 1e-11.
_KNOTS, _PIECES = 80, 512


def point_load(backing: Backing, reach: float) -> PointLoad:
    """Return G(r) = (1 / pi E*) int Q(qH) J0(q r) dq, for distances up to `reach`."""
    scale = 1 / (np.pi * backing.plane_strain_modulus)
    if backing.is_half_space:
        return lambda r: scale / r
    H = backing.thickness
    e_folds = math.ceil(math.log1p(reach / H if backing.is_stack else RANGE))
    pieces = scale * _share(backing, e_folds)

    def displacement(r: Floats) -> Floats:
        place = np.minimum(_PIECES * np.log(1 + r / H), _PIECES * e_folds)
        piece = place.astype(np.intp)
        place -= piece
        total: Floats = pieces[3].take(piece)
        for coefficients in pieces[2::-1]:
            total *= place
            total += coefficients.take(piece)
        return total / r

    return displacement


@lru_cache(maxsize=8)
def _share(backing: Backing, e_folds: int) -> Floats:
    """Return G over the half-space's, as Taylor coefficients of pieces in log(1 + r / H)."""
    knots = np.linspace(0, e_folds, _KNOTS * e_folds + 1)
    r, share = backing.thickness * np.expm1(knots), np.ones(len(knots))
    for band, q, weights in banded_quadratures(backing, r, r):
        share[band] += r[band] * (j0(np.outer(r[band], q)) @ weights)
    within = np.linspace(0, 1, 4)
    places = (np.arange(_PIECES * e_folds + 1) + within[:, None]) / _PIECES
    values = make_interp_spline(knots, share, k=5)(np.minimum(places, e_folds))
    if not backing.is_stack:
        values[:, -1] = 0
    return np.linalg.solve(np.vander(within, increasing=True), values)
