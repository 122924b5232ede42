"""Weak forms of linear elasticity. Axisymmetric meshes have coordinates (r, z).

A displacement of three components on such a mesh is the first harmonic in the angle, with
amplitudes (U, V, W): u_r = U cos(theta), u_theta = -V sin(theta) and u_z = W cos(theta).

A form is bilinear, unless it is given a `state`: a mixed function in place of the trial function.
"""

from typing import Any

import ufl

type Expr = Any

LEAST_COMPRESSIBILITY = 1e-9
"""The least 1/K, as a share of 1/E. It spares the solver zero pivots, and shifts no result."""


def weight(mesh: Any) -> Expr:
    """Return the factor that turns the mesh's measures into volume and area: 2 pi r, or 1."""
    x = ufl.SpatialCoordinate(mesh)
    return 2 * ufl.pi * x[0] if len(x) == 2 else 1


def strain(u: Expr, mesh: Any) -> Expr:
    """Return the 3 x 3 strain; when axisymmetric, with axes (r, z, theta)."""
    if len(u) > len(ufl.SpatialCoordinate(mesh)):
        return _first_harmonic_strain(u, ufl.SpatialCoordinate(mesh)[0])
    e = ufl.sym(ufl.grad(u))
    if len(u) == 3:
        return e
    hoop = u[0] / ufl.SpatialCoordinate(mesh)[0]
    return ufl.as_matrix([[e[0, 0], e[0, 1], 0], [e[1, 0], e[1, 1], 0], [0, 0, hoop]])


def _first_harmonic_strain(u: Expr, r: Expr) -> Expr:
    """Return the strain's amplitudes. The shears along theta go as -sin(theta), the rest as cos."""
    U, V, W = u[0], u[1], u[2]
    rz, rt, zt = (U.dx(1) + W.dx(0)) / 2, (V.dx(0) + (U - V) / r) / 2, (V.dx(1) + W / r) / 2
    return ufl.as_matrix([[U.dx(0), rz, rt], [rz, W.dx(1), zt], [rt, zt, (U - V) / r]])


def lame(modulus: Any, poisson: Any) -> tuple[Any, Any]:
    """Return the shear modulus and 1/K. The bulk modulus K itself is infinite at nu = 1/2."""
    return modulus / (2 * (1 + poisson)), 3 * (1 - 2 * poisson) / modulus


def mixed_elasticity(
    W: Any, mu: Expr, inv_K: Expr, in_pillar: Expr = None, *, state: Expr = None
) -> Expr:
    """Return the integrand 2 mu dev(eps(u)) : eps(v) - p tr eps(v) - q tr eps(u) - p q / K.

    W is displacement x pressure, a Taylor-Hood pair, with p positive in compression. If it has
    a second pressure, that one acts where `in_pillar` is 1, and the first where it is 0. In a stack
    it serves every other layer too.
    """
    (u, *ps), (v, *qs) = _arguments(W, state)
    p, q = (w[0] if len(w) == 1 else (1 - in_pillar) * w[0] + in_pillar * w[1] for w in (ps, qs))
    eps_u, eps_v = strain(u, W.mesh), strain(v, W.mesh)
    shear = 2 * mu * (ufl.inner(eps_u, eps_v) - ufl.tr(eps_u) * ufl.tr(eps_v) / 3)
    return shear - p * ufl.tr(eps_v) - q * ufl.tr(eps_u) - inv_K * p * q


def displacement_elasticity(W: Any, mu: Expr, inv_K: Expr, *, state: Expr = None) -> Expr:
    """Return the same integrand with the pressure eliminated. It locks as nu nears 1/2."""
    eps_u, eps_v = (strain(w[0], W.mesh) for w in _arguments(W, state))
    volume = (1 / inv_K - 2 * mu / 3) * ufl.tr(eps_u) * ufl.tr(eps_v)
    return 2 * mu * ufl.inner(eps_u, eps_v) + volume


def normal_springs(W: Any, k: Expr, *, state: Expr = None) -> Expr:
    """Return the integrand k u_z v_z of the fibrils' Robin condition."""
    u, v = (w[0] for w in _arguments(W, state))
    return k * vertical(u) * vertical(v)


def lateral_springs(W: Any, k: Expr, *, state: Expr = None) -> Expr:
    """Return the integrand of springs that act in the plane of the layer."""
    u, v = (w[0] for w in _arguments(W, state))
    return k * sum(u[i] * v[i] for i in range(len(u) - 1))


def vertical(u: Expr) -> Expr:
    """Return u_z."""
    return u[len(u) - 1]


def _arguments(W: Any, state: Expr) -> tuple[Expr, Expr]:
    """Return the parts of the trial function, or of the state, and those of the test function."""
    return ufl.TrialFunctions(W) if state is None else ufl.split(state), ufl.TestFunctions(W)
