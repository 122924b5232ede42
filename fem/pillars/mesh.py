"""Meshes and assembles pillars on their backing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.elasticity.body import Body
from fem.linear.memory import require_memory
from fem.pillars.plates import PlatedBody
from fem.section.axisymmetric import AxisymmetricSection
from fem.volume.condensation import ArrayProblem
from fem.volume.truncation import block_for
from fibrils.mechanics.level import Resolution
from fibrils.specimen import symmetry
from meshes.edge_layers import LAYER_RATIO, layered
from meshes.mesh import FIRST_FIBRIL, Mesh
from meshes.section.refinement import halved
from meshes.section.stack import stacked_section
from meshes.tips import with_doubled_pillar, with_tip_layers
from meshes.volume.solid import Sizing


@dataclass(frozen=True, eq=False)
class Meshed:
    """A mesh of pillars, the rest of what a `Body` takes, and the `Block.offset` that it lacks."""

    problem: ArrayProblem
    mesh: Mesh
    arguments: dict[str, Any]
    offset: float = 0.0

    def on_springs(self, stiffness: float) -> Body:
        """Return the body with its tips on normal springs of this stiffness per area."""
        return Body(self.mesh, springs=lambda x, y: np.full(len(x), stiffness), **self.arguments)

    def on_plates[B: PlatedBody](self, kind: type[B]) -> B:
        """Return the body with its tips on rigid plates."""
        problem, symmetry = self.problem, self.problem.symmetry
        discs = np.column_stack([symmetry.sites, problem.fibrils.radius])[symmetry.kept]
        return kind(self.mesh, discs, bonded=is_bonded(problem), **self.arguments)


def is_axisymmetric(problem: ArrayProblem) -> bool:
    """Return whether a section stands for the specimen."""
    case = problem.case
    return case.solve.dimension == "auto" and symmetry.is_axisymmetric(problem.actual, case.backing)


def is_bonded(problem: ArrayProblem) -> bool:
    """Return whether the tips neither slip nor turn."""
    return problem.case.fibril.tip == "bonded"


def in_section(
    problem: ArrayProblem, at: Resolution, detail: float, *, side_layers: int | None = None
) -> Meshed:
    """Mesh one pillar in (r, z). Its corners' cells are `detail` of the least length.

    `side_layers` replaces the very small cells where a stack's layers end at a pad's side by that
    many thin layers, which do not fold at large strain.
    """
    backing, length = problem.units.backing(problem.case.backing), problem.fibrils.length[0]
    detail *= min(1.0, backing.thickness, length)
    section = AxisymmetricSection.fitted(backing, 1.0, detail=detail, reach=1.0, at=at)
    pillars, bonded = _materials(problem), is_bonded(problem)
    height = length / 2 if bonded else length
    plain = section.body(None, (height, *pillars[FIRST_FIBRIL]))
    mesh = plain.domain.source
    if side_layers is not None and backing.is_stack and backing.radius is not None:
        mesh = _blunt_pad(section, backing.radius, height, side_layers)
    mesh = with_doubled_pillar(mesh) if bonded else mesh
    arguments = {"poisson": backing.poisson, "support": plain.support, "degree": section.degree}
    return Meshed(problem, mesh, arguments | {"pillars": pillars, "stack": backing})


def in_3d(problem: ArrayProblem, at: Resolution, layers: int) -> Meshed:
    """Mesh the kept pillars, with thin `layers` of cells round roots and bonded tips."""
    backing, degree = problem.units.backing(problem.case.backing), at.degree or 3
    block = block_for(backing, problem.fibrils.reach, at.extent)
    sizing = Sizing(
        rim=0.7 * at.scale, growth=0.5 * at.scale, per_circle=8 / at.scale, rim_layers=layers
    )
    mesh = problem.mesh(block, sizing, at, 200 * degree**3 / at.scale**2)
    if is_bonded(problem):
        mesh = with_tip_layers(mesh, layers)
        # A tetrahedral mesh has about degree^3 / 8 of its quadratic nodes for each component.
        require_memory(3.2 * degree**3 / 8 * len(mesh.points), problem.case.solve.memory_gb)
    arguments = {"poisson": backing.poisson, "support": block.support, "degree": degree}
    arguments |= {"pillars": _materials(problem), "stack": block.stack}
    return Meshed(problem, mesh, arguments, block.offset)


def _blunt_pad(section: AxisymmetricSection, width: float, height: float, layers: int) -> Mesh:
    stack = section.backing
    mesh = stacked_section(
        radius=section.radius,
        width=width,
        depth=stack.depth,
        interfaces=stack.interfaces,
        smallest=section.smallest,
        growth=section.growth,
        pillar_length=height,
    )
    r, z = mesh.points.T
    corners = (r == r.max()) & np.isin(-z, (*stack.interfaces, stack.depth))
    return halved(layered(mesh, corners, layers, LAYER_RATIO), section.splits)


def _materials(problem: ArrayProblem) -> dict[int, tuple[float, float]]:
    """Return each pillar's modulus and Poisson's ratio by its tag."""
    case = problem.case
    poisson = case.backing.poisson if case.fibril.poisson is None else case.fibril.poisson
    return {FIRST_FIBRIL + i: (each, poisson) for i, each in enumerate(problem.fibrils.modulus)}
