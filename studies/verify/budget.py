"""The steps of the error budget, from the theory to the specimen, and the runs that stand for them.

Each step lifts one assumption. Its runs solve the case under the assumptions of all later steps,
so a new step is one row of `STEPS`.
"""

from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from typing import Literal

from fibrils.mechanics.peeling.driver import PROMISED
from fibrils.specimen.case import Backing, Case, Scatter
from fibrils.specimen.layout import Fibrils
from studies.engine import gradings
from studies.engine.catalogue.choice import cheapest_model
from studies.engine.catalogue.models import MODELS, BedModel
from studies.engine.catalogue.refusals import honours
from studies.engine.costs import Cost

SOLID_UP_TO = 25
"""The most fibrils for which sliding tips get a step for solid fibrils.

Every pillar is meshed in 3D, so this trades that step against the time of a larger array.
"""

_MESHED_SPRINGS = "fem-footprint"


@dataclass(frozen=True)
class Run:
    """One model on one backing, for all the gradings that it is run with.

    Attributes
    ----------
    law, tip
        Those of the fibrils.
    unless
        The run is needed only where the run of this name is missing.
    only_with
        The run stands for its step only where the run of this name is there too.
    own_grading_only
        Whether the gradings beside the case's own are skipped.
    pull_off_for
        The gradings whose detachment is followed as far as the case asks. The others stop at the
        first detachment.
    """

    name: str
    model: str
    backing: Backing
    cost: Cost = Cost()  # noqa: RUF009
    law: str = "linear"
    tip: str = "sliding"
    unless: str | None = None
    only_with: str | None = None
    own_grading_only: bool = False
    pull_off_for: Literal["all", "own", "none"] = "all"

    @classmethod
    def of(cls, model: str, ideal: Case, suffix: str = "") -> "Run":
        """Return the run of a model on an idealised case. Its name is the model's and a suffix."""
        return cls(model + suffix, model, ideal.backing, law=ideal.fibril.law, tip=ideal.fibril.tip)

    def specimen(self, case: Case, *, is_own: bool = True) -> Case:
        """Return the case with the assumptions of this run. `is_own` is false for one beside it."""
        if self.pull_off_for == "none" or (self.pull_off_for == "own" and not is_own):
            case = case.changed({"solve.detach": "first"})
        elif not is_own and isinstance(MODELS[self.model], BedModel):
            # Its pull-off is only a row of a table, and the finest patches take most of the time.
            case = case.changed({"solve.tolerance": max(case.solve.tolerance, PROMISED)})
        case = case.changed({"fibril.law": self.law, "fibril.tip": self.tip})
        return replace(case, backing=self.backing, scatter=Scatter())


type Runs = Callable[[Case, Case], list[Run]]
"""From the case as it is idealised at a step, and as it was given, to the step's runs."""


@dataclass(frozen=True)
class Step:
    """One row of the budget.

    Attributes
    ----------
    assumption
        What it lifts, in words.
    runs
        The runs that may stand for it. The first that could be solved is taken.
    assume
        Imposes the assumption on a case. None if it lies in the model and not in the case.
    applies
        Whether a case has this step.
    is_essential
        Whether `verify` fails if none of its runs can be solved. Otherwise it leaves the step out.
    """

    name: str
    assumption: str
    runs: Runs
    assume: Callable[[Case], Case] | None = None
    applies: Callable[[Case, Fibrils], bool] = lambda case, fibrils: True
    is_essential: bool = False


def _by(model: str, suffix: str = "") -> Runs:
    return lambda ideal, case: [Run.of(model, ideal, suffix)]


def _top_material(ideal: Case, case: Case) -> list[Run]:
    return [Run.of("footprint", ideal, "-one-material" if case.backing.is_stack else "")]


def _both_springs(ideal: Case, case: Case, suffix: str = "") -> list[Run]:
    """Return finite elements with every disc meshed, and the cheapest ones as their check."""
    return [Run.of(m, ideal, suffix) for m in (_MESHED_SPRINGS, cheapest_model(ideal, fem=True))]


def _wide_springs(ideal: Case, case: Case) -> list[Run]:
    meshed, cheap = _both_springs(ideal, case)
    if case.backing.is_pad:
        # fem-pad is fem-kernel with sides. Without meshed discs on the pad, the step between those
        # two is pure width, which a step from meshed discs would not be.
        meshed = replace(meshed, name=f"{meshed.name}-wide", only_with=meshed.name)
    return [meshed, cheap]


def _either_springs(suffix: str) -> Runs:
    """Return the same two models, the cheaper only as a stand-in. `suffix` may hold {law}."""

    def runs(ideal: Case, case: Case) -> list[Run]:
        meshed, cheap = _both_springs(ideal, case, suffix.format(law=ideal.fibril.law))
        return [meshed, replace(cheap, unless=meshed.name)]

    return runs


def _on_backing(simplify: Callable[[Backing], Backing]) -> Callable[[Case], Case]:
    return lambda case: replace(case, backing=simplify(case.backing))


def _has_bed(case: Case, fibrils: Fibrils) -> bool:
    """Return whether a bed can take the array and the test, which no step idealises."""
    plain = Run("winkler", "winkler", case.backing.half_space())
    return gradings.has_bed(fibrils) and honours(plain.model, plain.specimen(case))


THEORY = Step(
    "theory", "none: the budget starts here", _by("winkler", "-half-space"), applies=_has_bed
)
HOMOGENISATION = Step(
    "homogenisation", "the fibrils are a continuous bed", _by("point"), is_essential=True
)
DISCRETISATION = Step(
    "discretisation",
    "none: finite elements take over from the exact solution",
    _wide_springs,
    is_essential=True,
)
WIDTH = Step(
    "width",
    "the backing is unbounded sideways",
    _both_springs,
    assume=_on_backing(Backing.wide),
    applies=lambda case, fibrils: case.backing.is_pad,
    is_essential=True,
)
STEPS = (
    THEORY,
    HOMOGENISATION,
    Step(
        "point loads",
        "a fibril acts on the others as a point force",
        _by("footprint", "-half-space"),
        is_essential=True,
    ),
    Step(
        "thickness",
        "the backing is a half-space",
        _top_material,
        assume=_on_backing(Backing.half_space),
        is_essential=True,
    ),
    Step(
        "stack",
        "the backing is all of its top material",
        _by("footprint"),
        assume=_on_backing(Backing.one_material),
        applies=lambda case, fibrils: case.backing.is_stack,
        is_essential=True,
    ),
    DISCRETISATION,
    WIDTH,
    Step(
        "fitted top",
        "the backing's top is flat",
        _either_springs("-fitted"),
        assume=_on_backing(Backing.flat),
        applies=lambda case, fibrils: case.backing.top == "fitted",
    ),
    Step(
        "large strain",
        "the fibrils are linear",
        _either_springs("-{law}"),
        assume=lambda case: case.changed({"fibril.law": "linear"}),
        applies=lambda case, fibrils: not case.fibril.material.is_linear,
    ),
    Step(
        "solid fibrils",
        "the fibrils are springs",
        _by("fem-solid"),
        applies=lambda case, fibrils: len(fibrils) <= SOLID_UP_TO or case.fibril.tip == "bonded",
    ),
    Step(
        "bonded tips",
        "the tips slide",
        _by("fem-solid", "-bonded"),
        assume=lambda case: case.changed({"fibril.tip": "sliding"}),
        applies=lambda case, fibrils: case.fibril.tip == "bonded",
    ),
)
"""The steps in their order. Those that other code looks up have a name of their own above."""


@dataclass(frozen=True)
class Budget:
    """The steps that one case has, by name and in order, each with its runs."""

    runs: dict[str, list[Run]]

    @classmethod
    def of(cls, case: Case, fibrils: Fibrils) -> "Budget":
        """Return the steps of a case, found by going back from the specimen to the theory."""
        runs, ideal = {}, replace(case, scatter=Scatter())
        for step in reversed(STEPS):
            if step.applies(case, fibrils):
                runs[step.name] = step.runs(ideal, case)
                ideal = step.assume(ideal) if step.assume else ideal
        return cls(dict(reversed(runs.items())))

    @property
    def exact(self) -> Run:
        """The exact solution on the wide layer: the last run before finite elements take over."""
        names = list(self.runs)
        return self.runs[names[names.index(DISCRETISATION.name) - 1]][0]

    def chain(self, solved: Container[str]) -> dict[str, Run]:
        """Return the run that stands for each step, of those solved. A step with none is absent."""
        chain = {}
        for step, runs in self.runs.items():
            able = [r for r in runs if r.name in solved and (r.only_with or r.name) in solved]
            if able:
                chain[step] = able[0]
        return chain

    def stand_in(self, run: Run) -> str | None:
        """Return the name of the run that takes this one's place, if there is one."""
        _, _, after = self._place(run)
        return after[0] if after else None

    def is_superseded(self, run: Run, solved: Container[str]) -> bool:
        """Return whether a better run for the same step has been solved."""
        _, before, _ = self._place(run)
        return any(name in solved for name in before)

    def is_indispensable(self, run: Run, solved: Container[str]) -> bool:
        """Return whether an essential step has no run but this one."""
        step, _, after = self._place(run)
        return bool(step and step.is_essential) and not (after or self.is_superseded(run, solved))

    def _place(self, run: Run) -> tuple[Step | None, list[str], list[str]]:
        """Return a run's step, if it has one, and the names of the better and the worse runs."""
        for step, runs in self.runs.items():
            names = [each.name for each in runs]
            if run.name in names:
                k = names.index(run.name)
                return step_named(step), names[:k], names[k + 1 :]
        return None, [], []


def step_named(name: str) -> Step:
    """Return a row of the table."""
    return next(step for step in STEPS if step.name == name)
