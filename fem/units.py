"""The units in which finite elements are solved: the backing's modulus, and one length."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from fibrils.runtime.types import Floats
from fibrils.specimen.case import Backing
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.outlines import Outline, Polygon
from meshes.mesh import PRESSURE_BELOW, Mesh


def rounded(value: float) -> float:
    """Round a dimensionless size, so that every system of units gives the same mesh."""
    return float(f"{value:.10g}")


@dataclass(frozen=True)
class Units:
    """Converts a specimen to dimensionless form, and fields back."""

    length: float
    modulus: float

    @property
    def compliance(self) -> float:
        return 1 / (self.modulus * self.length)

    def size(self, value: float) -> float:
        return rounded(value / self.length)

    def sizes(self, values: Floats) -> Floats:
        return np.round(values / self.length, 9) + 0.0  # Adding zero removes any -0.

    def backing(self, backing: Backing) -> Backing:
        return replace(
            backing,
            modulus=1.0,
            thickness=self.size(backing.thickness),
            below=tuple(
                replace(
                    layer,
                    modulus=rounded(layer.modulus / self.modulus),
                    thickness=self.size(layer.thickness),
                )
                for layer in backing.below
            ),
            radius=backing.radius and self.size(backing.radius),
            size=backing.size and (self.size(backing.size[0]), self.size(backing.size[1])),
        )

    def outline[T: Outline](self, outline: T) -> T:
        if isinstance(outline, Polygon):
            return replace(outline, vertices=self.sizes(outline.corners))
        sizes: dict[str, Any] = {k: self.size(v) for k, v in asdict(outline).items()}
        return replace(outline, **sizes)

    def fibrils(self, fibrils: Fibrils) -> Fibrils:
        lattice = fibrils.lattice
        return replace(
            fibrils,
            x=self.sizes(fibrils.x),
            y=self.sizes(fibrils.y),
            radius=self.sizes(fibrils.radius),
            length=self.sizes(fibrils.length),
            modulus=fibrils.modulus / self.modulus,
            lattice=lattice and replace(lattice, basis=lattice.basis / self.length),
            outline=None,
        )

    def field(self, mesh: Mesh) -> Mesh:
        """Return a dimensionless mesh and its fields in the user's units."""
        factors = {
            "displacement": self.length,
            "pressure": self.modulus,
            PRESSURE_BELOW: self.modulus,
        }
        data = {name: values * factors[name] for name, values in mesh.point_data.items()}
        return replace(mesh.scaled(self.length), point_data=data)
