"""Predicts the time and memory of a solve from the case alone.

Nothing here looks at a clock or at the machine, so every rank and every computer plans alike.
The constants are fitted to single runs on two cores of an AMD EPYC, and the comment on each says
to which. Predictions are good to about a factor of two. They choose which models `verify` runs,
and never enter a result.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from fibrils.mechanics.compliance.assembly import DENSE_UP_TO
from fibrils.mechanics.detachment import EXACT_UP_TO, NONLINEAR_EXACT_UP_TO
from fibrils.mechanics.level import Resolution
from fibrils.runtime.errors import InputError
from fibrils.runtime.progress import expect, log
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.outlines import Circle
from studies.engine import gradings
from studies.engine.contact_size import likely_contact
from studies.engine.estimate import WITNESS_CASCADES_UP_TO
from studies.engine.mirrors import has_diagonal, mirrors
from studies.engine.models import MODELS, BedModel

ANNOUNCE_FROM = 30.0
"""Seconds. Half a minute, so that a run of a minute is announced even if it was underestimated."""

UNKNOWNS_POWER = 2.4
"""Graded 3D meshes grow as this power of 1 / scale."""

_LIBRARIES_GB = 0.4


class TooSlowError(InputError):
    """A finer mesh would take longer than was allowed for it."""


@dataclass(frozen=True)
class Cost:
    """Wall time and peak memory. A sum is one piece of work after another."""

    seconds: float = 0.0
    gigabytes: float = _LIBRARIES_GB

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, max(self.gigabytes, other.gigabytes))

    def __mul__(self, times: float) -> "Cost":
        return Cost(self.seconds * times, self.gigabytes) if times else Cost()

    def __str__(self) -> str:
        units = [("seconds", 1, 90), ("minutes", 60, 120), ("hours", 3600, math.inf)]
        name, unit = next((n, u) for n, u, most in units if self.seconds < most * u)
        return (
            f"about {_round(self.seconds / unit)} {name} and {_round(self.gigabytes)} GB of memory"
        )


def _round(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"


def announce(what: str, cost: Cost, where: str = "on two cores") -> None:
    """Say what a long piece of work is expected to take. Any work sets the time left."""
    expect(cost.seconds)
    if cost.seconds >= ANNOUNCE_FROM:
        log.info("%s is expected to take %s, %s", what, cost, where)


def solve_cost(
    case: Case, model: str, fibrils: Fibrils, *, fields: bool = False, jobs: int = 1
) -> Cost:
    """Return the cost of one model's answer."""
    cost = backing_cost(case, model, fibrils) + response_cost(case, model, fibrils)
    cost += samples_cost(case, model, fibrils) * (1 / jobs)
    return cost + fields_cost(case, model, fibrils) * fields


def report_cost(fibrils: Fibrils) -> Cost:
    """Return the cost of starting up, and of writing the figures and tables."""
    return Cost(8 + 1e-5 * len(fibrils))


def is_3d(case: Case, model: str, fibrils: Fibrils) -> bool:
    """Return whether the model's compliance or bed needs a 3D mesh."""
    flat = case.solve.dimension == "auto" and case.backing.size is None
    if model == "fem-winkler":
        is_round = isinstance(fibrils.outline, Circle) and not any(_tilted(case))
        return gradings.has_bed(fibrils) and not (flat and is_round)
    return model == "fem-footprint" or (model == "fem-solid" and not (flat and len(fibrils) == 1))


def backing_cost(case: Case, model: str, fibrils: Fibrils, scale: float | None = None) -> Cost:
    """Return the cost of a compliance or a bed: at one `scale`, or with the likely refinement."""
    cost = _flat_cost(case, model, fibrils, scale)
    if case.backing.top == "flat":
        return cost
    if model in ("fem-winkler", "fem-solid"):
        return cost * 2
    # Two meshes without discs, each flat and shaped: 7 to 70 s for the paper's array.
    classes = 2 ** sum(_tilted(case))
    return cost + Cost(classes * (4 + 0.35 * len(fibrils) ** 0.5) / (scale or 1.0) ** 3, 1.2)


def _flat_cost(case: Case, model: str, fibrils: Fibrils, scale: float | None) -> Cost:
    layers = len(case.backing.layers)
    if is_3d(case, model, fibrils):
        meshes = _meshes(case, model, fibrils)
        if case.backing.is_stack:
            # Each layer added a quarter to the nodes. A film that would lock is meshed at degree 3.
            moduli = [layer.modulus for layer in case.backing.layers]
            has_film = model != "fem-solid" and any(a > 100 * b for a, b in pairwise(moduli))
            more = (0.75 + 0.25 * layers) * (3.4 if has_film else 1.0)
            meshes = replace(meshes, unknowns=meshes.unknowns * more)
        if scale is not None:
            return meshes.cost(scale)
        if meshes.error <= case.solve.tolerance:
            return meshes.cost(1.0)
        ratio = (0.8 * case.solve.tolerance / meshes.error) ** (1 / MODELS[model].order)
        return meshes.cost(1.0) + meshes.cost(min(max(ratio, 0.5), 0.85))
    if model == "winkler" and not isinstance(fibrils.outline, Circle):
        # Tilted both ways, a rectangle took 8 s and 1.8 GB. Each mirror halves its 6400 cells.
        share = 2.0 ** (sum(_tilted(case)) - 2)
        return Cost(8 * share**2, _LIBRARIES_GB + 1.4 * share**2)
    millions = len(fibrils) / 1e6
    cost = Cost(0.1 + millions, _LIBRARIES_GB + 0.3 * millions)
    if not _on_lattice(case, fibrils):
        cost = Cost(0.3 + 40 * millions, _LIBRARIES_GB + 3 * millions)
    if MODELS[model].is_fem:
        cost = cost * 2 + Cost(0.5)
    if model == "fem-pad":
        # Its sides took under 1 s for 256 fibrils, and 3 s for 1e4.
        seconds = 15 * millions**0.5 + 20 * millions + 0.5 * (layers - 1) ** 1.5
        cost += Cost(seconds / (scale or 1.0), _LIBRARIES_GB + 5 * millions)
    return cost


def equivalent_scale(model: str, at: Resolution) -> float:
    """Return the scale at which the model's usual degree costs as much as this resolution."""
    usual = 3 if model in ("fem-pad", "fem-solid") else 2
    return at.scale * (usual / (at.degree or usual)) ** (3 / _Meshes.power)


def response_cost(case: Case, model: str, fibrils: Fibrils) -> Cost:
    """Return the cost of detaching the array on a compliance at hand, with the error estimate."""
    if isinstance(MODELS[model], BedModel):
        return Cost(2e-6 * len(fibrils))
    return _detachment_cost(case, model, fibrils, witnesses=2 * MODELS[model].is_fem)


def samples_cost(case: Case, model: str, fibrils: Fibrils) -> Cost:
    """Return the cost of the specimens drawn for `[scatter]`, in one process."""
    scatter = case.scatter
    if not scatter.is_used or isinstance(MODELS[model], BedModel):
        return Cost()
    stuck, each = likely_contact(case, fibrils), _detachment_cost(case, model, fibrils, 0)
    judged = response_cost(case, model, fibrils) * witnessed(case, model, len(stuck))
    is_shared = case.fibril.material.is_linear and case.fibril.tip == "sliding"
    is_shared &= case.load.preload is None or not scatter.height_deviation
    once = Cost()
    if is_shared and case.solve.detach == "first":
        once, each = each, each * (0.5 if scatter.height_deviation else 0)
    elif is_shared and len(stuck) <= EXACT_UP_TO:
        # On one thread a sample took 0.04 s for 1597 fibrils, and 0.5 s for 3600.
        whole = cascade_cost(len(stuck))
        once, each = whole * 1.5, Cost(0.4 * whole.seconds, 2 * whole.gigabytes - _LIBRARIES_GB)
    drawing = Cost(3e-4 + 5e-8 * len(fibrils) + 1e-5 * min(len(stuck), 1000))
    return once + judged + (each + drawing) * scatter.samples


def witnessed(case: Case, model: str, attached: int) -> int:
    """Return how many of the samples get an estimate of their mesh error."""
    few = 3 if attached <= WITNESS_CASCADES_UP_TO else 1  # Each costs a whole solve's detachment.
    return min(few, case.scatter.samples) * MODELS[model].is_fem


def _detachment_cost(case: Case, model: str, fibrils: Fibrils, witnesses: int) -> Cost:
    """Return the cost of any approach, and of the retraction of the fibrils that it attaches."""
    if case.load.preload is None or model == "fem-solid":
        return _retraction_cost(case, model, fibrils, witnesses)
    stuck = likely_contact(case, fibrils)
    # A few tries among candidates, each checked by products with the whole array.
    pressing = cascade_cost(min(len(stuck), EXACT_UP_TO)) * 2 + first_cost(case, model, fibrils)
    return pressing * (1 + witnesses) + _retraction_cost(case, model, stuck, witnesses)


def _retraction_cost(case: Case, model: str, fibrils: Fibrils, witnesses: int) -> Cost:
    first = first_cost(case, model, fibrils)
    if not case.fibril.material.is_linear and model == "fem-solid":
        # 3 x 3 hyperelastic pillars took 6 to 30 s aligned, and 90 s under an oblique tilt.
        uneven = sum(_tilted(case)) if len(fibrils) > 1 else 0
        return Cost(2 + 1.5 * len(fibrils) * 2.5**uneven, 1.0)
    if case.solve.detach == "first":
        return first * (1 + witnesses)
    if not case.fibril.material.is_linear:
        return _nonlinear_cost(case, model, fibrils) * (
            1 + witnesses * (len(fibrils) <= WITNESS_CASCADES_UP_TO)
        )
    if not has_fast_product(case, model, fibrils):
        return cascade_cost(len(fibrils)) * (1 + witnesses)
    if len(fibrils) > EXACT_UP_TO:
        return batches_cost(case, model, fibrils) + first * 3 * witnesses
    whole = cascade_cost(len(fibrils))
    if model == "fem-pad" or not _on_lattice(case, fibrils):
        whole += Cost(6e-8 * len(fibrils) ** 2, 1.5 * whole.gigabytes)  # Filling the matrix.
    return whole + (whole if len(fibrils) <= WITNESS_CASCADES_UP_TO else first * 3) * witnesses


def _nonlinear_cost(case: Case, model: str, fibrils: Fibrils) -> Cost:
    """Tilted, a lattice of 1597 took 4 s and one of 10,000 87 s; 3136 scattered fibrils 39 s."""
    n, product = len(fibrils), _product(case, model, fibrils)
    is_fast = has_fast_product(case, model, fibrils)
    if is_fast and n > (EXACT_UP_TO if product == 1 else NONLINEAR_EXACT_UP_TO):
        return batches_cost(case, model, fibrils) * 2.5
    seconds = 87 * (n / 1e4) ** 1.7 if is_fast and product == 1 else 39 * (n / 3136) ** 2.7
    return Cost(seconds * (1.0 if any(_tilted(case)) else 0.15))


def fields_cost(case: Case, model: str, fibrils: Fibrils) -> Cost:
    """Return the cost of the displacement and pressure, and of drawing them."""
    if model == "fem-pad":
        return Cost(15, 1.5)
    if not is_3d(case, model, fibrils):
        return Cost()
    meshes = _meshes(case, model, fibrils)
    return _factorisation(meshes.unknowns) * (0.6 * meshes.classes)


def has_fast_product(case: Case, model: str, fibrils: Fibrils) -> bool:
    """Return whether the compliance is solved by conjugate gradients, given enough fibrils."""
    fast = _on_lattice(case, fibrils) or len(fibrils) > DENSE_UP_TO
    return fast and model not in ("fem-footprint", "fem-solid")


def first_cost(case: Case, model: str, fibrils: Fibrils) -> Cost:
    """Return the cost of the forces with all fibrils attached."""
    if not has_fast_product(case, model, fibrils):
        return cascade_cost(len(fibrils)) * 0.2
    # A lattice of a million took 1.1 s for each of the separation and the tilt.
    millions = len(fibrils) / 1e6
    seconds = 2.2 * millions * _product(case, model, fibrils) + 0.12 * (model == "fem-pad")
    return Cost(seconds, _LIBRARIES_GB + 0.3 * millions)


def cascade_cost(count: int) -> Cost:
    """Return the cost of an exact cascade: 3, 18 and 144 s for 5000, 10,000 and 20,000 fibrils."""
    n = count / 1e4
    return Cost(14 * n**3 + 4 * n**2, _LIBRARIES_GB + 0.8 * n**2)


def batches_cost(case: Case, model: str, fibrils: Fibrils) -> Cost:
    """Return the cost of detachment in batches: on a lattice, 2.5 s at 1e4 and 80 s at 1e5."""
    return Cost(2.5 * (len(fibrils) / 1e4) ** 1.5 * _product(case, model, fibrils))


def _product(case: Case, model: str, fibrils: Fibrils) -> float:
    """Return the time of a product with the compliance, over that of a wide layer's lattice."""
    return (1 if _on_lattice(case, fibrils) else 6) + 4 * (model == "fem-pad")


def _on_lattice(case: Case, fibrils: Fibrils) -> bool:
    graded_radii = case.grading.vary == "radius" and case.grading.method != "uniform"
    alike = fibrils.radius.min() == fibrils.radius.max() and not graded_radii
    return fibrils.lattice is not None and bool(alike)


def _tilted(case: Case) -> tuple[bool, bool]:
    """Return along which axes the load, the grading or the fibrils are uneven."""
    x, y = map(any, zip(case.load.slope(), gradings.design_slope(case), strict=True))
    table = case.array.table
    is_rough = case.scatter.is_used or (table is not None and "tip_offset" in table.columns)
    return x or is_rough, y or is_rough


def _factorisation(unknowns: float) -> Cost:
    """Return the cost of a 3D solve: 1.6, 9.4 and 35 s for 27,000, 85,000 and 200,000 unknowns."""
    return Cost(1.6 * (unknowns / 27_000) ** 1.55, _LIBRARIES_GB + 1e-5 * unknowns)


@dataclass(frozen=True, kw_only=True)
class _Meshes:
    """A 3D model at its default scale.

    `unknowns` are those of its largest mesh, and grow as 1 / scale to the `power`. Each of the
    symmetry `classes` costs `solves` of that size. `error` is its usual error estimate.
    """

    unknowns: float
    classes: int
    solves: float
    error: float
    power: float = UNKNOWNS_POWER

    def cost(self, scale: float) -> Cost:
        each = _factorisation(self.unknowns / scale**self.power)
        return Cost(1) + each * (self.solves * self.classes)


def _meshes(case: Case, model: str, fibrils: Fibrils) -> _Meshes:
    if model == "fem-winkler":
        return _bed_meshes(case, fibrils)
    count, is_pad = len(fibrils), case.backing.is_pad
    shapes = getattr(MODELS[model], "depends_on", ())
    planes = mirrors(fibrils, shapes) if case.solve.symmetry else (False, False)
    quarters = 4 / 2 ** sum(planes)
    classes = 2 ** sum(p and t for p, t in zip(planes, _tilted(case), strict=True))
    is_square = len(set(case.backing.size or ())) < 2
    if (
        all(planes)
        and classes == 1
        and is_square
        and has_diagonal(fibrils, (*shapes, "compliance"))
    ):
        quarters /= 2
    if model == "fem-solid":  # Pads of 4 to 9 pillars.
        unknowns = quarters * (20_000 + 7000 * count)
        return _Meshes(unknowns=unknowns, classes=classes, solves=1.1, error=2.5e-3)
    # Squares of 16 to 900 fibrils, four radii apart. A pad adds its twin, and fem-pad.
    return _Meshes(
        unknowns=quarters * (8000 + 135 * count),
        classes=classes,
        solves=2.2 if is_pad else 1.0,
        error=min(1.7e-3 * (count / 144) ** 0.6, 4e-3) if is_pad else 1e-3,
    )


def _bed_meshes(case: Case, fibrils: Fibrils) -> _Meshes:
    """Fitted to squares of 16 to 10,000 fibrils. The zone at the rim sets the cells and error."""
    assert fibrils.outline is not None
    half_widths, backing = fibrils.outline.half_widths, case.backing
    springs = len(fibrils) / (fibrils.outline.area * float(fibrils.compliance.mean()))
    zones = min(half_widths) / min(backing.modulus / springs, backing.thickness)
    planes = [case.solve.symmetry and not slope for slope in gradings.design_slope(case)]
    unknowns = 19_400 * min(max(zones, 1.25), 6.25) ** 0.8 * (0.7 if backing.is_pad else 1.0)
    # Past 6.25 zones the cells at the rim stop shrinking with them.
    wide_error = 1.1e-3 * zones**0.55 * max(zones / 6.25, 1.0) ** 1.5
    return _Meshes(
        unknowns=unknowns * 4 / 2 ** sum(planes) * sum(half_widths) / (2 * min(half_widths)),
        classes=1 + sum(p and t for p, t in zip(planes, _tilted(case), strict=True)),
        solves=1.3,
        error=1.6e-3 * zones**0.9 if backing.is_pad else wide_error,
        power=3.0,
    )
