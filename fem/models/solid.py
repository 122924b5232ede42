"""`fem-solid`: meshed elastic pillars with flat, frictionless tips.

Each tip is held to a plate by very stiff normal springs, and the whole is condensed to the
plates. Taking each pillar's spring compliance off the diagonal leaves a matrix that serves as
a backing compliance, and that holds everything a spring misses.

The stress is singular round each root, as r^(0.54 - 1) for equal materials. Each degree adds a
layer of thin cells there, so the error falls geometrically, and one degree lower is the witness.
"""

from dataclasses import replace

import numpy as np

from fem.axisymmetric import Section
from fem.body import Body
from fem.condensed import ArrayProblem, Blocks
from fem.truncation import block_for
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution, Slopes
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from meshes.mesh import FIRST_FIBRIL
from meshes.solid import Sizing

_TIP_STIFFNESS = 1e3  # Times the stiffest pillar's modulus over its radius or length.
# On ten seeded pads the error in stiffness was 0.18 to 0.37 of the gap to one degree lower.
_WEIGHT = 0.6


def solid_level(case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution) -> Level[Compliance]:
    """Return the compliance of backing and pillars, less that of the pillars as springs."""
    axisymmetric = len(fibrils) == 1 and not case.backing.size and case.solve.dimension == "auto"
    if axisymmetric:
        case = case.changed({"solve.symmetry": False})
    problem = ArrayProblem(case, fibrils, slopes, solid=True)
    others, degree = problem.kernel(at.scale).value, at.degree or (4 if axisymmetric else 3)
    best = replace(at, degree=degree)
    rough = replace(at, degree=degree - 1) if degree > 2 else replace(best, scale=1.5 * at.scale)
    compliances = []
    for level in (rough, best)[at.raw :]:
        body, offset = _pillar(problem, level) if axisymmetric else _pillars(problem, level)
        blocks, gain = _condense(problem, body)
        compliances.append(problem.compliance(problem.with_offset(blocks, offset), others))
        if level is rough:
            body.release()
    return Level(
        value=compliances[-1],
        witnesses=[(_WEIGHT, each) for each in compliances[:-1]],
        unknowns=body.unknowns,
        dimension=body.domain.dimension,
        degree=degree,
        fields=lambda forces: problem.field(body, forces, gain),
        release=body.release,
        serves=problem.serves,
        floor=1e-5,
        # Each pillar has its own mesh, so their errors may differ by as much as their mean.
        stiffness_share=1.0,
    )


def _materials(problem: ArrayProblem) -> tuple[dict[int, tuple[float, float]], float]:
    """Return each pillar's modulus and Poisson's ratio by its tag, and the tips' springs."""
    fibrils, case = problem.fibrils, problem.case
    poisson = case.backing.poisson if case.fibril.poisson is None else case.fibril.poisson
    pillars = {FIRST_FIBRIL + i: (modulus, poisson) for i, modulus in enumerate(fibrils.modulus)}
    stiffest = (fibrils.modulus / np.minimum(fibrils.radius, fibrils.length)).max()
    return pillars, float(_TIP_STIFFNESS * stiffest)


def _pillar(problem: ArrayProblem, at: Resolution) -> tuple[Body, float]:
    pillars, tips = _materials(problem)
    backing, length = problem.units.backing(problem.case.backing), problem.fibrils.length[0]
    detail = 10.0 ** -(1 + (at.degree or 4)) * min(1.0, backing.thickness, length)
    section = Section.fitted(backing, 1.0, detail=detail, reach=1.0, at=at)
    return section.body(lambda x, y: np.full(len(x), tips), (length, *pillars[FIRST_FIBRIL])), 0.0


def _pillars(problem: ArrayProblem, at: Resolution) -> tuple[Body, float]:
    pillars, tips = _materials(problem)
    backing = problem.units.backing(problem.case.backing)
    block = block_for(backing, problem.fibrils.reach, at.extent)
    degree = at.degree or 3
    sizing = Sizing(
        rim=0.7 * at.scale, growth=0.5 * at.scale, per_circle=8 / at.scale, rim_layers=degree
    )
    body = Body(
        problem.mesh(block, sizing, at, 200 * degree**3 / at.scale**2),
        poisson=backing.poisson,
        support=block.support,
        degree=degree,
        springs=lambda x, y: np.full(len(x), tips),
        pillars=pillars,
        stack=block.stack,
    )
    return body, block.offset


def _condense(problem: ArrayProblem, body: Body) -> tuple[Blocks, Blocks]:
    """Return each class's compliance, and the matrix that turns its forces into tip loads."""
    symmetry = problem.symmetry
    loads, areas = body.fibril_loads(symmetry.kept)
    plates = _materials(problem)[1] * areas
    springs = problem.fibrils.compliance[symmetry.kept] * symmetry.pieces
    blocks, gain = {}, {}
    for parity in problem.classes:
        active = symmetry.active(parity)
        k = plates[active]
        total = np.linalg.inv(np.diag(k) - np.outer(k, k) * body.condense(loads[:, active], parity))
        blocks[parity], gain[parity] = total - np.diag(1 / k + springs[active]), k[:, None] * total
    return blocks, gain
