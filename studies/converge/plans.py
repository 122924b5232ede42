"""Which meshes a case's convergence study solves, with which models, and at what cost."""

from dataclasses import dataclass, replace

from fibrils.mechanics.level import Resolution
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.converge.sequences import Law
from studies.engine import costs
from studies.engine.gradings import has_bed
from studies.engine.honouring import honours

IN_3D = Resolution(scale=2.0, degree=2, extent=1.0, raw=True)
"""The mesh whose degree is raised in 3D. It is coarse, since degree 4 has 7 times the unknowns."""

_IN_3D_UP_TO = 100  # Fibrils. Larger arrays have their discs meshed only on request.
_PATIENCE = 120.0  # Predicted seconds. A default model that needs more gives way.
_SECTION_DEPTH, _BLOCK_DEPTH = 2e4, 30  # In array radii, where `fem` cuts off a deep backing.


@dataclass(frozen=True)
class Plan:
    """One sequence: its resolutions by their falling sizes, and the law of its error.

    `base` is the size at which it has the mesh of the degree study.
    """

    kind: str
    law: Law
    meshes: dict[float, Resolution]
    base: float | None = None


def plans(case: Case, model: str, fibrils: Fibrils, *, flat: bool) -> list[Plan]:
    """Return a model's sequences, the degree's first. `flat` is for axisymmetric meshes."""
    if model == "fem-pad":
        return [_degrees(Resolution(raw=True), 5)]
    bounded = case.backing.is_pad and model != "fem-kernel"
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
    found = [_degrees(base, 6), Plan("h", "algebraic", halved)]
    if not bounded:
        found.append(_extents(base, extents, "algebraic" if deep else "exponential"))
    if model == "fem-kernel":  # The loaded spot's radius goes as the scale squared.
        spots = {round(s**2, 2): replace(base, scale=s, degree=6) for s in (2.8, 2.0, 1.4, 1.0)}
        found.append(Plan("spot", "algebraic", spots, round(base.scale**2, 2)))
    return found


def _degrees(base: Resolution, highest: int) -> Plan:
    meshes = {1 / p: replace(base, degree=p) for p in range(2, highest + 1)}
    return Plan("p", "exponential", meshes)


def _extents(base: Resolution, extents: tuple[float, ...], law: Law) -> Plan:
    return Plan("domain", law, {1 / e: replace(base, extent=e) for e in extents}, 1 / extents[-1])


def default_models(case: Case, fibrils: Fibrils) -> tuple[list[str], list[str]]:
    """Return the models whose study takes no more than minutes, and notes on the slower ones."""
    models, notes = [], []
    suits = {"fem-winkler": has_bed(fibrils), "fem-footprint": len(fibrils) <= _IN_3D_UP_TO}
    if case.fibril.tip == "bonded":
        return ["fem-solid"], []
    for model in (name for name in suits if suits[name] and honours(name, case)):
        cost = refinement_cost(case, model, fibrils)
        if cost.seconds <= _PATIENCE:
            models.append(model)
        else:
            notes.append(f"{model} was left out: its study takes {cost}; name it to have it run")
    if case.backing.top == "fitted":  # The models without discs have no sequence for it.
        return (models, notes) if models else (["fem-footprint"], [])
    return ["fem-pad" if case.backing.is_pad else "fem-kernel", *models], notes


def refinement_cost(case: Case, model: str, fibrils: Fibrils) -> costs.Cost:
    """Return the predicted cost of one model's studies."""
    case = case.changed({"solve.detach": "first"})
    flat = not costs.is_3d(case, model, fibrils)
    meshes = {at for plan in plans(case, model, fibrils, flat=flat) for at in plan.meshes.values()}
    if model == "fem-pad":  # Degrees 2 to 5 took 3 to 28 s, most on tall pads and large arrays.
        return costs.solve_cost(case, model, fibrils) * 9
    if flat:  # With no witness, each is half the usual work.
        return costs.solve_cost(case, model, fibrils) * (0.5 * len(meshes))
    each = (costs.backing_cost(case, model, fibrils, _like(case, model, at)) for at in meshes)
    return sum(each, costs.response_cost(case, model, fibrils) * len(meshes))


def _like(case: Case, model: str, at: Resolution) -> float:
    """Return the scale at which the usual solve costs as much as a coarse, raw one.

    Fitted to whole studies of 6 to 1681 fibrils, which took 3 to 41 s.
    """
    quadratic = {"fem-winkler": 1.6, "fem-solid": 2.0}.get(model, 1.35)
    no_twin = 1.15 if model == "fem-footprint" and case.backing.is_pad else 1.0
    return quadratic * no_twin * (2 / (at.degree or 2)) ** 1.2
