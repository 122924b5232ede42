"""`fem-solid`: meshed elastic pillars with flat tips, frictionless or bonded.

The whole is condensed to the tips. Taking each pillar's spring compliance off the diagonal leaves
a matrix that serves as a backing compliance, and that holds everything a spring misses. Bonded
tips change that matrix as they let go, so their array detaches itself.

The stress is singular round each root, as r^(0.54 - 1) for equal materials, and round a bonded
tip. Each degree adds a layer of thin cells there, so the error falls geometrically, and one degree
lower is the witness.

Under a hyperelastic law a correction for large strain is added, with a witness of its own. Any
other nonlinear law is refused.
"""

from dataclasses import replace
from functools import cache, partial

from fem.pillars.array import LinearPillars, PillarArray
from fem.pillars.condensation import Condensed, condensed
from fem.pillars.equilibrium import ACCURACY
from fem.pillars.hyperelastic.correction import (
    Corrections,
    HyperelasticArray,
    Mesher,
    require_approachable,
    require_solid_law,
)
from fem.pillars.mesh import in_3d, in_section, is_axisymmetric, is_bonded
from fem.section.axisymmetric import COARSER
from fem.volume.cell_sizes import unlocked
from fem.volume.condensation import ArrayProblem
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution, Slopes
from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils

MOST_HYPERELASTIC = 9
"""More hyperelastic pillars are refused, since every release takes several nonlinear solves."""

# The error estimate is this share of the gap to one degree lower. On ten seeded pads the error in
# stiffness was 0.18 to 0.37 of that gap.
_WEIGHT = 0.6
# The correction for large strain adds this share of the gap to its own witness, by dimension. In
# 3D, one pillar's correction was off by 0.16 of that gap.
_CORRECTION_WEIGHT = {2: 1.0, 3: 0.2}
# The corners of the hyperelastic section have cells of this many radii. That leaves an error of
# 1e-4 of the lift, whereas cells of 0.004 fold at a stress of 32% of the modulus.
_CORNER_CELL = 0.1
# Tilts about both axes make a problem solve every class of its mirrors.
_BOTH_TILTS = [(1.0, 0.0), (0.0, 1.0)]


def solid_level(case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution) -> Level[Compliance]:
    """Return the compliance of backing and pillars, less that of the pillars as springs."""
    _require_solvable(case, fibrils)
    problem = ArrayProblem(case, fibrils, slopes, solid=True)
    if is_axisymmetric(problem):
        problem = replace(problem, case=case.changed({"solve.symmetry": False}))
    at = replace(at, degree=at.degree or (4 if is_axisymmetric(problem) else 3))
    linears, best = _solved(problem, at)

    @cache
    def in_every_class() -> list[LinearPillars]:
        best.release()
        found, last = _solved(replace(problem, slopes=_BOTH_TILTS), at)
        last.release()
        return found

    def array(k: int) -> PillarArray:
        return PillarArray(linear=linears[k], in_every_class=lambda: in_every_class()[k])

    values = [
        array(k) if is_bonded(problem) else linears[k].compliance for k in range(len(linears))
    ]
    level = Level(
        value=values[-1],
        witnesses=[(_WEIGHT, each) for each in values[:-1]],
        unknowns=best.body.unknowns,
        dimension=best.body.domain.dimension,
        degree=best.body.degree,
        fields=best.fields,
        release=best.release,
        serves=problem.serves,
        floor=1e-5,
        # Each pillar has its own mesh, so their errors may differ by as much as their mean.
        stiffness_share=1.0,
    )
    if not case.fibril.material.is_hyperelastic:
        return level
    return _hyperelastic(level, [array(k) for k in range(len(linears))], problem, at)


def _require_solvable(case: Case, fibrils: Fibrils) -> None:
    """Refuse a law, or an array at large strain, that solid pillars cannot honour."""
    law = case.fibril.material
    require_solid_law(law)
    if not law.is_hyperelastic:
        return
    if len(fibrils) > MOST_HYPERELASTIC:
        raise InputError(
            f"fibril.law: fem-solid is hyperelastic for up to {MOST_HYPERELASTIC} pillars, and the "
            f"array has {len(fibrils)}; the other discrete models take {law.name} springs"
        )
    require_approachable(case, case.load, len(fibrils))


def _hyperelastic(
    level: Level[Compliance], arrays: list[PillarArray], problem: ArrayProblem, at: Resolution
) -> Level[Compliance]:
    """Return a linear level with the correction for large strain, and a witness to each part."""
    level.release()
    fine, rough = (Corrections(problem, mesher) for mesher in _correcting_meshes(problem, at))
    value = HyperelasticArray(**vars(arrays[-1]), corrections=fine)
    witnesses: list[tuple[float, Compliance]] = []
    if not at.raw:
        witnesses += [
            (_WEIGHT, HyperelasticArray(**vars(arrays[0]), corrections=fine, leader=fine)),
            (_CORRECTION_WEIGHT[level.dimension], replace(value, corrections=rough, leader=fine)),
        ]

    def release() -> None:
        fine.release()
        rough.release()

    return replace(
        level,
        value=value,
        witnesses=witnesses,
        fields=value.field,
        release=release,
        floor=level.floor + 2 * ACCURACY,
    )


def _correcting_meshes(problem: ArrayProblem, at: Resolution) -> list[Mesher]:
    """Return how the correction for large strain is meshed, and its witness."""
    if is_axisymmetric(problem):
        fine = _lower(at)
        coarse = replace(fine, scale=COARSER * fine.scale)
        mesher = partial(in_section, detail=_CORNER_CELL)
        return [partial(mesher, at=fine, side_layers=2), partial(mesher, at=coarse, side_layers=1)]
    least = unlocked(Resolution(), problem.case.backing, problem.actual.reach).degree or 2
    fine = _lower(at, least)
    return [partial(in_3d, at=fine, layers=1), partial(in_3d, at=_lower(fine, least), layers=0)]


def _lower(at: Resolution, least: int = 2) -> Resolution:
    """Return one degree lower, or where that would be below `least`, larger cells."""
    degree = at.degree or 3
    if degree > least:
        return replace(at, degree=degree - 1)
    return replace(at, scale=COARSER * at.scale)


def _solved(problem: ArrayProblem, at: Resolution) -> tuple[list[LinearPillars], Condensed]:
    """Return the pillars on the witness's mesh, if any, and on the best; and the best's body."""
    others, rough, linears = problem.kernel(at.scale).value, _lower(at), []
    for level in (rough, at)[at.raw :]:
        degree = level.degree or 3
        if is_axisymmetric(problem):
            last = condensed(in_section(problem, level, 10.0 ** -(1 + degree)), others)
        else:
            last = condensed(in_3d(problem, level, degree), others)
        linears.append(last.linear)
        if level is rough:
            last.release()
    return linears, last
