"""Warnings about the test as it is run: the probe, the preload and uneven tips."""

import math

import numpy as np
from scipy.spatial import KDTree

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.digits import apart
from fibrils.runtime.types import Mask
from fibrils.specimen.layout import Fibrils
from studies.engine.diagnostics.full_contact import PressedBed, no_preload_diagnostics
from studies.engine.diagnostics.full_contact import unevenness as unevenness
from studies.engine.result import Result

# At this share of its radius from the axis, a sphere lies r^2 / (4 R^2) = 1% off its paraboloid.
_SHALLOW = 0.2
# A disc that would hold this many fibrils is empty only beyond an edge. Among fibrils placed at
# random it is so with the chance exp(-18).
_CROWD = 18
# The disc is tried in this many directions, so that one lies within 11 degrees of an edge's normal
# and finds 0.98 of its radius empty. It counts as empty from a little less than that.
_DIRECTIONS = 16
_EMPTY = 0.95
# The disc's radius is the median over about this many fibrils, which is plenty for a median.
_SAMPLED = 200
# The work is called rough from this relative bound. Batches of a fiftieth of the fibrils leave a
# bound of a few percent in any case.
_ROUGH_WORK = 0.05
_TOTALS = {
    "stiffness": "stiffness",
    "first_detachment_force": "first detachment",
    "pull_off_force": "pull-off",
}


def load_diagnostics(
    result: Result, backing: Compliance | None = None, pressed: PressedBed | None = None
) -> list[Diagnostic]:
    """Return where the approach, or the lack of one, stops describing the test."""
    return [
        *no_preload_diagnostics(result, backing, pressed),
        *_turn_diagnostics(result),
        *_probe_diagnostics(result),
        *_borderline_diagnostics(result),
        *_work_diagnostics(result),
        *_sharing_diagnostics(result),
    ]


def _turn_diagnostics(result: Result) -> list[Diagnostic]:
    if (contact := result.response.contact) is None:
        return []
    load = contact.forces / result.fibrils.strength
    if load.max() <= 1:
        return []
    return [
        Diagnostic(
            "overpulled-by-approach",
            "load.preload",
            f"the approach pulls {result.fibrils_at(load > 1)} attached fibrils past their "
            f"strength, by up to {apart(load.max(), 1)[0]} times; the model holds them until the "
            "turn, where they let go",
        )
    ]


def _probe_diagnostics(result: Result) -> list[Diagnostic]:
    fibrils, radius, found = result.fibrils, result.case.load.probe_radius, []
    if math.isinf(radius):
        return []
    attached = result.response.attached
    if result.response.contact and (count := np.count_nonzero(at_edge(fibrils, attached))):
        where = "" if result.is_bed else f", at {count} of its {attached.sum()} fibrils"
        found.append(
            Diagnostic(
                "contact-at-edge",
                "load.probe_radius",
                f"the sphere's contact reaches the array's edge{where}, so the result depends on "
                "the array's outline; a smaller load.preload or load.probe_radius keeps it inside",
            )
        )
    if (reach := np.hypot(fibrils.x, fibrils.y)[attached].max(initial=0) / radius) > _SHALLOW:
        found.append(
            Diagnostic(
                "deep-contact",
                "load.probe_radius",
                f"the contact reaches {apart(reach, _SHALLOW, '.2g')[0]} times load.probe_radius "
                f"from the axis; beyond {_SHALLOW} times a sphere is no longer the paraboloid that "
                "is solved, and does not press along the fibrils",
            )
        )
    return found


def at_edge(fibrils: Fibrils, chosen: Mask) -> Mask:
    """Return which of the chosen fibrils have an empty disc beside them, a few spacings wide.

    That needs no outline. It finds the rim of a hole too, but not that of a few missing fibrils.
    """
    sites = fibrils.sites[chosen]
    if len(fibrils) == 1 or not len(sites):
        return np.ones(len(sites), bool)
    tree = KDTree(fibrils.sites, balanced_tree=False, compact_nodes=False)
    sample = sites[:: max(len(sites) // _SAMPLED, 1)]
    radius = float(np.median(tree.query(sample, [min(_CROWD + 1, len(fibrils))])[0]))
    found = np.zeros(len(sites), bool)
    for angle in np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False):
        centres = sites + radius * np.array([np.cos(angle), np.sin(angle)])
        found |= np.isinf(tree.query(centres, distance_upper_bound=_EMPTY * radius)[0])
    return found


def _borderline_diagnostics(result: Result) -> list[Diagnostic]:
    if (doubt := result.response.borderline) is None:
        return []
    jumps = [f"the {w} by {doubt.jumps[k]:.2g}" for k, w in _TOTALS.items() if k in doubt.jumps]
    effect = f", which would change {', '.join(jumps)}, relatively" if jumps else ""
    return [
        Diagnostic(
            "borderline-tips",
            "load.preload",
            "at this preload it lies within the mesh's error whether the surface meets "
            f"{doubt.count} of the tips{effect}. The error estimate includes that jump. It belongs "
            "to the test, in which a slightly different preload makes it too, and a finer mesh "
            "does not shrink it",
        )
    ]


def _work_diagnostics(result: Result) -> list[Diagnostic]:
    response, load = result.response, result.case.load
    is_plain = load.preload is None and math.isinf(load.machine_stiffness)
    if is_plain or not response.work:
        return []
    if response.work_bound <= _ROUGH_WORK * abs(response.work):
        return []
    cause = (
        "the bed's curve is followed on coarser patches than its pull-off: the work"
        if result.is_bed
        else "fibrils were released in batches, whose steps are chosen for the pull-off: the work "
        "of the loop"
    )
    share = response.work_bound / abs(response.work)
    return [Diagnostic("rough-work", None, f"{cause} may be out by {share:.0%}")]


def _sharing_diagnostics(result: Result) -> list[Diagnostic]:
    method, count = result.case.grading.method, result.n_attached
    reasons = [f"this test has {key}" for key in unevenness(result.case, result.fibrils)]
    if count < result.n_fibrils:
        reasons.append(f"the preload attaches only {count} of {result.n_fibrils} fibrils")
    if method == "uniform" or not reasons:
        return []
    return [
        Diagnostic(
            "grading-for-another-test",
            "grading.method",
            f"the '{method}' grading is made for level tips, all attached to a flat probe, but "
            f"{', and '.join(reasons)}: it does not share this test's load equally",
        )
    ]


def load_warnings(result: Result) -> list[str]:
    """Return the texts of `load_diagnostics`."""
    return [diagnostic.text for diagnostic in load_diagnostics(result)]
