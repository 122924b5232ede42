"""An elastic backing, with any pillars and springs, assembled and ready to be loaded."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, la
from scipy import sparse

from fem.elasticity import forms
from fem.elasticity.compiler import compiled
from fem.elasticity.domain import Domain
from fem.elasticity.materials import Materials
from fem.linear.factor import Factor, distributed
from fem.linear.iterative_refinement import RefinedFactor
from fibrils.mechanics.bed import Field
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.backing import Backing
from fibrils.specimen.symmetry import DIAGONAL
from meshes.mesh import FIRST_FIBRIL, TAGS, Mesh

type Parity = tuple[int, int]
"""Whether u_z is even (1) or odd (-1) in x and in y."""

EVEN: Parity = (1, 1)
# These mark the facets that carry the fibrils, and those that lateral springs hold.
_LOADED, _TETHERED = 1, 2
# A stack is factorised with these options. A film's bending makes sound pivots so small that MUMPS
# would put them all off to one dense front. Its flat cells also round the residual itself, though
# below the error of any 3D mesh.
_IN_STACK = {"threshold": 1e-4, "accuracy": 2e-4}


def sign(parity: Parity, plane: int) -> int:
    """Return the parity of u_z in a mirror plane. In the diagonal it is always even."""
    return 1 if plane == DIAGONAL else parity[plane]


def mirror_signs(flipped: Mask, parity: Parity) -> Ints:
    """Return the factor on u_z at points that `Mesh.folded` has flipped in x or in y."""
    return np.where(flipped, np.array(parity), 1).prod(axis=-1)


@dataclass(frozen=True, kw_only=True)
class Support:
    """How the backing is held.

    `side` is "free"; "roller", a frictionless wall; or "open", where an axisymmetric sliding
    layer goes on for ever.
    """

    base: str = "bonded"
    side: str = "free"


class Body:
    """Taylor-Hood elasticity on a mesh, in units where the backing's modulus is 1.

    `pillars` maps a pillar's cell tag to its modulus and Poisson's ratio. `springs` is the
    stiffness per area on the bed, discs or tips. With `mixed=False` there is no pressure.
    `stack` gives the layers under the top one, in the mesh's units of length. With
    `harmonic=1`, a section's loads and solutions are the amplitudes of cos(theta).
    """

    def __init__(
        self,
        mesh: Mesh,
        *,
        poisson: float,
        support: Support,
        degree: int = 2,
        springs: Field | None = None,
        pillars: dict[int, tuple[float, float]] | None = None,
        mixed: bool = True,
        stack: Backing | None = None,
        harmonic: int = 0,
    ) -> None:
        self.domain = domain = Domain(mesh)
        self.degree, self.support, self.harmonic = degree, support, harmonic
        cell = domain.mesh.basix_cell()
        self.components = domain.dimension + harmonic
        elements = [basix.ufl.element("Lagrange", cell, degree, shape=(self.components,))]
        self.materials = Materials.of(mesh, poisson, pillars, stack)
        # The pressure jumps where the material does, so neighbours take turns with two.
        pressures = mixed * (1 + (bool(pillars) or self.materials.is_stack))
        elements += [basix.ufl.element("Lagrange", cell, degree - 1) for _ in range(pressures)]
        self.space = fem.functionspace(domain.mesh, basix.ufl.mixed_element(elements))
        self.unknowns = int(self.space.dofmap.index_map.size_global)
        self._loaded = (domain.facet_tags == TAGS["bed"]) | (domain.facet_tags >= FIRST_FIBRIL)
        tethered = domain.facet_tags == TAGS["side" if domain.dimension == 2 else "base"]
        markers = domain.facet_markers(_LOADED * self._loaded + _TETHERED * tethered)
        # Curved cells and the 1/r of the hoop strain make no rule exact; these keep the order.
        rule = {"quadrature_degree": 2 * degree + (2 if domain.dimension == 2 else 0)}
        self.dx = ufl.dx(domain.mesh, metadata=rule)
        self.ds = ufl.ds(domain.mesh, subdomain_data=markers, metadata=rule)
        self.weight = forms.weight(domain.mesh)
        self.springs = self.surface_function(springs or (lambda x, y: 0 * x))
        self._elasticity = forms.mixed_elasticity if mixed else forms.displacement_elasticity
        self._tether = self._lateral_stiffness(poisson)
        values = [*self.materials.lame(), *[self.materials.second_pressure] * (pressures == 2)]
        self._coefficients = [self.cell_function(each) for each in values]
        self._form = compiled(self._weak_form(), domain.comm)
        self._factored: tuple[Parity, Factor | RefinedFactor, sparse.csr_array] | None = None

    @property
    def loaded_facets(self) -> Ints:
        """The facets of the bed, discs or tips."""
        return self.domain.facets[self._loaded]

    def raised(self, mesh: Mesh) -> "Body":
        """Return the body with the elasticity of `mesh`, its own with the nodes moved vertically.

        Only the stiffness is assembled there. So every load and spring is per projected area, a
        solution is read at (x, y, 0), and this body's load vectors serve as they are. This body's
        factorisation is released. Collective.
        """
        self.release()
        body = copy(self)
        body.domain = self.domain.raised(mesh)
        return body

    def cell_function(self, values: Any) -> Any:
        """Return the function that has these values in the cells of the source mesh."""
        function = fem.Function(self._cell_space)
        function.x.array[self._cell_space.dofmap.list[:, 0]] = values[self.domain.source_cells]
        return function

    def surface_function(self, field: Field) -> Any:
        """Return a function of x and y, interpolated on the loaded facets."""
        function = fem.Function(self._scalar_space)
        dofs, points = self._surface_nodes
        # Every rank asks for the same points, since the field may be distributed itself.
        parts = self.domain.comm.allgather(points)
        x, y, _ = np.vstack(parts).T
        values = field(x, y if self.domain.dimension == 3 else np.zeros(len(x)))
        start = sum(map(len, parts[: self.domain.comm.rank]))
        function.x.array[dofs] = values[start : start + len(dofs)]
        return function

    def surface_load(self, stress: Any) -> Floats:
        """Return the load vector of a normal stress on the loaded facets."""
        v = forms.vertical(ufl.TestFunctions(self.space)[0])
        return self.load(stress * v * self.weight * self.ds(_LOADED))

    def load(self, form: Any) -> Floats:
        """Return this rank's rows of a linear form."""
        vector = fem.assemble_vector(compiled(form, self.domain.comm))
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array[: self.space.dofmap.index_map.size_local].copy()

    def nodal_load(self, forces: Floats) -> Floats:
        """Return the load vector of vertical forces on the mesh's nodes, for degree 2."""
        index_map, dimension = self.space.dofmap.index_map, self.domain.dimension
        nodes = self.domain.cell_nodes
        vertical = self.space.dofmap.list[:, dimension - 1 : dimension * nodes.shape[1] : dimension]
        load = np.zeros(index_map.size_local + index_map.num_ghosts)
        load[vertical] = forces[nodes]
        return load[: index_map.size_local]

    def fibril_loads(self, numbers: Ints) -> tuple[sparse.csc_array, Floats]:
        """Return a column of unit force, spread evenly, for each fibril, and the areas."""
        domain, cells = self.domain, self._cell_space
        v = forms.vertical(ufl.TestFunctions(self.space)[0])
        form = ufl.TrialFunction(cells) * v * self.weight * self.ds(_LOADED)
        by_cell = fem.assemble_matrix(compiled(form, domain.comm)).to_scipy(ghosted=True).tocoo()
        owner = np.zeros(by_cell.shape[1], np.int64)
        below = cells.dofmap.list[domain.cells_under(self.loaded_facets), 0]
        owner[below] = np.searchsorted(numbers, domain.facet_tags[self._loaded] - FIRST_FIBRIL)
        by_cell.eliminate_zeros()
        rows = self.space.dofmap.index_map.local_to_global(by_cell.row.astype(np.int32))
        parts = domain.comm.allgather((by_cell.data, rows, owner[by_cell.col]))
        values, rows, columns = (np.concatenate(part) for part in zip(*parts, strict=True))
        areas = np.bincount(columns, values, len(numbers))
        shape = (self.unknowns, len(numbers))
        return sparse.csc_array((values / areas[columns], (rows, columns)), shape=shape), areas

    def condense(self, loads: sparse.csc_array, parity: Parity = EVEN) -> Floats:
        """Return the work-conjugate displacement of every load under every other."""
        factor, basis = self._factor(parity)
        return factor.condense(sparse.csc_array(self._gathered(basis).T @ loads))

    def solve(self, load: Floats, parity: Parity = EVEN) -> Any:
        """Return the displacement and pressure under a load vector, as one mixed function."""
        solution, (factor, basis) = fem.Function(self.space), self._factor(parity)
        solution.x.array[: len(load)] = basis @ factor.solve(basis.T @ load)
        solution.x.scatter_forward()
        return solution

    def work(self, load: Floats, solution: Any) -> float:
        """Return the work of a load vector on a solution."""
        return float(self.domain.comm.allreduce(load @ solution.x.array[: len(load)]))

    def internal_forces(self, state: Any) -> Callable[[], Floats]:
        """Return what assembles the product of the matrix with a mixed function, on one rank.

        It goes by way of the strains, so it is free of the rounding in the matrix's entries.
        """
        # `ufl.action` would give the same form, but must not be used. Its helpers hold the state in
        # a reference cycle, and in Python 3.13.0 for good, in the cache of `singledispatchmethod`.
        # That keeps the mesh's MPI communicators, of which MPICH has only 2048.
        form = compiled(self._weak_form(state=state), self.domain.comm)
        return partial(self.domain.assemble, lambda: fem.assemble_vector(form).array, self.springs)

    def own_rows(self, vector: Floats) -> Floats:
        """Return this rank's part of a vector with all the rows."""
        return vector[slice(*self.space.dofmap.index_map.local_range)]

    def release(self) -> None:
        """Free the factorisation, which is most of the memory. Collective."""
        if self._factored:
            self._factored[1].close()
            self._factored = None

    def _weak_form(self, **state: Any) -> Any:
        """Return the bilinear form, or with the keyword `state` its action on that function."""
        space, weight = self.space, self.weight
        return (
            self._elasticity(space, *self._coefficients, **state) * weight * self.dx
            + forms.normal_springs(space, self.springs, **state) * weight * self.ds(_LOADED)
            + forms.lateral_springs(space, self._tether, **state) * weight * self.ds(_TETHERED)
        )

    def _factor(self, parity: Parity) -> tuple[Factor | RefinedFactor, sparse.csr_array]:
        """Return the factorisation of P^T A P, and this rank's block of the basis P."""
        if self._factored is None or self._factored[0] != parity:
            self.release()
            basis = self._basis(parity)
            self._factored = parity, self._factorised(basis), basis
        return self._factored[1:]

    def _factorised(self, basis: sparse.csr_array) -> Factor | RefinedFactor:
        comm, is_stack = self.domain.comm, self.materials.is_stack
        if self.domain.dimension == 3 or not is_stack:
            matrix = distributed(self._stiffness_in(basis), comm)
            return Factor(matrix, **(_IN_STACK if is_stack else {}))
        state, moves = fem.Function(self.space), np.zeros(self.unknowns)
        moves[self.space.sub(0).dofmap.list] = 1
        forces = self.internal_forces(state)

        def product(values: Floats) -> Floats:
            state.x.array[:] = basis @ values
            return basis.T @ forces()

        return RefinedFactor(self._stiffness_in(basis), product, moves @ basis > 0)

    def _stiffness_in(self, basis: sparse.csr_array) -> sparse.csr_array:
        """Return this rank's rows of P^T A P.

        The product stores no zeros, which would add fill: each pressure has a row of them in the
        cells of the other.
        """
        return self.domain.assemble(partial(self._assemble_in, basis), self.springs)

    def _assemble_in(self, basis: sparse.csr_array) -> sparse.csr_array:
        matrix = fem.assemble_matrix(self._form)
        matrix.scatter_reverse()
        seen = matrix.index_map(1)
        columns = seen.local_to_global(np.arange(seen.size_local + seen.num_ghosts, dtype=np.int32))
        starts = matrix.indptr[: basis.shape[0] + 1].astype(np.int32)
        parts = (matrix.data[: starts[-1]], matrix.indices[: starts[-1]], starts)
        rows = sparse.csr_array(parts, (basis.shape[0], len(columns)))
        return basis.T.tocsr() @ rows @ self._gathered(basis)[columns]

    def _gathered(self, basis: sparse.csr_array) -> sparse.csr_array:
        return sparse.block_diag(self.domain.comm.allgather(basis), "csr")

    def _basis(self, parity: Parity) -> sparse.csr_array:
        """Return a column for each motion of this rank's unknowns that the supports allow.

        On the mirror x = y, u.n = 0 leaves u_x and u_y one column between them. So it is on the
        axis for the first harmonic, whose radial and hoop amplitudes are one sideways move.
        """
        free = self._free(parity)
        leader = np.arange(len(free), dtype=np.int32)
        if self.domain.source.diagonal or self.harmonic:
            u_x, u_y = (self.space.sub(0).sub(axis) for axis in range(2))
            tag = TAGS["axis" if self.harmonic else "mirror_diagonal"]
            facets = self.domain.facets[self.domain.facet_tags == tag]
            partner = np.empty(len(free) + self.space.dofmap.index_map.num_ghosts, np.int32)
            partner[u_x.dofmap.list] = u_y.dofmap.list
            x = fem.locate_dofs_topological(u_x, self.domain.dimension - 1, facets)
            x = x[x < len(free)]
            leader[partner[x]] = x
            free[x] = free[partner[x]] = free[x] & free[partner[x]]
        leaders, columns = np.unique(leader[free], return_inverse=True)
        places = (np.flatnonzero(free).astype(np.int32), columns.astype(np.int32))
        return sparse.csr_array((np.ones(len(columns)), places), (len(free), len(leaders)))

    def _free(self, parity: Parity) -> Mask:
        """Return which of this rank's unknowns no support or symmetry holds at zero."""
        domain, u = self.domain, self.space.sub(0)
        z = domain.dimension - 1
        pressures = [self.space.sub(k) for k in range(1, self.space.num_sub_spaces)]
        u_z = u.sub(self.components - 1)
        held = {
            "base": [u_z if self.support.base == "sliding" else u],
            "axis": [u_z, *pressures] if self.harmonic else [u.sub(0)],
        }
        for axis, name in enumerate(("mirror_x", "mirror_y")[: 2 * (z - 1)]):
            odd = [u.sub(1 - axis), u.sub(z), *pressures]
            held[name] = [u.sub(axis)] if parity[axis] > 0 else odd
        groups = [(domain.facet_tags == TAGS[name], spaces) for name, spaces in held.items()]
        if self.support.side == "roller":
            # The walls are a cylinder, or a box, whose faces are told apart by where they lie.
            centres = abs(domain.facet_midpoints)
            for axis, extent in enumerate(domain.source.points.max(axis=0)[:z]):
                wall = (domain.facet_tags == TAGS["side"]) & (centres[:, axis] > extent * 0.999999)
                groups.append((wall, [u.sub(axis)]))
        index_map = self.space.dofmap.index_map
        free = np.ones(index_map.size_local + index_map.num_ghosts, bool)
        second = self.materials.second_pressure[domain.source_cells]
        for space, own in zip(pressures, (~second, second), strict=False):
            free[space.dofmap.list] = False
            free[space.dofmap.list[own]] = True
        shared = la.vector(index_map)  # A cell of another rank may be the only one to use a node.
        shared.array[:] = free
        shared.scatter_reverse(la.InsertMode.add)
        free = shared.array > 0
        for chosen, spaces in groups:
            for space in spaces:
                free[fem.locate_dofs_topological(space, z, domain.facets[chosen])] = False
        if self.harmonic and self.support == Support(base="sliding"):
            # The pad could slide as a whole. No load pushes it sideways, so one node may hold it.
            on_base = domain.facets[domain.facet_tags == TAGS["base"]]
            widest = on_base[
                [domain.facet_midpoints[domain.facet_tags == TAGS["base"], 0].argmax()]
            ]
            free[fem.locate_dofs_topological(u.sub(1), z, widest)[0]] = False
        return free[: index_map.size_local]

    def _lateral_stiffness(self, poisson: float) -> Any:
        """Return the stiffness of the lateral springs: on the side in 2D, on the base in 3D."""
        points, materials = self.domain.source.points, self.materials
        width, depth = points[:, 0].max(), -points[:, -1].min()
        modulus, nu = (
            (materials.modulus, materials.poisson) if materials.is_stack else (1.0, poisson)
        )
        stiffness = 0 * modulus
        if self.support.side == "open":
            # Beyond the load each layer on a sliding base is in plane stress with the same
            # u_r ~ 1/r, and so sigma_rr = -2 mu u_r / r exactly. The first harmonic falls as 1/r^2.
            stiffness = 2 * (1 + self.harmonic) * forms.lame(modulus, nu)[0] / width
        elif self.domain.dimension == 3 and self.support == Support(base="sliding"):
            # These springs are only stiff enough to stop the body from sliding as a whole.
            stiffness = 1e-7 * min(depth, width) / width**2 * modulus
        if materials.is_stack:
            return self.cell_function(stiffness)
        return fem.Constant(self.domain.mesh, float(stiffness))

    @cached_property
    def _cell_space(self) -> Any:
        return fem.functionspace(self.domain.mesh, ("DG", 0))

    @cached_property
    def _scalar_space(self) -> Any:
        return fem.functionspace(self.domain.mesh, ("Lagrange", self.degree))

    @cached_property
    def _surface_nodes(self) -> tuple[Ints, Floats]:
        facet = self.domain.dimension - 1
        dofs = fem.locate_dofs_topological(self._scalar_space, facet, self.loaded_facets)
        return dofs, self._scalar_space.tabulate_dof_coordinates()[dofs]
