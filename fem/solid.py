"""`fem-solid`: meshed elastic pillars with flat, frictionless tips.

Each tip is held to a plate by very stiff normal springs, and the whole is condensed to the
plates. Taking each pillar's spring compliance off the diagonal leaves a matrix that serves as
a backing compliance, and that holds everything a spring misses.

The stress is singular round each root, as r^(0.54 - 1) for equal materials, so the error
falls only as the cell size there. Two meshes are extrapolated, and a third judges the result.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fem.axisymmetric import Section
from fem.body import Body
from fem.condensed import ArrayProblem, Blocks
from fem.truncation import block_for
from fibrils.case import Case
from fibrils.compliance import Compliance
from fibrils.layout import Fibrils
from fibrils.level import Level, Resolution, Slopes
from meshes.mesh import FIRST_FIBRIL
from meshes.solid import Sizing

_TIP_STIFFNESS = 1e3  # Times the stiffest pillar's modulus over its radius or length.
_COARSER = 1.4
_ORDER = 2  # In the scale, whose square sets the cell size at the roots.


def solid_level(case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution) -> Level[Compliance]:
    """Return the compliance of backing and pillars, less that of the pillars as springs."""
    axisymmetric = len(fibrils) == 1 and not case.backing.size and case.solve.dimension == "auto"
    if axisymmetric:
        case = case.changed({"solve.symmetry": False})
    problem = ArrayProblem(case, fibrils, slopes, solid=True)
    others = problem.kernel(at.scale).value
    results = []
    for coarsening in (_COARSER**2, _COARSER, 1.0):
        level = replace(at, scale=at.scale * coarsening)
        body, offset = _pillar(problem, level) if axisymmetric else _pillars(problem, level)
        blocks, gain = _condense(problem, body)
        results.append(problem.with_offset(blocks, offset))
        if coarsening > 1:
            body.release()
    check, best = (
        {p: fine[p] + (fine[p] - coarse[p]) / (_COARSER**_ORDER - 1) for p in fine}
        for coarse, fine in pairwise(results)
    )
    return Level(
        value=problem.compliance(best, others),
        witnesses=[
            (1.0, problem.compliance(check, others)),
            (0.3, problem.compliance(results[-1], others)),
        ],
        unknowns=body.unknowns,
        dimension=body.domain.dimension,
        fields=lambda forces: problem.field(body, forces, gain),
        release=body.release,
        serves=problem.serves,
        floor=1e-5,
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
    detail = 1e-4 * min(1.0, backing.thickness, length)
    section = Section.fitted(
        backing, 1.0, detail=detail, reach=1.0, at=replace(at, scale=at.scale / 1.5)
    )
    return section.body(lambda x, y: np.full(len(x), tips), (length, *pillars[FIRST_FIBRIL])), 0.0


def _pillars(problem: ArrayProblem, at: Resolution) -> tuple[Body, float]:
    pillars, tips = _materials(problem)
    backing = problem.units.backing(problem.case.backing)
    block = block_for(backing, problem.fibrils.reach, at.extent)
    sizing = Sizing(
        rim=0.1 * at.scale**2, growth=0.55 * at.scale**0.5, per_circle=11 / at.scale**0.5
    )
    body = Body(
        problem.mesh(block, sizing, at, 3000 / at.scale**2),
        poisson=backing.poisson,
        support=block.support,
        degree=at.degree or 2,
        springs=lambda x, y: np.full(len(x), tips),
        pillars=pillars,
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
