"""The main job: every applicable model side by side, and the error budget between them."""

import math
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from typing import Any

from fibrils.mechanics.response import QUANTITIES, differences
from fibrils.mechanics.sharing import NegativeComplianceError
from fibrils.runtime.errors import InputError
from fibrils.runtime.lock import exclusive
from fibrils.runtime.progress import counted, log
from fibrils.specimen.case import Case, Grading
from fibrils.specimen.layout import Fibrils, lay_out
from studies.engine import gradings
from studies.engine.costs import TooSlowError, announce
from studies.engine.outcome import Outcome
from studies.engine.result import Result
from studies.engine.solving import Design, solve
from studies.engine.workspace import Workspace
from studies.verify.planning import DEFAULT_TIME_LIMIT, Omission, Plan, Run, plan

_EXACT_TO = 1e-5  # The stated accuracy of `footprint` itself.
_STEP_TO = {
    "point": "homogenisation",
    "footprint-half-space": "point loads",
    "footprint": "thickness",
    "fem-footprint-wide": "discretisation",
    "fem-footprint": "width",
    "fem-pad": "width",
    "fem-solid": "solid fibrils",
}


@dataclass(frozen=True)
class Comparison:
    """The models' results for one set of fibrils."""

    grading: str
    models: dict[str, Result]

    @property
    def wide_fem(self) -> str:
        """The finite-element model that the exact layer solution is checked against."""
        # fem-pad is fem-kernel with sides, so that a step from the one to the other is pure width.
        in_3d = self.models.get("fem-footprint")
        name = "fem-footprint-wide" if in_3d and in_3d.case.backing.is_pad else "fem-footprint"
        return name if name in self.models else "fem-kernel"

    @property
    def chain(self) -> list[tuple[str, str]]:
        """The step that leads to each model of the budget, from the theory to the specimen."""
        names = ["winkler-half-space", "point", "footprint-half-space", "footprint", self.wide_fem]
        specimen = "fem-footprint" if "fem-footprint" in self.models else "fem-pad"
        names += [name for name in (specimen, "fem-solid") if name not in names]
        steps = _STEP_TO | {"winkler-half-space": "theory", self.wide_fem: "discretisation"}
        return [(steps[name], name) for name in names if name in self.models]

    @property
    def theory(self) -> Result:
        return self.models[self.chain[0][1]]

    @property
    def specimen(self) -> Result:
        return self.models[self.chain[-1][1]]

    @property
    def disagreement(self) -> dict[str, float]:
        """How far finite elements are from the exact solution on the wide layer."""
        return differences(self.models[self.wide_fem].response, self.models["footprint"].response)

    @property
    def pad_disagreement(self) -> dict[str, float] | None:
        """How far fem-pad is from fem-footprint, if both were run on a pad."""
        if not {"fem-pad", "fem-footprint"} <= self.models.keys():
            return None
        return differences(self.models["fem-pad"].response, self.models["fem-footprint"].response)

    @property
    def error_budget(self) -> dict[str, Any]:
        """For each quantity, signed steps that add up to the gap from theory to specimen."""
        quantities = [q for q in QUANTITIES if getattr(self.specimen, q) is not None]
        return {quantity: self._budget(quantity) for quantity in quantities}

    def failures(self) -> list[str]:
        """Return each check that failed."""
        found = [f"{name} missed the tolerance" for name, r in self.models.items() if not r.ok]
        pairs = [(self.wide_fem, "footprint"), ("fem-kernel", "footprint")]
        pairs += [] if self.specimen.case.backing.is_pad else [("fem-winkler", "winkler")]
        for ours, exact in dict.fromkeys(pair for pair in pairs if pair[0] in self.models):
            result = self.models[ours]
            gaps = differences(result.response, self.models[exact].response)
            assert result.error_estimate is not None
            for name in ("stiffness", "fibril_forces"):
                what = f"{ours} and {exact} differ by {gaps[name]:.2g} in {name.replace('_', ' ')}"
                if gaps[name] > result.case.solve.tolerance:
                    found.append(f"{what}, beyond the tolerance")
                elif ours == self.wide_fem and gaps[name] > result.error_estimate[name] + _EXACT_TO:
                    found.append(f"{what}, beyond the error estimate")
        return found + self._pad_failures()

    def _pad_failures(self) -> list[str]:
        if (gaps := self.pad_disagreement) is None:
            return []
        # Not their estimates: fem-footprint's is made from this very gap.
        return [
            f"fem-pad and fem-footprint differ by {gaps[name]:.2g} in {name.replace('_', ' ')}, "
            "beyond the tolerance"
            for name in ("stiffness", "fibril_forces")
            if gaps[name] > self.specimen.case.solve.tolerance
        ]

    def record(self) -> dict[str, Any]:
        return {
            "models": {name: result.record() for name, result in self.models.items()},
            "error_budget": self.error_budget,
            "fem_against_exact": self.disagreement,
            "fem_pad_against_fem_footprint": self.pad_disagreement,
        }

    def _budget(self, quantity: str) -> dict[str, Any]:
        def value(name: str) -> float:
            # A bed has no cascade. Its first detachment, a lower bound, stands for its pull-off.
            found = getattr(self.models[name], quantity)
            return float(self.models[name].first_detachment_force if found is None else found)

        first, last = value(self.chain[0][1]), value(self.chain[-1][1])
        steps = [
            {
                "step": step,
                "from": before,
                "to": after,
                "change": value(after) - value(before),
                "relative": (value(after) - value(before)) / abs(last),
            }
            for (_, before), (step, after) in pairwise(self.chain)
        ]
        return {"theory": first, "specimen": last, "gap": last - first, "steps": steps}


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

    @property
    def models(self) -> dict[str, Result]:
        return self.own.models

    @property
    def error_budget(self) -> dict[str, Any]:
        return self.own.error_budget

    @property
    def failures(self) -> list[str]:
        columns = (self.own, *self.beside)
        return [f"{text} ({c.grading} grading)" for c in columns for text in c.failures()]

    @property
    def ok(self) -> bool:
        return not self.failures

    @property
    def warnings(self) -> list[str]:
        """The specimen's warnings. Those of the simpler models are what the budget measures."""
        columns = (self.own, *self.beside)
        missed = [r.warnings[0] for c in columns for r in c.models.values() if not r.ok]
        found = [*self.failures, *missed, *self.own.specimen.warnings, *self.notes]
        return list(dict.fromkeys([*found, *map(str, self.left_out)]))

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
        return (
            f"The half-space theory is {_off(stiffness)} in stiffness, mostly through {cause}, and "
            f"{_off(force)} in {kind}{self._grading_clause()}; finite elements match the exact "
            f"layer solution to {f'{gap:.2%}' if gap >= 5e-5 else f'{gap:.1e}'}."
        )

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
            "other_gradings": {column.grading: column.record() for column in self.beside},
        }

    def _grading_clause(self) -> str:
        results = {column.grading: column.specimen for column in (*self.beside, self.own)}
        paper = results.get("asymptotic") or results.get("discrete")
        if paper is None or "uniform" not in results:
            return ""
        total = float(paper.fibrils.strength.sum())
        graded, plain = (
            r.first_detachment_force / total if r.efficiency is None else r.efficiency
            for r in (paper, results["uniform"])
        )
        word = "worse than" if graded < plain else "better than"
        word = "no different from" if abs(graded - plain) < self.case.solve.tolerance else word
        measure = "first detachment at" if paper.efficiency is None else "efficiency"
        figures = f"{measure} {graded:.3g} against {plain:.3g}"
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
    planned = plan(list(cases.values()), plain, time_limit)
    announce("verify", planned.cost)
    for omission in planned.left_out:
        log.info("plan: %s", omission)
    with Workspace() as workspace:
        if case.grading.method == "optimal":
            designs = {"optimal": _optimal(case, workspace, planned)} | designs
        columns: dict[str, dict[str, Result]] = {method: {} for method in designs}
        left_out = list(planned.left_out)
        for number, run in enumerate(counted("models run", planned.runs, power=None), 1):
            log.info("running %s (%d of %d)", run.name, number, len(planned.runs))
            workspace.patience = planned.patience(run)
            left_out += _carry_out(run, cases, designs, columns, workspace)
    own, *beside = (Comparison(method, results) for method, results in columns.items())
    return Verification(case, own, beside, notes, list(dict.fromkeys(left_out)), time_limit)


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
        variant = replace(case, grading=grading)
        try:
            designs[method] = Design(gradings.grade(variant, plain), case.backing)
        except NegativeComplianceError as error:
            notes.append(f"the paper's grading cannot be made for this array ({error})")
        else:
            cases[method] = variant
    return cases, designs, notes


def _optimal(case: Case, workspace: Workspace, planned: Plan) -> Design:
    """Return equal load sharing under the specimen's own model."""

    def optimum(model: str) -> Design:
        quick = case.changed({"solve.detach": "first"})
        return Design(solve(quick, model, fields=False, workspace=workspace).fibrils, case.backing)

    if not case.backing.is_pad:
        return optimum("footprint")
    for run in planned.runs:
        if run.name == "fem-footprint":
            workspace.patience = planned.patience(run)
            with suppress(InputError):  # Its own run gives the reason.
                return optimum(run.model)
    workspace.patience = math.inf
    return optimum("fem-pad")


def _carry_out(
    run: Run,
    cases: dict[str, Case],
    designs: dict[str, Design],
    columns: dict[str, dict[str, Result]],
    workspace: Workspace,
) -> list[Omission]:
    """Add a run's result to the column of each grading. Return what had to be left out."""
    own, left_out = next(iter(designs)), []
    # The paper's grading has the stiffest fibrils, so it sets the mesh for the rest.
    for method in [own] if run.model == "fem-winkler" else reversed(designs):
        column, variant = columns[method], replace(cases[method], backing=run.backing)
        # fem-pad is the specimen only where fem-footprint, which runs before it, is missing.
        stands_in = run.name == "fem-pad" and "fem-footprint" not in column
        pictured = stands_in or run.name in ("fem-footprint", "fem-solid", "fem-kernel")
        try:
            column[run.name] = solve(
                variant,
                run.model,
                fields=pictured and method == own,
                workspace=workspace,
                design=designs[method],
            )
        except TooSlowError as error:
            for each in columns.values():
                each.pop(run.name, None)
            return [Omission.of(run, str(error), "--time-limit inf includes it")]
        except InputError as error:
            if stands_in or run.model in ("point", "footprint", "fem-kernel"):
                raise  # The budget would not reach the specimen.
            left_out.append(Omission.of(run, str(error)))
    return left_out
