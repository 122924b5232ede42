"""Gives a fitted top to a level that was solved with a flat one. See `fem.top.shape_effect`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fem.additions import Addition, with_additions
from fem.section.axisymmetric import COARSER
from fem.top.shape_effect import ShapeEffect
from fem.volume.cell_sizes import unlocked
from fem.volume.condensation import ArrayProblem
from fem.volume.truncation import block_for, shaped_extent
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution, Slopes
from fibrils.runtime.progress import log
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils

# This weights the gap to the coarser mesh. As for a bed, it is twice what second order would need.
_SAFETY = 1.6
# Two meshes may agree by chance, so at the default scale these shares of the effect count as error
# too: of its mean size, and of what it does to each result. They were chosen on eighteen seeded
# arrays.
_BY_CHANCE, _OF_EFFECT = 0.1, 0.04
# Refinement counts on third order in the scale. These cells give second, so they shrink as this
# power of it.
_ORDER_RATIO = 1.5
# Where refinement raises a pad's degree from 3, these cells shrink by this factor for each degree.
_PER_DEGREE = 0.7


def with_fitted_top(
    flat: Level[Compliance], case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution
) -> Level[Compliance]:
    """Return the level with the shape's effect added.

    It gains three witnesses: the flat top, the effect on a coarser mesh, and what neither mesh
    can resolve.
    """
    problem = ArrayProblem(case, fibrils, slopes)
    if not problem.is_shaped:
        return flat
    problem.top(fibrils)  # This refuses a cut before any meshing.
    log.info("solving what the fitted top adds")
    mesh_at = _mesher(problem, at.extent)
    scale = at.scale**_ORDER_RATIO * (_PER_DEGREE ** (flat.degree - 3) if flat.degree else 1)
    effect = mesh_at(scale)
    best = effect.addition()

    def added(base: Compliance, *additions: Addition) -> Compliance:
        return with_additions(base, additions, problem.units.compliance, len(fibrils))

    witnesses = [(weight, added(each, best)) for weight, each in flat.witnesses]
    if not at.raw:
        rough = mesh_at(COARSER * scale).addition()
        witnesses.append((_OF_EFFECT * scale, flat.value))
        witnesses.append((_SAFETY, added(flat.value, rough)))
        # Gaps of either sign may cancel in the stiffness, so their mean size counts too.
        ours, theirs = (each.apply(np.ones(len(fibrils))) for each in (best, rough))
        mean_gap = abs(ours - theirs).mean() + _BY_CHANCE * scale * abs(ours).mean()
        unresolved = effect.unresolved()
        unresolved = replace(unresolved, shift=unresolved.shift + mean_gap / len(fibrils))
        witnesses.append((1.0, added(flat.value, best, unresolved)))
    return replace(
        flat,
        value=added(flat.value, best),
        witnesses=witnesses,
        detachment_share=1.0,
        unknowns=effect.flat.unknowns,
        dimension=3,
        fields=effect.field,
        serves=problem.serves,
    )


def shape_displacement(case: Case, fibrils: Fibrils, slopes: Slopes) -> Callable[[Fibrils], Floats]:
    """Return what the top adds to the displacements at full load, for any lengths.

    They must have the symmetry of these fibrils'. Each call costs one solve, on the same mesh.
    """
    problem = ArrayProblem(case, fibrils, slopes)
    effect = _mesher(problem, None)(1.0)
    flat = effect.moved(None, fibrils.strength)
    return lambda trial: effect.moved(trial, fibrils.strength) - flat


def _mesher(problem: ArrayProblem, extent: float | None) -> Callable[[float], ShapeEffect]:
    """Return the way to mesh the problem at any scale."""
    backing = problem.units.backing(problem.case.backing)
    block = block_for(backing, problem.fibrils.reach, shaped_extent(backing, extent))
    degree = unlocked(Resolution(), backing, problem.fibrils.reach).degree or 2
    return lambda scale: ShapeEffect(problem, block, scale * degree / 2, degree)
