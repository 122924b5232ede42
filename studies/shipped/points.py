"""What the shipped studies' plans share. A point is (labels, changes to the case, model)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils

type Plan = Iterator[tuple[dict[str, Any], dict[str, Any], str]]

BASES = ("bonded", "sliding")
RATIO = "thickness_ratio"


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
