"""Forecasts the cost of a fit. The forecast has no say in how the fit searches."""

from dataclasses import dataclass

from fibrils.runtime.moved import renamed_argument
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine import costs
from studies.engine.catalogue.models import MODELS, DiscreteModel
from studies.fit.forward.specimen import nominal
from studies.fit.pull_off import is_level_bed
from studies.fit.search.method import SURVEY_SAMPLES as SURVEY_SAMPLES
from studies.fit.search.method import (
    SearchMethod,
    choose_search_method,
    is_proportional,
    rebuilds_backing,
)


def fit_cost(
    case: Case, model: DiscreteModel, fibrils: Fibrils, free: tuple[str, ...], *, to_curve: bool
) -> costs.Cost:
    """Return the rough cost of a fit. It is only announced."""
    once = costs.solve_cost(case, model.name, fibrils) + costs.report_cost(fibrils)
    if is_proportional(case, fibrils, free):
        return once
    # The interpreter takes 2 ms over a detachment of 64 fibrils, and ten times that if nonlinear.
    each = 3e-5 if case.fibril.material.is_linear else 4e-4
    run = costs.Cost(each * min(len(fibrils), 1000))
    run += costs.response_cost(nominal(case), model.name, fibrils) * (1 / 3 if model.is_fem else 1)
    run += costs.samples_cost(case, model.name, fibrils)
    run += costs.backing_cost(case, model.name, fibrils) * rebuilds_backing(case, model, free)
    if not to_curve:
        return once + run * 8
    # These runs were counted in fits of one to five keys.
    method = choose_search_method(case, model, fibrils, free, len(fibrils))
    is_brief = method.is_expensive or case.scatter.is_used
    runs = (6 if is_brief else 25) * len(free) * (len(free) + 1) + 4
    return once + run * runs + costs.Cost(min(run.seconds * method.survey_runs, 20))


def bed_fit_cost(case: Case, model: str, fibrils: Fibrils) -> costs.Cost:
    """Return the rough cost of fitting a bed to a pull-off: two solves, or else about seven."""
    once = costs.solve_cost(case.changed({"solve.detach": "full"}), model, fibrils)
    return once * (2 if is_level_bed(case) else 7) + costs.report_cost(fibrils)


@renamed_argument("survey", "survey_runs")
@renamed_argument("is_dear", "is_expensive")
@dataclass(frozen=True)
class Plan(SearchMethod):
    """A search method with its cost, as release 0.1.0 held them."""

    cost: costs.Cost

    @property
    def survey(self) -> int:
        return self.survey_runs

    @property
    def is_dear(self) -> bool:
        return self.is_expensive


def plan_fit(case: Case, model: str, fibrils: Fibrils, free: tuple[str, ...], curve: bool) -> Plan:
    """Return the plan of a fit to a curve, or else to a pull-off, with every fibril attached."""
    chosen = MODELS[model]
    assert isinstance(chosen, DiscreteModel)
    method = choose_search_method(case, chosen, fibrils, free, len(fibrils))
    cost = fit_cost(case, chosen, fibrils, free, to_curve=curve)
    return Plan(method.survey_runs, method.is_expensive, method.step, cost)
