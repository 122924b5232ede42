"""The compliance among some of the fibrils, at a cost that follows their number."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from fibrils.mechanics.compliance.interface import Compliance, DenseCompliance
from fibrils.runtime.types import Mask


@runtime_checkable
class Selectable(Protocol):
    """A compliance that gives a part of itself without forming its matrix."""

    def among(self, keep: Mask) -> Compliance:
        """Return the compliance among the fibrils kept, as accurate as the whole."""


def among(backing: Compliance, keep: Mask) -> Compliance:
    """Return the compliance among the fibrils kept."""
    if keep.all():
        return backing
    if isinstance(backing, Selectable):
        return backing.among(keep)
    matrix = backing.matrix if isinstance(backing, DenseCompliance) else backing.dense()
    return DenseCompliance(matrix[np.ix_(keep, keep)])


def spread[T: np.generic](values: NDArray[T], keep: Mask) -> NDArray[T]:
    """Return a value for every fibril: these for the fibrils kept, and zero for the others."""
    whole = np.zeros(len(keep), values.dtype)
    whole[keep] = values
    return whole
