"""How fast the continuum theory approaches the discrete array, on a half-space.

Both series keep the paper's density, a/d = 1/3.57. At "fixed density" the fibrils stay as they
are and the array grows; their length suits the largest array. At "fixed size" the array and the
fibrils' length stay, and the fibrils are divided ever more finely.
"""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from analytic.kernels import FootprintKernel, PointKernel
from analytic.winkler import solve_bed
from fibrils.mechanics.bed import Bed, bed_response
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.detachment import detach
from fibrils.mechanics.response import Response
from fibrils.mechanics.sharing import equalising_compliance
from fibrils.runtime.progress import counted, log
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.case import Array, Backing, Case, Fibril, Grading
from fibrils.specimen.layout import Fibrils, lay_out
from fibrils.specimen.outlines import Circle, Rectangle
from studies.converge.extrapolation import fitted_order
from studies.engine import gradings

# Each rectangle has the ratio of its sides here, and the circle has 0.
SHAPES = {"circle": 0, "square": 1, "long rectangle": 8}
SERIES = ("fixed density", "fixed size")
OUTLINES = ("paper", "equal area")
LABELS = ("shape", "series", "outline")
_SPACING = 3.57  # This is the spacing of the paper's dense arrays, in fibril radii.
# The array's radius over the fibrils' length is near the paper's 15.7, but low enough to leave
# every graded compliance positive.
_RADIUS_OVER_LENGTH = 12
_BACKING = Backing(modulus=1.0, poisson=0.5, thickness=math.inf)

type Row = dict[str, Any]


@dataclass(frozen=True)
class HomogenisationStudy:
    """`points` has the errors of each array; `correction` those of the paper's own arrays."""

    points: list[Row]
    correction: list[Row]

    def group(self, *labels: str) -> list[Row]:
        """Return the points of one shape, series and outline, by rising N."""
        return [row for row in self.points if tuple(row[k] for k in LABELS) == labels]

    def orders(self) -> list[Row]:
        """Return p in error ~ N^(-p/2), that is (d/R)^p, for each error of each group."""
        found = []
        for labels in product(SHAPES, SERIES, OUTLINES):
            rows = self.group(*labels)
            for name in (k for k in rows[0] if k not in (*LABELS, "n_fibrils")):
                errors = [row[name] for row in rows]
                order, spread = fitted_order([row["n_fibrils"] ** -0.5 for row in rows], errors)
                found.append(
                    dict(zip(LABELS, labels, strict=True))
                    | {"error": name, "order": order, "plus_minus": spread}
                    | {"changes_sign": min(errors) < 0 < max(errors)}
                )
        return found


def homogenisation_study(largest: int) -> HomogenisationStudy:
    """Run arrays of 100 to `largest` fibrils."""
    points = []
    for shape, series in counted("series of arrays", product(SHAPES, SERIES)):
        log.info("homogenisation: %s at %s", shape, series)
        for count in np.geomspace(100, largest, 7):
            # Only ratios matter, so a finer division is solved as longer fibrils of radius 1.
            size = _SPACING * math.sqrt((largest if series == "fixed density" else count) / math.pi)
            case = _case(shape, count, size / _RADIUS_OVER_LENGTH)
            points += [{"shape": shape, "series": series} | row for row in array_errors(case)]
    return HomogenisationStudy(points, correction_on_paper_arrays())


def _case(shape: str, count: float, length: float) -> Case:
    if SHAPES[shape]:
        rows = round(math.sqrt(count / SHAPES[shape]))
        array = Array(shape="rectangle", count=(SHAPES[shape] * rows, rows), spacing=_SPACING)
    else:
        rings = round(math.sqrt(count / math.pi) - 0.5)
        array = Array(shape="circle", radius=(rings + 0.5) * _SPACING, spacing=_SPACING)
    fibril = Fibril(radius=1.0, length=length, modulus=1.0, strength=1.0)
    return Case(backing=_BACKING, array=array, fibril=fibril)


def array_errors(case: Case) -> list[Row]:
    """Return the errors of Eq. 9 and of the bed, for the paper's outline and that of equal area."""
    fibrils = lay_out(case)
    backing = assemble(PointKernel(_BACKING), fibrils)
    point = detach(backing, fibrils, (0, 0), "first")
    discs = detach(assemble(FootprintKernel(_BACKING), fibrils), fibrils, (0, 0), "first")
    assert isinstance(fibrils.outline, Circle | Rectangle)
    zones = {
        "interior": fibrils.outline.scaled(0.7).contains(fibrils.x, fibrils.y),
        "rim": _rim(fibrils),
    }
    rows = []
    for name, outline in zip(OUTLINES, (_paper_outline(fibrils), fibrils.outline), strict=True):
        bed = _bed(case, fibrils, outline, "none")
        # Forces are compared at equal separation, so that the edge's error stays at the edge.
        misfit = (bed.forces / bed.first_separation) / (point.forces / point.first_separation) - 1
        rows.append(
            {"outline": name, "n_fibrils": len(fibrils)}
            | _grading_errors(case, fibrils, backing, outline, zones)
            | {
                "stiffness": bed.stiffness / point.stiffness - 1,
                "stiffness_against_footprint": bed.stiffness / discs.stiffness - 1,
                "edge_force": point.first_separation / bed.first_separation - 1,
                **{f"force_rms_{zone}": _rms(misfit[mask]) for zone, mask in zones.items()},
            }
        )
    corrected = _bed(case, fibrils, fibrils.outline, "point")
    rows[-1]["stiffness_corrected"] = corrected.stiffness / point.stiffness - 1
    return rows


def correction_on_paper_arrays() -> list[Row]:
    """Return the bed's error in stiffness without and with the lattice correction."""
    arrays = (
        Array(shape="circle", radius=80.325, spacing=3.57),
        Array(shape="circle", radius=82.11, spacing=7.14),
        Array(shape="rectangle", count=(41, 41), spacing=3.57),
        Array(shape="rectangle", count=(21, 21), spacing=7.14),
        Array(shape="circle", radius=80.325, spacing=3.57, packing="hexagonal"),
    )
    rows = []
    models: list[tuple[str, type[PointKernel | FootprintKernel], float]] = [
        ("point", PointKernel, math.inf),
        ("footprint", FootprintKernel, 20.0),
    ]
    for array, (model, kernel, thickness) in product(arrays, models):
        layer = replace(_BACKING, thickness=thickness)
        case = replace(_case("square", 1, 5.0), array=array, backing=layer)
        fibrils = lay_out(case)
        exact = detach(assemble(kernel(layer), fibrils), fibrils, (0, 0), "first").stiffness
        assert isinstance(fibrils.outline, Circle | Rectangle)
        plain, corrected = (
            _bed(case, fibrils, fibrils.outline, c).stiffness / exact - 1 for c in ("none", model)
        )
        rows.append(
            {"array": f"{array.shape}, {array.packing}", "n_fibrils": len(fibrils)}
            | {"against": model, "thickness": thickness, "error": plain}
            | {"corrected": corrected, "factor": abs(plain / corrected)}
        )
    return rows


def _paper_outline(fibrils: Fibrils) -> Circle | Rectangle:
    """Return the paper's outline, which runs through the outermost fibrils on the axes."""
    half_x, half_y = float(fibrils.x.max()), float(fibrils.y.max())
    return Circle(half_x) if isinstance(fibrils.outline, Circle) else Rectangle(half_x, half_y)


def _rim(fibrils: Fibrils) -> Mask:
    """Return the fibrils that lack one of their four neighbours."""
    assert fibrils.lattice is not None
    i, j = fibrils.lattice.index.T + 1
    filled = np.zeros(np.add(fibrils.lattice.shape, 2), bool)
    filled[i, j] = True
    return ~(filled[i - 1, j] & filled[i + 1, j] & filled[i, j - 1] & filled[i, j + 1])


def _grading_errors(
    case: Case,
    fibrils: Fibrils,
    backing: Compliance,
    outline: Circle | Rectangle,
    zones: dict[str, Mask],
) -> Row:
    if isinstance(outline, Circle):
        grading = Grading(method="asymptotic", radius=outline.radius)
    else:
        grading = Grading(method="asymptotic", size=(2 * outline.half_x, 2 * outline.half_y))
    graded, mean = gradings.grade(replace(case, grading=grading), fibrils), fibrils.compliance[0]
    exact = equalising_compliance(backing.apply(fibrils.strength), fibrils.strength, mean)
    misfit = (graded.compliance - exact) / mean
    first = detach(backing, graded, (0, 0), "first").first_detachment_force
    return {
        "compliance_rms": _rms(misfit),
        **{f"compliance_max_{zone}": float(abs(misfit[m]).max()) for zone, m in zones.items()},
        **{f"compliance_rms_{zone}": _rms(misfit[mask]) for zone, mask in zones.items()},
        "efficiency_lost": 1 - first / len(fibrils),
    }


def _bed(case: Case, fibrils: Fibrils, outline: Circle | Rectangle, correction: str) -> Response:
    assert fibrils.lattice is not None
    springs = fibrils.compliance[0]
    bed = Bed(
        outline=outline,
        cell_area=fibrils.lattice.cell_area,
        compliance=lambda x, y: np.full(np.shape(x), springs),
        strength=1.0,
    )
    bed = gradings.with_lattice_correction(
        case.changed({"solve.bed_correction": correction}), fibrils, bed
    )
    return bed_response(bed, solve_bed(bed, case.backing)[0], fibrils.x, fibrils.y)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
