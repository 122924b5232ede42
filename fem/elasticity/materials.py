"""Which material each cell is made of."""

from dataclasses import dataclass

import numpy as np

from fem.elasticity import forms
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.backing import Backing
from meshes.mesh import FIRST_FIBRIL, Mesh

# This replaces `LEAST_COMPRESSIBILITY` in a stack. A soft layer under a stiff one is squeezed out
# over hundreds of thicknesses, and its change of volume counts by the square of that number.
LEAST_IN_STACK = 1e-4 * forms.LEAST_COMPRESSIBILITY


@dataclass(frozen=True, eq=False, kw_only=True)
class Materials:
    """The properties of each cell of a mesh. `layer` counts from 0 at the top; a pillar's is -1."""

    layer: Ints
    modulus: Floats
    poisson: Floats

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        poisson: float,
        pillars: dict[int, tuple[float, float]] | None = None,
        stack: Backing | None = None,
    ) -> "Materials":
        """Tell pillars by their tags, and layers by the depth of the cells' centres."""
        depth = -mesh.points[mesh.cells[:, : mesh.dimension + 1], -1].mean(axis=1)
        layer = np.searchsorted(stack.interfaces if stack else (), depth)
        below = (
            [(each.modulus / stack.modulus, each.poisson) for each in stack.below] if stack else []
        )
        values = np.array([(1.0, poisson), *below])[layer]
        for tag, material in (pillars or {}).items():
            values[mesh.cell_tags == tag] = material
        layer[mesh.cell_tags >= FIRST_FIBRIL] = -1
        return cls(layer=layer, modulus=values[:, 0], poisson=values[:, 1])

    @property
    def is_stack(self) -> bool:
        """Whether the mesh reaches below the top layer."""
        return bool(self.layer.max() > 0)

    @property
    def second_pressure(self) -> Mask:
        """The cells that use the second pressure. The two alternate, so that both can jump."""
        return self.layer % 2 == 1

    def lame(self) -> tuple[Floats, Floats]:
        """Return the shear modulus and 1/K, which is never quite zero."""
        mu, inv_K = forms.lame(self.modulus, self.poisson)
        least = LEAST_IN_STACK if self.is_stack else forms.LEAST_COMPRESSIBILITY
        return mu, np.maximum(inv_K, least / self.modulus)
