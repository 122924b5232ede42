"""Applies a case's grading: to separate fibrils, and to a continuous bed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analytic.kernels import FootprintKernel, PointKernel
from analytic.lattice_sums import extra_compliance
from analytic.uniform_stress import displacement, mean_displacement
from fibrils.mechanics.bed import Bed, Field, mean_over, probes
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.compliance.kernel import own_terms
from fibrils.mechanics.fitted_top import solve_fitted_top
from fibrils.mechanics.sharing import (
    Displacement,
    NegativeComplianceError,
    equalise,
    require_positive,
)
from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Backing, Case
from fibrils.specimen.layout import Fibrils, require_supported
from fibrils.specimen.outlines import Outline, Rectangle, named_outline
from fibrils.specimen.top import is_shaped, require_uncut

CONSISTENT = 1e-11
"""How closely a grading by radius must agree with the self terms that it changes."""


def design_slope(case: Case) -> tuple[float, float]:
    """Return the tilt that the grading is made for. It points the way the load's does."""
    return case.load.slope(
        0.0 if case.grading.method == "uniform" else case.grading.design_tilt_deg
    )


def grade(
    case: Case,
    fibrils: Fibrils,
    own_backing: Callable[[Fibrils], Compliance] | None = None,
    accuracy: float | None = None,
) -> Fibrils:
    """Return the graded fibrils.

    Only "optimal" needs the model's `own_backing`, and an `accuracy` where that depends on the
    property varied. Every grading is made for level tips that are all attached to a flat probe,
    at the design tilt: it describes the specimen, and stays the same under any probe or preload.
    """
    method, vary = case.grading.method, case.grading.vary
    if method == "uniform":
        return fibrils
    if method.startswith("asymptotic"):
        graded = _asymptotic(case, fibrils)
    else:
        if method == "discrete":
            kernel, memory_gb = PointKernel(case.backing), case.solve.memory_gb
            own_backing = lambda trial: assemble(kernel, trial, memory_gb)  # noqa: E731
            accuracy = CONSISTENT if vary == "radius" else None

        def moved(trial: Fibrils) -> tuple[Floats, Floats]:
            assert own_backing is not None
            backing = own_backing(trial)
            return backing.apply(trial.strength), backing.diagonal()

        tilt = fibrils.tilt(design_slope(case))
        shapes = method == "optimal" and _shapes_top(case)
        under = _foreseeing(case, fibrils, moved, accuracy) if shapes and accuracy else moved
        graded = equalise(fibrils, under, tilt, method=method, vary=vary, accuracy=accuracy)
    try:
        require_supported(graded, case.backing)
    except InputError as error:  # The fibrils fitted before they were graded.
        raise InputError(
            "grading.vary: the graded radii are too wide at the pad's edge; vary the modulus, use "
            f"longer fibrils, or see {error}"
        ) from None
    return graded


def _shapes_top(case: Case) -> bool:
    grading = case.grading
    return case.backing.top == "fitted" and grading.vary == "length" and grading.method != "uniform"


def _foreseeing(case: Case, plain: Fibrils, moved: Displacement, accuracy: float) -> Displacement:
    """Return `moved` as it will be once the lengths and their top agree.

    The model's own displacement is costly. So its change with the shape is taken from single solves
    on a mesh without discs, and the model only corrects what that misses.
    """
    from fem.models.fitted_top import shape_displacement

    slopes, effect = [case.load.slope(), design_slope(case)], None

    def graded(lag: Floats, fibrils: Fibrils = plain) -> Fibrils:
        tilt = plain.tilt(slopes[1])
        try:
            return equalise(
                fibrils, lambda _: (lag, 0 * lag), tilt, method="optimal", vary="length"
            )
        except NegativeComplianceError as error:
            # Longer fibrils ask for the same top. Only the one that settles may be refused.
            lengthening = 1.01 * error.shortest_length / fibrils.length.mean()
            return graded(lag, replace(fibrils, length=lengthening * fibrils.length))

    def foreseen(trial: Fibrils) -> tuple[Floats, Floats]:
        nonlocal effect
        # A table's own lengths are replaced, so their top must neither be solved nor refused.
        if np.array_equal(trial.length, plain.length):
            trial = replace(trial, length=np.full(len(trial), trial.length.mean()))
        now, own = moved(trial)

        first = graded(now)
        agrees = abs(first.length - trial.length).max() < 0.5 * accuracy * plain.length.mean()
        if agrees or not is_shaped(first, case.backing):
            return now, own
        effect = added = effect or shape_displacement(case, first, slopes)
        flat = now - added(trial) if is_shaped(trial, case.backing) else now
        elongation = float(np.mean(plain.compliance * plain.strength))
        return solve_fitted_top(
            lambda lag: flat + added(graded(lag)), now, 0.1 * accuracy * elongation
        ), own

    return foreseen


def asymptotic_compliance(case: Case, fibrils: Fibrils, backing: Backing) -> Field:
    """Return c*(x, y) of Eq. 9, with the displacement of this backing."""
    outline, cell_area = _continuum(case, fibrils)
    return _equalising_field(
        case,
        fibrils,
        lambda x, y: displacement(backing, outline, x, y),
        mean_displacement(backing, outline),
        cell_area,
    )


def make_bed(
    case: Case,
    fibrils: Fibrils,
    uniform_stress: Callable[[Bed], tuple[Field, float]],
    designed_for: Backing | None = None,
) -> Bed:
    """Return the graded bed. `designed_for` is the backing of a grading made for another."""
    outline = fibrils.outline
    if outline is None:
        raise InputError(
            "array.shape: the bed models need an outline, which a table does not have; give a "
            "circle, an annulus, an ellipse, a rectangle or a polygon, or use a discrete model"
        )
    mean, (sx, sy) = float(fibrils.compliance.mean()), design_slope(case)
    named = named_outline(case.grading.radius, case.grading.size)
    bed = Bed(
        outline=outline,
        cell_area=outline.area / fibrils.count,
        compliance=lambda x, y: np.full(np.shape(x), mean),
        strength=float(fibrils.strength.mean()),
        slope=case.load.slope(),
        mirrors=(sx == 0, sy == 0),
        axisymmetric=sx == sy == 0
        and not (case.grading.method.startswith("asymptotic") and isinstance(named, Rectangle)),
        probe_radius=case.load.probe_radius,
    )
    method, field = case.grading.method, bed.compliance

    def fit(moved: Field, mean_moved: float) -> Field:
        wanted = _equalising_field(case, fibrils, moved, mean_moved, bed.cell_area)
        return _rise(fibrils, wanted, mean)

    if method == "optimal" and designed_for is None:
        moved = uniform_stress(replace(bed, fit=fit) if _shapes_top(case) else bed)
        field = _equalising_field(case, fibrils, *moved, bed.cell_area)
    elif method != "uniform":
        # Eq. 7 has no meaning for a bed, and neither has another model's optimum. Their continuum
        # limit stands in, on the bed's own outline.
        limit = replace(case, grading=replace(case.grading, radius=None, size=None))
        layer = (designed_for or case.backing).wide()
        backing = layer.half_space() if method in ("discrete", "asymptotic") else layer
        field = asymptotic_compliance(case if "asymptotic" in method else limit, fibrils, backing)
    require_positive(field(*probes(outline, (sx, sy))), fibrils, method)
    if not _shapes_top(case):
        return replace(bed, compliance=field)
    rise = _rise(fibrils, field, mean_over(outline, field))
    require_uncut(float(rise(*probes(outline, (sx, sy))).min()), case.backing, case.display)
    return replace(bed, compliance=field, rise=rise)


def _rise(fibrils: Fibrils, compliance: Field, mean: float) -> Field:
    """Return the top under a bed of these fibrils, when their lengths give it this compliance."""
    length_per_compliance = fibrils.length.mean() / fibrils.compliance.mean()
    return lambda x, y: length_per_compliance * (mean - compliance(x, y))


def with_lattice_correction(case: Case, fibrils: Fibrils, bed: Bed) -> Bed:
    """Return the bed with the extra compliance that `solve.bed_correction` asks for."""
    if case.solve.bed_correction == "none" or fibrils.lattice is None:
        return bed
    extra = extra_compliance(
        case.backing.wide(),
        fibrils.lattice.basis,
        case.fibril.radius,
        kernel=case.solve.bed_correction,
        occupancy=fibrils.lattice.cell_area / bed.cell_area,
    )
    if (bed.compliance(*probes(bed.outline, bed.slope)) + extra).min() <= 0:
        raise InputError(
            "solve.bed_correction: the correction is negative at this density and outweighs "
            "the fibrils' own compliance; use a discrete model"
        )
    return replace(bed, compliance=lambda x, y: bed.compliance(x, y) + extra)


def has_bed(fibrils: Fibrils) -> bool:
    """Return whether the bed models can take this array."""
    return fibrils.outline is not None


def has_outline(case: Case, fibrils: Fibrils) -> bool:
    """Return whether Eq. 9 has an outline to work on."""
    return bool(fibrils.outline or case.grading.radius or case.grading.size)


def _continuum(case: Case, fibrils: Fibrils) -> tuple[Outline, float]:
    """Return the outline of Eq. 9 and the area per fibril, the d^2 of Eq. 8."""
    outline = named_outline(case.grading.radius, case.grading.size) or fibrils.outline
    if outline is None:
        raise InputError(
            f"grading.method: '{case.grading.method}' needs an outline, which a table does not "
            "have; give grading.radius or grading.size, or use 'discrete' or 'optimal'"
        )
    return outline, (fibrils.outline or outline).area / fibrils.count


def _equalising_field(
    case: Case, fibrils: Fibrils, moved: Field, mean_moved: float, cell_area: float
) -> Field:
    """Return Eq. B5, from the displacement per unit stress."""
    mean, (sx, sy) = fibrils.compliance.mean(), design_slope(case)
    strength = fibrils.strength.mean()
    return lambda x, y: mean + (mean_moved - moved(x, y)) / cell_area + (sx * x + sy * y) / strength


def _asymptotic(case: Case, fibrils: Fibrils) -> Fibrils:
    method, vary = case.grading.method, case.grading.vary
    backing = case.backing.half_space() if method == "asymptotic" else case.backing.wide()
    compliance = asymptotic_compliance(case, fibrils, backing)(fibrils.x, fibrils.y)
    if vary != "radius":
        require_positive(compliance, fibrils, method)
        return fibrils.with_compliance(compliance, vary)
    # Eq. 9 takes the self terms to be equal. With graded radii, it sets c + self term.
    kernel = FootprintKernel(backing)

    def moved(trial: Fibrils) -> tuple[Floats, Floats]:
        own = own_terms(kernel, trial.radius)
        return (own - compliance) * trial.strength, own

    mean, untilted = float(compliance.mean()), np.zeros(len(fibrils))
    return equalise(fibrils, moved, untilted, method=method, vary=vary, mean=mean, accuracy=1e-9)
