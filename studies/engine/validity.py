"""Warnings for where a model stops describing the specimen."""

import numpy as np

from analytic.layer import thick_layer_offset
from studies.engine.models import MODELS, BedModel
from studies.engine.result import Result

LARGE_STRAIN = 0.1
_FEW_FIBRILS = 100


def validity_warnings(result: Result) -> list[str]:
    """Return everything that a reader of this result should be told."""
    found = (*result.case.notes, *_fibril_warnings(result), *_model_warnings(result))
    return list(found)


def _fibril_warnings(result: Result) -> list[str]:
    fibrils, found = result.fibrils, []
    rigidity = np.pi * fibrils.radius**2 * fibrils.modulus
    if (strain := (fibrils.strength / rigidity).max()) > LARGE_STRAIN:
        found.append(
            f"fibril strain at detachment reaches {strain:.0%}, beyond the {LARGE_STRAIN:.0%} up "
            "to which linear elasticity is trusted"
        )
    # Clamped at the root, and held flat at a tip that passes no shear: pi^2 E I / L^2.
    buckling = rigidity * (np.pi * fibrils.radius / (2 * fibrils.length)) ** 2
    overload = -result.forces / buckling
    if overload.max() > 1:
        found.append(
            f"{(overload > 1).sum()} compressed fibrils are past their buckling load at the "
            f"first detachment, by up to {overload.max():.3g} times; the model keeps them straight"
        )
    response = result.response
    peels = (response.pull_off_force or 0.0) > response.first_detachment_force * (1 + 1e-3)
    if response.order_matters and peels:
        found.append(
            "fibrils were released in batches, and on this backing their order matters: the "
            f"pull-off's bound of {response.pull_off_bound:g} is tested up to 10,000 fibrils but "
            "not proved, and may be exceeded on larger arrays"
        )
    if result.first_detachment_force <= 0:
        found.append(
            "the tilt is so steep that fibrils detach while the total force is still compressive: "
            "they could never all have been attached without a preload"
        )
    return found


def _model_warnings(result: Result) -> list[str]:
    case, model, found = result.case, MODELS[result.model], []
    backing, method = case.backing, case.grading.method
    layer = f"a layer of thickness H = {backing.thickness / result.fibrils.size:.3g} R"
    if model.name == "point" and not backing.is_half_space:
        shift = -thick_layer_offset(backing) * result.stiffness
        effect = f"about {shift:.1%} stiffer" if shift < 0.15 else "much stiffer"
        found.append(
            f"point assumes a half-space, but the backing is {layer}, which is thinner and "
            f"{effect}; use footprint"
        )
    if backing.is_pad and not model.takes_pads:
        found.append(
            f"{model.name} ignores the backing's finite width and solves an unbounded one; "
            "use fem-pad"
        )
    if method in ("discrete", "asymptotic") and backing.thickness < 10 * result.fibrils.size:
        found.append(
            f"the '{method}' grading assumes a half-space, but the backing is {layer}; "
            "'asymptotic-layer' and 'optimal' allow for that"
        )
    if method == "asymptotic-layer" and backing.is_pad:
        found.append("the 'asymptotic-layer' grading ignores the finite width; 'optimal' does not")
    if method == "uniform" and case.grading.design_tilt_deg:
        found.append("grading.design_tilt_deg has no effect on the 'uniform' grading")
    if isinstance(model, BedModel):
        found += _bed_warnings(result)
    return found


def _bed_warnings(result: Result) -> list[str]:
    case, found = result.case, []
    if case.grading.method == "discrete":
        found.append("a bed has no discrete grading: its continuum limit, Eq. 9, was used")
    if case.grading.vary == "radius" and case.grading.method != "uniform":
        found.append("a bed knows only compliance: the self terms of graded radii are left out")
    if result.n_fibrils < _FEW_FIBRILS:
        found.append(f"a continuous bed is a rough model of only {result.n_fibrils} fibrils")
    if case.array.missing_fraction:
        found.append("a bed spreads the missing fibrils evenly, and misses the load round each gap")
    return found
