"""A body whose top is raised, while its loads, springs and readings stay those of its plan."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from fem.body import Body
from fem.factor import Factor
from fem.polishing import PolishedFactor
from fibrils.specimen.backing import Backing
from meshes.mesh import Mesh

_SLIDING_EXTENT = 3.0  # The walls' effect falls as its square.


class ShapedBody(Body):
    """A flat body with the elasticity of `raised`, its own mesh with the nodes moved vertically.

    Only the stiffness is assembled on the raised mesh. So every load and spring is per projected
    area, a solution is read at (x, y, 0), and the flat body's load vectors serve as they are.
    """

    def __init__(self, flat: Body, raised: Mesh) -> None:
        flat.release()
        vars(self).update(vars(flat))
        self.domain = copy(flat.domain)
        self.domain.source = raised

    def _stiffness_in(self, basis: sparse.csr_array) -> sparse.csr_array:
        return self._raised(partial(super()._stiffness_in, basis))

    def _factorised(self, basis: sparse.csr_array) -> Factor | PolishedFactor:
        factor = super()._factorised(basis)
        if isinstance(factor, PolishedFactor):  # It assembles the form again for each residual.
            product = factor._product
            factor._product = lambda values: self._raised(partial(product, values))
        return factor

    def _raised(self, assemble: Callable[[], Any]) -> Any:
        """Return an assembly of the raised mesh's elasticity and the flat mesh's springs."""
        springs, geometry = self.springs.x.array, self.domain.mesh.geometry
        heights = self.domain.source.points[geometry.input_global_indices, -1]
        sprung = assemble() if self.domain.comm.allreduce(np.count_nonzero(springs)) else None
        with _holding(springs, 0.0):
            bed = None if sprung is None else sprung - assemble()
            with _holding(geometry.x[:, self.domain.dimension - 1], heights):
                return assemble() if bed is None else assemble() + bed


def shaped_extent(backing: Backing, extent: float | None) -> float | None:
    """Return how far to mesh under a fitted top.

    A block's offset is that of a flat top. Only on a sliding base is it large enough for the
    shape to change it, so there the walls are moved out.
    """
    slides = backing.base == "sliding" and np.isfinite(backing.depth)
    return extent or (_SLIDING_EXTENT if slides else None)


@contextmanager
def _holding(array: np.ndarray, values: np.ndarray | float) -> Iterator[None]:
    kept = array.copy()
    array[:] = values
    try:
        yield
    finally:
        array[:] = kept
