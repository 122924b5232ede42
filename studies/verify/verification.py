"""The main job: every applicable model side by side, and the error budget between them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from fibrils.mechanics.sharing import NegativeComplianceError
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError
from fibrils.runtime.lock import exclusive
from fibrils.runtime.progress import counted, log
from fibrils.specimen.case import Case, Grading, Scatter
from fibrils.specimen.layout import Fibrils, lay_out
from fibrils.specimen.scatter import draw
from studies.engine import gradings
from studies.engine.accuracy.tolerance import MISSED, mesh_error, relative_error, shortfalls
from studies.engine.catalogue.choice import cheapest_model
from studies.engine.catalogue.models import MODELS, DiscreteModel
from studies.engine.catalogue.refusals import FEATURES
from studies.engine.costs import TooSlowError, announce
from studies.engine.diagnostics.full_contact import AssumedContact, assumed_contact
from studies.engine.outcome import Outcome
from studies.engine.regime import Regime, regime
from studies.engine.result import Result
from studies.engine.solver import Design, solve
from studies.engine.workspace import Workspace
from studies.verify.budget import DISCRETISATION, WIDTH, Run
from studies.verify.comparison import Comparison as Comparison
from studies.verify.scatter import sampled
from studies.verify.schedule import DEFAULT_TIME_LIMIT, Omission, Schedule, plan, usable_gigabytes
from studies.verify.verdict import verdict


@dataclass(frozen=True, repr=False)
class Verification(Outcome):
    """What `verify` returns: the case's own grading, and beside it none and the paper's."""

    command = "verify"

    case: Case
    own: Comparison
    beside: list[Comparison]
    notes: list[str]
    left_out: list[Omission] = field(default_factory=list)
    time_limit: float = DEFAULT_TIME_LIMIT
    sampled: Result | None = None
    """The specimen with the case's scatter. The budget is that of the nominal fibrils."""
    assumed_contact: AssumedContact | None = None
    """With tips at unequal gaps and no preload: the preload that attaches all, as was assumed."""
    regime: Regime | None = None
    """Where the specimen lies on the map of when an array is a continuum; None for a table."""

    @property
    def models(self) -> dict[str, Result]:
        return self.own.models

    @property
    def results(self) -> list[Result]:
        """Every model's result under every grading."""
        return [each for column in (self.own, *self.beside) for each in column.models.values()]

    @property
    def error_budget(self) -> dict[str, Any]:
        return self.own.error_budget

    @property
    def failures(self) -> list[str]:
        return [check.text for check in self._failed_checks()]

    @property
    def ok(self) -> bool:
        return not self.failures

    @property
    def unreached(self) -> list[str]:
        """The case's keys that no model of the budget could be run with."""
        reached = (self.sampled or self.own.specimen).case
        keys = (f.key for f in FEATURES if f.is_used(self.case) and not f.is_used(reached))
        return list(dict.fromkeys(keys))

    @property
    def verdict(self) -> str:
        """What is compared, how far apart the two are and why, and what the numbers assume."""
        return verdict(self)

    def _rough_beds(self) -> list[Result]:
        """Return the theory's beds beside the case's own grading that miss only in pull-off.

        The verdict takes nothing from them, and their tables show the error, so they only warn.
        """
        beds = [c.theory for c in self.beside if c.starts_from_bed and not c.theory.ok]
        return [
            bed
            for bed in beds
            if mesh_error(bed.error_estimate or {}, bed.response) <= bed.case.solve.tolerance
        ]

    def _failed_checks(self) -> Iterator[Diagnostic]:
        for column in (self.own, *self.beside):
            for check in column.failed_checks(self._rough_beds()):
                yield replace(check, text=f"{check.text} ({column.grading} grading)")
        if self.sampled is not None and not self.sampled.ok:
            yield Diagnostic(MISSED, "solve.tolerance", "the samples missed the tolerance")

    def _sources(self) -> Iterator[Diagnostic | Result]:
        """Yield the specimen's diagnostics. The simpler models' are what the budget measures."""
        yield from self._failed_checks()
        for key in self.unreached:
            text = f"the budget stops short of the specimen, without {key}"
            yield Diagnostic("budget-stops-short", key, text)
        rough = self._rough_beds()
        for result in (each for each in self.results if each not in rough):
            yield from shortfalls(result)
        for bed in rough:
            text = (
                f"with the {bed.case.grading.method} grading, which is not the case's own, the "
                f"theory's pull-off is known only to {relative_error(bed, 'pull_off_force'):.1%}"
            )
            yield Diagnostic("rough-bed", "solve.tolerance", text)
        yield self.own.specimen
        yield from (Diagnostic("grading-left-out", "grading.method", note) for note in self.notes)
        if self.sampled:
            yield self.sampled
        yield from (omission.diagnostic() for omission in self.left_out)

    def _facts(self) -> dict[str, object]:
        return {
            "n_fibrils": self.own.specimen.n_fibrils,
            "models": len(self.models),
            "specimen": self.own.specimen.model,
            "stiffness": self.own.specimen.stiffness,
        }

    def record(self) -> dict[str, Any]:
        assumed = self.assumed_contact
        return {
            "verdict": self.verdict,
            "n_fibrils": self.own.specimen.n_fibrils,
            "left_out": [asdict(omission) for omission in self.left_out],
            **self.own.record(),
            **({"with_scatter": self.sampled.record()} if self.sampled else {}),
            **({"full_contact_preload": assumed.preload} if assumed else {}),
            **({"regime": self.regime.record()} if self.regime else {}),
            "other_gradings": {column.grading: column.record() for column in self.beside},
        }


@exclusive
def verify(case: Case, *, time_limit: float | None = None) -> Verification:
    """Run the models that apply to the case, and account for the gaps between them.

    Parameters
    ----------
    case
        Is solved with its own grading, with none and with the paper's.
    time_limit
        In minutes on two cores: by default 5, and `math.inf` for no limit. A 3D model is left out,
        or a cheaper one stands in, if with it the whole is predicted to take longer, or if
        it would not fit in memory.

    Returns
    -------
    Verification
        Numbers are in SI if the case has units, and otherwise in the case's own.

    Examples
    --------
    >>> import fibrilfem
    >>> check = fibrilfem.verify(fibrilfem.example("small"), time_limit=0)
    >>> check.ok, check.error_budget["stiffness"]["steps"][0]["step"]
    (True, 'homogenisation')
    """
    time_limit = DEFAULT_TIME_LIMIT if time_limit is None else time_limit
    if not time_limit >= 0:
        raise InputError(f"time-limit: must be minutes from 0 up, or inf, got {time_limit}")
    plain = lay_out(case)
    cases, designs, notes = _graded(case, plain)
    schedule = plan(list(cases.values()), plain, time_limit)
    announce("verify", schedule.cost)
    for omission in schedule.left_out:
        if omission.remedy:  # The user may want to start again. The others wait for the warnings.
            log.info("plan: %s", omission)
    with Workspace() as workspace:
        if case.grading.method == "optimal":
            designs = {"optimal": _optimal(case, workspace, schedule)} | designs
        columns: dict[str, dict[str, Result]] = {method: {} for method in designs}
        left_out = list(schedule.left_out)
        for number, run in enumerate(counted("models run", schedule.runs, power=None), 1):
            if all(run.unless in column for column in columns.values()):
                continue
            log.info("running %s (%d of %d)", run.name, number, len(schedule.runs))
            workspace.seconds_left = schedule.seconds_to_refine(run)
            left_out += _carry_out(run, schedule, cases, designs, columns, workspace)
        own, *beside = (
            Comparison(method, results, schedule.budget) for method, results in columns.items()
        )
        drawn = sampled(case, own.specimen, workspace, time_limit) if case.scatter.is_used else None
        if isinstance(drawn, Omission):
            left_out, drawn = [*left_out, drawn], None
        assumed = _assumed_contact(drawn or own.specimen, workspace)
    left_out = list(dict.fromkeys(left_out))
    place = regime(case, own.specimen.fibrils) if gradings.has_bed(plain) else None
    return Verification(case, own, beside, notes, left_out, time_limit, drawn, assumed, place)


def _assumed_contact(specimen: Result, workspace: Workspace) -> AssumedContact | None:
    """Return what the specimen assumes, on the compliance that its solve left in the workspace."""
    case, model = specimen.case, MODELS[specimen.model]
    if assumed_contact(specimen, None) is None:
        return None
    assert isinstance(model, DiscreteModel)
    drawn = draw(specimen.fibrils, case.scatter, 0)
    level = workspace.level(model, case, drawn, [case.load.slope()], specimen.resolution)
    return assumed_contact(specimen, level.value)


def _graded(case: Case, plain: Fibrils) -> tuple[dict[str, Case], dict[str, Design], list[str]]:
    """Return the case under each grading that can be made, the designs, and notes on the rest.

    Each is graded once, so that every model sees the same fibrils. "optimal" has no design yet.
    """
    own, designs, notes = case.grading.method, dict[str, Design](), list[str]()
    cases = {own: case}
    if own != "optimal":
        designs[own] = Design(gradings.grade(case, plain), case.backing)
    paper = "asymptotic" if gradings.has_outline(case, plain) else "discrete"
    for method in (m for m in ("uniform", paper) if m != own):
        grading = Grading(method=method, radius=case.grading.radius, size=case.grading.size)
        if case.backing.top == "fitted":
            grading = replace(grading, vary=case.grading.vary)
        variant = replace(case, grading=grading)
        try:
            designs[method] = Design(gradings.grade(variant, plain), case.backing)
        except NegativeComplianceError as error:
            notes.append(f"the paper's grading cannot be made for this array ({error})")
        else:
            cases[method] = variant
    return cases, designs, notes


def _optimal(case: Case, workspace: Workspace, schedule: Schedule) -> Design:
    """Return equal load sharing under the specimen's own model."""
    springs = case.changed({"solve.detach": "first", "fibril.tip": "sliding"})
    springs = replace(springs, scatter=Scatter())

    def optimum(model: str) -> Design:
        result = solve(springs, model, fields=False, workspace=workspace)
        return Design(result.fibrils, case.backing)

    cheapest, steps = cheapest_model(springs), schedule.budget.runs
    meshed = steps.get(WIDTH.name, steps[DISCRETISATION.name])[0]
    # Where there is an exact solution, it is better than any mesh.
    for run in schedule.runs if MODELS[cheapest].is_fem else ():
        if run.name == meshed.name:
            workspace.seconds_left = schedule.seconds_to_refine(run)
            with suppress(InputError):  # Its own run gives the reason.
                return optimum(run.model)
    workspace.seconds_left = math.inf
    return optimum(cheapest)


def _carry_out(
    run: Run,
    schedule: Schedule,
    cases: dict[str, Case],
    designs: dict[str, Design],
    columns: dict[str, dict[str, Result]],
    workspace: Workspace,
) -> list[Omission]:
    """Add a run's result to the column of each grading. Return what had to be left out."""
    own, left_out, stand_in = next(iter(designs)), [], schedule.budget.stand_in(run)
    # The paper's grading has the stiffest fibrils, so it sets the mesh for the rest.
    for method in [own] if run.own_grading_only else reversed(designs):
        column, design = columns[method], designs[method]
        if run.unless in column:
            continue
        specimen = run.specimen(cases[method], is_own=method == own)
        if same := _solved_bed(column, run.model, specimen):
            column[run.name] = same
            continue
        try:
            column[run.name] = solve(
                specimen,
                run.model,
                fields=method == own and _is_pictured(run, schedule, column),
                workspace=workspace,
                design=replace(design, fibrils=replace(design.fibrils, law=run.law)),
            )
        except TooSlowError as error:
            for each in columns.values():
                each.pop(run.name, None)
            usable = usable_gigabytes(cases[own].solve.memory_gb)
            remedy = f"it needs --time-limit inf and that memory; {usable:.3g} GB may be used"
            return [Omission(run.name, str(error), stand_in, remedy)]
        except InputError as error:
            if schedule.budget.is_indispensable(run, column):
                raise  # The budget would not reach the specimen.
            left_out.append(Omission(run.name, str(error), stand_in))
    return left_out


def _solved_bed(column: dict[str, Result], model: str, case: Case) -> Result | None:
    """Return a bed's result if the column has it already, as it has on a real half-space."""
    return next(
        (r for r in column.values() if r.is_bed and (r.model, r.case) == (model, case)), None
    )


def _is_pictured(run: Run, schedule: Schedule, column: dict[str, Result]) -> bool:
    """Return whether the run may end the budget, so that the report needs its fields."""
    later = schedule.runs[schedule.runs.index(run) + 1 :]
    if any(each.model == run.model and each.unless not in column for each in later):
        return False
    model = MODELS[run.model]
    has_fields = model.is_fem and isinstance(model, DiscreteModel)
    return has_fields and not schedule.budget.is_superseded(run, column)
