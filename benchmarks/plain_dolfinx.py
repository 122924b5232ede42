"""The reference for `fem-footprint`: what one would write with dolfinx in an afternoon.

The whole domain, Taylor-Hood elements, MUMPS LDL^T and one load case, with each fibril's
spring on its disc's mean displacement. It borrows our mesher, with cells graded to the rims.
"""

import fem as _stack  # noqa: F401  (loads MPI first)

# isort: split
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc
from scipy import sparse

from fem.elasticity.domain import Domain
from fibrils.specimen.case import Case
from fibrils.specimen.layout import lay_out
from fibrils.specimen.outlines import Circle
from meshes.mesh import FIRST_FIBRIL, TAGS
from meshes.volume.solid import Geometry, Sizing, mesh_solid


def solve_plainly(case: Case, size: float) -> tuple[np.ndarray, int]:
    """Return the forces at unit separation and the unknowns, for cells of `size` at the rims."""
    fibrils, H, nu = lay_out(case), case.backing.thickness, case.backing.poisson
    discs = np.column_stack([fibrils.sites, fibrils.radius])
    geometry = Geometry(
        plan=Circle(fibrils.reach + 7 * H), depth=H, discs=discs, numbers=tuple(range(len(discs)))
    )
    domain = Domain(mesh_solid(geometry, Sizing(rim=size, growth=0.55)))
    mesh, on_disc = domain.mesh, domain.facet_tags >= FIRST_FIBRIL
    pair = [
        basix.ufl.element("P", "tetrahedron", 2, shape=(3,)),
        basix.ufl.element("P", "tetrahedron", 1),
    ]
    W, cells = (
        fem.functionspace(mesh, basix.ufl.mixed_element(pair)),
        fem.functionspace(mesh, ("DG", 0)),
    )
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    shear = ufl.inner(ufl.dev(ufl.sym(ufl.grad(u))), ufl.sym(ufl.grad(v))) / (1 + nu)
    volume = p * ufl.div(v) + q * ufl.div(u) + max(3 * (1 - 2 * nu), 1e-9) * p * q
    base = fem.locate_dofs_topological(
        W.sub(0), 2, domain.facets[domain.facet_tags == TAGS["base"]]
    )
    A = fem.assemble_matrix(fem.form((shear - volume) * ufl.dx(degree=4))).to_scipy()
    ds = ufl.ds(subdomain_data=domain.facet_markers(on_disc), degree=4)
    by_cell = fem.assemble_matrix(fem.form(ufl.TrialFunction(cells) * v[2] * ds(1))).to_scipy()
    below = cells.dofmap.list[domain.cells_under(domain.facets[on_disc]), 0]
    owners = np.ones(len(below)), (below, domain.facet_tags[on_disc] - FIRST_FIBRIL)
    means = by_cell @ sparse.csr_matrix(owners, (by_cell.shape[1], len(discs)))
    means = means @ sparse.diags(1 / np.ravel(means.sum(axis=0)))
    A = (A + means @ sparse.diags(1 / fibrils.compliance) @ means.T).tocsr()
    A.sort_indices()
    matrix = PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data))
    del A
    matrix.zeroRowsColumns(base, 1.0)
    solver = PETSc.KSP().create()
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("cholesky")
    solver.getPC().setFactorSolverType("mumps")
    solver.setErrorIfNotConverged(True)
    x, b = matrix.createVecs()
    b.array[:] = means @ (1 / fibrils.compliance)
    solver.solve(b, x)
    return (1 - means.T @ x.array) / fibrils.compliance, len(x.array)
