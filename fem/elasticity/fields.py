"""Collects solutions into fields on the whole mesh."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fem.elasticity.body import Body, Parity, sign
from fibrils.runtime.types import Ints
from fibrils.specimen.symmetry import reflected
from meshes.mesh import PRESSURE_BELOW, Mesh


def whole_field(
    body: Body, solutions: Iterable[tuple[Parity, Any]], images: dict[int, Ints] | None = None
) -> Mesh:
    """Return the unfolded mesh with the sum of solutions, each of one parity."""
    source = body.domain.source
    mesh, copied = source.unfolded(images)
    names, owners = _pressures(body)
    total = np.zeros((len(mesh.points), mesh.dimension + len(names)))
    for parity, solution in solutions:
        values = np.column_stack(
            [body.domain.at_nodes(part.collapse()) for part in solution.split()]
        )
        pressures = np.take_along_axis(values, mesh.dimension + owners, axis=1)
        values = np.hstack([values[:, : mesh.dimension], pressures])
        for plane, nodes in zip(source.planes, copied, strict=True):
            values = np.vstack([values, sign(parity, plane) * reflected(values[nodes], plane)])
        total += values
    data = dict(zip(names, total[:, mesh.dimension :].T, strict=True))
    return replace(mesh, point_data={"displacement": total[:, : mesh.dimension], **data})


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
