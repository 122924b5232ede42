"""When an array is a continuum: the pull-off of separate fibrils against that of their bed.

A bed's efficiency depends on its groups alone, so one solve serves every array that divides it.
The arrays are solved by `footprint` and the beds by `winkler`, and neither knows of the law.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from itertools import groupby
from typing import Any

import numpy as np
from scipy.stats import t

from fibrils.runtime.progress import counted, log
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from studies.converge import specimens
from studies.converge.specimens import PAPER_SPACING, BedGroups, Specimen
from studies.engine.lattice_law import GRAIN, lattice_law
from studies.engine.regime import FRACTURE
from studies.engine.solver import solve

type Row = dict[str, Any]

SETS = ("fitted", "seeded", "map")
# This many beds are drawn to test the law. Each costs a few seconds.
_SEEDED_BEDS = 12
# The order in the spacing is fitted below this dent number, where the first term of the law leads,
# and above this excess, which is twice the beds' tolerance.
_FINE, _RESOLVED = 0.7, 0.01

# Each limit has the exponent that theory gives it, and a test of which points lie in it.
_LIMITS: dict[str, tuple[float, Callable[[Row], bool]]] = {
    "aligned, at the fracture limit": (
        0.5,
        lambda p: p["load"] == "aligned" and p["bed"] < FRACTURE and np.isinf(p["thickness"]),
    ),
    "peel of a square from its edge": (
        1.0,
        lambda p: p["load"] == "tilt" and p["peels"] and p["aspect"] > 0,
    ),
    "under a sphere": (1.0, lambda p: p["load"] == "sphere" and p["peels"]),
}


@dataclass(frozen=True)
class ContinuumStudy:
    """`points` has each array's groups, its efficiency and its bed's, and what the law gives.

    An `excess` is the array's pull-off over the bed's, less 1.
    """

    points: list[Row]

    def of(self, name: str) -> list[Row]:
        """Return the points of one of `SETS`."""
        return [point for point in self.points if point["set"] == name]

    def fits(self) -> list[Row]:
        """Return each fitted number, with half its 95% interval and the value in the law."""
        points = self.of("fitted")
        found = {"order in d/l, at fixed density": (1.0, _order_in_spacing(points))}
        for name, (theory, holds) in _LIMITS.items():
            found[f"p in (1 + D)^p, {name}"] = theory, _exponent([p for p in points if holds(p)])
        moving = [point for point in points if point["grain"]]
        grain, smooth, excess = _columns(moving, "grain", "law_smooth", "excess")
        found["rise per grain"] = GRAIN, _slope(grain, (1 + excess) / (1 + smooth) - 1)
        return [
            {"quantity": name, "fitted": value, "plus_minus": spread, "in_the_law": law}
            | {"arrays": count}
            for name, (law, (value, spread, count)) in found.items()
        ]

    def errors(self) -> list[Row]:
        """Return the relative error of a pull-off that is taken from the bed, and with the law."""
        found = []
        for name in SETS:
            excess, law, estimate = _columns(self.of(name), "excess", "law", "bed_error")
            misfit = (1 + law) / (1 + excess) - 1
            found.append(
                {"set": name, "arrays": len(law), "bed_largest": float(max(excess / (1 + excess)))}
                | {"law_rms": float(np.sqrt(np.mean(misfit**2)))}
                | {"law_largest": float(abs(misfit).max()), "bed_estimate": float(estimate.max())}
            )
        return found


def continuum_study() -> ContinuumStudy:
    """Solve every array and its bed."""
    chosen = specimens.designed(), specimens.seeded(_SEEDED_BEDS), specimens.mapped()
    points = []
    for name, each in zip(SETS, chosen, strict=True):
        log.info("continuum: the %s arrays", name)
        points += [{"set": name} | point for point in measure(each)]
    return ContinuumStudy(points)


def measure(chosen: list[Specimen]) -> list[Row]:
    """Return a point for each specimen."""
    beds: dict[BedGroups, tuple[float, float]] = {}
    points = []
    for specimen in counted("arrays", chosen):
        case = specimen.case()
        if specimen.bed not in beds:
            beds[specimen.bed] = bed_efficiency(specimen.bed, case)
        result = solve(case, "footprint")
        law, (bed, error) = lattice_law(case, result.fibrils), beds[specimen.bed]
        assert result.efficiency is not None
        points.append(
            asdict(specimen.bed)
            | {"n_fibrils": result.n_fibrils, "packing": specimen.packing}
            | {"spacing_over_radius": specimen.spacing, "spacing": law.spacing}
            | {"dent": law.dent, "grain": law.grain}
            | {"peels": law.lattice_peel_number >= 1}
            | {"array": result.efficiency, "bed": bed, "bed_error": error}
            | {"excess": result.efficiency / bed - 1, "law": law.excess()}
            | {"law_smooth": law.excess(0.0)}
        )
    return points


def bed_efficiency(bed: BedGroups, case: Case) -> tuple[float, float]:
    """Return a bed's pull-off over its strength, and the relative estimate of its error.

    An aligned disc pulls off at its first detachment, which is far cheaper to find.
    """
    is_first = bed.load == "aligned" and not bed.aspect
    result = solve(case.changed({"solve.detach": "first" if is_first else "full"}), "winkler")
    quantity = "first_detachment_force" if is_first else "pull_off_force"
    error = (result.error_estimate or {}).get(quantity, 0.0)
    return getattr(result, quantity) / result.attached_strength, error


def _columns(points: list[Row], *names: str) -> list[Floats]:
    return [np.array([point[name] for point in points]) for name in names]


def _slope(x: Floats, y: Floats, constants: int = 0) -> tuple[float, float, int]:
    """Return the slope through the origin, half its 95% interval and the number of points.

    `constants` is the number of other coefficients, whose terms were taken off beforehand.
    """
    slope, free = x @ y / (x @ x), len(x) - 1 - constants
    deviation = np.sqrt(np.sum((y - slope * x) ** 2) / free / (x @ x))
    return float(slope), float(t.ppf(0.975, free) * deviation), len(x)


def _exponent(points: list[Row]) -> tuple[float, float, int]:
    """Return p in log(1 + excess) = p log(1 + D) + b grain, with b free."""
    dent, excess, grain = _columns(points, "dent", "excess", "grain")
    x, y = np.log1p(dent), np.log1p(excess)
    if not grain.any():
        return _slope(x, y)
    x, y = (each - grain * (grain @ each) / (grain @ grain) for each in (x, y))
    return _slope(x, y, 1)


def _order_in_spacing(points: list[Row]) -> tuple[float, float, int]:
    """Return the one order that fits every bed's finer arrays, each bed with its own constant."""
    series = []
    for _, group in groupby(points, lambda point: point["bed"]):
        fine = [p for p in group if p["spacing_over_radius"] == PAPER_SPACING]
        if all(p["dent"] < _FINE and p["excess"] > _RESOLVED for p in fine):
            logs = np.log(_columns(fine, "spacing", "excess"))
            series.append(logs - logs.mean(axis=1, keepdims=True))
    x, y = np.hstack(series)
    return _slope(x, y, len(series))
