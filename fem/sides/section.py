"""The section across a side, under loads that vary along the side as one harmonic.

s is the distance inwards from the side, t runs along it, and z is up. With wavenumber k,
(u_s, u_z, p) vary as cos(k t) and u_t as sin(k t). On a side of curvature c, lengths along t
are shorter by h = 1 - c s. Then

    eps_tt = (k u_t - c u_s) / h,    2 eps_st = du_t/ds + (c u_t - k u_s) / h,
    2 eps_tz = du_t/dz - k u_z / h,

and the strains in the section's plane are the usual ones. The stiffness is quadratic in k, so
three matrices serve every harmonic.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as dmesh
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from fem.elasticity.compiler import compiled_for_any_mesh
from fem.elasticity.forms import LEAST_COMPRESSIBILITY, lame
from fem.elasticity.materials import LEAST_IN_STACK
from fem.linear.factor import Factor, distributed
from fem.sides.lines import Line
from fibrils.runtime.ranks import team
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.backing import Backing, Layer

# A slender pad bends far more easily than its thinnest cells stretch, so rounding shows in the
# residual. A relative residual up to this is allowed, and enters the error estimate.
_MOST_ROUNDING = 1e-2


class _Stratum:
    """One layer of a section, with unknowns of its own.

    `rows` are its nodes down the whole section, and `least` is the least 1 - 2 nu.
    """

    def __init__(
        self, across: Line, down: Line, rows: slice, layer: Layer, curvature: float, least: float
    ) -> None:
        self.across, self.down, self.rows, nu = across, down, rows, layer.poisson
        counts = [len(line.breaks) - 1 for line in (across, down)]
        mesh = dmesh.create_rectangle(
            MPI.COMM_SELF, [[0, 0], counts], counts, dmesh.CellType.quadrilateral
        )
        element, generic, constants = _compiled(across.degree)
        space = fem.functionspace(mesh, element)
        self.unknowns = int(space.dofmap.index_map.size_local)
        self.u, (self.p,) = _numbering(space, element.sub_elements, counts)
        for axis, line in enumerate((across, down)):
            mesh.geometry.x[:, axis] = line.breaks[np.rint(mesh.geometry.x[:, axis]).astype(int)]
        # The stress is 2 mu eps - gain p, with p scaled so that neither nu = 0 nor 1/2 is special.
        self.mu, self.gain = lame(layer.modulus, nu)[0], layer.modulus * math.sqrt(2 * abs(nu))
        softness = math.copysign(2 * (1 + nu) * max(1 - 2 * nu, least), nu)
        material = np.array([self.mu, self.gain, layer.modulus * softness, curvature])
        power = fem.Constant(mesh, np.zeros(3))
        values = dict(zip(constants, (fem.Constant(mesh, material), power), strict=True))
        form = fem.create_form(generic, [space, space], mesh, {}, {}, values)
        self.parts = []
        for choice in np.eye(3):
            power.value[:] = choice
            self.parts.append(fem.assemble_matrix(form).to_scipy().copy())

    def renumber(self, numbers: Ints) -> None:
        """Take the whole section's numbers for the unknowns."""
        self.u, self.p = numbers[self.u], numbers[self.p]

    def stress_along(self, wavenumber: float, solutions: Floats) -> Floats:
        """Return sigma_tt at the displacement's nodes, for a straight side."""
        across, down = self._pressure_to_nodes
        pressure = down @ np.tensordot(across, solutions[self.p], 1)
        return 2 * self.mu * wavenumber * solutions[self.u[1]] - self.gain * pressure

    @cached_property
    def _pressure_to_nodes(self) -> list[Floats]:
        lines = (self.across, self.down)
        return [Line(line.breaks, line.degree - 1).evaluation(line.nodes) for line in lines]


def _strata(across: Line, down: Line, backing: Backing, curvature: float) -> Iterator[_Stratum]:
    """Yield the layers from the base up."""
    ends = [int(abs(down.breaks + depth).argmin()) for depth in backing.interfaces[::-1]]
    least = LEAST_IN_STACK if backing.is_stack else LEAST_COMPRESSIBILITY
    cells = pairwise([0, *ends, len(down.breaks) - 1])
    for layer, (low, high) in zip(backing.layers[::-1], cells, strict=True):
        rows = slice(low * down.degree, high * down.degree + 1)
        yield _Stratum(
            across, Line(down.breaks[low : high + 1], down.degree), rows, layer, curvature, least
        )


def _bonded(strata: list[_Stratum]) -> list[sparse.csr_array]:
    """Let neighbours share the displacement but not the pressure, and return the three matrices."""
    count, places = 0, []
    for below, stratum in zip([None, *strata], strata, strict=False):
        numbers = np.full(stratum.unknowns, -1, np.int32)
        if below:
            numbers[stratum.u[..., 0]] = below.u[..., -1]
        own = np.flatnonzero(numbers < 0)
        numbers[own] = count + np.arange(len(own))
        count += len(own)
        stratum.renumber(numbers.astype(np.int64))
        places.append(numbers[np.array(stratum.parts[0].tocoo().coords)])
    rows, columns = np.hstack(places)
    entries = [np.concatenate([each.parts.pop(0).data for each in strata]) for _ in range(3)]
    return [sparse.csr_array((data, (rows, columns)), (count, count)) for data in entries]


class SideSection:
    """Taylor-Hood rectangles on the product of two grids, of which `down` has every interface.

    `u_s`, `u_t`, `u_z` and `p` number the unknowns, by their nodes along `across` and `down`.
    The pressure jumps with the material, so it has two nodes at an interface.
    """

    def __init__(self, across: Line, down: Line, backing: Backing, curvature: float = 0.0) -> None:
        self.across, self.down = across, down
        self._strata = list(_strata(across, down, backing, curvature))
        self._parts, self._rounding = _bonded(self._strata), 0.0
        self.unknowns = int(self._parts[0].shape[0])
        displacement = np.empty((3, len(across), len(down)), np.int64)
        for stratum in self._strata:
            displacement[..., stratum.rows] = stratum.u
        self.u_s, self.u_t, self.u_z = displacement
        self.p = np.hstack([stratum.p for stratum in self._strata])
        base = [self.u_z] if backing.base == "sliding" else [self.u_s, self.u_t, self.u_z]
        self._base = np.concatenate([part[:, 0] for part in base])

    def solve(
        self,
        wavenumber: float,
        loads: Floats,
        held: Sequence[Ints] = (),
        springs: sparse.csr_array | None = None,
    ) -> Floats:
        """Return a solution for each column of loads, with the base and `held` unknowns at 0."""
        constant, linear, quadratic = self._parts
        stiffness = constant.copy()
        stiffness.data += wavenumber * (linear.data + wavenumber * quadratic.data)
        if springs is not None:
            stiffness = stiffness + springs
        free = np.ones(self.unknowns, bool)
        for rows in (self._base, *held, *([] if wavenumber else [self.u_t])):
            free[rows] = False
        matrix = distributed(stiffness[free][:, free], PETSc.COMM_SELF)
        factor = Factor(matrix, accuracy=_MOST_ROUNDING)
        solutions = np.zeros(loads.shape)
        solutions[free] = factor.solve_many(loads[free])
        factor.close()
        self._rounding = max(self._rounding, factor.residual)
        return solutions

    def plane_waves(self, wavenumbers: Floats) -> Floats:
        """Return the top's displacement under a stress cos(k t), if nothing varies across."""
        fields = [*self.u_t.T, *self.u_z.T, *self.p.T]
        uniform = np.zeros((self.unknowns, len(fields)))
        for column, rows in enumerate(fields):
            uniform[rows, column] = 1
        top = uniform[self.u_z[0, -1]]
        free, lateral = ~uniform[self._base].any(axis=0), uniform[self.u_t[0]].any(axis=0)
        constant, linear, quadratic = (uniform.T @ (part @ uniform) for part in self._parts)

        def compliance(k: float) -> float:
            kept = free if k else free & ~lateral
            stiffness = (constant + k * (linear + k * quadratic))[kept][:, kept]
            return float(top[kept] @ np.linalg.solve(stiffness, top[kept]))

        return np.ptp(self.across.breaks) * np.array([compliance(k) for k in wavenumbers])

    def rounding(self) -> float:
        """Return the largest relative residual of any solve so far, on any rank. Collective."""
        return float(max(team().allgather(self._rounding)))

    def unit_loads(self, rows: Ints) -> Floats:
        """Return a column for a unit force on each of these unknowns."""
        loads = np.zeros((self.unknowns, len(rows)))
        loads[rows, np.arange(len(rows))] = 1
        return loads

    def forces_along(self, wavenumber: float, solutions: Floats) -> Floats:
        """Return sigma_tt of a straight side at the nodes across, integrated into those down."""
        forces = np.zeros((*self.u_t.shape, solutions.shape[1]))
        for each in self._strata:
            forces[:, each.rows] += each.down.mass @ each.stress_along(wavenumber, solutions)
        return forces

    def shear_mass(self) -> Floats:
        """Return the integrals, through the depth, of mu times the basis functions' products."""
        mass = np.zeros((len(self.down), len(self.down)))
        for each in self._strata:
            mass[each.rows, each.rows] += each.mu * each.down.mass
        return mass


def shared_out[T](task: Callable[[int], T], harmonics: Ints) -> list[T]:
    """Return the task's result for each harmonic. The MPI ranks take turns. Collective."""
    comm = team()
    shares = comm.allgather([task(n) for n in harmonics[comm.rank :: comm.size].tolist()])
    return [shares[k % comm.size][k // comm.size] for k in range(len(harmonics))]


@cache
def _compiled(degree: int) -> tuple[Any, Any, list[Any]]:
    """Return the mixed element, the form, and its two constants."""
    mesh = ufl.Mesh(basix.ufl.element("Lagrange", "quadrilateral", 1, shape=(2,)))
    displacement = basix.ufl.element("Lagrange", "quadrilateral", degree, shape=(3,))
    pressure = basix.ufl.element("Lagrange", "quadrilateral", degree - 1)
    element = basix.ufl.mixed_element([displacement, pressure])
    material, power = ufl.Constant(mesh, (4,)), ufl.Constant(mesh, (3,))
    form = _form(ufl.FunctionSpace(mesh, element), material, power, degree)
    return element, compiled_for_any_mesh(form, MPI.COMM_SELF), [material, power]


def _form(space: Any, material: Any, power: Any, degree: int) -> Any:
    """Return the terms in 1, k and k^2, weighted by `power`."""
    mu, gain, softness, c = (material[k] for k in range(4))
    h = 1 - c * ufl.SpatialCoordinate(space.ufl_domain())[0]

    def strains(w: Any) -> tuple[Any, Any]:
        """Return the parts in 1 and in k: the normal strains, then the shears times root 2."""
        s, t, z, root = w[0], w[1], w[2], math.sqrt(2)
        shears = [t.dx(0) + c * t / h, t.dx(1), s.dx(1) + z.dx(0)]
        plain = [s.dx(0), -c * s / h, z.dx(1), *(shear / root for shear in shears)]
        return ufl.as_vector(plain), ufl.as_vector([0, t, 0, -s / root, -z / root, 0]) / h

    def volume(e: Any) -> Any:
        return gain * (e[0] + e[1] + e[2])

    (u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    (u0, u1), (v0, v1) = strains(u), strains(v)
    terms = [
        2 * mu * ufl.dot(u0, v0) - p * volume(v0) - q * volume(u0) - softness * p * q,
        2 * mu * (ufl.dot(u0, v1) + ufl.dot(u1, v0)) - p * volume(v1) - q * volume(u1),
        2 * mu * ufl.dot(u1, v1),
    ]
    measure = ufl.dx(space.ufl_domain(), metadata={"quadrature_degree": 2 * degree + 1})
    return sum(power[k] * term for k, term in enumerate(terms)) * h * measure


def _numbering(space: Any, elements: list[Any], counts: list[int]) -> list[Ints]:
    """Return each element's unknowns by component and node, on a mesh of unit squares."""
    corners = space.mesh.geometry.x[space.mesh.geometry.dofmaps[0], :2]
    numbers, start = [], 0
    for element in elements:
        points, parts = element.basix_element.points, element.block_size
        places = corners[:, :1] + points @ (corners[:, 1:3] - corners[:, :1])
        lines = [Line(np.arange(count + 1.0), element.degree) for count in counts]
        i, j = (np.searchsorted(line.nodes, places[..., k] - 1e-6) for k, line in enumerate(lines))
        table = np.empty((len(lines[0]), len(lines[1]), parts), np.int64)
        table[i, j] = space.dofmap.list[:, start : start + element.dim].reshape(*i.shape, parts)
        numbers.append(np.moveaxis(table, -1, 0))
        start += element.dim
    return numbers
