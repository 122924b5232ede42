"""Forecasts a solve: its model's backing, the detachment on it, and any samples."""

import math

import numpy as np

from fibrils.mechanics.compliance.assembly import DENSE_UP_TO
from fibrils.mechanics.detachment import EXACT_UP_TO
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.peeling.driver import PROMISED
from fibrils.runtime.cost import ANNOUNCE_FROM as ANNOUNCE_FROM
from fibrils.runtime.cost import LIBRARIES_GB
from fibrils.runtime.cost import Cost as Cost
from fibrils.runtime.cost import TooSlowError as TooSlowError
from fibrils.runtime.cost import announce as announce
from fibrils.runtime.progress import log as log
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine.accuracy.estimate import WITNESS_CASCADES_UP_TO
from studies.engine.catalogue.backing_costs import UNKNOWNS_POWER, on_lattice, uneven_axes
from studies.engine.catalogue.models import MODELS, BedModel

# This many samples of a small array get an error estimate. Each costs as much as the nominal one.
_WITNESSED = 3
# The record of each sample is kept to the end. Its traced allocations take 750 bytes, and this adds
# a tenth for the allocator.
_BYTES_PER_SAMPLE = 830
# A contact stays within this many times its likely radius. One that the array's corner cuts to a
# quarter has about 1.6 times the radius of a whole one.
_CONTACT_MARGIN = 2.0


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
    if _has_only_patches(case, model, fibrils):
        return False
    return MODELS[model].mesh(case, fibrils) is not None


def _has_only_patches(case: Case, model: str, fibrils: Fibrils) -> bool:
    """Return whether a bed is never solved with all of it attached, for a test or for a grading."""
    is_pressed = isinstance(MODELS[model], BedModel) and has_small_contact(case, fibrils)
    return is_pressed and case.grading.method != "optimal" and case.backing.top == "flat"


def backing_cost(case: Case, model: str, fibrils: Fibrils, scale: float | None = None) -> Cost:
    """Return the cost of a compliance or a bed: at one `scale`, or with the likely refinement."""
    record, tolerance = MODELS[model], case.solve.tolerance
    if _has_only_patches(case, model, fibrils):
        return Cost()
    if (mesh := record.mesh(case, fibrils)) is None:
        cost = record.cost(case, fibrils) * (1 / (scale or 1.0))
    else:
        cost = mesh.cost(scale or 1.0)
        if scale is None and mesh.error > tolerance:
            cost += mesh.cost(max(record.finer_scale(mesh.error, tolerance), 0.5))
    if case.backing.top == "flat":
        return cost
    if isinstance(record, BedModel) or record.has_pillars:
        return cost * 2
    # A fitted top takes two meshes without discs: 7 to 70 s for the paper's array.
    seconds = 2 ** sum(uneven_axes(case)) * (4 + 0.35 * len(fibrils) ** 0.5)
    return cost + Cost(seconds / (scale or 1.0) ** 3, 1.2)


def equivalent_scale(model: str, at: Resolution) -> float:
    """Return the scale at which the model's usual degree costs as much as this resolution."""
    usual = MODELS[model].usual_degree
    return at.scale * (usual / (at.degree or usual)) ** (3 / UNKNOWNS_POWER)


def fields_cost(case: Case, model: str, fibrils: Fibrils) -> Cost:
    """Return the cost of the displacement and pressure, and of drawing them."""
    if _has_only_patches(case, model, fibrils):
        return Cost()
    if mesh := MODELS[model].mesh(case, fibrils):
        return mesh.cost(1.0) * 0.4
    return Cost(15, 1.5) * MODELS[model].solves_sides


def response_cost(case: Case, model: str, fibrils: Fibrils) -> Cost:
    """Return the cost of the test on a compliance at hand, with the error estimate."""
    record = MODELS[model]
    if isinstance(record, BedModel):
        return Cost(2e-6 * len(fibrils)) + patches_cost(case, model)
    stuck = likely_contact(case, fibrils)
    first, one = first_cost(case, model, fibrils), _retraction_cost(case, model, stuck)
    witness = one if len(stuck) <= WITNESS_CASCADES_UP_TO or record.meshes_discs else first * 3
    # An approach makes a few tries among candidates, each checked against the whole array.
    approach = cascade_cost(min(len(stuck), EXACT_UP_TO)) * 2 + first
    approach *= case.load.preload is not None
    return approach + one + (approach + witness) * (2 * record.is_fem)


def patches_cost(case: Case, model: str) -> Cost:
    """Return the cost of following a bed on its patches.

    At the default tolerance, a level bed took 0.3 s, a tilted one 2 to 3 s and a sphere 1.5 s. A
    tolerance of 1% took half as long. A cut cylinder took 4 to 5 s in all, and a tilted box 10 s.
    None of that grows with the number of fibrils.
    """
    if case.solve.detach == "first" and case.load.preload is None:
        return Cost()
    is_uneven = any(uneven_axes(case)) or math.isfinite(case.load.probe_radius)
    seconds = (2.5 if is_uneven else 0.5) * (0.5 if case.solve.tolerance >= PROMISED else 1.0)
    if MODELS[model].takes_pads and case.backing.is_pad:
        seconds += 7.0 if case.backing.size else 3.0
    return Cost(seconds, LIBRARIES_GB + 0.1)


def witnessed(case: Case, model: str, attached: int) -> int:
    """Return how many of the samples get an estimate of their mesh error."""
    most = _WITNESSED if attached <= WITNESS_CASCADES_UP_TO else 1
    return min(most, case.scatter.samples) * MODELS[model].is_fem


def samples_cost(case: Case, model: str, fibrils: Fibrils) -> Cost:
    """Return the cost of the specimens drawn for `[scatter]`, in one process.

    Where they share one stiffness, a sample took 0.04 s for 1597 fibrils and 0.5 s for 3600.
    """
    if not case.scatter.is_used or isinstance(MODELS[model], BedModel):
        return Cost()
    stuck = likely_contact(case, fibrils)
    one = _retraction_cost(case, model, stuck)
    has_own_contact = case.load.preload is not None and case.scatter.height_deviation
    share = 3.0 if has_own_contact else 0.4 if case.fibril.material.is_linear else 1.0
    seconds = share * one.seconds + 1e-5 * min(len(stuck), 1000)
    each = Cost(seconds, 2 * one.gigabytes - LIBRARIES_GB)
    work = response_cost(case, model, fibrils) * 2 + each * case.scatter.samples
    return Cost(work.seconds, work.gigabytes + samples_bytes(case, len(stuck)) / 1e9)


def samples_bytes(case: Case, attached: int) -> float:
    """Return the memory that the samples' records take, if nominally `attached` fibrils stick.

    Under a sphere or a tilt, a sample with its own contact also lists the fibrils that only it
    attaches. They are taken to be half as many as the nominal ones, at 8 bytes each.
    """
    load = case.load
    is_partial = math.isfinite(load.probe_radius) or bool(load.tilt_deg)
    gains = is_partial and load.preload is not None and bool(case.scatter.height_deviation)
    return float(case.scatter.samples * (_BYTES_PER_SAMPLE + 4 * attached * gains))


def _retraction_cost(case: Case, model: str, fibrils: Fibrils) -> Cost:
    count, law, uneven = len(fibrils), case.fibril.material, sum(uneven_axes(case))
    if law.is_hyperelastic and MODELS[model].has_pillars:
        # Nine hyperelastic pillars took 6 to 30 s aligned, and 90 s under an oblique tilt.
        return Cost(0.7 + 0.5 * count * 2.5**uneven, 1.0)
    if case.solve.detach == "first":
        return first_cost(case, model, fibrils)
    in_batches = count > EXACT_UP_TO and has_fast_product(case, model, fibrils)
    cost = batches_cost(case, model, fibrils) if in_batches else cascade_cost(count)
    if law.is_linear:
        return cost
    # Under another law, a tilted lattice of 1597 took 2 to 4 s, and one of 10,000 took 87 s.
    newton = 1.5e-3 * min(count, EXACT_UP_TO) * _product(case, model, fibrils)
    return (cost * 2.5 + Cost(newton)) * (1.0 if uneven else 0.15)


def has_fast_product(case: Case, model: str, fibrils: Fibrils) -> bool:
    """Return whether the compliance is solved by conjugate gradients, given enough fibrils."""
    is_fast = on_lattice(case, fibrils) or len(fibrils) > DENSE_UP_TO
    return is_fast and not MODELS[model].meshes_discs


def first_cost(case: Case, model: str, fibrils: Fibrils) -> Cost:
    """Return the cost of the forces with all attached. A million took 1.1 s, or 2.2 s tilted."""
    if not has_fast_product(case, model, fibrils):
        return cascade_cost(len(fibrils)) * 0.2
    millions = len(fibrils) / 1e6
    seconds = 1.1 * (1 + any(uneven_axes(case))) * millions * _product(case, model, fibrils)
    return Cost(seconds, LIBRARIES_GB + 0.3 * millions)


def cascade_cost(count: int) -> Cost:
    """Return the cost of an exact cascade: 3, 18 and 144 s for 5000, 10,000 and 20,000 fibrils."""
    n = count / 1e4
    return Cost(14 * n**3 + 4 * n**2, LIBRARIES_GB + 0.8 * n**2)


def batches_cost(case: Case, model: str, fibrils: Fibrils) -> Cost:
    """Return the cost of detachment in batches: on a lattice, 2.5 s at 1e4 and 80 s at 1e5."""
    return Cost(2.5 * (len(fibrils) / 1e4) ** 1.5 * _product(case, model, fibrils))


def _product(case: Case, model: str, fibrils: Fibrils) -> float:
    """Return the time of a product with the compliance, over that of a wide layer's lattice."""
    return (1 if on_lattice(case, fibrils) else 6) + 4 * MODELS[model].solves_sides


def likely_contact(case: Case, fibrils: Fibrils) -> Fibrils:
    """Return the fibrils under a sphere's likely contact; under a flat, all of them."""
    load = case.load
    if load.preload is None or math.isinf(load.probe_radius):
        return fibrils
    radius = _likely_contact_radius(case, fibrils, case.backing.plane_strain_modulus)
    count = len(fibrils) * (radius / fibrils.size) ** 2
    if count >= len(fibrils) - 1:
        return fibrils
    gaps = fibrils.gaps(load.slope(), load.probe_radius)
    return fibrils.subset(gaps <= np.partition(gaps, int(count))[int(count)])


def contact_reach(case: Case, fibrils: Fibrils) -> float:
    """Return a radius that the contact stays within; infinite without a sphere and a preload."""
    if case.load.preload is None or math.isinf(case.load.probe_radius):
        return math.inf
    softest = min(layer.modulus for layer in case.backing.layers)
    return _CONTACT_MARGIN * _likely_contact_radius(case, fibrils, softest)


def has_small_contact(case: Case, fibrils: Fibrils) -> bool:
    """Return whether the preload surely attaches only a part of the array."""
    return contact_reach(case, fibrils) < fibrils.size


def _likely_contact_radius(case: Case, fibrils: Fibrils, modulus: float) -> float:
    """Return the radius of a sphere's contact under the preload, if the backing has this modulus.

    On a bed of compliance c per area, the contact radius has a^4 = 4 P R c / pi. The backing adds
    that of a thin layer, H / E*, or Hertz's a^3 = 3 P R / (4 E*), whichever gives less.
    """
    density = fibrils.count / (math.pi * fibrils.size**2)
    pressing = (case.load.preload or 0.0) * case.load.probe_radius
    springs = 4 * pressing * float(fibrils.compliance.mean()) / (math.pi * density)
    hertz = (0.75 * pressing / modulus) ** (4 / 3)
    layer = 4 * pressing * case.backing.depth / (math.pi * modulus) if pressing else 0.0
    return float((springs + min(hertz, layer)) ** 0.25)
