"""`sweep`: any keys of a case against each other, with any models."""

import math
import os
from collections.abc import Collection, Mapping, Sequence, Sized
from contextlib import suppress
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
from studies.engine.catalogue.choice import Choice, default_choice
from studies.engine.catalogue.models import model_named
from studies.engine.outcome import Outcome
from studies.sweep.diagnostics import (
    DIAGNOSTICS,
    FAILED,
    OK,
    diagnostics_of,
    failure,
    row_entries,
    summary,
)
from studies.sweep.pool import run_points
from studies.sweep.store import Row, Store
from studies.sweep.worker import EFFICIENCIES, ESTIMATES, SAMPLED, STATISTICS, TOTALS

if TYPE_CHECKING:
    from pint.facets.plain import PlainQuantity


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep(Outcome):
    """What `sweep` returns. `rows` has one dictionary for each point and model.

    A row's `diagnostics` lists the `code`, `key` and `text` of each of its warnings, or is None if
    it has none. Its `message` joins those texts.

    With `[scatter]`, the totals are the nominal specimen's. The samples' are in columns such as
    `mean_pull_off_force`, `deviation_pull_off_force` and `standard_error_pull_off_force`.

    `models` lists every model that was used. If none was named, each point has one row, and
    `choices` has each different choice of a model, with its reason.
    """

    command = "sweep"

    case: Case
    vary: dict[str, list[Any]]
    models: list[str]
    rows: list[Row]
    reused: int
    choices: tuple[Choice, ...] = ()

    @property
    def ok(self) -> bool:
        return all(row["status"] == OK for row in self.rows)

    def _sources(self) -> list[Diagnostic]:
        found = summary(self.rows, [*self.vary, "model"], case=self.case)
        return found + _unlike_models(self.models if self.choices else [])

    def _facts(self) -> dict[str, object]:
        return {"vary": list(self.vary), "models": self.models, "rows": len(self.rows)}

    def record(self) -> dict[str, Any]:
        failed = sum(row["status"] == FAILED for row in self.rows)
        record: dict[str, Any] = {
            "n_points": len(self.rows),
            "n_failed": failed,
            "n_reused": self.reused,
            "points": self.rows,
        }
        if self.choices:
            record["model_choices"] = [choice.record() for choice in self.choices]
            if len(self.models) > 1 or any(choice.changes for choice in self.choices):
                # No list of names would give these points again, so a rerun must choose too.
                record["options"] = {"vary": self.vary, "models": None}
        return record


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
        Each solves every point. By default a point has the one model that `solve` would take: the
        cheapest that honours the whole of its case.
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
    models = list(dict.fromkeys(model_named(name).name for name in models or ()))
    # An array with a unit becomes a list here, so that it can be counted.
    lists: dict[str, Any] = {
        key: case.bare(key, v) if is_quantity(v) else v for key, v in vary.items()
    }
    _check(case, lists, len(models) or 1)
    values = {key: _values(case, key, listed) for key, listed in lists.items()}
    case = case.with_units_of({k: v if is_quantity(v) else list(v) for k, v in vary.items()})
    grid = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    choices: tuple[Choice, ...] = ()
    if models:
        labelled = [(changes | {"model": m}, changes, m) for m in models for changes in grid]
        rows, reused = solve_labelled(case, labelled, store, jobs)
    else:
        rows, reused, choices = _solve_with_choices(case, grid, store, jobs)
        models = list(dict.fromkeys(choice.model for choice in choices))
    rows = without_samples(rows)
    return Sweep(case=case, vary=values, models=models, rows=rows, reused=reused, choices=choices)


def _solve_with_choices(
    case: Case, grid: list[dict[str, Any]], store: str | os.PathLike[str] | None, jobs: int
) -> tuple[list[Row], int, tuple[Choice, ...]]:
    """Solve each point with its own default model. Also return the different choices.

    A point is stored under the model and the case that were solved, just as if they were named.
    """
    found: dict[int, Choice] = {}
    for k, changes in enumerate(grid):
        with suppress(InputError):  # The point fails below, under its neighbours' model.
            found[k] = default_choice(case.changed(changes))
    choices = tuple(dict.fromkeys(found.values())) or (default_choice(case),)
    for choice in choices:
        choice.announce()
    labelled = []
    for k, changes in enumerate(grid):
        choice = found.get(k, choices[0])
        simpler = choice.changes if k in found else {}
        labelled.append((changes | {"model": choice.model}, changes | simpler, choice.model))
    rows, reused = solve_labelled(case, labelled, store, jobs)
    for k, choice in found.items():
        if choice.ignored and rows[k]["status"] != FAILED:
            rows[k] |= row_entries(choice.diagnostics + diagnostics_of(rows[k]))
    return rows, reused, choices


def _unlike_models(chosen: list[str]) -> list[Diagnostic]:
    """Warn if only some points have solid pillars. All the other models solve the same springs."""
    solid = [name for name in chosen if model_named(name).has_pillars]
    if len(solid) in (0, len(chosen)):
        return []
    text = (
        "some points have solid pillars and others springs, so part of their difference is the "
        f"models'; name {solid[0]} to solve them all alike"
    )
    return [Diagnostic("models-differ", None, text)]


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
