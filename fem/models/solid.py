"""`fem-solid`: meshed elastic pillars with flat tips, frictionless or bonded.

The whole is condensed to the tips. Taking each pillar's spring compliance off the diagonal leaves
a matrix that serves as a backing compliance, and that holds everything a spring misses. Bonded
tips change that matrix as they let go, so their array detaches itself.

The stress is singular round each root, as r^(0.54 - 1) for equal materials, and round a bonded
tip. Each degree adds a layer of thin cells there, so the error falls geometrically, and one degree
lower is the witness.
"""

from dataclasses import replace
from functools import cache

from fem.condensed import ArrayProblem
from fem.pillars.array import LinearPillars, PillarArray
from fem.pillars.bodies import in_3d, in_section, is_axisymmetric, is_bonded
from fem.pillars.tips import Condensed, condensed
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution, Slopes
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils

# On ten seeded pads the error in stiffness was 0.18 to 0.37 of the gap to one degree lower.
_WEIGHT = 0.6
_EVERY_WAY = [(1.0, 0.0), (0.0, 1.0)]


def solid_level(case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution) -> Level[Compliance]:
    """Return the compliance of backing and pillars, less that of the pillars as springs."""
    problem = ArrayProblem(case, fibrils, slopes, solid=True)
    if is_axisymmetric(problem):
        problem = replace(problem, case=case.changed({"solve.symmetry": False}))
    at = replace(at, degree=at.degree or (4 if is_axisymmetric(problem) else 3))
    linears, best = _solved(problem, at)

    @cache
    def in_every_class() -> list[LinearPillars]:
        best.release()
        found, last = _solved(replace(problem, slopes=_EVERY_WAY), at)
        last.release()
        return found

    def array(k: int) -> PillarArray:
        return PillarArray(linear=linears[k], in_every_class=lambda: in_every_class()[k])

    values = [
        array(k) if is_bonded(problem) else linears[k].compliance for k in range(len(linears))
    ]
    return Level(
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


def _solved(problem: ArrayProblem, at: Resolution) -> tuple[list[LinearPillars], Condensed]:
    """Return the pillars on the witness's mesh, if any, and on the best; and the best's body."""
    others, degree = problem.kernel(at.scale).value, at.degree or 3
    rough = replace(at, degree=degree - 1) if degree > 2 else replace(at, scale=1.5 * at.scale)
    linears = []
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
