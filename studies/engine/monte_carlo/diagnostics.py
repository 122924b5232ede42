"""Warnings about drawn specimens, beyond those that the nominal one gets."""

import math

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.digits import apart
from fibrils.specimen.case import Case
from studies.engine.accuracy.refinement import Attempt
from studies.engine.diagnostics.backing_strain import AT_ROOT, BackingStrain
from studies.engine.diagnostics.contact import at_edge
from studies.engine.diagnostics.strain_limits import backing_diagnostics, preload_diagnostics
from studies.engine.monte_carlo.specimen import Sample
from studies.engine.monte_carlo.statistics import QUANTILES, TOTALS

_FEWEST = round(1 / QUANTILES[0])  # With fewer, not even one sample is expected in each tail.


def model_diagnostics(case: Case, nominal: Attempt, found: list[Sample]) -> list[Diagnostic]:
    """Return where the samples leave what the model describes."""
    kinds = [
        (
            sum(each.buckling > 1 for each in found),
            "buckling",
            "fibril.length",
            "some fibrils are compressed past their buckling load, by up to "
            f"{max(each.buckling for each in found):.3g} times; the model keeps them straight",
        ),
        (
            _pressed(case, nominal, found),
            "needs-preload",
            "load.preload",
            "a fibril detaches while the total force is still compressive: they could never all "
            "have been attached without a preload",
        ),
        (
            sum(each.overpulled for each in found),
            "overpulled-by-approach",
            "load.preload",
            "the approach pulls an attached fibril past its strength; the model holds it until the "
            "turn, where it lets go",
        ),
        (
            _at_edge(case, nominal, found),
            "contact-at-edge",
            "load.probe_radius",
            "the sphere's contact reaches fibrils at the array's edge that the nominal one does "
            "not, so the result depends on the array's outline",
        ),
        (
            sum(each.unproved for each in found),
            "batch-bound-unproved",
            None,
            "fibrils peel in batches, on a backing where their order matters: the pull-off's bound "
            "is tested up to 10,000 fibrils but not proved",
        ),
    ]
    return [
        Diagnostic(code, key, f"in {count} of {len(found)} samples {text}")
        for count, code, key, text in kinds
        if count
    ]


def pressed_diagnostics(
    case: Case, model: str, nominal: Attempt, found: list[Sample]
) -> list[Diagnostic]:
    """Return where the preload strains the samples, whose tallest fibrils bear more than any other.

    Only drawn heights change the approach, so without them the nominal specimen has said it all.
    """
    if case.load.preload is None or not case.scatter.height_deviation:
        return []
    stress, fibrils = max(each.root_stress for each in found), nominal.fibrils
    root = BackingStrain(stress / case.backing.modulus, 0, AT_ROOT)
    warnings = preload_diagnostics(model, fibrils, max(each.shortening for each in found))
    warnings += backing_diagnostics(case, model, fibrils, [(root, "during the preload")])
    return [each.about("among the samples") for each in warnings]


def _pressed(case: Case, nominal: Attempt, found: list[Sample]) -> int:
    """Count those that need a preload, unless the nominal specimen's warnings already ask."""
    is_said = case.scatter.height_deviation or nominal.response.first_detachment_force <= 0
    if is_said or case.load.preload is not None:
        return 0
    return sum(each.totals["first_detachment_force"] <= 0 for each in found)


def _at_edge(case: Case, nominal: Attempt, found: list[Sample]) -> int:
    if math.isinf(case.load.probe_radius) or not any(len(each.gained) for each in found):
        return 0
    is_edge = nominal.response.attached.copy()
    for each in found:
        is_edge[each.gained] = True
    is_edge[is_edge.copy()] = at_edge(nominal.fibrils, is_edge)
    return sum(bool(is_edge[each.gained].any()) for each in found)


def error_diagnostics(
    case: Case, nominal: Attempt, estimates: list[dict[str, float]]
) -> list[Diagnostic]:
    """Return where the statistics are less sure than they look.

    `estimates` are the parts of some samples' error estimates that a finer mesh would shrink.
    """
    warnings = []
    if case.scatter.samples < _FEWEST:
        warnings.append(
            Diagnostic(
                "few-samples",
                "scatter.samples",
                f"scatter.samples is {case.scatter.samples}, too few for the {QUANTILES[0]:.0%} "
                f"and {QUANTILES[-1]:.0%} quantiles or a firm standard error; use at least "
                f"{_FEWEST}",
            )
        )
    # Samples' estimates differ from the nominal one by chance, which twice that allows for.
    beyond = [
        (error, name)
        for estimate in estimates
        for name, error in estimate.items()
        if name in TOTALS and error > max(case.solve.tolerance, 2 * nominal.estimate[name])
    ]
    if beyond:
        error, name = max(beyond)
        found, tolerance = apart(error, case.solve.tolerance, ".2g")
        warnings.append(
            Diagnostic(
                "samples-mesh-error",
                "solve.tolerance",
                "the mesh was refined for the nominal specimen, and the samples' mesh error in "
                f"{name} is {found}, above solve.tolerance of {tolerance}; lower that for a finer "
                "mesh",
            )
        )
    return warnings


def model_warnings(case: Case, nominal: Attempt, found: list[Sample]) -> list[str]:
    """Return the texts of `model_diagnostics`, as release 0.1.0 did."""
    return [each.text for each in model_diagnostics(case, nominal, found)]


def error_warnings(case: Case, nominal: Attempt, estimates: list[dict[str, float]]) -> list[str]:
    """Return the texts of `error_diagnostics`, as release 0.1.0 did."""
    return [each.text for each in error_diagnostics(case, nominal, estimates)]
