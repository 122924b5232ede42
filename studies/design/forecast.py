"""Predicts what a design will take."""

from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.design.optimiser import FACTORISE_UP_TO
from studies.design.passes import shapes_top
from studies.design.tilts import EXACT_TILTS_UP_TO
from studies.engine import costs
from studies.engine.costs import Cost

_EVALUATIONS = 400  # Of the objective, in one optimisation.
_SHAPES = 4  # Meshes, for one candidate, where every grading has its own.


def design_cost(case: Case, model: str, fibrils: Fibrils, *, bounded: bool, tilts: int) -> Cost:
    """Return the cost of a design for one tilt or for several, with its three rivals."""
    count, fast = len(fibrils), costs.has_fast_product(case, model, fibrils)
    if tilts > 1:
        case = case.changed({"load.tilt_deg": 1.0, "load.tilt_direction_deg": 45.0})
    # The confirmation's mesh is finer, and so costs about twice the first.
    cost = costs.backing_cost(case, model, fibrils) * 3 + costs.report_cost(fibrils)
    if shapes_top(case) or case.fibril.tip == "bonded":
        candidates = 1 + (3 if tilts > 1 else bounded)
        cost += costs.backing_cost(case, model, fibrils) * (_SHAPES * candidates + 3)
    cost += costs.response_cost(case, model, fibrils) * 5
    cost += costs.samples_cost(case, model, fibrils) * 4
    evaluation = costs.cascade_cost(count) * 0.4
    if fast and count > FACTORISE_UP_TO:
        evaluation = costs.first_cost(case, model, fibrils) * (1.5 if tilts > 1 else 1)
    cost += evaluation * (_EVALUATIONS * (3 if tilts > 1 else bounded))
    if tilts == 1:
        return cost
    if fast and count > EXACT_TILTS_UP_TO and case.load.preload is None:
        return cost + costs.batches_cost(case, model, fibrils) * (3 * tilts)
    return cost + costs.cascade_cost(count) * (5 * tilts)
