"""The outcome of `design`: the new grading beside its rivals, and its confirmation."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from fibrils.runtime.diagnostics import Diagnostic, as_diagnostics
from fibrils.runtime.digits import apart
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.design.scatter import Survival
from studies.engine.accuracy.tolerance import MISSED, relative_error, shortfalls
from studies.engine.outcome import Outcome, not_yet_said
from studies.engine.result import Result

NEW = "design"
"""The name of the new grading, among its rivals."""

_TIE = 1e-6  # A rival whose efficiency is higher by less than this share only ties.


@renamed_argument("notes", "own_diagnostics", as_diagnostics)
@dataclass(frozen=True, kw_only=True, repr=False)
class DesignStudy(Outcome):
    """What `design` returns.

    `results` holds "design", "uniform" and the paper's gradings. For a range of tilts,
    `tilts` lists (angle, direction) and `strengths` each grading's efficiency at them.
    `confirmation` is the design under a second model or a finer mesh. With `[scatter]`,
    `scatter` has each grading's samples, and all else is nominal. The efficiencies of
    `strengths` are over the strength of all the fibrils, whether a preload attaches them or not.
    For a range, `at_worst_tilt` has each grading's result where it is weakest, and
    `pull_off_bounds` the bound of the method that found its `strengths`.
    """

    command = "design"

    case: Case
    model: str
    max_contrast: float | None
    tilt_range_deg: float | None
    results: dict[str, Result]
    tilts: list[tuple[float, float]]
    strengths: dict[str, Floats]
    confirmation: Result | None
    own_diagnostics: list[Diagnostic] = field(default_factory=list)
    scatter: Survival | None = None
    at_worst_tilt: dict[str, Result] = field(default_factory=dict)
    pull_off_bounds: dict[str, float] = field(default_factory=dict)

    @property
    def fibrils(self) -> Fibrils:
        return self.results[NEW].fibrils

    @property
    def gap(self) -> float | None:
        """How far the confirmation's forces are from the design's, relative to the largest."""
        if self.confirmation is None:
            return None
        ours, theirs = self.results[NEW].forces, self.confirmation.forces
        return float(abs(ours - theirs).max() / abs(theirs).max())

    def worst(self, name: str) -> float:
        """Return a grading's least efficiency over the range, or that at the one tilt."""
        return float(self.strengths[name].min())

    def worst_error(self, name: str) -> float | None:
        """Return the relative error of `worst`, from the mesh and from batches; None if exact."""
        result = self.at_worst_tilt.get(name, self.results[name])
        return relative_error(result, "pull_off_force", self.pull_off_bounds.get(name))

    @property
    def failures(self) -> list[str]:
        """The warnings that make `ok` false."""
        return [diagnostic.text for diagnostic in self._failed_checks()]

    @property
    def notes(self) -> list[str]:
        """The warnings about the search itself."""
        return [diagnostic.text for diagnostic in self.own_diagnostics]

    @property
    def ok(self) -> bool:
        return not self.failures

    def _runs(self) -> dict[str, Result]:
        """Return every result that the study reports, by what a sentence calls it."""
        kinds = {
            "": self.results,
            " at its worst tilt": self.at_worst_tilt,
            " with scatter": self.scatter.results if self.scatter else {},
        }
        runs = {
            ("the design" if name == NEW else f"the '{name}' grading") + where: results[name]
            for name in self.results
            for where, results in kinds.items()
            if name in results
        }
        return runs | ({"the confirmation": self.confirmation} if self.confirmation else {})

    def _missed(self) -> dict[str, Result]:
        """Return the runs that missed the tolerance, and of each grading only the first."""
        first: dict[Fibrils | None, tuple[str, Result]] = {}
        for name, run in self._runs().items():
            if not run.ok:
                first.setdefault(None if run is self.confirmation else run.fibrils, (name, run))
        return dict(first.values())

    @property
    def _differs(self) -> bool:
        # Each of the two results is allowed the tolerance.
        return self.gap is not None and self.gap > 2 * self.case.solve.tolerance

    def _failed_checks(self) -> Iterator[Diagnostic]:
        for name, run in self._missed().items():
            yield from (each.about(name) for each in shortfalls(run))
        if self._differs:
            gap, allowed = apart(self.gap or 0.0, 2 * self.case.solve.tolerance, ".2g")
            text = f"the confirmation's fibril forces differ by {gap}, where {allowed} is allowed"
            yield Diagnostic("confirmation-differs", "solve.tolerance", text)

    def _sources(self) -> Iterator[Diagnostic]:
        said = list(self._failed_checks())
        if self.scatter:
            gains = {n: self.worst(NEW) - self.worst(n) for n in self.results if n != NEW}
            said += self.scatter.diagnostics(gains)
        for own in (self.results, *([self.scatter.results] if self.scatter else [])):
            said += [each for each in own[NEW].diagnostics if each.code != MISSED]
        yield from said
        yield from not_yet_said(said, self._runs())
        for name in self.strengths:
            if self.worst(name) > self.worst(NEW) * (1 + _TIE):
                text = f"the '{name}' grading does better, but breaks the design's constraints"
                yield Diagnostic("rival-better", None, text)
        yield from self.own_diagnostics

    @property
    def verdict(self) -> str:
        if missed := ", ".join(self._missed()):
            tolerance = self.case.solve.tolerance
            return f"The tolerance of {tolerance:.2g} was NOT reached for {missed}. {self._found()}"
        return self._found()

    def _found(self) -> str:
        if not (scatter := self.scatter):
            return self._nominal_verdict("efficiency")
        others = ", ".join(f"{scatter.mean(n)} ({n})" for n in self.results if n != NEW)
        where = ", each at its nominally worst tilt" if self.tilt_range_deg else ""
        drawn = "1 specimen" if len(scatter) == 1 else f"{len(scatter)} specimens"
        return (
            f"Over {drawn} drawn with scatter, the design's mean efficiency is {scatter.mean(NEW)}"
            f"{' (standard error)' * (len(scatter) > 1)}, against {others}{where}. "
            + self._nominal_verdict("nominal efficiency")
        )

    def _nominal_verdict(self, what: str) -> str:
        scope = (
            f" at worst over tilts up to {self.tilt_range_deg:g} degrees"
            if self.tilt_range_deg
            else ""
        )
        others = ", ".join(f"{self.worst(n):.3f} ({n})" for n in self.results if n != NEW)
        text = f"The design's {what} is {self.worst(NEW):.3f}{scope}, against {others}"
        if self.confirmation is None:
            return f"{text}; it could not be confirmed."
        witness = (
            "a finer mesh" if self.confirmation.model == self.model else self.confirmation.model
        )
        agrees = "confirms" if self.confirmation.ok and self.results[NEW].ok else "agrees on"
        verb = "does NOT confirm" if self._differs else agrees
        return f"{text}; {witness} {verb} its forces to {self.gap:.1e}."

    def _facts(self) -> dict[str, object]:
        return {
            "model": self.model,
            "n_fibrils": len(self.fibrils),
            "efficiency": self.worst(NEW),
            "uniform": self.worst("uniform"),
        }

    def record(self) -> dict[str, Any]:
        designs = {
            n: r.record() | {"worst_efficiency": self.worst(n)} for n, r in self.results.items()
        }
        for name in self.at_worst_tilt:
            if error := self.worst_error(name):
                designs[name]["worst_efficiency_error"] = error
        confirmation = self.confirmation and self.confirmation.record() | {"force_gap": self.gap}
        record = {"verdict": self.verdict, "designs": designs, "confirmation": confirmation}
        return record | ({"scatter": self.scatter.record()} if self.scatter else {})
