"""Collects solutions into fields on the whole mesh."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fem.body import Body, Parity, sign
from fibrils.runtime.types import Ints
from meshes.mesh import Mesh, reflected


def whole_field(
    body: Body, solutions: Iterable[tuple[Parity, Any]], images: dict[int, Ints] | None = None
) -> Mesh:
    """Return the unfolded mesh with the sum of solutions, each of one parity."""
    source = body.domain.source
    mesh, copied = source.unfolded(images)
    total = np.zeros((len(mesh.points), mesh.dimension + 1))
    for parity, solution in solutions:
        values = np.column_stack(
            [body.domain.at_nodes(part.collapse()) for part in solution.split()]
        )
        if values.shape[1] > total.shape[1]:  # Pillars have a pressure of their own.
            values[:, -2] = np.where(source.points[:, -1] > 1e-9, values[:, -1], values[:, -2])
            values = values[:, :-1]
        for plane, nodes in zip(source.planes, copied, strict=True):
            values = np.vstack([values, sign(parity, plane) * reflected(values[nodes], plane)])
        total += values
    return replace(mesh, point_data={"displacement": total[:, :-1], "pressure": total[:, -1]})
