"""The paper's closed forms for a half-space, in its own dimensionless variables."""

import numpy as np
from scipy.special import ellipe, hyp2f1

from fibrils.runtime.types import Floats, Real

CIRCLE_MEAN = 16 / (3 * np.pi)
"""The mean of Eq. 11 over the disc: (4 / pi) E_m, with E_m = 4/3."""


def circle_displacement(r: Real) -> Floats:
    """Return Eq. 11, u = (4 / pi) E(r), at r in units of the radius.

    Beyond r = 1, where Eq. 11 is not real, this is the exterior solution of the same problem.
    """
    inside, outside = np.minimum(r, 1.0), np.maximum(r, 1.0)
    # SciPy's ellipe takes the square of the modulus.
    exterior = hyp2f1(0.5, 0.5, 2, outside**-2) / outside
    return np.where(np.less_equal(r, 1), 4 / np.pi * ellipe(inside**2), exterior)


def corner_potential(x: Real, y: Real) -> Floats:
    """Return the integral of 1/r over the rectangle between the origin and (x, y), with signs."""

    def term(p: Real, t: Real) -> Floats:
        # p asinh(t / |p|) tends to 0 with p: this is the 0 * log(0) of Eq. 14b.
        return p * np.arcsinh(t / np.where(np.equal(p, 0), 1.0, np.abs(p)))

    return term(x, y) + term(y, x)


def rectangle_potential(x: Real, y: Real, aspect: float) -> Floats:
    """Return Phi of Eq. 14b, at x / L and y / l, for aspect = l / L. Valid everywhere."""
    return sum(  # type: ignore[return-value]
        corner_potential(1 + sx * np.asarray(x), aspect * (1 + sy * np.asarray(y)))
        for sx in (1, -1)
        for sy in (1, -1)
    )


def rectangle_mean(aspect: float) -> float:
    """Return Phi_m of Eq. 15, the mean of Phi over the rectangle."""
    eta = aspect
    cubes = 1 + eta**3 - (1 + eta**2) ** 1.5
    return float(4 * (np.arcsinh(eta) + eta * np.arcsinh(1 / eta) + cubes / (3 * eta)))


def asymptotic_compliance(
    displacement: Floats, *, mean: float, contrast: float, tilt_term: Real = 0.0
) -> Floats:
    """Return c*/c_m of Eq. 9a, from the dimensionless displacement of Eq. 9b and its mean.

    `contrast` is rho (R / h) (E_f / E*), and `tilt_term` is tan(theta_d) (x - x_m) / dh_max.
    """
    return 1 + contrast * (mean - displacement) + tilt_term


def circle_compliance(r: Real, *, contrast: float) -> Floats:
    """Return c*/c_m of Eq. 12."""
    return asymptotic_compliance(circle_displacement(r), mean=CIRCLE_MEAN, contrast=contrast)


def rectangle_compliance(x: Real, y: Real, aspect: float, *, contrast: float) -> Floats:
    """Return c*/c_m of Eq. 15."""
    return asymptotic_compliance(
        rectangle_potential(x, y, aspect) / np.pi,
        mean=rectangle_mean(aspect) / np.pi,
        contrast=contrast,
    )


def normalised(compliance: Floats) -> Floats:
    """Return gamma of Eq. 13, which runs from 0 at the stiffest to 1 at the softest."""
    return (compliance - compliance.min()) / np.ptp(compliance)
