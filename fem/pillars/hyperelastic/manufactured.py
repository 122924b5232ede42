"""A manufactured solution at large strain.

Its loads come from differentiating the energy and then the equilibrium equations in strong form,
apart from `neo_hookean`, so that a slip in the weak form cannot cancel.
"""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from fem.elasticity.body import Support
from fem.elasticity.compiler import compiled
from fem.pillars.hyperelastic.newton import ModifiedNewton
from fem.pillars.plates import PlatedBody
from fibrils.runtime.ranks import working_alone
from meshes.mesh import TAGS
from meshes.structured import unit_block


def hyperelastic_errors(
    dimension: int, cells: int, *, degree: int, poisson: float
) -> dict[str, float]:
    """Return relative L2 errors of the displacement, its gradient and the pressure.

    The field stretches and shears the unit block by up to a third. It does not keep the volume
    that its pressure asks for, so the constraint has a source too.
    """
    block = unit_block(dimension, cells)
    block.facet_tags[block.facet_tags == TAGS["bed"]] = TAGS["top"]  # No plate holds it.
    with working_alone():
        body = PlatedBody(
            block, np.empty((0, 3)), bonded=False, poisson=poisson, support=Support(), degree=degree
        )
    mesh = body.domain.mesh
    mu = fem.Constant(mesh, 1 / (2 * (1 + poisson)))
    inv_K = fem.Constant(mesh, 3 * (1 - 2 * poisson))
    exact = _axisymmetric if dimension == 2 else _solid
    u, p, J, stress, force = exact(ufl.SpatialCoordinate(mesh), mu)
    v, q = ufl.TestFunctions(body.space)
    load = body.load(
        (ufl.dot(force, v) - q * (J - 1 + inv_K * p)) * body.weight * body.dx
        + ufl.dot(stress * ufl.FacetNormal(mesh), v) * body.weight * body.ds
    )
    newton = ModifiedNewton(body)
    parts = ufl.split(newton.function(newton.solve(0 * load, load, body.interior(), 1e-10)))
    newton.release()

    def norm(field: Any) -> float:
        measure = ufl.dx(mesh, metadata={"quadrature_degree": 2 * degree + 3})
        form = compiled(ufl.inner(field, field) * body.weight * measure, body.domain.comm)
        return float(np.sqrt(fem.assemble_scalar(form)))

    pairs = {
        "displacement": (parts[0], u),
        "gradient": (ufl.grad(parts[0]), ufl.grad(u)),
        "pressure": (parts[1], p),
    }
    return {name: norm(ours - true) / norm(true) for name, (ours, true) in pairs.items()}


def _nominal_stress(H: Any, p: Any, mu: Any) -> tuple[Any, Any]:
    """Return J, and the derivative by F of mu/2 J^(-2/3) F:F - p J."""
    F = ufl.variable(ufl.Identity(3) + H)
    J = ufl.det(F)
    return J, ufl.diff(mu / 2 * J ** (-2 / 3) * ufl.inner(F, F) - p * J, F)


def _solid(x: Any, mu: Any) -> tuple[Any, Any, Any, Any, Any]:
    height = x[2] + 1
    waves = [0.4 * ufl.sin(2 * x[1] - x[0]), 0.3 * ufl.cos(2 * x[0] + x[1]), ufl.cos(x[0] - x[1])]
    u = ufl.as_vector(waves) * ufl.sin(height) / 3
    p = -0.2 * ufl.cos(x[0] + x[1] - 2 * height)
    J, stress = _nominal_stress(ufl.grad(u), p, mu)
    return u, p, J, stress, -ufl.div(stress)


def _axisymmetric(x: Any, mu: Any) -> tuple[Any, Any, Any, Any, Any]:
    r, height = x[0], x[1] + 1
    u_over_r = -0.15 * ufl.cos(r) * ufl.sin(2 * height)
    u = ufl.as_vector([r * u_over_r, ufl.cos(r) * ufl.sin(height) / 3])
    p = -0.2 * ufl.cos(2 * r) * ufl.cos(height)
    H = [[u[0].dx(0), u[0].dx(1), 0], [u[1].dx(0), u[1].dx(1), 0], [0, 0, u_over_r]]
    J, P = _nominal_stress(ufl.as_matrix(H), p, mu)
    stress = ufl.as_matrix([[P[0, 0], P[0, 1]], [P[1, 0], P[1, 1]]])
    return u, p, J, stress, -ufl.div(stress) - ufl.as_vector([P[0, 0] - P[2, 2], P[1, 0]]) / r
