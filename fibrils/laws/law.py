"""What every fibril law provides. Tension is positive."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from fibrils.runtime.types import Floats


class Law(ABC):
    """A fibril's nominal stress against its nominal strain.

    Stresses are divided by the modulus at no load, so one law serves fibrils of any modulus.

    Attributes
    ----------
    name
        The value of `fibril.law` that selects it.
    is_linear
        Whether one matrix describes the array at every load.
    is_hyperelastic
        Whether the law is that of a hyperelastic solid which the finite elements can mesh.
    takes_curve
        Whether it is made from the strains and stresses of `fibril.curve`.
    """

    name: ClassVar[str]
    is_linear: ClassVar[bool] = False
    is_hyperelastic: ClassVar[bool] = False
    takes_curve: ClassVar[bool] = False

    @abstractmethod
    def stress(self, strain: Floats) -> Floats:
        """Return the stress at a strain."""

    @abstractmethod
    def strain(self, stress: Floats) -> tuple[Floats, Floats]:
        """Return the strain at a stress, and d(strain)/d(stress) there."""

    @property
    def softens(self) -> bool:
        """Whether the strain is convex in the stress, so that a branch lies below its tangent.

        Solvers take short cuts if it is, so a law must claim it.
        """
        return False

    @property
    def strain_range(self) -> tuple[float, float]:
        """The strains between which the law is known. It must go on rising beyond them."""
        return -math.inf, math.inf

    def spring(self, compliance: Floats, length: Floats, force: Floats) -> tuple[Floats, Floats]:
        """Return the elongation and the tangent compliance, from the small-strain `compliance`."""
        strain, slope = self.strain(compliance * force / length)
        return length * strain, compliance * slope
