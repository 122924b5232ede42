"""What a fitted top adds to a compliance: the raised mesh's less the flat one's, with no discs.

The two share their cells, and so nearly all of their error. What is left is smooth under the
fibrils, so the mesh follows the array's outline and its cost hardly depends on their number.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from fem.additions import DiagonalTerm, LowRankTerm
from fem.elasticity.body import Body, Parity
from fem.elasticity.fields import whole_field
from fem.top.disc_loads import DiscLoads
from fem.top.near_field import NearField
from fem.units import rounded
from fem.volume.cell_sizes import build_mesh, with_pad_sizes
from fem.volume.condensation import ArrayProblem
from fem.volume.truncation import Block
from fibrils.runtime.limits import require_memory
from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.outlines import Circle, Rectangle
from meshes.mesh import Mesh
from meshes.volume.solid import Geometry, Sizing
from meshes.warp import Warp

# At the default scale no cell is smaller than this many fibril radii. Finer cells would begin to
# resolve the discs, which `NearField` does more cheaply.
_FINEST = 0.8
# The array's outline, where a grading is steepest, has at most this many cells along it.
_CELLS_ROUND = 160
# From the centre to the outline there are at least the first number of cells, and on a thin layer
# up to the second. Like the last, they trade the cost of the mesh against its error.
_CELLS_ACROSS = (6, 16)


class ShapeEffect:
    """One flat mesh under a problem's fibrils, which can be raised to suit any of their lengths."""

    def __init__(self, problem: ArrayProblem, block: Block, scale: float, degree: int) -> None:
        self._problem, self._block = problem, block
        self._backing = backing = problem.units.backing(problem.case.backing)
        sizing = top_sizing(problem.fibrils, backing.thickness, scale, _FINEST)
        mesh = _mesh(problem, block, sizing, scale, degree)
        self.flat = Body(
            mesh, poisson=backing.poisson, support=block.support, degree=degree, stack=block.stack
        )
        self._warp = Warp(mesh, backing.thickness)
        self._near = NearField(problem.fibrils, backing, sizing.centre or sizing.rim)
        self._discs = DiscLoads(self.flat, problem.fibrils.sites, self._near.patches)
        self._means = {parity: self._discs.matrix(parity) for parity in problem.classes}

    def addition(self) -> LowRankTerm:
        """Return the dimensionless change in compliance, in the problem's classes."""
        loads = {parity: self._fewest_loads(parity) for parity in self._means}
        entries = sum(spread.shape[1] ** 2 for spread, _ in loads.values())
        require_memory(32 * entries, "the fitted top", self._problem.case.solve.memory_gb)
        terms = []
        for parity, (spread, columns) in loads.items():
            cores = []
            for body in (self.flat, self._shaped):
                cores.append(body.condense(columns, parity))
                body.release()
            terms.append((spread, (cores[1] - cores[0]) / self._problem.symmetry.order))
        return LowRankTerm(terms, self._near.correction(self._problem.top(self._problem.actual)))

    def moved(self, fibrils: Fibrils | None, forces: Floats) -> Floats:
        """Return the discs' displacements on the top that is fitted to `fibrils`, or a flat one."""
        body = self.flat if fibrils is None else self._raised_for(fibrils)
        moved = forces * (
            0.0 if fibrils is None else self._near.correction(self._problem.top(fibrils))
        )
        for parity, load in self._loads(forces).items():
            own = body.solve(body.own_rows(load), parity).x.array[: len(body.own_rows(load))]
            moved += self._means[parity] @ np.concatenate(body.domain.comm.allgather(own))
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

    def unresolved(self) -> DiagonalTerm:
        """Return the size of what this mesh cannot see. It is an estimate and no correction."""
        top, meshed = self._problem.top(self._problem.actual), self._shaped.domain.source
        heights = self._discs.height(meshed)
        # The block's offset is that of a flat top, and may change as much as the thickness does.
        depth = min(self._backing.thickness, self._block.depth)
        walls = abs(self._block.offset) * abs(heights).max() / depth
        return DiagonalTerm(
            self._near.error_estimate(top, heights, self._discs.cell_size), float(walls)
        )

    @cached_property
    def _shaped(self) -> Body:
        return self._raised_for(self._problem.actual)

    def _raised_for(self, fibrils: Fibrils) -> Body:
        rise = self._problem.top(fibrils)(*self._warp.plan)
        return self.flat.raised(self._warp.raised(rise))

    def _loads(self, forces: Floats) -> dict[Parity, Floats]:
        """Return the load vector of each class that the forces excite."""
        nodal = {p: w.T @ forces / self._problem.symmetry.order for p, w in self._means.items()}
        least = 1e-9 * max(abs(load).max() for load in nodal.values())
        return {p: f for p, f in nodal.items() if abs(f).max() >= least}

    def _fewest_loads(self, parity: Parity) -> tuple[sparse.csr_array, sparse.csc_array]:
        """Return S and L, where S L^T is the class's matrix of means and L has fewest columns.

        They are the loads of the kept fibrils, or else unit loads on the nodes under them.
        """
        means, symmetry = self._means[parity], self._problem.symmetry
        nodes, kept = np.unique(means.indices), symmetry.kept[symmetry.active(parity)]
        if len(kept) < len(nodes):
            return symmetry.spread(parity), sparse.csc_array(means[kept].T)
        return means[:, nodes], sparse.eye_array(means.shape[1], format="csc")[:, nodes]


class Extent(Protocol):
    """How far the loads on a top reach from its centre: in all, and along x and y."""

    @property
    def reach(self) -> float: ...

    @property
    def half_widths(self) -> tuple[float, float]: ...


def top_sizing(loads: Extent, thickness: float, scale: float, finest: float = 0.0) -> Sizing:
    """Return cells that follow the loads' outline. At scale 1, none is smaller than `finest`."""
    perimeter = min(2 * np.pi * loads.reach, 4 * sum(loads.half_widths))
    rim, size = max(finest, perimeter / _CELLS_ROUND), perimeter / (2 * np.pi)
    centre = np.clip(1.5 * thickness, size / _CELLS_ACROSS[1], size / _CELLS_ACROSS[0])
    return Sizing(
        rim=rounded(scale * rim),
        growth=0.42 * scale**0.5,
        centre=rounded(scale * max(centre, rim)),
    )


def _mesh(problem: ArrayProblem, block: Block, sizing: Sizing, scale: float, degree: int) -> Mesh:
    backing, symmetry = problem.units.backing(problem.case.backing), problem.symmetry
    bed = cover(problem.fibrils, block.plan, sizing.rim / 2)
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
    return build_mesh(geometry, sizing, degree, problem.case.solve.memory_gb)


def cover(loads: Extent, plan: Circle | Rectangle, gap: float) -> Circle | Rectangle:
    """Return the smaller outline round the loads. It meets the plan's or is `gap` from it."""
    reach, halves = rounded(loads.reach), [rounded(max(h, gap)) for h in loads.half_widths]
    circle, box = Circle(reach), Rectangle(*halves)
    fitting: list[Circle | Rectangle]
    if isinstance(plan, Circle):
        circle = circle if reach + gap < plan.radius else plan
        fitting = [circle, box] if math.hypot(*halves) + gap < plan.radius else [circle]
    else:
        pairs = zip(halves, plan.half_widths, strict=True)
        box = Rectangle(*(half if half + gap < side else side for half, side in pairs))
        fitting = [box, circle] if reach + gap < min(plan.half_widths) else [box]
    return min(fitting, key=lambda outline: outline.area)


Factored, Local = LowRankTerm, DiagonalTerm  # Their names in release 0.1.0.
