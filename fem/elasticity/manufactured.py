"""Manufactured solutions: a chosen field, the loads that it needs, and the solver's error.

The loads come from Hooke's law and the equilibrium equations in strong form, written out here
apart from `forms`, so that a slip in the weak form cannot cancel.
"""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from fem.elasticity.body import Body, Support
from fem.elasticity.compiler import compiled
from meshes.structured import unit_block

# The top has springs of this stiffness, so that their term is tested too. Any of order 1 would do.
_SPRINGS = 2.0


def manufactured_errors(
    dimension: int, cells: int, *, degree: int, poisson: float, mixed: bool = True
) -> dict[str, float]:
    """Return relative L2 errors of displacement, gradient and pressure, for nu > 0."""
    body = Body(
        unit_block(dimension, cells),
        poisson=poisson,
        support=Support(),
        degree=degree,
        springs=lambda x, y: np.full(len(x), _SPRINGS),
        mixed=mixed,
    )
    mesh = body.domain.mesh
    mu = fem.Constant(mesh, 1 / (2 * (1 + poisson)))
    inv_lambda = fem.Constant(mesh, (1 + poisson) * (1 - 2 * poisson) / poisson)
    exact = _axisymmetric if dimension == 2 else _solid
    u, stress, pressure, force = exact(ufl.SpatialCoordinate(mesh), mu, inv_lambda)
    v, traction = ufl.TestFunctions(body.space)[0], stress * ufl.FacetNormal(mesh)
    load = body.load(
        (ufl.dot(force, v) * body.weight) * body.dx + (ufl.dot(traction, v) * body.weight) * body.ds
    )
    solution = body.solve(load + body.surface_load(_SPRINGS * u[dimension - 1]))
    body.release()
    parts = ufl.split(solution)
    pairs = {"displacement": (parts[0], u), "gradient": (ufl.grad(parts[0]), ufl.grad(u))}
    pairs |= {"pressure": (parts[1], pressure)} if mixed else {}

    def norm(field: Any) -> float:
        measure = ufl.dx(mesh, metadata={"quadrature_degree": 2 * degree + 3})
        form = compiled(ufl.inner(field, field) * body.weight * measure, body.domain.comm)
        return float(np.sqrt(body.domain.comm.allreduce(fem.assemble_scalar(form))))

    return {name: norm(ours - true) / norm(true) for name, (ours, true) in pairs.items()}


def _solid(x: Any, mu: Any, inv_lambda: Any) -> tuple[Any, Any, Any, Any]:
    """u = curl(a) + w / lambda vanishes on the base, and lambda div u = div w even at nu = 1/2."""
    height = x[2] + 1
    a = ufl.as_vector([ufl.sin(2 * x[1]), ufl.cos(2 * x[0] + x[1]), x[0] * x[1]]) * height**2
    w = ufl.as_vector([x[1], ufl.sin(x[0]), ufl.cos(x[0] - 2 * x[1])]) * ufl.sin(height)
    u = ufl.curl(a) + inv_lambda * w
    stress = mu * (ufl.grad(u) + ufl.grad(u).T) + ufl.div(w) * ufl.Identity(3)
    return u, stress, -ufl.tr(stress) / 3, -ufl.div(stress)


def _axisymmetric(x: Any, mu: Any, inv_lambda: Any) -> tuple[Any, Any, Any, Any]:
    """The same in (r, z), with Stokes's stream function r^2 psi for the solenoidal part."""
    r, height = x[0], x[1] + 1
    psi = ufl.cos(2 * r) * height * ufl.sin(2 * height)
    w_over_r, w_z = ufl.cos(r) * ufl.sin(height), ufl.cos(2 * r) * height**2
    u_over_r = -psi.dx(1) + inv_lambda * w_over_r
    u = ufl.as_vector([r * u_over_r, 2 * psi + r * psi.dx(0) + inv_lambda * w_z])
    div_w = (r * w_over_r).dx(0) + w_over_r + w_z.dx(1)
    stress = mu * (ufl.grad(u) + ufl.grad(u).T) + div_w * ufl.Identity(2)
    hoop = 2 * mu * u_over_r + div_w
    force = -ufl.div(stress) - ufl.as_vector([stress[0, 0] - hoop, stress[1, 0]]) / r
    return u, stress, -(ufl.tr(stress) + hoop) / 3, force
