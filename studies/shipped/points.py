"""The points of a shipped study: as they are planned, and as they are read once solved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils, lay_out
from studies.engine.catalogue.choice import cheapest_model
from studies.sweep.store import Row

type PlannedPoint = tuple[dict[str, Any], dict[str, Any], str]
"""A point's labels, its changes to the case, and its model."""
type PlannedPoints = Iterator[PlannedPoint]

BASES = ("bonded", "sliding")
RATIO = "thickness_ratio"
"""The label of a layer's thickness over the array's radius."""

PAPER_RATIO = 0.25
"""That ratio for the layer of the paper-circle example, which is 20 fibril radii thick."""

TALLEST_PAD = 10.0
"""The largest such ratio in a pad's range. A pad is a column by then, and shares its load alike."""

UNBOUNDED: dict[str, Any] = {"backing.radius": None, "backing.size": None}
HALF_SPACE = UNBOUNDED | {"backing.thickness": math.inf, "backing.below": ()}
"""The changes that make the backing a half-space of its top layer's material."""

EXACT_TO = 1e-5
"""The stated relative accuracy of the exact layer solution."""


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

    def total(self, name: str, **where: Any) -> Floats:
        """Return a `column`, with the samples' mean in place of the nominal value under scatter."""
        rows = self.matching(**where)
        means = np.array([row.get(f"mean_{name}") for row in rows], float)
        return np.where(np.isnan(means), self.column(name, **where), means)

    def error(self, name: str, **where: Any) -> Floats:
        """Return the relative error of a `total`: its estimate, plus a mean's standard error."""
        rows, estimated = self.matching(**where), "pull_off_force" if name == "efficiency" else name
        own, mesh, sampling = (
            np.array([row.get(column) for row in rows], float)
            for column in (f"error_{estimated}", f"mesh_error_{name}", f"standard_error_{name}")
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            sampling = np.nan_to_num(sampling / abs(self.total(name, **where)))
        return np.asarray(np.nan_to_num(np.fmax(own, mesh), nan=EXACT_TO) + sampling)

    def share(self, **where: Any) -> Floats:
        """Return the pull-off over the strength of all the fibrils, attached or not.

        It ranks points as the pull-off does, which the efficiency does not after a preload.
        """
        if self.case.load.preload is None:
            return self.total("efficiency", **where)
        strength = lay_out(self.case).strength.mean() * self.column("n_fibrils", **where)
        return np.asarray(self.total("pull_off_force", **where) / strength)


def planned(case: Case, labels: dict[str, Any], changes: dict[str, Any]) -> PlannedPoint:
    """Return a point under the cheapest model that honours the whole of the changed case."""
    try:
        model = cheapest_model(case.changed(changes))
    except InputError:  # The point's row will hold this refusal.
        model = cheapest_model(case)
    return labels | {"model": model}, changes, model


def thickness_ratios(case: Case, first: float, last: float, count: int) -> list[float]:
    """Return `steps`, less those at which the case's pad would be too tall."""
    return [r for r in steps(first, last, count) if r <= TALLEST_PAD or not case.backing.is_pad]


def own_ratio(case: Case, fibrils: Fibrils) -> float:
    """Return the case's thickness in array radii, or the paper's if it is a half-space.

    Within 1% of the paper's it is that too, which is a round number for the same layer.
    """
    ratio = case.backing.thickness / fibrils.size
    is_own = math.isfinite(ratio) and not math.isclose(ratio, PAPER_RATIO, rel_tol=0.01)
    return ratio if is_own else PAPER_RATIO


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
    area = fibrils.outline.area if fibrils.outline else math.pi * fibrils.size**2
    cell_area = area / len(fibrils)
    return float(
        fibrils.size / (cell_area * fibrils.compliance.mean() * case.backing.plane_strain_modulus)
    )


Plan = PlannedPoints  # Its name in release 0.1.0.
