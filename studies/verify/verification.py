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
from studies.engine import gradings
from studies.engine.catalogue.choice import cheapest_model
from studies.engine.catalogue.models import MODELS, DiscreteModel
from studies.engine.catalogue.refusals import FEATURES
from studies.engine.costs import TooSlowError, announce
from studies.engine.outcome import Outcome
from studies.engine.result import Result
from studies.engine.solver import Design, solve
from studies.engine.workspace import Workspace
from studies.verify.budget import DISCRETISATION, WIDTH, Run
from studies.verify.comparison import Comparison as Comparison
from studies.verify.scatter import sampled
from studies.verify.schedule import DEFAULT_TIME_LIMIT, Omission, Schedule, plan

_MISSED = "tolerance-missed"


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

    @property
    def models(self) -> dict[str, Result]:
        return self.own.models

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
        """One sentence."""
        own, stiffness = self.own, self.error_budget["stiffness"]
        if self.failures:
            return f"These numbers are not verified: {self.failures[0]}."
        force = (
            self.error_budget.get("pull_off_force") or self.error_budget["first_detachment_force"]
        )
        kind = "pull-off" if "pull_off_force" in self.error_budget else "first detachment"
        cause = max(stiffness["steps"], key=lambda step: abs(step["change"]))["step"]
        gap = max(own.disagreement["stiffness"], own.disagreement["fibril_forces"])
        start = f"Leaving out {' and '.join(self.unreached)}, the" if self.unreached else "The"
        return (
            f"{start} half-space theory is {_off(stiffness)} in stiffness, mostly through "
            f"{cause}, and {_off(force)} in {kind}{self._grading_clause()}; finite elements match "
            f"the exact layer solution to {f'{gap:.2%}' if gap >= 5e-5 else f'{gap:.1e}'}."
        )

    def _failed_checks(self) -> Iterator[Diagnostic]:
        for column in (self.own, *self.beside):
            for check in column.failed_checks():
                yield replace(check, text=f"{check.text} ({column.grading} grading)")
        if self.sampled is not None and not self.sampled.ok:
            yield Diagnostic(_MISSED, "solve.tolerance", "the samples missed the tolerance")

    def _sources(self) -> Iterator[Diagnostic | Result]:
        """Yield the specimen's diagnostics. The simpler models' are what the budget measures."""
        yield from self._failed_checks()
        for key in self.unreached:
            text = f"the budget stops short of the specimen, without {key}"
            yield Diagnostic("budget-stops-short", key, text)
        for column in (self.own, *self.beside):
            for result in column.models.values():
                yield from (each for each in result.diagnostics if each.code == _MISSED)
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
        return {
            "verdict": self.verdict,
            "n_fibrils": self.own.specimen.n_fibrils,
            "left_out": [asdict(omission) for omission in self.left_out],
            **self.own.record(),
            **({"with_scatter": self.sampled.record()} if self.sampled else {}),
            "other_gradings": {column.grading: column.record() for column in self.beside},
        }

    def _grading_clause(self) -> str:
        results = {column.grading: column.specimen for column in (*self.beside, self.own)}
        paper = results.get("asymptotic") or results.get("discrete")
        if paper is None or "uniform" not in results:
            return ""
        graded, plain = (
            r.first_detachment_force / r.attached_strength if r.efficiency is None else r.efficiency
            for r in (paper, results["uniform"])
        )
        if self.case.load.preload is not None:  # The grading changes how many fibrils stick.
            share = paper.attached_strength / results["uniform"].attached_strength
            plain, basis = plain / share, ", of the strength that it attaches"
        else:
            basis = ""
        word = "worse than" if graded < plain else "better than"
        word = "no different from" if abs(graded - plain) < self.case.solve.tolerance else word
        measure = "first detachment at" if paper.efficiency is None else "efficiency"
        figures = f"{measure} {graded:.3g} against {plain:.3g}{basis}"
        return f"; the paper's grading is {word} none here ({figures})"


def _off(budget: dict[str, Any]) -> str:
    error = -budget["gap"] / abs(budget["specimen"])
    return f"{abs(error):.1%} too {'high' if error > 0 else 'low'}"


@exclusive
def verify(case: Case, *, time_limit: float | None = None) -> Verification:
    """Run the models that apply to the case, and account for the gaps between them.

    Parameters
    ----------
    case
        Is solved with its own grading, with none and with the paper's.
    time_limit
        In minutes on two cores: by default 5, and `math.inf` for no limit. A 3D model is left out,
        or a cheaper one stands in, if with it the whole is predicted to take longer.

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
    return Verification(case, own, beside, notes, list(dict.fromkeys(left_out)), time_limit, drawn)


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
        try:
            column[run.name] = solve(
                run.specimen(cases[method]),
                run.model,
                fields=method == own and _is_pictured(run, schedule, column),
                workspace=workspace,
                design=replace(design, fibrils=replace(design.fibrils, law=run.law)),
            )
        except TooSlowError as error:
            for each in columns.values():
                each.pop(run.name, None)
            return [Omission(run.name, str(error), stand_in, "--time-limit inf includes it")]
        except InputError as error:
            if schedule.budget.is_indispensable(run, column):
                raise  # The budget would not reach the specimen.
            left_out.append(Omission(run.name, str(error), stand_in))
    return left_out


def _is_pictured(run: Run, schedule: Schedule, column: dict[str, Result]) -> bool:
    """Return whether the run may end the budget, so that the report needs its fields."""
    later = schedule.runs[schedule.runs.index(run) + 1 :]
    if any(each.model == run.model and each.unless not in column for each in later):
        return False
    model = MODELS[run.model]
    has_fields = model.is_fem and isinstance(model, DiscreteModel)
    return has_fields and not schedule.budget.is_superseded(run, column)
