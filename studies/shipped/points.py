"""The points of a shipped study: as they are planned, and as they are read once solved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.sweep.store import Row

type PlannedPoints = Iterator[tuple[dict[str, Any], dict[str, Any], str]]
"""For each point: its labels, its changes to the case, and its model."""

BASES = ("bonded", "sliding")
RATIO = "thickness_ratio"
"""The label of a layer's thickness over the array's radius."""

PAPER_RATIO = 0.25
"""That ratio for the layer of the paper-circle example, which is 20 fibril radii thick."""


@dataclass(frozen=True, kw_only=True, repr=False)
class SolvedPoints:
    """A study's points. Each row has its `labels`, and the columns of a sweep."""

    case: Case
    labels: list[str]
    rows: list[Row]

    def levels(self, label: str) -> list[Any]:
        """Return the values that a label takes, without infinity."""
        return [v for v in dict.fromkeys(row[label] for row in self.rows) if v != math.inf]

    def matching(self, **where: Any) -> list[Row]:
        """Return the rows whose labels have these values."""
        return [row for row in self.rows if all(row[k] == v for k, v in where.items())]

    def column(self, name: str, **where: Any) -> Floats:
        """Return one column of the rows that match; NaN where a point failed."""
        return np.array([row[name] for row in self.matching(**where)], float)


def steps(first: float, last: float, count: int) -> list[float]:
    """Return values in equal ratios, rounded so that a store finds them again."""
    return [float(f"{value:.6g}") for value in np.geomspace(first, last, count)]


def layer_of(fibrils: Fibrils, ratio: float, **more: Any) -> dict[str, Any]:
    """Return the changes that make the backing `ratio` array radii thick."""
    return {f"backing.{k}": v for k, v in {"thickness": ratio * fibrils.size, **more}.items()}


def reshaped(shape: str, **keys: Any) -> dict[str, Any]:
    """Return the changes that give the array another outline."""
    cleared = dict.fromkeys(("radius", "inner_radius", "semi_axes", "count", "vertices"))
    return {f"array.{k}": v for k, v in (cleared | {"shape": shape} | keys).items()}


def contrast(case: Case, fibrils: Fibrils) -> float:
    """Return the paper's rho (E_f / E*) (R / h)."""
    assert fibrils.outline is not None
    cell_area = fibrils.outline.area / len(fibrils)
    return float(
        fibrils.size / (cell_area * fibrils.compliance.mean() * case.backing.plane_strain_modulus)
    )


Plan = PlannedPoints  # Its name in release 0.1.0.
