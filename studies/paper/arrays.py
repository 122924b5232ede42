"""The paper's arrays: a = E = E_f = f_max = 1, h = 5 and nu = 0.5, on a half-space."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analytic import closed_forms
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.detachment import detach
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.response import Response
from fibrils.mechanics.sharing import equalising_compliance
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Array, Backing, Case, Fibril
from fibrils.specimen.layout import Fibrils, lay_out
from fibrils.specimen.table import FibrilTable
from studies.engine.catalogue.models import MODELS, DiscreteModel

HALF_SPACE = Backing(modulus=1.0, poisson=0.5, thickness=math.inf)
FIBRIL = Fibril(radius=1.0, length=5.0, modulus=1.0, strength=1.0)
MEAN_COMPLIANCE = FIBRIL.length / math.pi
NOMINAL_DISPLACEMENT = 1 / (math.pi * HALF_SPACE.plane_strain_modulus)
"""The displacement u_n, by which Figure 4 divides the separation."""


@dataclass(frozen=True, eq=False)
class PaperArray:
    """A "circle" of radius R or a "square" of half side R, solved by one discrete model.

    With `between_sites`, a circle's centre lies midway between four sites.
    """

    shape: str
    radius: float
    spacing: float
    model: str = "point"
    backing: Backing = HALF_SPACE
    between_sites: bool = False

    @cached_property
    def case(self) -> Case:
        rings, d = round(self.radius / self.spacing), self.spacing
        if self.shape == "square":
            array = Array(shape="rectangle", count=(2 * rings + 1,) * 2, spacing=d)
        elif self.between_sites:
            x, y = d * (np.mgrid[-rings:rings, -rings:rings].reshape(2, -1) + 0.5)
            inside = np.hypot(x, y) <= self.radius
            table = FibrilTable({"x": x[inside], "y": y[inside]}, np.flatnonzero(inside))
            array = Array(shape="file", table=table)
        else:
            array = Array(shape="circle", radius=self.radius + d / 2, spacing=d)
        return Case(backing=self.backing, array=array, fibril=FIBRIL)

    @cached_property
    def fibrils(self) -> Fibrils:
        return lay_out(self.case)

    @cached_property
    def compliance(self) -> Compliance:
        model = MODELS[self.model]
        assert isinstance(model, DiscreteModel)
        return model.backing(self.case, self.fibrils, [], Resolution()).value

    @property
    def density(self) -> float:
        """The density rho of Eq. 7b."""
        return math.pi / self.spacing**2

    @property
    def shape_factor(self) -> float:
        """The shape factor Gamma of Eq. 7d."""
        return len(self.fibrils) * self.spacing**2 / (math.pi * self.radius**2)

    def on_equal_area(self) -> "PaperArray":
        """Return these fibrils with R taken from the outline of equal area."""
        stretch = self.shape_factor * (math.pi / 4 if self.shape == "square" else 1)
        other = replace(self, radius=self.radius * math.sqrt(stretch))
        vars(other)["case"] = self.case
        return other

    def closed_form(self, x: Floats, y: Floats) -> Floats:
        """Return c*/c_m of Eq. 12 or 15, at positions in units of R."""
        contrast = self.density * self.radius / (FIBRIL.length * HALF_SPACE.plane_strain_modulus)
        if self.shape == "circle":
            return closed_forms.circle_compliance(np.hypot(x, y), contrast=contrast)
        return closed_forms.rectangle_compliance(x, y, 1.0, contrast=contrast)

    def grading(self, name: str) -> Floats:
        """Return c/c_m: "uniform", "numerical" (Eq. 7) or "asymptotic" (Eq. 12 or 15)."""
        ones = np.ones(len(self.fibrils))
        if name == "asymptotic":
            return self.closed_form(*self.fibrils.sites.T / self.radius)
        if name == "numerical":
            moved = self.compliance.apply(ones)
            return equalising_compliance(moved, ones, MEAN_COMPLIANCE) / MEAN_COMPLIANCE
        return ones

    def pull(self, grading: str, tilt: float = 0.0) -> Response:
        """Detach the array at the dimensionless tilt tan(theta) R / dh_max."""
        graded = self.fibrils.with_compliance(MEAN_COMPLIANCE * self.grading(grading))
        return detach(self.compliance, graded, (tilt * MEAN_COMPLIANCE / self.radius, 0.0))

    def efficiency(self, grading: str, tilt: float = 0.0) -> float:
        return float(self.pull(grading, tilt).curve[:, 1].max() / len(self.fibrils))

    def formal_efficiency(self, grading: str) -> float:
        """Return the mean force over the largest, from Eq. 4 as it stands.

        It is all that can be said with a negative compliance, when the array may be unstable.
        """
        forces = self.forces(grading, 1.0, np.ones(len(self.fibrils), bool))
        return float(forces.mean() / forces.max())

    def forces(self, grading: str, separation: float, attached: np.ndarray) -> Floats:
        """Return the forces at a separation, with only these fibrils attached."""
        matrix = self.compliance.dense() + np.diag(MEAN_COMPLIANCE * self.grading(grading))
        forces = np.zeros(len(attached))
        forces[attached] = np.linalg.solve(
            matrix[np.ix_(attached, attached)], np.full(attached.sum(), separation)
        )
        return forces
