"""`fem-footprint`: a 3D backing with every fibril's disc in the mesh.

Cells about a radius wide give the terms between fibrils well, and the self terms 4% low. The
self terms' error is local, so it is the same on a wide layer, where axisymmetric elements give
them to 1e-6. They are corrected from there. On a wide layer the rest of that axisymmetric
matrix is the witness to what error remains.
"""

from dataclasses import replace

import numpy as np

from fem.body import Body
from fem.condensed import ArrayProblem, Blocks
from fem.truncation import Block, block_for
from fibrils.case import Case
from fibrils.compliance import Compliance
from fibrils.layout import Fibrils
from fibrils.level import Level, Resolution, Slopes
from fibrils.outlines import outer_radius
from meshes.mesh import Mesh
from meshes.solid import Sizing

_COARSER = 1.4
_SAFETY = 1.25
_UNCANCELLED = 0.4  # The share of the twin's error between fibrils that may differ on the pad.


def footprint_level(
    case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution
) -> Level[Compliance]:
    """Return the backing's compliance at one resolution, valid under the tilts `slopes`."""
    problem = ArrayProblem(case, fibrils, slopes)
    kernel = problem.kernel(at.scale)
    exact = problem.folded(kernel.value)
    if case.backing.is_pad:
        body, coarse, _ = _pad(problem, exact, replace(at, scale=at.scale * _COARSER))
        body.release()
        body, blocks, mismatch = _pad(problem, exact, at)
        others = [(_SAFETY, coarse), (_UNCANCELLED, {p: blocks[p] + mismatch[p] for p in blocks})]
    else:
        backing = problem.units.backing(case.backing)
        block = block_for(backing, problem.fibrils.reach, at.extent)
        body = _body(problem, _mesh(problem, block, at), block, at)
        raw = problem.with_offset(problem.condense(body), block.offset)
        blocks = {p: raw[p] - _diagonal(raw[p] - exact[p]) for p in raw}
        others = [(_SAFETY, exact)]
    witnesses = [(weight, problem.compliance(other, kernel.value)) for weight, other in others]
    ((weight, rough),) = kernel.witnesses
    drift = problem.folded(rough)
    shifted = {p: blocks[p] + drift[p] - exact[p] for p in blocks}
    return Level(
        value=problem.compliance(blocks, kernel.value),
        witnesses=[*witnesses, (weight, problem.compliance(shifted, kernel.value))],
        unknowns=body.unknowns,
        dimension=3,
        fields=lambda forces: problem.field(body, forces),
        release=body.release,
        serves=problem.serves,
        floor=kernel.floor,
    )


def _pad(problem: ArrayProblem, exact: Blocks, at: Resolution) -> tuple[Body, Blocks, Blocks]:
    """Return a pad's body and corrected blocks, and its twin's error between fibrils.

    The twin is the same mesh with a surround that makes it a wide layer, so its error is known.
    The pad shares nearly all of that error, which is taken off.
    """
    backing = problem.units.backing(problem.case.backing)
    pad = block_for(backing, problem.fibrils.reach)
    wide = block_for(backing.wide(), max(outer_radius(pad.plan), backing.thickness / 25))
    mesh = _mesh(problem, wide, at, pad)
    twin = _body(problem, mesh, wide, at)
    error = problem.with_offset(problem.condense(twin), wide.offset)
    twin.release()
    error = {p: error[p] - exact[p] for p in error}
    body = _body(problem, mesh.without_surround(), pad, at)
    raw = problem.condense(body)
    blocks = {p: raw[p] - error[p] for p in raw}
    return body, blocks, {p: error[p] - _diagonal(error[p]) for p in raw}


def _mesh(problem: ArrayProblem, block: Block, at: Resolution, pad: Block | None = None) -> Mesh:
    sizing = Sizing(rim=0.9 * at.scale, growth=0.55 * at.scale)
    return problem.mesh(block, sizing, at, 250 / at.scale**2, pad.plan if pad else None)


def _body(problem: ArrayProblem, mesh: Mesh, block: Block, at: Resolution) -> Body:
    poisson = problem.case.backing.poisson
    return Body(mesh, poisson=poisson, support=block.support, degree=at.degree or 2)


def _diagonal(block: np.ndarray) -> np.ndarray:
    return np.diag(block.diagonal())
