"""`study`: runs a shipped study on a case, and reads its findings from the points."""

import os
from dataclasses import dataclass, fields, replace
from typing import Any

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case, Grading, Load
from fibrils.specimen.keys import suggestion
from fibrils.specimen.layout import lay_out
from studies.engine.catalogue.refusals import FEATURES
from studies.engine.outcome import Outcome
from studies.shipped.catalogue import STUDIES
from studies.shipped.points import SolvedPoints
from studies.sweep.diagnostics import OK, diagnostics_of, summary
from studies.sweep.grid import solve_labelled, without_samples

PLANS = {name: each.plan for name, each in STUDIES.items()}
# Every study sets out to measure what the diagnostics of these codes warn of.
_EXPECTED = ("grading-ignores-thickness", "grading-ignores-layers", "negative-compliance")


@dataclass(frozen=True, kw_only=True, repr=False)
class Study(SolvedPoints, Outcome):
    """What `study` returns. Each row has its `labels`, and the columns of a sweep.

    `case` is the one that was studied. `replaced` has the keys of the given case that it lacks.
    """

    command = "study"

    name: str
    replaced: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether every point was solved, but for those that the study expects to be refused."""
        troubles = (diagnostics_of(row) for row in self.rows if row["status"] != OK)
        return all(each.code in self._expected for found in troubles for each in found)

    @property
    def _expected(self) -> tuple[str, ...]:
        return _EXPECTED + STUDIES[self.name].expected

    def _sources(self) -> list[Diagnostic]:
        text = "{} is left out, since a shipped study sets that itself; sweep keeps every key"
        left_out = [Diagnostic("key-replaced", key, text.format(key)) for key in self.replaced]
        return left_out + summary(self.rows, self.labels, self._expected)

    def _facts(self) -> dict[str, object]:
        return {"name": self.name, "rows": len(self.rows)}

    def record(self) -> dict[str, Any]:
        return {"points": without_samples(self.rows)}


def study(
    case: Case, name: str, *, store: str | os.PathLike[str] | None = None, jobs: int = 1
) -> Study:
    """Run a shipped study with the case's array and materials: aligned, ungraded and unbounded.

    Parameters
    ----------
    case
        Its array needs an outline, so it cannot be a table.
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
    if case.array.table:
        raise InputError(
            "array.shape: the shipped studies need an outline, which a table lacks; use sweep"
        )
    used = ["backing.below"] * case.backing.is_stack + [f.key for f in FEATURES if f.is_used(case)]
    if used:
        raise InputError(
            f"{used[0]}: the shipped studies set the backing and the load themselves, and start "
            "from linear springs; leave the key out, or use sweep"
        )
    options = replace(case.solve, detach="full")
    bare = replace(case, backing=case.backing.wide(), grading=Grading(), load=Load(), solve=options)
    plan = list(PLANS[name](bare, lay_out(bare)))
    rows, _ = solve_labelled(bare, plan, store, jobs)
    replaced = _replaced_keys(case, bare)
    return Study(case=bare, name=name, labels=list(plan[0][0]), rows=rows, replaced=replaced)


def _replaced_keys(given: Case, studied: Case) -> tuple[str, ...]:
    """Return the keys of the specimen and its test whose values differ."""
    pairs = [(getattr(given, s), getattr(studied, s)) for s in ("backing", "grading", "load")]
    return tuple(
        f"{ours.name}.{key.name}"
        for ours, theirs in pairs
        for key in fields(ours)
        if getattr(ours, key.name) != getattr(theirs, key.name)
    )
