"""Chooses the runs of `verify`, so that the budget reaches the specimen within a time limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from fibrils.runtime import limits, ranks
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine import costs
from studies.engine.catalogue.models import MODELS, DiscreteModel
from studies.engine.catalogue.refusals import objection
from studies.engine.costs import Cost
from studies.verify.budget import DISCRETISATION, THEORY, Budget, Run
from studies.verify.budget import SOLID_UP_TO as SOLID_UP_TO

DEFAULT_TIME_LIMIT = 5.0
"""The minutes that `verify` plans for, which trade the 3D models against the user's wait."""

# These are the models that may be left out for their time or memory, the most useful first.
_BY_PRIORITY = ("fem-footprint", "fem-solid", "fem-winkler")


@dataclass(frozen=True)
class Omission:
    """A run that was left out: why, what stands in for it, and how to get it."""

    name: str
    reason: str
    stand_in: str | None = None
    remedy: str | None = None

    @classmethod
    def of(cls, run: Run, reason: str, remedy: str | None = None) -> "Omission":
        """Return the omission of a run whose budget is not at hand, as release 0.1.0 did."""
        stand_in = None
        if run.model == "fem-footprint":
            cheap = "fem-pad" if run.backing.is_pad else "fem-kernel"
            stand_in = cheap + run.name.removeprefix(run.model).removesuffix("-wide")
        return cls(run.name, reason, stand_in, remedy)

    def __str__(self) -> str:
        instead = f", and {self.stand_in} stands in" if self.stand_in else ""
        remedy = f"; {self.remedy}" if self.remedy else ""
        return f"{self.name} was left out{instead}: {self.reason}{remedy}"

    def diagnostic(self) -> Diagnostic:
        """Return the warning about it."""
        return Diagnostic("run-left-out", None, str(self))


@dataclass(frozen=True)
class Schedule:
    """The runs in their order, those left out, the cost of the whole, and the steps they serve."""

    runs: list[Run]
    left_out: list[Omission]
    cost: Cost
    time_limit: float
    budget: Budget = field(default_factory=lambda: Budget({}))

    def seconds_to_refine(self, run: Run) -> float:
        """Return the seconds that finer meshes may take before the run is given up."""
        if run.model not in _BY_PRIORITY:
            return math.inf
        return max(60 * self.time_limit - self.cost.seconds, 0.0) + run.cost.seconds

    patience = seconds_to_refine  # Its name in release 0.1.0.


def plan(cases: Sequence[Case], fibrils: Fibrils, time_limit: float) -> Schedule:
    """Plan for a case and, after it in `cases`, its other gradings. The limit is in minutes.

    Whatever needs no 3D mesh always runs, if its model honours the case. The 3D models are added
    while the whole stays within the limit, and each within the memory that a solve may use.
    """
    case, budget = cases[0], Budget.of(cases[0], fibrils)
    runs, left_out = list[Run](), list[Omission]()
    for run in _in_order(budget, case):
        if reason := objection(run.model, run.specimen(case)):
            left_out.append(Omission(run.name, reason, budget.stand_in(run)))
        else:
            runs.append(replace(run, cost=_cost(run, runs, cases, fibrils)))
    optional = [run for run in runs if costs.is_3d(case, run.model, fibrils)]
    certain = [run for run in runs if run not in optional and not run.unless]
    total = everything = sum((run.cost for run in certain), costs.report_cost(fibrils))
    for model in _BY_PRIORITY:
        # A model has all of its runs or none, since its steps are the gaps between them.
        group = [run for run in optional if run.model == model]
        cost = sum((run.cost for run in group), Cost())
        if group and MODELS[model].meshes_discs:
            cost += costs.fields_cost(group[-1].specimen(case), model, fibrils)
        if group and (lack := lack_of_memory(case, cost)):
            limit, remedy = lack
            if (total + cost).seconds > 60 * time_limit:
                minutes = math.ceil((everything + cost).seconds / 60)
                remedy += f", and a time limit of {minutes} min"
        elif group and (total + cost).seconds > 60 * time_limit:
            everything += cost
            limit = f"the time limit for the whole is {time_limit:g} min"
            remedy = f"--time-limit {math.ceil(everything.seconds / 60)} includes it"
        else:
            total, everything = total + cost, everything + cost
            continue
        left_out += [
            Omission(
                run.name, f"it would take {run.cost}, and {limit}", budget.stand_in(run), remedy
            )
            for run in group
        ]
    names = {each.name for each in left_out}
    runs = [run for run in runs if run.name not in names]
    total = sum((run.cost for run in runs if run.unless in names), total)
    *_, last = budget.chain({run.name for run in runs}).values()
    if not MODELS[last.model].meshes_discs:  # A stand-in is pictured.
        total += costs.fields_cost(case, last.model, fibrils)
    return Schedule(runs, left_out, total, time_limit, budget)


def usable_gigabytes(requested_gb: float | None = None) -> float:
    """Return the memory that a solve may use. All ranks get one answer, and so plan alike."""
    return ranks.on_first(lambda: limits.memory_budget(requested_gb)) / 1e9


def lack_of_memory(case: Case, cost: Cost) -> tuple[str, str] | None:
    """Return the limit on memory that some work would pass, and what it needs; None if it fits."""
    allowed, free = case.solve.memory_gb or math.inf, usable_gigabytes()
    if cost.gigabytes <= min(allowed, free):
        return None
    # This is rounded up to two digits, as many as a forecast is shown with.
    place = 10 ** max(math.floor(math.log10(cost.gigabytes)) - 1, 0)
    needed = math.ceil(cost.gigabytes / place) * place
    if cost.gigabytes <= free:
        return f"solve.memory_gb is {allowed:g}", f"it needs solve.memory_gb = {needed}"
    remedy = f"it needs a machine that can spare {needed} GB"
    if cost.gigabytes > allowed:
        remedy += f", with solve.memory_gb raised from {allowed:g} to match"
    return f"this machine can spare only {free:.3g} GB", remedy


def _in_order(budget: Budget, case: Case) -> list[Run]:
    """Return the runs of the steps and the beds beside them, in the order in which they are solved.

    A model's runs follow one another, so that they share its factorisation. Stand-ins come after
    the runs that they may replace, except on the wide layer, where the cheap one is always needed.
    """
    first_check = budget.runs[DISCRETISATION.name][-1]
    preferred = [runs[0] for runs in budget.runs.values()]
    stand_ins = [run for runs in budget.runs.values() for run in runs[1:] if run != first_check]
    *simpler, exact = (run for run in preferred if not MODELS[run.model].is_fem)
    meshed = [run for run in preferred if MODELS[run.model].is_fem]
    springs = [run for run in meshed if not MODELS[run.model].has_pillars]
    solids = [run for run in meshed if MODELS[run.model].has_pillars]
    beds = _beds(case) if THEORY.name in budget.runs else []
    return [*simpler, *beds[:1], exact, *beds[1:], first_check, *springs, *stand_ins, *solids]


def _beds(case: Case) -> list[Run]:
    """Return the beds on the real backing, the exact one first. They stand for no step.

    Finite elements go on to the pull-off only where they solve the exact bed's problem, and so
    check it. On a pad or a fitted top, nothing would be compared with theirs.
    """
    flat = case.backing.flat()
    exact = Run("winkler", "winkler", flat.wide(), pull_off_for="own")
    meshed = Run("fem-winkler", "fem-winkler", flat, own_grading_only=True, pull_off_for="none")
    fitted = replace(meshed, name="fem-winkler-fitted", backing=case.backing)
    if not flat.is_pad:
        meshed = replace(meshed, pull_off_for="own")
    return [exact, meshed, *[fitted] * (case.backing != flat)]


def _cost(run: Run, earlier: list[Run], cases: Sequence[Case], fibrils: Fibrils) -> Cost:
    """Return a run's forecast: a response for each grading, and the compliances that it builds."""
    graded = cases[:1] if run.own_grading_only else cases
    specimens = [run.specimen(case, is_own=case is cases[0]) for case in graded]
    own, model = specimens[0], MODELS[run.model]
    if not isinstance(model, DiscreteModel) or own.grading.vary in model.dependencies(own):
        builds = len(specimens)
    else:
        builds = not any((each.model, each.backing) == (run.model, run.backing) for each in earlier)
    responses = (costs.response_cost(case, run.model, fibrils) for case in specimens)
    return sum(responses, costs.backing_cost(own, run.model, fibrils) * builds)


Plan = Schedule  # Its name in release 0.1.0.
