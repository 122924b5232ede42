"""The weak form of a neo-Hookean solid, less that of the linear one.

The energy per undeformed volume is mu/2 (J^(-2/3) F:F - 3) + K/2 (J - 1)^2, with F = I + H,
H = grad u and J = det F. The pressure p = -K (J - 1) is an unknown, so that K may be infinite. At
small strain this is `fem.elasticity.forms.mixed_elasticity`, with the same mu and K.
"""

from typing import Any

import ufl

from fem.elasticity.forms import Expr


def gradient(u: Expr, mesh: Any) -> Expr:
    """Return the 3 x 3 displacement gradient; when axisymmetric, with axes (r, z, theta)."""
    g = ufl.grad(u)
    if len(u) == 3:
        return g
    hoop = u[0] / ufl.SpatialCoordinate(mesh)[0]
    return ufl.as_matrix([[g[0, 0], g[0, 1], 0], [g[1, 0], g[1, 1], 0], [0, 0, hoop]])


def nonlinear_part(state: Any, mu: Expr, in_second: Expr = None) -> Expr:
    """Return the integrand (P - sigma) : grad v - q (J - 1 - tr H) at a mixed function `state`.

    P = mu J^(-2/3) (F - F:F / 3 F^-T) - p cof F is the nominal stress, and sigma the linear one.
    The identity is taken out by hand, so that rounding shrinks with the strain. A second pressure
    acts where `in_second` is 1.
    """
    W = state.function_space
    (u, *ps), (v, *qs) = ufl.split(state), ufl.TestFunctions(W)
    p, q = (w[0] if len(w) == 1 else (1 - in_second) * w[0] + in_second * w[1] for w in (ps, qs))
    H, one = gradient(u, W.mesh), ufl.Identity(3)
    swelling = ufl.tr(ufl.cofac(H)) + ufl.det(H)
    j = ufl.tr(H) + swelling  # J - 1
    i = (2 * ufl.tr(H) + ufl.inner(H, H)) / 3  # F:F / 3 - 1
    c = ufl.tr(H) * one - H.T + ufl.cofac(H)  # cof F - I
    shear = (1 + j) ** (-5 / 3) * ((j - i) * one + (1 + j) * H - (1 + i) * c)
    stress = mu * (shear - ufl.dev(H + H.T)) - p * c
    return ufl.inner(stress, gradient(v, W.mesh)) - q * swelling


excess = nonlinear_part  # Its name in release 0.1.0.
