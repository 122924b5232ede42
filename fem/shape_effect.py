"""What a fitted top adds to a compliance: the raised mesh's less the flat one's, with no discs.

The two share their cells, and so nearly all of their error. What is left is smooth under the
fibrils, so the mesh follows the array's outline and its cost hardly depends on their number.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fem.body import EVEN, Body, Parity
from fem.condensed import ArrayProblem
from fem.disc_loads import DiscLoads
from fem.fields import whole_field
from fem.meshing import build_mesh, with_pad_sizes
from fem.shaped import ShapedBody
from fem.truncation import Block
from fem.units import rounded
from fibrils.runtime.limits import require_memory
from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.outlines import Circle, Rectangle
from meshes.mesh import Mesh
from meshes.solid import Geometry, Sizing
from meshes.warping import Warp

_CELLS_ROUND = 160  # Along the array's outline, where a grading is steepest.
_CELLS_ACROSS = (6, 16)  # From its centre to there: the fewest, and the most on a thin layer.
_ROWS = 512


@dataclass(frozen=True, eq=False)
class Factored:
    """The symmetric matrix that is the sum of W G W^T, each W sparse and each G small."""

    terms: list[tuple[sparse.csr_array, Floats]]

    def apply(self, force: Floats) -> Floats:
        return np.sum([w @ (core @ (w.T @ force)) for w, core in self.terms], axis=0)

    def add_to(self, matrix: Floats, factor: float) -> None:
        """Add a multiple of it to a matrix's lower triangle."""
        for start in range(0, len(matrix), _ROWS):
            rows, stop = slice(start, start + _ROWS), start + _ROWS
            for w, core in self.terms:
                matrix[rows, :stop] += (w[:stop] @ (factor * (w[rows] @ core)).T).T


@dataclass(frozen=True, eq=False)
class Local:
    """A diagonal matrix, plus `shift` in every term."""

    own: Floats
    shift: float

    def apply(self, force: Floats) -> Floats:
        return self.own * force + self.shift * force.sum()

    def add_to(self, matrix: Floats, factor: float) -> None:
        matrix += factor * self.shift
        matrix[np.diag_indices_from(matrix)] += factor * self.own


class ShapeEffect:
    """One flat mesh under a problem's fibrils, which can be raised to suit any of their lengths."""

    def __init__(self, problem: ArrayProblem, block: Block, scale: float) -> None:
        self._problem, self._block = problem, block
        self._backing = backing = problem.units.backing(problem.case.backing)
        mesh = _mesh(problem, block, scale)
        self._warp, self._discs = Warp(mesh, backing.thickness), DiscLoads(mesh, problem.fibrils)
        self.flat = Body(mesh, poisson=backing.poisson, support=block.support, stack=block.stack)
        self._means = {parity: self._discs.matrix(parity) for parity in problem.classes}

    def addition(self) -> Factored:
        """Return the dimensionless change in compliance, in the problem's classes."""
        loads = {parity: self._fewest_loads(parity) for parity in self._means}
        entries = sum(spread.shape[1] ** 2 for spread, _ in loads.values())
        require_memory(32 * entries, "the fitted top", self._problem.case.solve.memory_gb)
        terms = []
        for parity, (spread, nodal) in loads.items():
            columns, cores = sparse.csc_array(self._to_unknowns @ nodal), []
            for body in (self.flat, self._shaped):
                cores.append(body.condense(columns, parity))
                body.release()
            terms.append((spread, (cores[1] - cores[0]) / self._problem.symmetry.order))
        return Factored(terms)

    def moved(self, fibrils: Fibrils | None, forces: Floats) -> Floats:
        """Return the discs' displacements on the top that is fitted to `fibrils`, or a flat one."""
        body = self.flat if fibrils is None else self._raised_for(fibrils)
        moved = np.zeros(len(forces))
        for parity, load in self._loads(forces).items():
            own = body.solve(body.own_rows(load), parity).x.array[: len(body.own_rows(load))]
            nodal = self._to_unknowns.T @ np.concatenate(body.domain.comm.allgather(own))
            moved += self._means[parity] @ nodal
        body.release()
        return moved * self._problem.units.compliance

    def field(self, forces: Floats) -> Mesh:
        """Return the fields under the fibrils' forces. They are smoothed over the discs."""
        body, units = self._shaped, self._problem.units
        loads = self._loads(forces / (units.modulus * units.length**2))
        solutions = ((p, body.solve(body.own_rows(load), p)) for p, load in loads.items())
        field = units.field(whole_field(body, solutions))
        body.release()
        return field

    def unresolved(self) -> Local:
        """Return the size of what no mesh of cells wider than the discs can see.

        It is an estimate and no correction, so that it rests on scales and not on solutions.
        """
        fibrils, discs, layer = self._problem.fibrils, self._discs, self._backing.thickness
        a, h = fibrils.radius, discs.cell_size
        top = self._problem.top(self._problem.actual)(*np.moveaxis(discs.points, -1, 0))
        rise, area = discs.mean(top), np.pi * a**2
        # A slope s changes a half-space's self term, about 0.5 / a, by up to s^2 / 4 of itself.
        # That is the top's variance over a^2. The mesh has the share of a load smeared over the
        # spacing d, which on a square lattice is 2.3 a / d.
        spacing = KDTree(fibrils.sites).query(fibrils.sites, [2])[0][:, 0]
        own = np.minimum(0.5 / a, (layer + rise) / area) * np.maximum(1 - 2.3 * a / spacing, 0.15)
        slope = own * discs.mean((top - rise[:, None]) ** 2) / a**2 * h**2 / (h**2 + 4 * a**2)
        # A self term grows with the thickness H as a column while H < a, and as 0.45 / H^2 beyond.
        # Cells see that unless they are a few times wider than H.
        thinner = np.minimum(layer, layer + rise)
        depth = abs(rise) / (area + 2.2 * layer * (layer + rise)) / (1 + (2.5 * thinner / h) ** 4)
        # A bump that the facets miss would be a column at most, and is held by its surroundings.
        meshed = discs.matrix(EVEN) @ self._shaped.domain.source.points[:, 2]
        bumps = 0.3 * abs(meshed - rise) / area
        walls = abs(self._block.offset) * abs(rise).max() / min(layer, self._block.depth)
        return Local(slope + depth + bumps, float(walls))

    @cached_property
    def _shaped(self) -> Body:
        return self._raised_for(self._problem.actual)

    def _raised_for(self, fibrils: Fibrils) -> Body:
        rise = self._problem.top(fibrils)(*self._warp.plan)
        return ShapedBody(self.flat, self._warp.raised(rise))

    def _loads(self, forces: Floats) -> dict[Parity, Floats]:
        """Return the load vector of each class that the forces excite."""
        nodal = {p: w.T @ forces / self._problem.symmetry.order for p, w in self._means.items()}
        least = 1e-9 * max(abs(load).max() for load in nodal.values())
        return {p: self._to_unknowns @ f for p, f in nodal.items() if abs(f).max() >= least}

    def _fewest_loads(self, parity: Parity) -> tuple[sparse.csr_array, sparse.csc_array]:
        """Return S and L, where S L^T is the class's matrix of means and L has fewest columns.

        They are the loads of the kept fibrils, or else unit loads on the nodes under them.
        """
        means, symmetry = self._means[parity], self._problem.symmetry
        nodes, kept = np.unique(means.indices), symmetry.kept[symmetry.active(parity)]
        if len(kept) < len(nodes):
            return symmetry.spread(parity), sparse.csc_array(means[kept].T)
        return means[:, nodes], sparse.eye_array(means.shape[1], format="csc")[:, nodes]

    @cached_property
    def _to_unknowns(self) -> sparse.csr_array:
        """The matrix from vertical forces on the nodes to a load vector with all its rows."""
        count = len(self._warp.mesh.points)
        numbers = self.flat.nodal_load(np.arange(1.0, count + 1))
        node = np.concatenate(self.flat.domain.comm.allgather(numbers)).astype(np.int64)
        rows = np.flatnonzero(node)
        return sparse.csr_array((np.ones(len(rows)), (rows, node[rows] - 1)), (len(node), count))


def _mesh(problem: ArrayProblem, block: Block, scale: float) -> Mesh:
    fibrils, symmetry = problem.fibrils, problem.symmetry
    backing = problem.units.backing(problem.case.backing)
    perimeter = min(2 * np.pi * fibrils.reach, 4 * sum(fibrils.half_widths))
    rim, size = max(1.0, perimeter / _CELLS_ROUND), perimeter / (2 * np.pi)
    centre = np.clip(1.5 * backing.thickness, size / _CELLS_ACROSS[1], size / _CELLS_ACROSS[0])
    sizing = Sizing(
        rim=rounded(scale * rim),
        growth=0.5 * scale**0.5,
        centre=rounded(scale * max(centre, rim)),
    )
    bed = _cover(fibrils, block.plan, rim / 2)
    geometry = Geometry(
        plan=block.plan,
        depth=block.depth,
        interfaces=block.interfaces,
        bed=bed,
        mirrors=symmetry.mirrors,
        diagonal=symmetry.diagonal,
    )
    # A pad's foot is far from the top, so its error cancels, and one thin layer there will do.
    sizing = with_pad_sizes(sizing, backing, bed.half_widths, scale, 2)
    sizing = replace(sizing, foot_layers=min(sizing.foot_layers, 1))
    return build_mesh(geometry, sizing, 2, problem.case.solve.memory_gb)


def _cover(fibrils: Fibrils, plan: Circle | Rectangle, gap: float) -> Circle | Rectangle:
    """Return the smaller outline round the fibrils. It meets the plan's or is `gap` from it."""
    reach, halves = rounded(fibrils.reach), [rounded(max(h, gap)) for h in fibrils.half_widths]
    circle, box = Circle(reach), Rectangle(*halves)
    if isinstance(plan, Circle):
        circle = circle if reach + gap < plan.radius else plan
        fitting = [circle, box] if np.hypot(*halves) + gap < plan.radius else [circle]
    else:
        pairs = zip(halves, plan.half_widths, strict=True)
        box = Rectangle(*(half if half + gap < side else side for half, side in pairs))
        fitting = [box, circle] if reach + gap < min(plan.half_widths) else [box]
    return min(fitting, key=lambda outline: outline.area)
