"""Converts a case file's values to SI, and keeps track of which had units."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fibrils.runtime.errors import InputError
from fibrils.specimen.case import dimension_of, map_layers
from fibrils.specimen.curve import CURVE_COLUMNS, CURVE_KEY
from fibrils.specimen.keys import unquoted
from fibrils.specimen.units import INFINITE, bare, is_quantity, to_si


class UnitTracker:
    """Converts values with units to SI, and notes which keys had units and which had none."""

    def __init__(self) -> None:
        self.with_units: list[str] = []
        self.bare: list[str] = []

    def convert(self, key: str, value: Any) -> Any:
        """Return the value of a key such as `backing.thickness` as bare numbers."""
        dimension = dimension_of(key)
        if key == "backing.below":
            return map_layers(self.convert, value)
        if key == CURVE_KEY and isinstance(value, Mapping):
            return {
                name: self._convert(key, column, CURVE_COLUMNS.get(name))
                for name, column in value.items()
            }
        return self._convert(key, value, dimension)

    def _convert(self, key: str, value: Any, dimension: str | None) -> Any:
        if is_quantity(value):
            self.with_units += [key] * (dimension not in (None, "angle"))
            return bare(key, value, dimension, in_si=True)
        if dimension is None:
            return value
        if isinstance(value, np.ndarray) and key == CURVE_KEY:
            value = value.tolist()
        if isinstance(value, list | tuple):
            return [self._convert(key, entry, dimension) for entry in value]
        if not isinstance(value := unquoted(value), str):
            # Angles are always degrees, and zero and infinity are the same in every unit.
            is_number = isinstance(value, int | float) and 0 < abs(value) < math.inf
            self.bare += [key] * (is_number and dimension != "angle")
            return value
        if value.strip().lower() in INFINITE:
            return math.inf
        self.with_units += [key] * (dimension != "angle")
        try:
            return to_si(value, dimension)
        except ValueError as cause:
            raise InputError(f"{key}: {cause}") from None

    def require_no_mixture(self) -> None:
        """Refuse bare numbers beside values with units, naming a key of the rarer kind."""
        if not (self.with_units and self.bare):
            return
        bare, united = self.bare[0], self.with_units[0]
        clash = f"{bare}: has no unit, but {united} has"
        if len(self.with_units) < len(self.bare):
            clash = f"{united}: has a unit, but {bare} has none"
        raise InputError(f"{clash}; a mixture is not allowed, so give units everywhere or nowhere")
