"""Which meshes a case's convergence study solves, with which models, and at what cost."""

from dataclasses import dataclass, replace

from fibrils.mechanics.level import Resolution
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.converge.extrapolation import ErrorLaw
from studies.engine import costs
from studies.engine.catalogue.choice import cheapest_model, suitable_models
from studies.engine.catalogue.models import MODELS, BedModel
from studies.engine.catalogue.refusals import honours
from studies.engine.gradings import has_bed

IN_3D = Resolution(scale=2.0, degree=2, extent=1.0, raw=True)
"""The mesh whose degree is raised in 3D. It is coarse, since degree 4 has 7 times the unknowns."""

# An array of more fibrils than this has its discs meshed only on request, and a default model
# whose forecast passes these seconds is left out. Both trade a second opinion against the wait.
_IN_3D_UP_TO = 100
_LONGEST_DEFAULT = 120.0
# `fem` cuts a deep backing off at these depths, in array radii: on a section, and in 3D.
_SECTION_DEPTH, _BLOCK_DEPTH = 2e4, 30
# A model's studies take about as long as this many solves on its usual mesh. A section has some
# fifteen meshes with no witness, and in 3D the highest degree takes most of the time.
_SOLVES_PER_STUDY = 8
# In theory the error goes as these powers: of quadratic cells' size, of the inverse distance to a
# half-space's cut, and of the radius of a spot that stands for a point force.
_CELL_ORDER, _CUT_ORDER, _SPOT_ORDER = 4.0, 1.0, 2.0


@dataclass(frozen=True)
class MeshSequence:
    """One sequence: its resolutions by their falling sizes, and the law of its error.

    `base` is the size at which it has the mesh of the degree study. `theory` is the order that an
    algebraic law should have.
    """

    kind: str
    law: ErrorLaw
    meshes: dict[float, Resolution]
    base: float | None = None
    theory: float | None = None


def plans(case: Case, model: str, fibrils: Fibrils, *, flat: bool) -> list[MeshSequence]:
    """Return a model's sequences, the degree's first. `flat` is for axisymmetric meshes."""
    record = MODELS[model]
    if record.by_degree_alone:
        return [_degrees(Resolution(raw=True), 5)]
    bounded = case.backing.is_pad and record.takes_pads
    depth = case.backing.depth / fibrils.reach
    if not flat:
        # Between walls, a sliding layer's in-plane field decays only as a power.
        slow = depth > _BLOCK_DEPTH / 8 or case.backing.base == "sliding"
        domain = _extents(IN_3D, (0.125, 0.25, 0.5, 1.0), "algebraic" if slow else "exponential")
        return [_degrees(IN_3D, 4), *([] if bounded else [domain])]
    deep = depth > _SECTION_DEPTH
    # A layer is followed past the usual cut, which may leave a fibril's neighbours outside.
    extents = (0.125, 0.25, 0.5, 1.0) if deep else (0.25, 0.5, 1.0, 2.0, 4.0)
    base = Resolution(scale=1.4, degree=5, extent=extents[-1], raw=True)
    # Above degree 2, a halving or two would reach the rounding before an order shows.
    halved = {base.scale / 2**n: replace(base, degree=2, splits=n) for n in range(4)}
    found = [_degrees(base, 6), MeshSequence("h", "algebraic", halved, theory=_CELL_ORDER)]
    if not bounded:
        found.append(_extents(base, extents, "algebraic" if deep else "exponential"))
    if not record.takes_pads:
        # It solves for one small loaded spot, whose radius goes as the scale squared.
        spots = {round(s**2, 2): replace(base, scale=s, degree=6) for s in (2.8, 2.0, 1.4, 1.0)}
        found.append(MeshSequence("spot", "algebraic", spots, round(base.scale**2, 2), _SPOT_ORDER))
    return found


def _degrees(base: Resolution, highest: int) -> MeshSequence:
    meshes = {1 / p: replace(base, degree=p) for p in range(2, highest + 1)}
    return MeshSequence("p", "exponential", meshes)


def _extents(base: Resolution, extents: tuple[float, ...], law: ErrorLaw) -> MeshSequence:
    meshes = {1 / e: replace(base, extent=e) for e in extents}
    theory = _CUT_ORDER if law == "algebraic" else None
    return MeshSequence("domain", law, meshes, 1 / extents[-1], theory)


def default_models(case: Case, fibrils: Fibrils) -> tuple[list[str], list[str]]:
    """Return the models whose study takes no more than minutes, and notes on the slower ones."""
    cheapest, models, notes = cheapest_model(case, fem=True), [], []
    if MODELS[cheapest].has_pillars:  # No model of springs honours the case.
        return [cheapest], []
    suits = {"fem-winkler": has_bed(fibrils), "fem-footprint": len(fibrils) <= _IN_3D_UP_TO}
    for model in (name for name in suits if suits[name] and honours(name, case)):
        cost = refinement_cost(case, model, fibrils)
        if cost.seconds <= _LONGEST_DEFAULT:
            models.append(model)
        else:
            notes.append(f"{model} was left out: its study takes {cost}; name it to have it run")
    if shows_whole_error(cheapest, case):
        return [cheapest, *models], notes
    if models:
        return models, notes
    able = (m.name for m in suitable_models(case, fem=True) if shows_whole_error(m.name, case))
    return [next(able)], []


def shows_whole_error(model: str, case: Case) -> bool:
    """Return whether the model has a sequence for every source of its error on this case.

    A model of fibrils that meshes no discs has none for a fitted top.
    """
    record = MODELS[model]
    return case.backing.top == "flat" or record.meshes_discs or isinstance(record, BedModel)


def refinement_cost(case: Case, model: str, fibrils: Fibrils) -> costs.Cost:
    """Return the forecast of one model's studies."""
    case = case.changed({"solve.detach": "first"})
    usual = costs.backing_cost(case, model, fibrils, scale=1.0)
    return (usual + costs.response_cost(case, model, fibrils)) * _SOLVES_PER_STUDY


Plan = MeshSequence  # Its name in release 0.1.0.
