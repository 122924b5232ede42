"""The leading correction to the continuum: how a lattice sum differs from its integral.

By Poisson's summation formula, equal forces on a lattice of cell area A move a fibril by the
continuum's amount plus (1/A) sum over reciprocal vectors G != 0 of the kernel's transform F(G).
That excess is local, so it acts as an extra spring compliance. On a half-space with point loads
it is [16 / (3 pi a) + zeta / sqrt(A)] / (pi E*), where zeta depends only on the packing.
"""

from collections.abc import Callable

import numpy as np

from analytic.kernels import FootprintKernel, PointKernel, disc_transform
from analytic.layer import backing_factor, gauss_panels
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Backing

# The reciprocal sum is tapered off at this many of its shortest vectors, and ends at twice that.
# More would follow smaller discs on a sparser lattice, in a time that goes as the square.
_SHELLS = 60


def lattice_constant(basis: Floats) -> float:
    """Return zeta: sqrt(A) times (sum of 1/r over the other sites, less its integral)."""
    return _sum_less_integral(basis, lambda q: 2 * np.pi / q) * abs(np.linalg.det(basis)) ** 0.5


def extra_compliance(
    backing: Backing, basis: Floats, radius: float, *, kernel: str, occupancy: float = 1.0
) -> float:
    """Return what to add to a bed's springs so that it mimics `point` or `footprint`.

    `occupancy` is the share of the sites that hold a fibril.
    """
    modulus, radii = backing.plane_strain_modulus, np.array([radius])
    if kernel == "point":
        others = lattice_constant(basis) / (abs(np.linalg.det(basis)) ** 0.5 * np.pi * modulus)
        return float(PointKernel(backing).own(radii)[0] + occupancy * others)

    def transform(q: Floats) -> Floats:
        half_space = 2 * disc_transform(q * radius) ** 2 / (modulus * q)
        return half_space * backing_factor(q, backing)

    # A stack's Q goes on changing to wavenumbers 1e6 times smaller than one layer's.
    others = _sum_less_integral(basis, transform, halvings=50 if backing.is_stack else 30)
    return float(FootprintKernel(backing).own(radii)[0] + occupancy * others)


def _sum_less_integral(
    basis: Floats, transform: Callable[[Floats], Floats], halvings: int = 30
) -> float:
    """Return (1/A) sum F(G) - int F d2q / (2 pi)^2. One smooth cut-off serves both."""
    reciprocal = 2 * np.pi * np.linalg.inv(basis).T
    step = np.hypot(*reciprocal.T).min()

    def tapered(q: Floats) -> Floats:
        return transform(q) * np.exp(-((q / (_SHELLS * step)) ** 8))

    index = np.mgrid[-2 * _SHELLS : 2 * _SHELLS + 1, -2 * _SHELLS : 2 * _SHELLS + 1]
    lengths = np.hypot(*(reciprocal.T @ index.reshape(2, -1)))
    # The first panels shrink towards q = 0, where a thick layer's Q changes.
    edges = np.concatenate([[0], 2.0 ** np.arange(-halvings, 0), np.arange(1, 2 * _SHELLS)])
    q, weights = gauss_panels(step * edges)
    total = tapered(lengths[lengths > 0]).sum() / abs(np.linalg.det(basis))
    return float(total - weights @ (tapered(q) * q) / (2 * np.pi))
