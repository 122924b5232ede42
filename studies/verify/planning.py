"""Chooses the runs of `verify`, so that the budget reaches the specimen within a time limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fibrils.specimen.case import Backing, Case, Scatter
from fibrils.specimen.layout import Fibrils
from studies.engine import costs, gradings
from studies.engine.costs import Cost
from studies.engine.honouring import honours
from studies.engine.models import MODELS, DiscreteModel

DEFAULT_TIME_LIMIT = 5.0
"""Minutes."""

SOLID_UP_TO = 25
"""Larger arrays have a solid row in their budget only if their tips are bonded."""

# The models that may be left out, the most useful first.
_BY_PRIORITY = ("fem-footprint", "fem-solid", "fem-winkler")


@dataclass(frozen=True)
class Run:
    """One model on one backing, for all the gradings that it is run with.

    `law` and `tip` are the fibrils'. A run with `unless` is needed only where that one is missing.
    """

    name: str
    model: str
    backing: Backing
    cost: Cost = Cost()  # noqa: RUF009
    law: str = "linear"
    tip: str = "sliding"
    unless: str | None = None

    def specimen(self, case: Case) -> Case:
        """Return the case with the assumptions of this run."""
        fibril = replace(case.fibril, law=self.law, tip=self.tip)
        return replace(case, backing=self.backing, fibril=fibril, scatter=Scatter())


@dataclass(frozen=True)
class Omission:
    """A run that was left out: why, what stands in for it, and how to get it."""

    name: str
    reason: str
    stand_in: str | None = None
    remedy: str | None = None

    @classmethod
    def of(cls, run: Run, reason: str, remedy: str | None = None) -> "Omission":
        """Return the omission of a run, with its stand-in."""
        stand_in = None
        if run.model == "fem-footprint":
            cheap = "fem-pad" if run.backing.is_pad else "fem-kernel"
            stand_in = cheap + run.name.removeprefix(run.model).removesuffix("-wide")
        return cls(run.name, reason, stand_in, remedy)

    def __str__(self) -> str:
        instead = f", and {self.stand_in} stands in" if self.stand_in else ""
        remedy = f"; {self.remedy}" if self.remedy else ""
        return f"{self.name} was left out{instead}: {self.reason}{remedy}"


@dataclass(frozen=True)
class Plan:
    """The runs in their order, those left out, and the cost of the whole."""

    runs: list[Run]
    left_out: list[Omission]
    cost: Cost
    time_limit: float

    def patience(self, run: Run) -> float:
        """Return the seconds that finer meshes may take before the run is given up."""
        if run.model not in _BY_PRIORITY:
            return math.inf
        return max(60 * self.time_limit - self.cost.seconds, 0.0) + run.cost.seconds


def plan(cases: Sequence[Case], fibrils: Fibrils, time_limit: float) -> Plan:
    """Plan for a case and, after it in `cases`, its other gradings. The limit is in minutes.

    Whatever needs no 3D mesh always runs. The 3D models are added while the whole stays within
    the limit, and each within `solve.memory_gb`.
    """
    case = cases[0]
    runs = [replace(run, cost=_cost(run, cases, fibrils)) for run in _runs(case, fibrils)]
    optional = [run for run in runs if costs.is_3d(case, run.model, fibrils)]
    certain = [run for run in runs if run not in optional and not run.unless]
    total = sum((run.cost for run in certain), costs.report_cost(fibrils))
    everything, left_out = total, list[Omission]()
    for model in _BY_PRIORITY:
        # On a pad, fem-footprint runs on both backings or on neither: the width step is their gap.
        group = [run for run in optional if run.model == model]
        cost = sum((run.cost for run in group), Cost())
        everything += cost
        if group and cost.gigabytes > (case.solve.memory_gb or math.inf):
            limit = f"solve.memory_gb is {case.solve.memory_gb:g}"
            remedy = "raise that to include it"
        elif group and (total + cost).seconds > 60 * time_limit:
            limit = f"the time limit for the whole is {time_limit:g} min"
            remedy = f"--time-limit {math.ceil(everything.seconds / 60)} includes it"
        else:
            total += cost
            continue
        left_out += [
            Omission.of(run, f"it would take {run.cost}, and {limit}", remedy) for run in group
        ]
    if case.backing.is_pad and any(each.name == "fem-footprint" for each in left_out):
        total += costs.fields_cost(case, "fem-pad", fibrils)
    names = {each.name for each in left_out}
    total = sum((run.cost for run in runs if run.unless in names), total)
    return Plan([run for run in runs if run.name not in names], left_out, total, time_limit)


def _runs(case: Case, fibrils: Fibrils) -> list[Run]:
    real = case.backing.flat()
    wide, half_space = real.wide(), real.half_space()
    has_bed = gradings.has_bed(fibrils) and honours("winkler", Run("", "", wide).specimen(case))
    plain = [
        ("winkler-half-space", "winkler", half_space, has_bed),
        ("point", "point", half_space, True),
        ("footprint-half-space", "footprint", half_space, True),
        ("footprint-one-material", "footprint", wide.one_material(), real.is_stack),
        ("winkler", "winkler", wide, has_bed),
        ("footprint", "footprint", wide, True),
        ("fem-winkler", "fem-winkler", real, has_bed),
        ("fem-winkler-fitted", "fem-winkler", case.backing, has_bed and case.backing != real),
        ("fem-kernel", "fem-kernel", wide, True),
        ("fem-footprint-wide", "fem-footprint", wide, real.is_pad),
        ("fem-footprint", "fem-footprint", real, True),
    ]
    runs = [Run(name, model, backing) for name, model, backing, applies in plain if applies]
    meshed = _as_made(case, "fem-footprint")
    runs += meshed + [Run("fem-pad", "fem-pad", real)] * real.is_pad
    cheap = _as_made(case, "fem-pad" if real.is_pad else "fem-kernel")
    runs += [replace(run, unless=better.name) for run, better in zip(cheap, meshed, strict=True)]
    solid = Run("fem-solid", "fem-solid", case.backing, law=case.fibril.law)
    if case.fibril.tip == "bonded":
        return [*runs, solid, replace(solid, name="fem-solid-bonded", tip="bonded")]
    return runs + [solid] * (len(fibrils) <= SOLID_UP_TO)


def _as_made(case: Case, model: str) -> list[Run]:
    """Return the runs that give a model of springs the case's top, and then its law."""
    law = case.fibril.law
    runs = [Run(f"{model}-fitted", model, case.backing)] * (case.backing.top == "fitted")
    return runs + [Run(f"{model}-{law}", model, case.backing, law=law)] * (law != "linear")


def _cost(run: Run, cases: Sequence[Case], fibrils: Fibrils) -> Cost:
    """Return a run's cost. Gradings share a compliance, unless it depends on what they vary."""
    own, *others = map(run.specimen, cases)
    model = MODELS[run.model]
    shared = isinstance(model, DiscreteModel) and own.grading.vary not in model.dependencies(own)
    each = costs.response_cost if shared else costs.solve_cost
    if shared and run.law != "linear" and run.model != "fem-solid":
        cost = each(own, run.model, fibrils)  # The linear run has left its compliance.
    else:
        fields = run.model in ("fem-footprint", "fem-solid") and not run.name.endswith("-wide")
        cost = costs.solve_cost(own, run.model, fibrils, fields=fields)
    others = [] if run.model == "fem-winkler" else others
    return sum((each(case, run.model, fibrils) for case in others), cost)
