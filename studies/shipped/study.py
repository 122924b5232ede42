"""`study`: runs a shipped study on a case, and reads its findings from the points."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from fibrils.specimen.keys import suggestion
from fibrils.specimen.layout import lay_out
from studies.engine.outcome import Outcome
from studies.shipped.catalogue import STUDIES
from studies.shipped.points import PlannedPoint, SolvedPoints
from studies.shipped.scope import Scope, scope_of
from studies.sweep.diagnostics import OK, diagnostics_of, summary
from studies.sweep.grid import solve_labelled, without_samples

PLANS = {name: each.plan for name, each in STUDIES.items()}
# Every study sets out to measure what the diagnostics of these codes warn of.
_EXPECTED = ("grading-ignores-thickness", "grading-ignores-layers", "negative-compliance")


@dataclass(frozen=True, kw_only=True, repr=False)
class Study(SolvedPoints, Outcome):
    """What `study` returns. Each row has its `labels`, and the columns of a sweep.

    `scope` says which keys of the `case` were varied, and which were replaced in every point.
    """

    command = "study"

    name: str
    scope: Scope = field(default_factory=Scope)

    @property
    def replaced(self) -> tuple[str, ...]:
        """The keys, other than the study's axes, whose values in the case no point has."""
        return self.scope.replaced

    @property
    def ok(self) -> bool:
        """Whether every point was solved, but for those that the study expects to be refused."""
        troubles = (diagnostics_of(row) for row in self.rows if row["status"] != OK)
        return all(each.code in self._expected for found in troubles for each in found)

    @property
    def _expected(self) -> tuple[str, ...]:
        return _EXPECTED + STUDIES[self.name].expected

    def _sources(self) -> list[Diagnostic]:
        text = "{} is replaced, since this study sets it itself; sweep keeps every key"
        replaced = [Diagnostic("key-replaced", key, text.format(key)) for key in self.replaced]
        found = summary(self.rows, self.labels, case=self.case)
        others = [each for each in found if each.code not in self._expected]
        foreseen = [e.about("as this study expects") for e in found if e.code in self._expected]
        return replaced + others + foreseen

    def _facts(self) -> dict[str, object]:
        return {"name": self.name, "rows": len(self.rows)}

    def record(self) -> dict[str, Any]:
        return {"points": without_samples(self.rows)}


def study(
    case: Case, name: str, *, store: str | os.PathLike[str] | None = None, jobs: int = 1
) -> Study:
    """Run a shipped study on a case, keeping whatever the study does not itself vary.

    Parameters
    ----------
    case
        The specimen and its test. Each point takes the cheapest model that honours them.
    name
        "thickness", "validity", "tilt", "width", "layer-grading", "assumptions" or "robustness".
    store
        A folder in which finished points are kept, and from which they are reused.
    jobs
        Processes. Above 1, a script needs the `if __name__ == "__main__":` guard.

    Returns
    -------
    Study
        Numbers are in SI if the case has units, and otherwise in the case's own.

    Examples
    --------
    >>> import fibrilfem
    >>> fibrilfem.study(fibrilfem.example("small"), "thickness").name
    'thickness'
    """
    if name not in PLANS:
        raise InputError(
            f"study: there is no '{name}'; {suggestion(name, PLANS)} All are {', '.join(PLANS)}"
        )
    whole = replace(case, solve=replace(case.solve, detach="full"))
    plan = list(PLANS[name](whole, lay_out(whole)))
    scope = scope_of(case, _cases(whole, plan), STUDIES[name].varied(whole))
    rows, _ = solve_labelled(whole, plan, store, jobs)
    return Study(case=whole, name=name, labels=list(plan[0][0]), rows=rows, scope=scope)


def _cases(case: Case, plan: list[PlannedPoint]) -> Iterator[Case]:
    for _, changes, _ in plan:
        with suppress(InputError):  # The point's row holds this refusal.
            yield case.changed(changes)
