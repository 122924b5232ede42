"""Collects solutions into fields on the whole mesh."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fem.elasticity.body import Body, Parity, sign
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.symmetry import reflected
from meshes.mesh import PRESSURE_BELOW, Mesh
from meshes.section.revolution import revolved

# A revolved section has this many sectors. Quadratics then follow cos(theta) to 1.4e-4, and the
# planes x = 0 and y = 0 are faces of the cells.
_SECTORS = 24


def whole_field(
    body: Body, solutions: Iterable[tuple[Parity, Any]], images: dict[int, Ints] | None = None
) -> Mesh:
    """Return the unfolded mesh with the sum of solutions, each of one parity."""
    source = body.domain.source
    mesh, copied = source.unfolded(images)
    names, _ = _pressures(body)
    total = np.zeros((len(mesh.points), mesh.dimension + len(names)))
    for parity, solution in solutions:
        values = _at_nodes(body, solution)
        for plane, nodes in zip(source.planes, copied, strict=True):
            values = np.vstack([values, sign(parity, plane) * reflected(values[nodes], plane)])
        total += values
    data = dict(zip(names, total[:, mesh.dimension :].T, strict=True))
    return replace(mesh, point_data={"displacement": total[:, : mesh.dimension], **data})


def revolved_field(
    body: Body, solution: Any, tilted: Body, harmonic: Any, direction: float
) -> Mesh:
    """Return a section's solid of revolution, with an axisymmetric solution and a first harmonic.

    The latter is a solution on `tilted`, and its crest lies at the angle `direction`.
    """
    mesh, nodes, angle = revolved(body.domain.source, _SECTORS)
    even, odd = _at_nodes(body, solution)[nodes], _at_nodes(tilted, harmonic)[nodes]
    total = even + np.cos(angle - direction)[:, None] * np.delete(odd, 1, axis=1)
    u_r, u_t = total[:, 0], -np.sin(angle - direction) * odd[:, 1]
    cos, sin = np.cos(angle), np.sin(angle)
    moved = np.column_stack([u_r * cos - u_t * sin, u_r * sin + u_t * cos, total[:, 1]])
    data = dict(zip(_pressures(body)[0], total[:, 2:].T, strict=True))
    return replace(mesh, point_data={"displacement": moved, **data})


def _at_nodes(body: Body, solution: Any) -> Floats:
    """Return the displacement's components, and then the pressures to write, at each node."""
    values = np.column_stack([body.domain.at_nodes(part.collapse()) for part in solution.split()])
    pressures = np.take_along_axis(values, body.components + _pressures(body)[1], axis=1)
    return np.hstack([values[:, : body.components], pressures])


def _pressures(body: Body) -> tuple[list[str], Ints]:
    """Return the pressures to write, and for each node which of the body's two they are.

    A pillar's root has the backing's. An interface has that of the layer above, and that below.
    """
    source, layer = body.domain.source, body.materials.layer
    lowest = np.full(len(source.points), -1)
    np.maximum.at(lowest, source.cells, layer[:, None])
    if not body.materials.is_stack:
        return ["pressure"], lowest[:, None] % 2
    highest = lowest.copy()
    np.minimum.at(highest, source.cells[layer >= 0], layer[layer >= 0, None])
    return ["pressure", PRESSURE_BELOW], np.column_stack([highest, lowest]) % 2
