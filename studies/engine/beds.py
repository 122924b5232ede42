"""Solves a case as a continuous bed: first with all of it attached, and then as it lets go."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fibrils.mechanics.bed import Bed, bed_response
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution
from fibrils.mechanics.machine import through_machine
from fibrils.mechanics.peeling.driver import PROMISED, follow_bed
from fibrils.mechanics.peeling.patches import Patches
from fibrils.mechanics.response import Response, differences
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.specimen.case import Backing, Case
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.survey import survey
from studies.engine import costs, gradings
from studies.engine.accuracy.estimate import judge
from studies.engine.accuracy.refinement import Attempt
from studies.engine.accuracy.tolerance import WITHOUT_MESH, missed_by, patch_diagnostics
from studies.engine.catalogue.models import BedModel
from studies.engine.diagnostics.full_contact import PressedBed, pressed_bed

# A preload that falls short of full contact by less than this share, which is more than the error
# of a first mesh, is left for the patches to judge.
_NEARLY = 0.05


@dataclass(frozen=True)
class BedAttempt(Attempt):
    """A bed's answer, and the graded bed. Its level has no value unless all the bed is attached."""

    bed: Bed


def sites_of(case: Case) -> Fibrils:
    """Return the ungraded fibrils at which a bed is read: all, or a selection if they are many.

    Under a sphere and a preload the selection is made about the contact, which may be small.
    """
    fibrils = survey(case)
    if not (fibrils.selection and fibrils.outline and costs.has_small_contact(case, fibrils)):
        return fibrils
    x, y = -case.load.probe_radius * np.array(case.load.slope())[:, None]
    if not fibrils.outline.contains(x, y).all():
        return fibrils
    return survey(case, (float(x[0]), float(y[0]), costs.contact_reach(case, fibrils)))


def solve_bed(
    model: BedModel,
    case: Case,
    plain: Fibrils,
    at: Resolution,
    designed_for: Backing | None,
    refined: Callable[[Attempt], tuple[Attempt, str | None]],
) -> tuple[BedAttempt, list[Diagnostic], PressedBed | None]:
    """Return a bed's answer, the diagnostics of its accuracy, and its state of full contact.

    `refined` takes a first `attached_attempt`, and returns the last and any reason why that misses
    the tolerance. The bed is followed once, after that.
    """
    if costs.has_small_contact(case, plain):
        bed, fibrils = _graded(model, case, plain, at, designed_for)
        return _partly_attached(model, case, _followed(model, case, bed, fibrils, at, None))
    first = attached_attempt(model, case, plain, at, designed_for)
    if not _may_all_attach(case, first):
        first.level.release()
        followed = _followed(model, case, first.bed, first.fibrils, at, None)
        return _partly_attached(model, case, followed)
    whole, shortfall = refined(first)
    assert isinstance(whole, BedAttempt)
    if case.solve.detach == "first" and case.load.preload is None:
        last = replace(whole, response=through_machine(whole.response, case.load.machine_stiffness))
    else:
        # The degree that the 3D mesh needed says nothing of what the patches' own meshes need.
        own = replace(whole.at, degree=at.degree)
        followed = _followed(model, case, whole.bed, whole.fibrils, own, whole.response)
        if "stiffness" in followed.estimate:  # The patches give that only for a partial contact.
            whole.level.release()
            return _partly_attached(model, case, followed)
        last = replace(whole, response=followed.response, estimate=_joined(whole, followed))
    last = _completed(model, last)
    found = missed_by(model.name, case, whole.worst, shortfall)
    # A mesh that misses the tolerance has passed its error on to the pull-off.
    if not found or last.estimate.get("pull_off_force", 0.0) > max(2 * whole.worst, PROMISED):
        found += patch_diagnostics(model.name, case, last.estimate, is_whole=True)
    return last, found, pressed_bed(whole.bed, whole.level.value, plain)


def attached_attempt(
    model: BedModel, case: Case, plain: Fibrils, at: Resolution, designed_for: Backing | None
) -> BedAttempt:
    """Return the answer up to the first detachment, with all attached and without the machine."""
    bed, fibrils = _graded(model, case, plain, at, designed_for)
    level = model.solve(case, bed, at)
    response = bed_response(bed, level.value, plain.x, plain.y)
    estimate = judge(
        level, response, lambda s: differences(bed_response(bed, s, plain.x, plain.y), response)
    )
    # Two meshes may agree by chance at the few points of a small array, but not in the total.
    for name in ("fibril_forces", "first_detachment_force"):
        estimate[name] = max(estimate[name], estimate["stiffness"])
    separation = np.array(response.first_separation)
    return BedAttempt(at, level, fibrils, response, estimate, separation, bed)


def _may_all_attach(case: Case, whole: BedAttempt) -> bool:
    """Return whether the retraction may start with all of the bed attached."""
    if case.load.preload is None:
        return True
    pressed = pressed_bed(whole.bed, whole.level.value, whole.fibrils)
    return pressed is None or case.load.preload >= (1 - _NEARLY) * pressed.preload


def _partly_attached(
    model: BedModel, case: Case, followed: BedAttempt
) -> tuple[BedAttempt, list[Diagnostic], None]:
    """Return what `solve_bed` does, where every number comes from the patches."""
    last = _completed(model, followed)
    return last, patch_diagnostics(model.name, case, last.estimate, is_whole=False), None


def _joined(whole: BedAttempt, followed: BedAttempt) -> dict[str, float]:
    """Return the estimate of a bed whose patches went on from its first detachment."""
    estimate, response = followed.estimate | whole.estimate, followed.response
    if response.pull_off_force is not None:
        # The pull-off may be the first detachment itself, and rests on the stiffness in any case.
        is_sudden = response.pull_off_force <= response.first_detachment_force
        estimate["pull_off_force"] += estimate[
            "first_detachment_force" if is_sudden else "stiffness"
        ]
    return estimate


def _graded(
    model: BedModel, case: Case, plain: Fibrils, at: Resolution, designed_for: Backing | None
) -> tuple[Bed, Fibrils]:
    """Return the bed that is to be solved, and the fibrils that have its grading."""
    bed = gradings.make_bed(case, plain, lambda b: model.uniform_stress(case, b, at), designed_for)
    springs = 1 / (bed.stiffness(plain.x, plain.y) * bed.cell_area)
    fibrils = plain.with_compliance(springs, case.grading.vary)
    return gradings.with_lattice_correction(case, plain, bed), fibrils


def _followed(
    model: BedModel, case: Case, bed: Bed, fibrils: Fibrils, at: Resolution, first: Response | None
) -> BedAttempt:
    """Return the answer of the patches. Its level tells only of the last backing that they had."""
    backing, mesh = model.patches(case, bed, at), Level(value=None)
    grids: list[tuple[float, float]] = []

    def noted(patches: Patches) -> Level[Compliance]:
        nonlocal mesh
        level = backing(patches)
        grids.append((max(patches.size), float(patches.area.sum())))
        mesh = Level(value=None, unknowns=level.unknowns, dimension=level.dimension)
        return level

    response, estimate = follow_bed(
        bed,
        noted,
        case.load,
        fibrils.x,
        fibrils.y,
        fibrils.count,
        tolerance=case.solve.tolerance,
        first=first,
        mode=case.solve.detach,
    )
    if "stiffness" in estimate and "fibril_forces" not in estimate:
        estimate["fibril_forces"] = estimate["stiffness"] + _edge_error(bed, response, grids)
    return BedAttempt(at, mesh, fibrils, response, estimate, response.forces, bed)


def _edge_error(bed: Bed, response: Response, grids: list[tuple[float, float]]) -> float:
    """Return the relative error of forces that are read from patches at the edge of a contact.

    It is the change over one patch of a stress that rises as a parabola to the strength. `grids`
    has the patch size and the area of each grid, and the finest that holds the contact counts.
    """
    area = float(response.curve[0, 2]) * bed.cell_area
    size = min((size for size, held in grids if held >= 0.99 * area), default=max(grids)[0])
    least = float(response.forces[response.attached].min(initial=bed.strength))
    rise = (bed.strength - least) / (float(abs(response.forces).max()) or bed.strength)
    return 2 * rise * size / math.sqrt(area / math.pi) if area else 0.0


def _completed(model: BedModel, attempt: BedAttempt) -> BedAttempt:
    """Return the attempt with an estimate for its efficiency.

    A closed-form bed gets none below its kernel's error. Finite elements have floors of their own.
    """
    floor = 0.0 if model.is_fem else WITHOUT_MESH
    estimate = {name: max(float(e), floor) for name, e in attempt.estimate.items()}
    if "pull_off_force" in estimate:
        estimate["efficiency"] = max(estimate.get("efficiency", 0.0), estimate["pull_off_force"])
    return replace(attempt, estimate=estimate)
