"""Decides which layers of a stack gmsh meshes, and which are inserted afterwards as prisms."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fibrils.runtime.types import Floats
from meshes.mesh import Mesh
from meshes.volume.sheets import cut_off, opened


@dataclass(frozen=True, eq=False)
class CollapsedStack:
    """A stack with its sheets closed up, as gmsh sees it.

    `planes` are the depths that bound the layers which are left. `sheets` holds, for each plane,
    the true depths of the rows of prisms that it stands for; one depth alone means that there are
    none. If every layer is a sheet, gmsh is given a stand-in, which is cut off again.
    """

    planes: tuple[float, ...]
    sheets: tuple[Floats, ...]

    @classmethod
    def of(
        cls, levels: tuple[float, ...], rows: Floats, plates: tuple[int, ...]
    ) -> "CollapsedStack":
        """Make sheets of the `plates`, and of layers that are no more than one of the `rows`."""
        planes, sheets = [0.0], [np.zeros(1)]
        for k, (top, bottom) in enumerate(pairwise(levels)):
            own = rows[(top < rows) & (rows <= bottom)]
            if len(levels) > 2 and (k in plates or len(own) == 1):
                sheets[-1] = np.append(sheets[-1], own)
            else:
                planes.append(planes[-1] + (bottom - top))
                sheets.append(own[-1:])
        return cls(tuple(planes) if len(planes) > 1 else (0.0, levels[-1]), tuple(sheets))

    def closed(self, depth: float) -> float:
        """Return the plane that stands for the bottom of a layer."""
        return next(p for p, rows in zip(self.planes, self.sheets, strict=False) if depth in rows)

    def opened(self, mesh: Mesh) -> Mesh:
        """Return the mesh of the whole stack, from that of the closed one."""
        for plane, rows in reversed(list(zip(self.planes, self.sheets, strict=False))):
            if len(rows) > 1:
                mesh = opened(mesh, -plane, rows - rows[0])
        return mesh if len(self.sheets) > 1 else cut_off(mesh, -self.sheets[0][-1])


Strata = CollapsedStack  # Its name in release 0.1.0.
