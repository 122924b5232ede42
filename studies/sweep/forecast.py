"""Predicts what a sweep's tasks will take."""

from dataclasses import replace

from fibrils.runtime.errors import InputError
from fibrils.specimen.layout import Fibrils, lay_out
from studies.engine import costs
from studies.engine.costs import Cost
from studies.sweep.worker import Point


def tasks_cost(tasks: list[list[Point]], workers: int) -> Cost:
    """Return the cost of tasks, each of points that share a backing, spread over workers."""
    each: list[Cost] = []
    layouts: dict[object, Fibrils] = {}
    for task in tasks:
        case, model = task[0].case, task[0].model
        if (key := (case.array, case.fibril)) not in layouts:
            try:
                layouts = {key: lay_out(replace(case, backing=case.backing.wide()))}
            except InputError:
                continue  # These points fail at once.
        responses = (
            cost(point.case, model, layouts[key])
            for point in task
            for cost in (costs.response_cost, costs.samples_cost)
        )
        each.append(sum(responses, costs.backing_cost(case, model, layouts[key])))
    total, longest = sum(each, Cost()), max((cost.seconds for cost in each), default=0.0)
    largest = sorted(cost.gigabytes for cost in each)[-workers:]
    return Cost(max(total.seconds / workers, longest), sum(largest))
