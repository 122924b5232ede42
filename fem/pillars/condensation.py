"""Condenses linear pillars and their backing to the tips, sliding or bonded."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem.elasticity.body import Body, Parity, sign
from fem.elasticity.fields import whole_field
from fem.pillars.array import LinearPillars
from fem.pillars.mesh import Meshed, is_bonded
from fem.pillars.plates import PlatedBody
from fem.pillars.rigid_motions import kept_part
from fem.volume.condensation import ArrayProblem, Blocks
from fem.volume.symmetry import parities
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.runtime.types import Floats, Ints, Mask
from meshes.mesh import Mesh

# The springs that keep a sliding tip flat have this many times the stiffest pillar's modulus, over
# its radius or its length. Stiffer ones would keep it flatter, but lose more digits when their own
# compliance is taken off.
_TIP_STIFFNESS = 1e3


@dataclass(frozen=True, eq=False)
class Condensed:
    """Pillars at small strain, with their body, its fields under forces, and how to free it."""

    linear: LinearPillars
    body: Body
    fields: Callable[[Floats], Mesh]
    release: Callable[[], None]


def condensed(meshed: Meshed, others: Compliance) -> Condensed:
    """Condense a mesh. The classes of the compliance that are not solved are those of `others`."""
    return (_bonded if is_bonded(meshed.problem) else _sliding)(meshed, others)


def _sliding(meshed: Meshed, others: Compliance) -> Condensed:
    """Each tip is held to a plate by very stiff normal springs, which keep it flat for good."""
    problem, fibrils = meshed.problem, meshed.problem.fibrils
    stiffest = (fibrils.modulus / np.minimum(fibrils.radius, fibrils.length)).max()
    per_area = float(_TIP_STIFFNESS * stiffest)
    body = meshed.on_springs(per_area)
    blocks, gain = _through_springs(problem, body, per_area)
    compliance = problem.compliance(problem.with_offset(blocks, meshed.offset), others)

    def flexibility(attached: Mask) -> Floats:
        return (compliance.dense() + np.diag(problem.actual.compliance))[np.ix_(attached, attached)]

    linear = LinearPillars(
        compliance=compliance,
        flexibility=flexibility,
        carry=lambda attached, forces, locked: (
            flexibility(np.ones_like(attached)) @ forces[:, None]
        ),
        images=list(problem.symmetry.images.values()),
        assumed=_assumed(problem, problem.classes),
    )
    return Condensed(linear, body, lambda forces: problem.field(body, forces, gain), body.release)


def _through_springs(problem: ArrayProblem, body: Body, per_area: float) -> tuple[Blocks, Blocks]:
    """Return each class's compliance, and the matrix that turns its forces into tip loads."""
    symmetry = problem.symmetry
    loads, areas = body.fibril_loads(symmetry.kept)
    plates = per_area * areas
    springs = problem.fibrils.compliance[symmetry.kept] * symmetry.pieces
    blocks, gain = {}, {}
    for parity in problem.classes:
        active = symmetry.active(parity)
        k = plates[active]
        total = np.linalg.inv(np.diag(k) - np.outer(k, k) * body.condense(loads[:, active], parity))
        blocks[parity], gain[parity] = total - np.diag(1 / k + springs[active]), k[:, None] * total
    return blocks, gain


def _bonded(meshed: Meshed, others: Compliance) -> Condensed:
    """Each tip is a rigid plate with six motions, all of which a release sets free."""
    problem, units = meshed.problem, meshed.problem.units
    body, classes = meshed.on_plates(PlatedBody), _bonded_classes(problem)
    plates = body.stiffness(problem.symmetry, classes)
    everyone = np.ones(len(problem.actual), bool)
    whole = plates.flexibility(everyone) + meshed.offset - np.diag(problem.fibrils.compliance)
    blocks = {parity: problem.symmetry.fold(whole, parity) for parity in problem.classes}
    rigid = meshed.offset * np.eye(plates.motions)[0]
    arms = np.array([1, 1, 1, units.length, units.length, units.length])[: plates.motions]

    def carry(attached: Mask, forces: Floats, locked: Floats | None) -> Floats:
        # A turn comes out times the unit of length, so that all motions scale as a lift does.
        forces = forces * units.compliance
        return plates.carried(attached, forces, locked) + rigid * forces.sum()

    def fields(forces: Floats) -> Mesh:
        moved = linear.moved.get(forces.tobytes())
        if moved is None:
            motion = plates.motion(forces / (units.modulus * units.length**2))
        else:
            motion = (moved - rigid * units.compliance * forces.sum()).ravel() / units.length
        return _field(problem, body, motion, problem.classes if moved is None else classes)

    linear = LinearPillars(
        compliance=problem.compliance(blocks, others),
        flexibility=lambda held: (plates.flexibility(held) + meshed.offset) * units.compliance,
        carry=carry,
        images=list(problem.symmetry.images.values()),
        assumed=_assumed(problem, classes),
        reactions=lambda forces: plates.reactions(forces) * arms,
    )
    return Condensed(linear, body, fields, body.close)


def _bonded_classes(problem: ArrayProblem) -> list[Parity]:
    """Return the classes that a cascade can excite.

    They include one in which no normal force acts, since a released tip's shift may lie in it.
    """
    solved = np.array(problem.classes) > 0
    even_x, even_y = solved.all(axis=0).tolist()
    return parities(problem.symmetry.mirrors, (even_x, even_y))


def _assumed(problem: ArrayProblem, classes: list[Parity]) -> list[Ints]:
    """Return the images by the mirrors in which all these classes are even."""
    images = problem.symmetry.images
    return [images[plane] for plane in images if all(sign(p, plane) > 0 for p in classes)]


def _field(problem: ArrayProblem, body: PlatedBody, motion: Floats, classes: list[Parity]) -> Mesh:
    units, symmetry = problem.units, problem.symmetry
    # The class that was condensed last still has its factorisation.
    solutions = (
        (parity, body.moved(kept_part(symmetry, parity, body.motions) @ motion, parity))
        for parity in reversed(classes)
    )
    return units.field(whole_field(body, solutions, symmetry.images))
