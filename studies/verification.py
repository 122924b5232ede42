"""The main job: every applicable model side by side, and the error budget between them."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from fibrils.case import Backing, Case, Grading
from fibrils.errors import InputError
from fibrils.layout import lay_out
from fibrils.progress import log
from fibrils.response import QUANTITIES, differences
from fibrils.sharing import NegativeComplianceError
from studies import gradings
from studies.result import Result
from studies.solving import Design, solve
from studies.workspace import Workspace

SOLID_UP_TO = 25
"""Larger arrays have no solid row in their budget; `solve --model fem-solid` takes any size."""

_EXACT_TO = 1e-5  # The stated accuracy of `footprint` itself.
_STEP_TO = {
    "point": "homogenisation",
    "footprint-half-space": "point loads",
    "footprint": "thickness",
    "fem-footprint-wide": "discretisation",
    "fem-footprint": "width",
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
        return next(
            n for n in ("fem-footprint-wide", "fem-footprint", "fem-kernel") if n in self.models
        )

    @property
    def chain(self) -> list[tuple[str, str]]:
        """The step that leads to each model of the budget, from the theory to the specimen."""
        names = ["winkler-half-space", "point", "footprint-half-space", "footprint", self.wide_fem]
        names += [name for name in ("fem-footprint", "fem-solid") if name not in names]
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
        return found

    def record(self) -> dict[str, Any]:
        return {
            "models": {name: result.record() for name, result in self.models.items()},
            "error_budget": self.error_budget,
            "fem_against_exact": self.disagreement,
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


@dataclass(frozen=True)
class Verification:
    """What `verify` returns: the case's own grading, and beside it none and the paper's."""

    case: Case
    own: Comparison
    beside: list[Comparison]
    notes: list[str]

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
        return list(
            dict.fromkeys([*self.failures, *missed, *self.own.specimen.warnings, *self.notes])
        )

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
            f"layer solution to {gap:.2%}."
        )

    def record(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "n_fibrils": self.own.specimen.n_fibrils,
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


def verify(case: Case) -> Verification:
    """Run every model that applies to the case, and account for the gaps between them."""
    plain, notes = lay_out(case), list[str]()
    paper = "asymptotic" if gradings.has_outline(case, plain) else "discrete"
    cases = {case.grading.method: case}
    for method in ("uniform", paper):
        grading = Grading(method=method, radius=case.grading.radius, size=case.grading.size)
        cases.setdefault(method, replace(case, grading=grading))
    with Workspace() as workspace:
        designs = {case.grading.method: _design(case, workspace)}
        for method in list(cases)[1:]:
            try:
                designs[method] = _design(cases[method], workspace)
            except NegativeComplianceError as error:
                notes.append(f"the paper's grading cannot be made for this array ({error})")
        columns: dict[str, dict[str, Result]] = {method: {} for method in designs}
        for name, model, backing in _runs(case, gradings.has_bed(plain), len(plain)):
            log.info("running %s", name)
            # The paper's grading has the stiffest fibrils, so it sets the mesh for the rest.
            for method in [case.grading.method] if model == "fem-winkler" else reversed(designs):
                variant = replace(cases[method], backing=backing)
                fields = method == case.grading.method and name in (
                    "fem-footprint",
                    "fem-solid",
                    "fem-kernel",
                )
                try:
                    columns[method][name] = solve(
                        variant, model, fields=fields, workspace=workspace, design=designs[method]
                    )
                except InputError as error:
                    if not _optional(name, case):
                        raise
                    notes.append(f"{name} was left out: {error}")
    own, *beside = (Comparison(method, results) for method, results in columns.items())
    return Verification(case, own, beside, notes)


def _design(case: Case, workspace: Workspace) -> Design:
    """Grade once, for the real backing, so that every model sees the same fibrils."""
    if case.grading.method != "optimal":
        return Design(gradings.grade(case, lay_out(case)), case.backing)
    model = "fem-footprint" if case.backing.is_pad else "footprint"
    return Design(solve(case, model, fields=False, workspace=workspace).fibrils, case.backing)


def _runs(case: Case, has_bed: bool, count: int) -> list[tuple[str, str, Backing]]:
    """Return the name, model and backing of each run."""
    real, wide, half_space = case.backing, case.backing.wide(), case.backing.half_space()
    runs = [
        ("winkler-half-space", "winkler", half_space, has_bed),
        ("point", "point", half_space, True),
        ("footprint-half-space", "footprint", half_space, True),
        ("winkler", "winkler", wide, has_bed),
        ("footprint", "footprint", wide, True),
        ("fem-winkler", "fem-winkler", real, has_bed),
        ("fem-kernel", "fem-kernel", wide, True),
        ("fem-footprint-wide", "fem-footprint", wide, real.is_pad),
        ("fem-footprint", "fem-footprint", real, True),
        ("fem-solid", "fem-solid", real, count <= SOLID_UP_TO),
    ]
    return [(name, model, backing) for name, model, backing, applies in runs if applies]


def _optional(name: str, case: Case) -> bool:
    """Return whether the budget still reaches the specimen without this run."""
    if name == "fem-footprint":
        return not case.backing.is_pad  # fem-kernel then stands in.
    return "winkler" in name or name == "fem-solid"
