"""What every fibril law provides. Tension is positive."""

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
    """

    name: ClassVar[str]
    is_linear: ClassVar[bool] = False
    is_hyperelastic: ClassVar[bool] = False

    @abstractmethod
    def stress(self, strain: Floats) -> Floats:
        """Return the stress at a strain."""

    @abstractmethod
    def strain(self, stress: Floats) -> tuple[Floats, Floats]:
        """Return the strain at a stress, and d(strain)/d(stress) there."""

    @property
    def softens(self) -> bool:
        """Whether the strain is convex in the stress, so that a branch lies below its tangent."""
        return True

    def spring(self, compliance: Floats, length: Floats, force: Floats) -> tuple[Floats, Floats]:
        """Return the elongation and the tangent compliance, from the small-strain `compliance`."""
        strain, slope = self.strain(compliance * force / length)
        return length * strain, compliance * slope
