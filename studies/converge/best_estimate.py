"""Joins one model's sequences into a best estimate of each quantity.

The errors of the mesh, the domain and the spot are small, so they add. The mesh's limit is moved
by what each other sequence still changes beyond the mesh's setting, and the uncertainties are
summed.
"""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from fibrils.mechanics.level import Resolution
from fibrils.specimen.case import Case
from studies.converge.extrapolation import SAFETY, WIDE_SAFETY
from studies.converge.refinement import QUANTITIES, Refinement, floor
from studies.engine.catalogue.choice import cheapest_model
from studies.engine.catalogue.models import MODELS
from studies.engine.solver import solve

# A 3D block's rigid shift is known, and what is left falls at least as the extent squared.
_BLOCK_ORDER = 2


class Estimate(TypedDict):
    """A value with its relative uncertainty, which is the sum of the `sources`.

    `unsettled` names the sources that show no limit. Their share is then a guess, and no bound.
    """

    value: float
    uncertainty: float
    sources: dict[str, float]
    unsettled: list[str]


def best_estimates(studies: Sequence[Refinement]) -> dict[str, Estimate]:
    """Return the estimate of each quantity from one model's studies, the degree's first."""
    found = {quantity: _estimate(studies, quantity) for quantity in QUANTITIES}
    model, case = MODELS[studies[0].model], studies[0].results[0].case
    if model.meshes_discs and not model.has_pillars:
        _widen_to_reference(found, case)
    if model.solves_sides:
        # Its degree refines the sides alone. The wide layer under them has an error of its own.
        wide = solve(case, "fem-kernel", fields=False, resolution=Resolution())
        assert wide.error_estimate is not None
        for quantity, estimate in found.items():
            estimate["sources"]["kernel"] = wide.error_estimate[quantity]
            estimate["uncertainty"] += wide.error_estimate[quantity]
    return found


def _widen_to_reference(found: dict[str, Estimate], case: Case) -> None:
    """Widen a 3D mesh's uncertainties to meet the model of springs that needs no such mesh.

    On an incompressible layer thinner than the cells, the degrees first overshoot and then stall
    while still 0.4% too stiff. Nothing in three values tells that from convergence.
    """
    reference = solve(case, cheapest_model(case, fem=True), fields=False, resolution=Resolution())
    assert reference.error_estimate is not None
    for quantity, estimate in found.items():
        gap = abs(estimate["value"] / getattr(reference, quantity) - 1)
        needed = SAFETY * gap + reference.error_estimate[quantity]
        estimate["sources"]["reference"] = float(max(needed - estimate["uncertainty"], 0.0))
        estimate["uncertainty"] += estimate["sources"]["reference"]


def _estimate(studies: Sequence[Refinement], quantity: str) -> Estimate:
    meshes = [study for study in studies if study.base is None]
    value, uncertainty, settled = _mesh_limit(meshes, quantity)
    sources, unsettled = {"mesh": uncertainty}, [] if settled else ["mesh"]
    for study in (study for study in studies if study.base is not None):
        shift, sources[study.kind], settled = _remainder(study, quantity)
        value += shift
        unsettled += [] if settled else [study.kind]
    sources["floor"] = floor(studies[0].results[-1], quantity)
    return Estimate(
        value=float(value), uncertainty=sum(sources.values()), sources=sources, unsettled=unsettled
    )


def _limit(study: Refinement, quantity: str) -> tuple[float, float, bool]:
    """Return a limit, its uncertainty and True; or the finest value, a guess and False."""
    found, values = study.trend(quantity), study.values(quantity)
    if found.limit is None or found.uncertainty is None:
        return values[-1], float(WIDE_SAFETY * np.ptp(values[-3:]) / abs(values[-1])), False
    return found.limit, found.uncertainty, True


def _mesh_limit(studies: Sequence[Refinement], quantity: str) -> tuple[float, float, bool]:
    """Return the sharper of the limits in degree and cell size, widened to meet the other."""
    limits = [_limit(study, quantity) for study in studies]
    (value, uncertainty, settled), *others = sorted(limits, key=lambda each: (not each[2], each[1]))
    gaps = [abs(other / value - 1) - spread for other, spread, _ in others]
    return value, max([uncertainty, *gaps]), settled


def _remainder(study: Refinement, quantity: str) -> tuple[float, float, bool]:
    """Return the change from a study's base to its limit, as `_limit` returns the limit."""
    limit, uncertainty, settled = _limit(study, quantity)
    values, sizes = np.array(study.values(quantity)), np.array(study.sizes)
    if settled and study.results[0].dimension == 3:
        # Remeshing hides so small an error. It is bounded from the blocks that would show it.
        seen = abs(values / values[-1] - 1) + study.noise[quantity]
        return 0.0, float((seen * (study.base / sizes) ** _BLOCK_ORDER).min()), True
    return float(limit - values[abs(sizes - study.base).argmin()]), uncertainty, settled
