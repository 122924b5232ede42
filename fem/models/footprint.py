"""`fem-footprint`: a 3D backing with every fibril's disc in the mesh.

Cells about a radius wide give the terms between fibrils well, and the self terms 4% low. The
self terms' error is local, so it is the same on a wide layer, where axisymmetric elements give
them to 1e-6. They are corrected from there. The witness to what error remains is the model that
needs no 3D mesh and is far more accurate: `fem-kernel` on a wide layer, and `fem-pad` on a pad.

A fitted top adds the gap between the same mesh raised and flat.
"""

from dataclasses import replace

import numpy as np

from fem.elasticity.body import EVEN, Body
from fem.models.fitted_top import with_fitted_top
from fem.models.pad import pad_level
from fem.volume.cell_sizes import unlocked
from fem.volume.condensation import ArrayProblem, Blocks
from fem.volume.truncation import Block, block_for, shaped_extent
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution, Slopes
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.outlines import outer_radius
from meshes.mesh import Mesh
from meshes.volume.solid import Sizing

# This weights the gap to the reference model. It is Roache's factor for an error that is measured.
_SAFETY = 1.25
# The reference's cells under a fitted top shrink by this factor for each degree, so that it stays
# more accurate than the mesh that it checks.
_REFERENCE_SCALE = 0.8


def footprint_level(
    case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution
) -> Level[Compliance]:
    """Return the backing's compliance at one resolution, valid under the tilts `slopes`."""
    at = unlocked(at, case.backing, fibrils.reach)
    problem, degree = ArrayProblem(case, fibrils, slopes), at.degree or 2
    problem.top(fibrils)  # This refuses a cut before any meshing.
    reference = problem.kernel(at.scale)
    wide = problem.folded(reference.value)
    if case.backing.is_pad and not at.raw:
        body, plain, blocks = _corrected_pad(problem, wide, at)
        reference = pad_level(case, fibrils, slopes, Resolution(degree=degree + 1))
    else:
        backing = problem.units.backing(case.backing)
        extent = shaped_extent(backing, at.extent) if problem.is_shaped else at.extent
        block = block_for(backing, problem.fibrils.reach, extent)
        body = _body(problem, _mesh(problem, block, at), block, at)
        plain = problem.condense(body)
        blocks = problem.with_offset(plain, block.offset)
        if not at.raw:
            blocks = {
                p: raw - np.diag(_own_errors(raw - wide[p], backing.is_stack and p == EVEN))
                for p, raw in blocks.items()
            }
    if problem.is_shaped:
        body = body.raised(problem.raised(body.domain.source))
        blocks = {p: blocks[p] + raw - plain[p] for p, raw in problem.condense(body).items()}
        if not at.raw:
            finer = Resolution(scale=at.scale * _REFERENCE_SCALE ** (degree - 1))
            reference = with_fitted_top(replace(reference, degree=0), case, fibrils, slopes, finer)
    witnesses = [] if at.raw else [(_SAFETY, reference.value)]
    for weight, rough in [] if at.raw else reference.witnesses:
        # The reference's own error counts too.
        best, drift = problem.folded(reference.value), problem.folded(rough)
        shifted = {p: blocks[p] + drift[p] - best[p] for p in blocks}
        witnesses.append((weight, problem.compliance(shifted, reference.value)))
    return Level(
        value=problem.compliance(blocks, reference.value),
        witnesses=witnesses,
        unknowns=body.unknowns,
        dimension=3,
        degree=degree,
        fields=lambda forces: problem.field(body, forces),
        release=body.release,
        serves=problem.serves,
        floor=reference.floor,
        floor_is_backings=reference.floor_is_backings,
    )


def _own_errors(errors: Floats, less_common: bool) -> Floats:
    """Return the self terms' errors. On a stack, what all terms share is a plate's, not theirs."""
    others = errors[~np.eye(len(errors), dtype=bool)]
    return errors.diagonal() - (others.mean() if less_common and others.size else 0.0)


def _corrected_pad(
    problem: ArrayProblem, exact: Blocks, at: Resolution
) -> tuple[Body, Blocks, Blocks]:
    """Return a pad's body, its blocks, and those less the error of its twin.

    The twin is the same mesh with a surround that makes it a wide layer, so its error is known.
    The pad shares nearly all of that error.
    """
    backing = problem.units.backing(problem.case.backing)
    pad = block_for(backing, problem.fibrils.reach)
    wide = block_for(backing.wide(), max(outer_radius(pad.plan), backing.depth / 25))
    mesh = _mesh(problem, wide, at, pad)
    twin = _body(problem, mesh, wide, at)
    inexact = problem.with_offset(problem.condense(twin), wide.offset)
    twin.release()
    body = _body(problem, mesh.without_surround(), pad, at)
    plain = problem.condense(body)
    return body, plain, {p: raw - inexact[p] + exact[p] for p, raw in plain.items()}


def _mesh(problem: ArrayProblem, block: Block, at: Resolution, pad: Block | None = None) -> Mesh:
    # The growth sets the error between neighbours, which on a pad the twin takes off.
    growth = 0.55 if problem.case.backing.is_pad else 0.48
    sizing = Sizing(rim=0.9 * at.scale, growth=growth * at.scale)
    if at.raw:  # Without the correction, the rims themselves must be resolved.
        sizing = replace(sizing, rim_layers=1)
    return problem.mesh(block, sizing, at, 250 / at.scale**2, pad.plan if pad else None)


def _body(problem: ArrayProblem, mesh: Mesh, block: Block, at: Resolution) -> Body:
    poisson = problem.case.backing.poisson
    return Body(
        mesh, poisson=poisson, support=block.support, degree=at.degree or 2, stack=block.stack
    )
