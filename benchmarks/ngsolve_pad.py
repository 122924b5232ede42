"""Pads solved by NGSolve: a second code, which shares no mesh or form with ours.

A box or cylinder with free sides carries springs on discs, as in `fem-footprint`, or solid
pillars with flat, frictionless tips, as in `fem-solid`. Taylor-Hood elements of any order lie on
curved Netgen tetrahedra, split into geometric layers towards the singular edges. Lengths are
scaled by the largest fibril radius and moduli by the backing's; the top is z = 0.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.meshing import MeshingParameters

from fibrils.specimen.case import Case
from fibrils.specimen.layout import lay_out

Kind = Literal["discs", "pillars"]

_NEAR = 1e-6  # Radii within which two points are the same.
_LEAST_COMPRESSIBILITY = 1e-8  # E / K. Cholesky does not pivot, so no diagonal may be zero.
_SLANT_PENALTY = 1e6  # Normal springs that stand for a mirror plane off the axes.
_LEAST_JACOBIAN = 0.1  # Within a curved cell, over the largest.
_ANCHOR = 1e-9  # Tangential springs that keep a sliding pad from drifting.


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The discretisation.

    Attributes
    ----------
    order
        The degree of the displacements; the pressure's is one less.
    size
        Scales the cells along the rims and the foot; at 1, about ten go round a rim.
    layers, foot_layers
        Geometric layers towards each rim or root, and towards the edge of a bonded base.
    ratio
        Each layer's thickness over that of the one outside it.
    grading
        Netgen's rate of growth of the cells, from 0 to 1.
    """

    order: int = 4
    size: float = 1.0
    layers: int = 1
    foot_layers: int = 3
    ratio: float = 0.17
    grading: float = 0.3


@dataclass(frozen=True, kw_only=True)
class Solution:
    """Results in the case's units. `forces` holds at first detachment, in `lay_out`'s order."""

    stiffness: float
    first_detachment_force: float
    forces: np.ndarray
    unknowns: int


def solve_pad(case: Case, kind: Kind = "discs", settings: Settings | None = None) -> Solution:
    """Return the stiffness and the state at first detachment of an ungraded array on a pad."""
    if not case.backing.is_pad or case.grading.method != "uniform":
        raise ValueError("need a pad with a radius or a size, and no grading")
    if kind not in ("discs", "pillars"):
        raise ValueError(f"need 'discs' or 'pillars', got {kind=}")
    pad, settings = _Pad(case), settings or Settings()
    system = _System(pad, _mesh(pad, kind, settings), kind, settings.order)
    respond = system.disc_forces if kind == "discs" else system.pillar_forces

    # Column 0 is a unit separation, and column 1 the tilt. Keys list the mirrors that flip them.
    moves: dict[tuple[int, ...], np.ndarray] = {(): np.tile([1.0, 0.0], (len(pad.sites), 1))}
    for axis, slope in enumerate(case.load.slope()):
        if slope:
            odd = tuple(k for k, normal in enumerate(pad.mirrors) if normal[axis])
            part = moves.setdefault(odd, np.zeros_like(moves[()]))
            part[:, 1] += slope * pad.sites[:, axis] * pad.unit
    forces = sum(pad.unfold(respond(move[pad.kept], odd), odd) for odd, move in moves.items())
    rate, offset = (forces * case.backing.modulus * pad.unit).T
    separation = ((pad.strength - offset) / rate)[rate > 0].min()
    at_first = offset + separation * rate
    return Solution(
        stiffness=float(rate.sum()),
        first_detachment_force=float(at_first.sum()),
        forces=at_first,
        unknowns=system.space.ndof,
    )


class _Pad:
    """The scaled specimen, and the sector of it that lies on the positive side of each mirror."""

    def __init__(self, case: Case) -> None:
        fibrils, backing = lay_out(case), case.backing
        self.unit = unit = float(fibrils.radius.max())
        self.sites, self.strength = fibrils.sites / unit, fibrils.strength
        self.radius, self.length = fibrils.radius / unit, fibrils.length / unit
        self.modulus = fibrils.modulus / backing.modulus
        self.depth, self.bonded = backing.thickness / unit, backing.base == "bonded"
        self.box = np.array(backing.size) / unit if backing.size else None
        self.reach = backing.radius / unit if backing.radius else math.hypot(*self.box) / 2
        self.poisson = backing.poisson
        self.pillar_poisson = self.poisson if case.fibril.poisson is None else case.fibril.poisson
        self.mirrors = self._find_mirrors(any(case.load.slope())) if case.solve.symmetry else []
        self._fold()

    def _find_mirrors(self, tilted: bool) -> list[np.ndarray]:
        """Return the inward normals of the planes that bound the narrowest sector."""
        across_y, across_x = np.array([0.0, 1.0]), np.array([1.0, 0.0])
        if not tilted and self._is_mirror(across_y):
            square = self.box is not None and self.box[0] == self.box[1]
            for sectors in (6, 4, 3) if self.box is None else (4,) if square else ():
                slant = np.array([math.sin(math.pi / sectors), -math.cos(math.pi / sectors)])
                if self._is_mirror(slant):
                    return [across_y, slant]
        return [normal for normal in (across_y, across_x) if self._is_mirror(normal)]

    def _is_mirror(self, normal: np.ndarray) -> bool:
        images = self.sites - 2 * np.outer(self.sites @ normal, normal)
        own, other = (
            np.column_stack([sites, self.radius, self.length, self.modulus])
            for sites in (self.sites, images)
        )
        return bool((abs(own[:, None] - other).max(axis=2).min(axis=1) < _NEAR).all())

    def _fold(self) -> None:
        """Find each fibril's image in the sector, and which mirrors take it there."""
        images = self.sites.copy()
        self._flipped = np.zeros((len(images), len(self.mirrors)), bool)
        for _ in range(6):  # Enough for the narrowest sector, of 30 degrees.
            for k, normal in enumerate(self.mirrors):
                outside = images @ normal < -_NEAR
                images[outside] -= 2 * np.outer(images[outside] @ normal, normal)
                self._flipped[:, k] ^= outside
        self.kept, self._image = np.unique(self.nearest(images), return_inverse=True)
        # The mirrors cut a kept fibril into this many pieces, of which the sector holds one.
        angle = math.acos(-self.mirrors[0] @ self.mirrors[1]) if self.mirrors[1:] else math.pi
        sectors = round(2 * math.pi / angle) if self.mirrors else 1
        self.pieces = sectors / np.bincount(self._image)

    def mirrors_at(self, points: Any) -> list[int]:
        """Return the mirrors that hold all these points of the plan."""
        return [k for k, normal in enumerate(self.mirrors) if abs(points @ normal).max() < _NEAR]

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """Return the fibril whose centre is nearest to each point of the plan."""
        return np.linalg.norm(points[:, None] - self.sites, axis=2).argmin(axis=1)

    def loaded(self, odd: tuple[int, ...]) -> np.ndarray:
        """Return which kept fibrils carry a force: those that no odd mirror cuts."""
        cut = np.zeros(len(self.kept), bool)
        for k in odd:
            cut |= self.sites[self.kept] @ self.mirrors[k] < _NEAR
        return np.flatnonzero(~cut)

    def unfold(self, forces: np.ndarray, odd: tuple[int, ...]) -> np.ndarray:
        """Return every fibril's forces from those of the kept ones."""
        sign = (-1.0) ** self._flipped[:, list(odd)].sum(axis=1)
        return sign[:, None] * forces[self._image]


def _shape(pad: _Pad, kind: Kind) -> Any:
    """Return the sector's solid, with a face named `tip<i>` for each kept fibril."""
    if pad.box is None:
        body = occ.Cylinder((0, 0, -pad.depth), occ.Z, r=pad.reach, h=pad.depth)
    else:
        body = occ.Box((*(-pad.box / 2), -pad.depth), (*(pad.box / 2), 0))
    parts = [body.mat("backing")]
    for i in pad.kept:
        x, y = pad.sites[i]
        part = occ.Cylinder((x, y, 0), occ.Z, r=pad.radius[i], h=pad.length[i])
        if pad.box is None or pad.mirrors_at((x, y)):  # Keeps the seam from making a short edge.
            part = part.Rotate(occ.Axis((x, y, 0), occ.Z), math.degrees(math.atan2(y, x)))
        parts.append(part.mat(f"pillar{i}"))
    far = 2 * (pad.reach + pad.depth + pad.length.max())
    for nx, ny in pad.mirrors:
        side = occ.Box((0, -far, -far), (far, far, far))
        side = side.Rotate(occ.Axis((0, 0, 0), occ.Z), math.degrees(math.atan2(ny, nx)))
        parts = [part * side for part in parts]
    if kind == "discs":
        parts[1:] = [part.faces.Min(occ.Z) for part in parts[1:]]
    shape = occ.Glue(parts) if kind == "pillars" else occ.Glue(parts).solids[0]
    for face in shape.faces:
        face.name = _face_name(pad, kind, np.vstack([_along(edge) for edge in face.edges]))
    return shape


def _along(edge: Any) -> np.ndarray:
    """Return three points inside an edge."""
    return np.array([tuple(edge.Value(t)) for t in np.linspace(*edge.parameter_interval, 5)[1:4]])


def _face_name(pad: _Pad, kind: Kind, outline: np.ndarray) -> str:
    plan, z = outline[:, :2], outline[:, 2]
    if mirrors := pad.mirrors_at(plan):
        return f"mirror{mirrors[0]}"
    if z.max() < _NEAR - pad.depth:
        return "base"
    i = pad.nearest(plan)[0]
    within = np.linalg.norm(plan - pad.sites[i], axis=1).max() < pad.radius[i] + _NEAR
    level = pad.length[i] if kind == "pillars" else 0.0
    return f"tip{i}" if within and abs(z - level).max() < _NEAR else "free"


def _mesh(pad: _Pad, kind: Kind, settings: Settings) -> Any:
    """Return the curved mesh, with its layers."""
    shape = _shape(pad, kind)
    foot_layers = settings.foot_layers if pad.bonded else 0
    levels = max(settings.layers, foot_layers, 1)
    for edge in shape.edges:
        points = _along(edge)
        plan, z = points[:, :2], points[:, 2]
        if pad.mirrors_at(plan) or np.ptp(z) > _NEAR:
            continue
        i = pad.nearest(plan)[0]
        on_rim = abs(np.linalg.norm(plan - pad.sites[i], axis=1) - pad.radius[i]).max() < _NEAR
        # Netgen refines an edge hpref * levels times, rounded down.
        if pad.bonded and abs(z[0] + pad.depth) < _NEAR:
            edge.hpref = (foot_layers + 0.5) / levels if foot_layers else 0
            edge.maxh = settings.size * min(pad.reach / 3, 2 * pad.depth)
        elif on_rim and abs(z[0]) < _NEAR:
            edge.hpref = (settings.layers + 0.5) / levels if settings.layers else 0
    mesh = _tetrahedra(occ.OCCGeometry(shape), pad, settings)
    if settings.layers or foot_layers:
        mesh.RefineHP(levels, settings.ratio)
    # At the elements' own order, a quarter circle would miss its area by 5e-5 or more.
    mesh.Curve(settings.order + 4)
    return mesh


def _tetrahedra(geometry: Any, pad: _Pad, settings: Settings) -> Any:
    """Return tetrahedra, made smaller wherever curving would fold or squash one."""
    parameters = MeshingParameters(
        maxh=1.5 * max(pad.reach, 2),
        curvaturesafety=1.5 / settings.size,
        grading=settings.grading,
        segmentsperedge=0.5,
        closeedgefac=0,
        parallel_meshing=False,
    )
    rule = ng.IntegrationRule(ng.TET, 8)
    for attempt in range(30):
        mesh = ng.Mesh(geometry.GenerateMesh(parameters))
        mesh.Curve(4)
        points = mesh.MapToAllElements(rule, ng.VOL)
        J = ng.Det(ng.specialcf.JacobianMatrix(3))(points).reshape(mesh.ne, -1)
        J *= np.sign(J.mean(axis=1, keepdims=True))
        squashed = J.min(axis=1) < _LEAST_JACOBIAN * J.max(axis=1)
        if not squashed.any():
            return mesh
        xyz = ng.CF((ng.x, ng.y, ng.z))(points).reshape(mesh.ne, -1, 3)
        for cell, jacobians in zip(xyz[squashed], J[squashed], strict=True):
            parameters.RestrictH(
                *cell[jacobians.argmin()], 0.5 * 0.85**attempt * np.ptp(cell, axis=0).max()
            )
    raise RuntimeError("found no mesh whose curved cells are all sound")


class _System:
    """The stiffness matrix, condensed to the cells' boundaries, where all loads act."""

    def __init__(self, pad: _Pad, mesh: Any, kind: Kind, order: int) -> None:
        self.pad, self.mesh = pad, mesh
        # The pressure jumps where the material does.
        regions = ["backing", "pillar.*"] if kind == "pillars" else ["backing"]
        pressures = [ng.Compress(ng.H1(mesh, order=order - 1, definedon=r)) for r in regions]
        self.scalar = ng.H1(mesh, order=order)
        self.space = ng.FESpace([self.scalar] * 3 + pressures)
        trial, test = self.space.TnT()
        # Separate components let NGSolve skip the blocks of the element matrices that vanish.
        u, v = ng.CF(tuple(trial[:3])), ng.CF(tuple(test[:3]))
        eps_u, eps_v = (
            ng.Sym(ng.CF(tuple(ng.grad(c) for c in w[:3]), dims=(3, 3))) for w in (trial, test)
        )
        pillars = mesh.MaterialCF({f"pillar{i}": pad.modulus[i] for i in pad.kept}, default=1)
        materials = [(1.0, pad.poisson), (pillars, pad.pillar_poisson)]
        form = ng.BilinearForm(self.space, symmetric=True, condense=True, keep_internal=False)
        for region, p, q, (E, nu) in zip(regions, trial[3:], test[3:], materials, strict=False):
            shear = E / (1 + nu) * ng.InnerProduct(ng.Deviator(eps_u), eps_v)
            inv_K = max(3 * (1 - 2 * nu), _LEAST_COMPRESSIBILITY) / E
            volume = p * ng.Trace(eps_v) + q * ng.Trace(eps_u) + inv_K * p * q
            form += (shear - volume).Compile() * ng.dx(region)
        if not pad.bonded:
            form += _ANCHOR * u * v * ng.ds("base")
        for k, normal in enumerate(pad.mirrors):
            if normal.all():
                n = ng.CF((*normal, 0))
                form += _SLANT_PENALTY * (u * n) * (v * n) * ng.ds(f"mirror{k}")
        self.matrix = form.Assemble().mat

    def _dofs(self, boundary: str, axis: int) -> np.ndarray:
        """Return the unknowns of one displacement component on a boundary."""
        on = self.scalar.GetDofs(self.mesh.Boundaries(boundary))
        return axis * self.scalar.ndof + np.flatnonzero(list(on))

    def _free(self, odd: tuple[int, ...], *held: tuple[str, int]) -> np.ndarray:
        """Return which unknowns the base, the mirrors and `held` leave free."""
        fixed = [*held, *(("base", axis) for axis in (range(3) if self.pad.bonded else [2]))]
        for k, normal in enumerate(self.pad.mirrors):
            if not normal.all():
                across = int(normal.argmax())
                axes = [1 - across, 2] if k in odd else [across]
                fixed += [(f"mirror{k}", axis) for axis in axes]
        free = np.array(list(self.space.FreeDofs(coupling=True)))
        for boundary, axis in fixed:
            free[self._dofs(boundary, axis)] = False
        return free

    def _times(self, operator: Any, columns: np.ndarray) -> np.ndarray:
        x, y = self.matrix.CreateColVector(), self.matrix.CreateColVector()
        products = np.empty_like(columns)
        for column, product in zip(columns.T, products.T, strict=True):
            x.FV().NumPy()[:] = column
            y.data = operator * x
            product[:] = y.FV().NumPy()
        return products

    def _solve(self, loads: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Return the solution for each column, refined iteratively as there is no pivoting."""
        inverse = self.matrix.Inverse(ng.BitArray(free.tolist()), inverse="sparsecholesky")
        solution = self._times(inverse, loads)
        for _ in range(6):
            step = self._times(inverse, loads - self._times(self.matrix, solution))
            solution += step
            if abs(loads.T @ step).max() <= 1e-7 * abs(loads.T @ solution).max():
                return solution
        raise RuntimeError("the linear solve did not converge")

    def _tips(self) -> np.ndarray:
        """Return the field u_z = 1 on each kept tip, which the vertices' unknowns alone hold."""
        tips = np.zeros((self.space.ndof, len(self.pad.kept)))
        first = 2 * self.scalar.ndof
        for tip, i in zip(tips.T, self.pad.kept, strict=True):
            dofs = self._dofs(f"tip{i}", 2)
            tip[dofs[dofs < first + self.mesh.nv]] = 1
        return tips

    def _tractions(self) -> np.ndarray:
        """Return the load of a unit traction on each kept tip."""
        v = self.space.TestFunction()[2]
        forms = (ng.LinearForm(v * ng.ds(f"tip{i}", bonus_intorder=4)) for i in self.pad.kept)
        return np.column_stack([form.Assemble().vec.FV().NumPy().copy() for form in forms])

    def disc_forces(self, moves: np.ndarray, odd: tuple[int, ...]) -> np.ndarray:
        """Return the kept springs' forces, for each column of displacements of their tips."""
        pad, loaded = self.pad, self.pad.loaded(odd)
        forces, numbers = np.zeros_like(moves), pad.kept[loaded]
        if len(loaded):
            loads = self._tractions()[:, loaded]
            areas = (loads * self._tips()[:, loaded]).sum(axis=0)
            means = loads.T @ self._solve(loads, self._free(odd)) / areas[:, None]
            springs = np.diag(pad.length[numbers] / pad.modulus[numbers])
            tractions = np.linalg.solve(means + springs, moves[loaded])
            forces[loaded] = (areas * pad.pieces[loaded])[:, None] * tractions
        return forces

    def pillar_forces(self, moves: np.ndarray, odd: tuple[int, ...]) -> np.ndarray:
        """Return the kept pillars' forces, for each column of displacements of their tips."""
        loaded, forces = self.pad.loaded(odd), np.zeros_like(moves)
        if len(loaded):
            tips = self._tips()[:, loaded]
            u = tips @ moves[loaded]
            u -= self._solve(self._times(self.matrix, u), self._free(odd, ("tip.*", 2)))
            forces[loaded] = self.pad.pieces[loaded, None] * (tips.T @ self._times(self.matrix, u))
        return forces
