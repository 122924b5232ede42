"""What each model's backing costs. The table of models names one of these for each."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fibrils.runtime.cost import LIBRARIES_GB, Cost
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.outlines import Circle, named_outline
from fibrils.specimen.symmetry import backing_has_diagonal, has_diagonal, is_axisymmetric, mirrors
from studies.engine import gradings

UNKNOWNS_POWER = 2.4
"""The unknowns of graded 3D meshes were found to grow as this power of 1 / scale."""


@dataclass(frozen=True, kw_only=True)
class MeshForecast:
    """The likely 3D mesh of a model, at its default scale.

    Its `unknowns` grow as 1 / scale to the `power`. The whole work is `solves` factorisations of
    that size, and usually ends with an error estimate of `error`.
    """

    unknowns: float
    solves: float
    error: float
    power: float = UNKNOWNS_POWER

    def cost(self, scale: float) -> Cost:
        """A factorisation took 1.6, 9.4 and 35 s for 27,000, 85,000 and 200,000 unknowns."""
        unknowns = self.unknowns / scale**self.power
        seconds = 1 + self.solves * 1.6 * (unknowns / 27_000) ** 1.55
        return Cost(seconds, LIBRARIES_GB + 1e-5 * unknowns)


def kernel_cost(case: Case, fibrils: Fibrils) -> Cost:
    """A million fibrils took a second or two on a lattice, and 40 s off it."""
    millions = len(fibrils) / 1e6
    seconds, gigabytes = (1.5, 0.3) if on_lattice(case, fibrils) else (40, 3)
    return Cost(0.3 + seconds * millions, LIBRARIES_GB + gigabytes * millions)


def pad_cost(case: Case, fibrils: Fibrils) -> Cost:
    """The sides took under 1 s for 256 fibrils, 3 s for 1e4 and 20 s for a million."""
    millions = len(fibrils) / 1e6
    seconds = 0.5 * len(case.backing.layers) + 15 * millions**0.5 + 20 * millions
    return kernel_cost(case, fibrils) + Cost(seconds, LIBRARIES_GB + 5 * millions)


def integral_equation_cost(case: Case, fibrils: Fibrils) -> Cost:
    """Tilted both ways, a rectangle took 2.6 s and 0.7 GB. Each mirror halves its nodes."""
    if isinstance(fibrils.outline, Circle):
        return Cost(0.1)
    share = 4.0 ** (sum(uneven_axes(case)) - 2)
    return Cost(0.5 + 2.1 * share, LIBRARIES_GB + 0.5 * share)


def footprint_mesh(case: Case, fibrils: Fibrils) -> MeshForecast:
    """Fitted to squares of 16 to 900 fibrils, four radii apart. A pad is solved twice."""
    count, is_pad = len(fibrils), case.backing.is_pad
    quarters, classes = _meshed_part(case, fibrils, ("radius",))
    return MeshForecast(
        unknowns=quarters * (8000 + 135 * count) * _stacking(case),
        solves=classes * (2.2 if is_pad else 1.0),
        error=min(1.7e-3 * (count / 144) ** 0.6, 4e-3) if is_pad else 1e-3,
    )


def pillar_mesh(case: Case, fibrils: Fibrils) -> MeshForecast | None:
    """Fitted to pads of 4 to 9 pillars. One pillar is solved in the section."""
    if case.solve.dimension == "auto" and is_axisymmetric(fibrils, case.backing):
        return None
    quarters, classes = _meshed_part(case, fibrils, ("radius", "length", "modulus"))
    unknowns = quarters * (20_000 + 7000 * len(fibrils)) * (0.75 + 0.25 * len(case.backing.layers))
    return MeshForecast(unknowns=unknowns, solves=1.1 * classes, error=2.5e-3)


def bed_mesh(case: Case, fibrils: Fibrils) -> MeshForecast | None:
    """Fitted to squares of 16 to 10,000 fibrils. A round bed is solved in the section."""
    outline, backing, uneven = fibrils.outline, case.backing, uneven_axes(case)
    is_round = isinstance(outline, Circle) and backing.size is None
    is_round &= not any(gradings.design_slope(case))
    if (
        outline is None
        or (is_round and case.solve.dimension == "auto")
        or not gradings.has_bed(fibrils)
    ):
        return None
    # The stress falls over a zone at the rim, whose width sets the cells and the error. From 6.25
    # zones across the bed, the cells stop shrinking with it.
    half_widths, springs = outline.half_widths, fibrils.count / fibrils.compliance.mean()
    zones = min(half_widths) / min(backing.modulus * outline.area / springs, backing.thickness)
    planes = [case.solve.symmetry and not slope for slope in gradings.design_slope(case)]
    unknowns = 19_400 * min(max(zones, 1.25), 6.25) ** 0.8 * (0.7 if backing.is_pad else 1.0)
    pad = named_outline(backing.radius, backing.size)
    if pad and type(pad) is type(outline) and math.isclose(pad.area, outline.area):
        # A bed that covers its pad has no rim to be cut into layers, and only thinness adds cells.
        unknowns = 14_000 * min(max(0.2 * min(half_widths) / backing.thickness, 1.0), 5.0) ** 1.3
    unknowns *= 4 / 2 ** sum(planes) * sum(half_widths) / (2 * min(half_widths))
    wide_error = 1.1e-3 * zones**0.55 * max(zones / 6.25, 1.0) ** 1.5
    if not isinstance(outline, Circle) and len(fibrils) > 100:
        # The corner fibrils of such rectangles stand close to the rim, and needed a second mesh.
        wide_error = max(wide_error, 4e-3)
    return MeshForecast(
        unknowns=unknowns * _stacking(case),
        solves=1.3 * (1 + sum(p and u for p, u in zip(planes, uneven, strict=True))),
        error=1.6e-3 * zones**0.9 if backing.is_pad else wide_error,
        power=3.0,
    )


def on_lattice(case: Case, fibrils: Fibrils) -> bool:
    """Return whether the fibrils, once graded, will have one radius and stand on a lattice."""
    graded_radii = case.grading.vary == "radius" and case.grading.method != "uniform"
    return fibrils.lattice is not None and not (graded_radii or bool(np.ptp(fibrils.radius)))


def uneven_axes(case: Case) -> tuple[bool, bool]:
    """Return along which axes the load, the grading or the tips are uneven."""
    x, y = map(any, zip(case.load.slope(), gradings.design_slope(case), strict=True))
    table = case.array.table
    is_rough = case.scatter.is_used or (table is not None and "tip_offset" in table.columns)
    return x or is_rough, y or is_rough


def _meshed_part(case: Case, fibrils: Fibrils, shapes: tuple[str, ...]) -> tuple[float, int]:
    """Return how many quarters of the body are meshed, and how many symmetry classes are solved."""
    planes = mirrors(fibrils, shapes) if case.solve.symmetry else (False, False)
    classes = 2 ** sum(p and u for p, u in zip(planes, uneven_axes(case), strict=True))
    is_square = all(planes) and classes == 1 and backing_has_diagonal(case.backing)
    is_eighth = is_square and has_diagonal(fibrils, (*shapes, "compliance"))
    return (0.5 if is_eighth else 4 / 2 ** sum(planes)), classes


def _stacking(case: Case) -> float:
    """Each layer added a quarter to the unknowns. A stiff film's higher degree trebled them."""
    moduli = [layer.modulus for layer in case.backing.layers]
    has_film = any(above > 100 * below for above, below in pairwise(moduli))
    return (0.75 + 0.25 * len(moduli)) * (3.4 if has_film else 1.0)
