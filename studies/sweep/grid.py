"""`sweep`: any keys of a case against each other, with any models."""

import math
import os
from collections.abc import Collection, Mapping, Sequence, Sized
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError, TooLargeError
from fibrils.runtime.limits import MAX_SWEEP_POINTS
from fibrils.specimen.case import Case, dimension_of
from fibrils.specimen.units import is_quantity
from studies.engine.catalogue.models import model_named
from studies.engine.outcome import Outcome
from studies.sweep.diagnostics import DIAGNOSTICS, FAILED, OK, failure, summary
from studies.sweep.pool import run_points
from studies.sweep.store import Row, Store
from studies.sweep.worker import EFFICIENCIES, ESTIMATES, SAMPLED, STATISTICS, TOTALS

if TYPE_CHECKING:
    from pint.facets.plain import PlainQuantity

_DEFAULT_MODEL = "footprint"


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep(Outcome):
    """What `sweep` returns. `rows` has one dictionary for each point and model.

    A row's `diagnostics` lists the `code`, `key` and `text` of each of its warnings, or is None if
    it has none. Its `message` joins those texts.

    With `[scatter]`, the totals are the nominal specimen's. The samples' are in columns such as
    `mean_pull_off_force`, `deviation_pull_off_force` and `standard_error_pull_off_force`.
    """

    command = "sweep"

    case: Case
    vary: dict[str, list[Any]]
    models: list[str]
    rows: list[Row]
    reused: int

    @property
    def ok(self) -> bool:
        return all(row["status"] == OK for row in self.rows)

    def _sources(self) -> list[Diagnostic]:
        return summary(self.rows, [*self.vary, "model"])

    def _facts(self) -> dict[str, object]:
        return {"vary": list(self.vary), "models": self.models, "rows": len(self.rows)}

    def record(self) -> dict[str, Any]:
        failed = sum(row["status"] == FAILED for row in self.rows)
        return {
            "n_points": len(self.rows),
            "n_failed": failed,
            "n_reused": self.reused,
            "points": self.rows,
        }


def sweep(
    case: Case,
    vary: Mapping[str, "Collection[Any] | PlainQuantity[Any]"],
    *,
    models: Sequence[str] | None = None,
    store: str | os.PathLike[str] | None = None,
    jobs: int = 1,
) -> Sweep:
    """Solve every combination of some keys' values.

    Parameters
    ----------
    case
        Gives every key that is not varied.
    vary
        Each key's values, as `Case.changed` takes them: bare numbers in the case's units or, if it
        has units, texts such as "2 mm" or pint quantities.
    models
        By default "footprint" alone.
    store
        A folder in which finished points are kept, and from which they are reused.
    jobs
        Processes. Above 1, a script needs the `if __name__ == "__main__":` guard.

    Returns
    -------
    Sweep
        Numbers are in SI if the case has units, and otherwise in the case's own.

    Examples
    --------
    >>> import fibrilfem
    >>> found = fibrilfem.sweep(fibrilfem.example("small"), {"backing.thickness": [2, 20]})
    >>> thin, thick = found.tables["sweep"]["stiffness"]
    >>> thin > thick
    True
    """
    models = list(dict.fromkeys(model_named(name).name for name in models or [_DEFAULT_MODEL]))
    # An array with a unit becomes a list here, so that it can be counted.
    lists: dict[str, Any] = {
        key: case.bare(key, v) if is_quantity(v) else v for key, v in vary.items()
    }
    _check(case, lists, len(models))
    values = {key: _values(case, key, listed) for key, listed in lists.items()}
    grid = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    labelled = [(changes | {"model": m}, changes, m) for m in models for changes in grid]
    rows, reused = solve_labelled(case, labelled, store, jobs)
    return Sweep(case=case, vary=values, models=models, rows=without_samples(rows), reused=reused)


def solve_labelled(
    case: Case,
    labelled: Sequence[tuple[Row, dict[str, Any], str]],
    store: str | os.PathLike[str] | None,
    jobs: int,
) -> tuple[list[Row], int]:
    """Solve each (labels, changes to the case, model). Return the rows, and the count reused."""
    requests, refused = [], {}
    for k, (_, changes, model) in enumerate(labelled):
        try:
            requests.append((case.changed(changes), model))
        except InputError as error:
            refused[k] = error
    if not requests:
        raise refused[0]
    solved, reused = run_points(requests, Store(Path(store) if store else None), jobs)
    blank = dict.fromkeys([*TOTALS, *(f"error_{name}" for name in ESTIMATES)])
    if any(each.scatter.is_used for each, _ in requests):
        blank |= dict.fromkeys(f"{kind}_{name}" for name in SAMPLED for kind in STATISTICS)
    answers = iter(solved)
    return [
        labels | blank | (failure(refused[k]) if k in refused else next(answers))
        for k, (labels, _, _) in enumerate(labelled)
    ], reused


def without_samples(rows: list[Row]) -> list[Row]:
    """Return the rows as result.json has them, with no list of samples."""
    return [{name: value for name, value in row.items() if name != EFFICIENCIES} for row in rows]


def csv_rows(rows: list[Row]) -> list[Row]:
    """Return the rows as sweep.csv has them, with one value in each cell."""
    lists = (EFFICIENCIES, DIAGNOSTICS)
    return [{name: value for name, value in row.items() if name not in lists} for row in rows]


def row_warnings(rows: list[Row], labels: list[str]) -> list[str]:
    """Return the texts of `diagnostics.summary`."""
    return [diagnostic.text for diagnostic in summary(rows, labels)]


def _check(case: Case, vary: Mapping[str, Any], models: int) -> None:
    if not vary:
        raise InputError("vary: name at least one key, as in backing.thickness=2,20,200")
    columns = case.array.table.columns if case.array.table else {}
    for key, values in vary.items():
        dimension_of(key)
        section, name = key.split(".", 1)
        if isinstance(values, str) or not isinstance(values, Sized) or not len(values):
            raise InputError(f"{key}: needs a list of values")
        if key == "backing.below":
            raise InputError(f"{key}: vary one key of one layer, as in backing.below.0.modulus")
        if key == "array.file":
            raise InputError(f"{key}: cannot be varied; sweep each table's case in turn")
        overridden = name in columns or ("compliance" in columns and name in ("length", "modulus"))
        if section == "fibril" and overridden:
            raise InputError(
                f"{key}: varying it would change nothing, since the table overrides it"
            )
    if (count := models * math.prod(map(len, vary.values()))) > MAX_SWEEP_POINTS:
        raise TooLargeError(f"vary: {count} points; the limit is {MAX_SWEEP_POINTS}")


def _values(case: Case, key: str, listed: Collection[Any]) -> list[Any]:
    together = case.bare(key, [_value(v) for v in listed])  # This refuses a mixture of units.
    return [case.bare(key, value) for value in together]


def _value(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    return math.inf if value == "inf" else value
