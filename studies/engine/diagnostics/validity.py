"""Warnings for where a model stops describing the specimen."""

import math

import numpy as np

from analytic.layer import thick_layer_offset
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.springs import buckling_load
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.digits import apart
from fibrils.specimen.case import Case
from fibrils.specimen.diameters import halve_fibril_radius
from fibrils.specimen.layout import Fibrils, close_pair, radius_key, touch
from fibrils.specimen.survey import survey
from studies.engine.catalogue.models import MODELS, BedModel
from studies.engine.diagnostics.contact import load_diagnostics, unevenness
from studies.engine.diagnostics.full_contact import PressedBed
from studies.engine.diagnostics.strain import LARGE_STRAIN as LARGE_STRAIN
from studies.engine.diagnostics.strain import strain_diagnostics
from studies.engine.result import Result

# Below this many fibrils, a third or more of them stand at the edge, which a bed smears out.
_FEW_FIBRILS = 100
# Lengths that differ by less than this share differ only by a grading's rounding.
_EQUAL_LENGTHS = 1e-9
_IGNORES_BELOW = "a half-space of the top layer's material, and ignores backing.below"


def validity_diagnostics(
    result: Result, backing: Compliance | None = None, pressed: PressedBed | None = None
) -> list[Diagnostic]:
    """Return everything that a reader of this result should be told.

    `backing` is the compliance that gave it, and `pressed` a bed's state of full contact, where
    there is one.
    """
    return [
        *result.case.diagnostics,
        *crowding_diagnostics(result.case, result.fibrils),
        *strain_diagnostics(result, backing),
        *_fibril_diagnostics(result),
        *load_diagnostics(result, backing, pressed),
        *_backing_diagnostics(result),
        *_grading_diagnostics(result),
        *_top_diagnostics(result),
        *_unused_keys(result),
        *(_bed_diagnostics(result) if result.is_bed else []),
    ]


def matrix_diagnostics(result: Result) -> list[Diagnostic]:
    """Return what a reader of the compliance matrix alone should be told."""
    found = [
        *result.case.diagnostics,
        *crowding_diagnostics(result.case, result.fibrils),
        *_backing_diagnostics(result),
        *_unused_keys(result),
    ]
    if not (law := result.case.fibril.material).is_linear:
        found.append(
            Diagnostic(
                "matrix-at-small-strain",
                "fibril.law",
                f"fibril.law is '{law.name}', which no one matrix describes: this is the matrix at "
                "small strain, the same as for linear fibrils",
            )
        )
    if left_out := _not_in_matrix(result):
        found.append(
            Diagnostic(
                "matrix-of-specimen-alone",
                None,
                "this is the matrix of the nominal specimen alone, with every fibril attached. It "
                f"leaves out {'; '.join(left_out)}",
            )
        )
    return found


def _not_in_matrix(result: Result) -> list[str]:
    load, uneven = result.case.load, unevenness(result.case, result.fibrils)
    parts = {
        "load.machine_stiffness, whose inverse adds to every entry": load.machine_stiffness
        < math.inf,
        "load.probe_radius, which adds r^2 / (2 probe_radius) to u": "load.probe_radius" in uneven,
        "tip_offset, which is taken from u": "tip_offset" in uneven,
        "load.preload, which picks the rows and columns that count": load.preload is not None,
        "[scatter]": result.case.scatter.is_used,
    }
    return [text for text, is_used in parts.items() if is_used]


def crowding_diagnostics(case: Case, fibrils: Fibrils) -> list[Diagnostic]:
    """Return a warning if the fibrils, as graded, touch or nearly touch."""
    if not (pair := close_pair(fibrils)):
        return []
    radii = fibrils.radius[list(pair)]
    distance = math.dist(*fibrils.sites[list(pair)]) or case.array.spacing or 0.0
    gap = distance - radii.sum()
    shown_gap, diameter = (case.display.length(v, "fibril.radius", 3) for v in (gap, radii.sum()))
    state = f"nearly touch, with a gap of {shown_gap} between two that are {diameter} across"
    key, cure = radius_key(case), halve_fibril_radius(case)
    if not close_pair(survey(case)):
        key, cure = "grading.vary", "the graded radii cause this, so vary the modulus or the length"
    text = (
        f"neighbouring fibrils {'touch' if touch(fibrils) else state}. Real ones would merge or "
        f"cling together, but they are solved as separate; {cure}"
    )
    return [Diagnostic("fibrils-touch", key, text)]


def _fibril_diagnostics(result: Result) -> list[Diagnostic]:
    fibrils, found = result.fibrils, []
    buckling = buckling_load(fibrils, result.case.fibril.tip)
    response = result.response
    states = {"under the preload": response.contact.forces} if response.contact else {}
    for when, forces in (states | {"at the first detachment": result.forces}).items():
        if (overload := -forces / buckling).max() > 1:
            found.append(
                Diagnostic(
                    "buckling",
                    "fibril.length",
                    f"{result.fibrils_at(overload > 1)} compressed fibrils are past their buckling "
                    f"load {when}, by up to {apart(overload.max(), 1)[0]} times; the model keeps "
                    "them straight",
                )
            )
    peels = (response.pull_off_force or 0.0) > response.first_detachment_force * (1 + 1e-3)
    if response.order_matters and peels and not result.is_bed:
        found.append(
            Diagnostic(
                "batch-bound-unproved",
                None,
                "fibrils were released in batches, and on this backing their order matters: the "
                f"pull-off's bound of {response.pull_off_bound:g} is tested up to 10,000 fibrils "
                "but not proved, and may be exceeded on larger arrays",
            )
        )
    if result.first_detachment_force <= 0 and result.case.load.preload is None:
        is_uneven = unevenness(result.case, fibrils)
        cause = "the tips' gaps differ so much" if is_uneven else "the tilt is so steep"
        found.append(
            Diagnostic(
                "needs-preload",
                "load.preload",
                f"{cause} that fibrils detach while the total force is still compressive: "
                "they could never all have been attached without a preload",
            )
        )
    return found


def _layer(result: Result) -> str:
    return f"a layer of thickness H = {result.case.backing.thickness / result.fibrils.size:.3g} R"


def _backing_diagnostics(result: Result) -> list[Diagnostic]:
    backing, model, found = result.case.backing, MODELS[result.model], []
    if model.half_space_only and backing.is_stack:
        found.append(
            Diagnostic(
                "layers-ignored", "backing.below", f"point assumes {_IGNORES_BELOW}; use footprint"
            )
        )
    elif model.half_space_only and not backing.is_half_space:
        shift = -thick_layer_offset(backing) * result.stiffness
        effect = f"about {shift:.1%} stiffer" if shift < 0.15 else "much stiffer"
        found.append(
            Diagnostic(
                "thickness-ignored",
                "backing.thickness",
                f"point assumes a half-space, but the backing is {_layer(result)}, which is "
                f"thinner and {effect}; use footprint",
            )
        )
    if backing.is_pad and not model.takes_pads:
        found.append(
            Diagnostic(
                "width-ignored",
                "backing.size" if backing.size else "backing.radius",
                f"{model.name} ignores the backing's finite width and solves an unbounded one; "
                f"use {'fem-winkler' if result.is_bed else 'fem-pad'}",
            )
        )
    return found


def _grading_diagnostics(result: Result) -> list[Diagnostic]:
    case, found = result.case, []
    backing, method = case.backing, case.grading.method
    if method in ("discrete", "asymptotic"):
        cure = "'asymptotic-layer' and 'optimal' allow for that"
        if backing.is_stack:
            found.append(
                Diagnostic(
                    "grading-ignores-layers",
                    "grading.method",
                    f"the '{method}' grading assumes {_IGNORES_BELOW}; {cure}",
                )
            )
        elif backing.thickness < 10 * result.fibrils.size:
            found.append(
                Diagnostic(
                    "grading-ignores-thickness",
                    "grading.method",
                    f"the '{method}' grading assumes a half-space, but the backing is "
                    f"{_layer(result)}; {cure}",
                )
            )
    if method not in ("uniform", "optimal") and not case.fibril.material.is_linear:
        found.append(
            Diagnostic(
                "grading-assumes-linear",
                "grading.method",
                f"the '{method}' grading assumes linear fibrils; 'optimal' allows for fibril.law",
            )
        )
    if method == "asymptotic-layer" and backing.is_pad:
        found.append(
            Diagnostic(
                "grading-ignores-width",
                "grading.method",
                "the 'asymptotic-layer' grading ignores the finite width; 'optimal' does not",
            )
        )
    if method == "uniform" and case.grading.design_tilt_deg:
        found.append(
            Diagnostic(
                "no-effect",
                "grading.design_tilt_deg",
                "grading.design_tilt_deg has no effect on the 'uniform' grading",
            )
        )
    return found


def _top_diagnostics(result: Result) -> list[Diagnostic]:
    length = result.fibrils.length
    are_equal = np.ptp(length) <= _EQUAL_LENGTHS * length.max()
    if result.case.backing.top == "fitted" and are_equal:
        return [
            Diagnostic(
                "no-effect",
                "backing.top",
                "backing.top = 'fitted' has no effect, since all the fibrils have one length",
            )
        ]
    if result.case.backing.top == "flat" and not are_equal:
        return [
            Diagnostic(
                "unequal-lengths",
                "backing.top",
                "fibrils of unequal length are taken to start stress-free, on a backing that is "
                "solved as flat; backing.top = 'fitted' shapes it so that their tips lie in a "
                "plane",
            )
        ]
    return []


def _unused_keys(result: Result) -> list[Diagnostic]:
    case, model, unused = result.case, MODELS[result.model], {}
    if case.fibril.poisson is not None and not model.has_pillars:
        unused["fibril.poisson"] = "whose fibrils are springs; fem-solid uses it"
    if case.solve.bed_correction != "none" and not isinstance(model, BedModel):
        unused["solve.bed_correction"] = "which has separate fibrils; it corrects the bed models"
    return [
        Diagnostic("no-effect", key, f"{key} has no effect on {model.name}, {reason}")
        for key, reason in unused.items()
    ]


def _bed_diagnostics(result: Result) -> list[Diagnostic]:
    case, found = result.case, []
    if case.grading.method == "discrete":
        found.append(
            Diagnostic(
                "bed-grading",
                "grading.method",
                "a bed has no discrete grading: its continuum limit, Eq. 9, was used",
            )
        )
    if case.grading.vary == "radius" and case.grading.method != "uniform":
        found.append(
            Diagnostic(
                "bed-radii",
                "grading.vary",
                "a bed knows only compliance: the self terms of graded radii are left out",
            )
        )
    if result.n_attached < _FEW_FIBRILS:
        count = f"only {result.n_fibrils} fibrils"
        if result.n_attached < result.n_fibrils:
            held = (
                f"only {result.n_attached} fibrils" if result.n_attached > 1 else "a fibril or none"
            )
            count = f"a contact that holds {held}"
        found.append(
            Diagnostic(
                "bed-of-few-fibrils",
                None,
                f"a continuous bed is a rough model of {count}",
            )
        )
    if case.array.missing_fraction:
        found.append(
            Diagnostic(
                "bed-missing-fibrils",
                "array.missing_fraction",
                "a bed spreads the missing fibrils evenly, and misses the load round each gap",
            )
        )
    return found + _selection_diagnostics(result.fibrils)


def _selection_diagnostics(fibrils: Fibrils) -> list[Diagnostic]:
    if (selection := fibrils.selection) is None:
        return []
    across, down = selection.strides
    which = "all" if across == down == 1 else f"one in {across} along one row in {down}"
    text = (
        f"the {selection.count} fibrils were counted but not laid out. The totals are the whole "
        f"bed's, but the forces, the maps and fibrils.csv show only {len(fibrils)} sites: {which}"
        f"{' about the contact' * selection.is_local}, and the outermost"
    )
    return [Diagnostic("selected-sites", None, text)]


def validity_warnings(result: Result, backing: Compliance | None = None) -> list[str]:
    """Return the texts of `validity_diagnostics`."""
    return [diagnostic.text for diagnostic in validity_diagnostics(result, backing)]


def matrix_warnings(result: Result) -> list[str]:
    """Return the texts of `matrix_diagnostics`, as release 0.1.0 did."""
    return [each.text for each in matrix_diagnostics(result)]
