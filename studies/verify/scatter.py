"""The scatter of the specimen that ends the budget, which is itself of the nominal fibrils."""

import math
from dataclasses import replace

from fibrils.specimen.case import Case
from studies.engine import costs
from studies.engine.catalogue.choice import cheapest_model
from studies.engine.catalogue.models import MODELS
from studies.engine.result import Result
from studies.engine.solver import Design, solve
from studies.engine.workspace import Workspace
from studies.verify.schedule import Omission, lack_of_memory


def sampled(
    case: Case, specimen: Result, workspace: Workspace, time_limit: float
) -> Result | Omission:
    """Return the specimen with the case's scatter, unless that alone would pass the time limit."""
    drawn, model = replace(specimen.case, scatter=case.scatter), specimen.model
    if MODELS[model].meshes_discs and not MODELS[model].has_pillars:
        # Drawn fibrils have no symmetry, which 3D meshes rely on, and springs need no such mesh.
        model = cheapest_model(drawn, fem=True)
    cost = costs.solve_cost(drawn, model, specimen.fibrils)
    if cost.seconds > max(60 * time_limit, costs.ANNOUNCE_FROM):
        reason = f"its samples would take {cost}, and the time limit is {time_limit:g} min"
        remedy = f"--time-limit {math.ceil(cost.seconds / 60)} includes them"
        if lack := lack_of_memory(case, cost):
            reason, remedy = f"its samples would take {cost}, and {lack[0]}", lack[1]
        return Omission("scatter", reason, remedy=remedy)
    workspace.seconds_left = math.inf
    design = Design(specimen.fibrils, case.backing)
    return solve(drawn, model, fields=False, workspace=workspace, design=design)
