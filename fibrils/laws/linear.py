"""Hooke's law."""

from dataclasses import dataclass

import numpy as np

from fibrils.laws.law import Law
from fibrils.runtime.types import Floats


@dataclass(frozen=True)
class Linear(Law):
    """A fibril of compliance c lengthens by c f."""

    name = "linear"
    is_linear = True

    @property
    def softens(self) -> bool:
        return True

    def stress(self, strain: Floats) -> Floats:
        return strain

    def strain(self, stress: Floats) -> tuple[Floats, Floats]:
        return stress, np.ones_like(stress)

    def spring(self, compliance: Floats, length: Floats, force: Floats) -> tuple[Floats, Floats]:
        return compliance * force, compliance
