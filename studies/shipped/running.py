"""`study`: runs a shipped study on a case, and reads its findings from the points."""

import math
import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case, Grading, Load
from fibrils.specimen.keys import suggestion
from fibrils.specimen.layout import lay_out
from studies.engine.honouring import FEATURES
from studies.engine.outcome import Outcome
from studies.shipped.catalogue import STUDIES
from studies.sweep.grid import row_warnings, solve_labelled, without_samples
from studies.sweep.store import Row
from studies.sweep.worker import OK

PLANS = {name: each.plan for name, each in STUDIES.items()}
# What these studies set out to measure, and so no cause for a warning.
_EXPECTED = ("grading assumes a half-space", "negative compliance")


@dataclass(frozen=True, kw_only=True, repr=False)
class Study(Outcome):
    """What `study` returns. Each row has its `labels`, and the columns of a sweep."""

    command = "study"

    case: Case
    name: str
    labels: list[str]
    rows: list[Row]

    @cached_property
    def _unexpected(self) -> list[Row]:
        expected = _EXPECTED + STUDIES[self.name].expected

        def kept(message: str) -> list[str]:
            return [m for m in message.split(" | ") if not any(e in m for e in expected)]

        rows = [row | {"message": " | ".join(kept(row["message"]))} for row in self.rows]
        return [row for row in rows if row["message"]]

    @property
    def ok(self) -> bool:
        return all(row["status"] == OK for row in self._unexpected)

    @property
    def warnings(self) -> list[str]:
        return row_warnings(self._unexpected, self.labels)

    def levels(self, label: str) -> list[Any]:
        """Return the values that a label takes, without infinity."""
        return [v for v in dict.fromkeys(row[label] for row in self.rows) if v != math.inf]

    def column(self, name: str, **where: Any) -> Floats:
        """Return one column of the rows that match; NaN where a point failed."""
        rows = (row for row in self.rows if all(row[k] == v for k, v in where.items()))
        return np.array([row[name] for row in rows], float)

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
    case = replace(case, backing=case.backing.wide(), grading=Grading(), load=Load(), solve=options)
    plan = list(PLANS[name](case, lay_out(case)))
    rows, _ = solve_labelled(case, plan, store, jobs)
    return Study(case=case, name=name, labels=list(plan[0][0]), rows=rows)
