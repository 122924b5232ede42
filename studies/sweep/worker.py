"""Solves points that share a backing, and stores each as it finishes."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from fibrils.runtime.errors import InputError, MissingDependencyError, SolverError
from fibrils.runtime.progress import log
from fibrils.runtime.ranks import working_alone
from fibrils.specimen.case import Case
from studies.engine.monte_carlo.statistics import Samples
from studies.engine.solver import solve
from studies.engine.workspace import Workspace
from studies.sweep.diagnostics import FAILED as FAILED
from studies.sweep.diagnostics import MISSED, OK, failure, row_entries
from studies.sweep.store import Row, Store

TOTALS = (
    "n_fibrils",
    "stiffness",
    "first_detachment_force",
    "pull_off_force",
    "efficiency",
    "load_concentration",
    "edge_load",
    "n_attached",
    "work",
)
ESTIMATES = ("stiffness", "fibril_forces", "first_detachment_force", "pull_off_force")
SAMPLED = ("pull_off_force", "efficiency", "first_detachment_force")
STATISTICS = ("mean", "deviation", "standard_error")
"""With `[scatter]`, a row has each of these of each total sampled, as in `mean_efficiency`."""
EFFICIENCIES = "sample_efficiencies"
"""A row's entry with each sample's efficiency. A study pairs them, but they are not a column."""


@dataclass(frozen=True)
class Point:
    """One case and model, under its name in the store."""

    name: str
    case: Case
    model: str


def solve_points(
    points: list[Point], store: Store, after_each: Callable[[], None] | None = None
) -> dict[str, Row]:
    """Return a row for each point. A failure is a row too."""
    rows = {}
    with working_alone(), Workspace() as workspace:
        for point in points:
            with _quietly():
                rows[point.name] = _solve(point, workspace)
            store.put(point.name, rows[point.name])
            if after_each:
                after_each()
    return rows


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence a solve's progress, since the sweep reports on points and not on their steps."""
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)


def _solve(point: Point, workspace: Workspace) -> Row:
    try:
        result = solve(point.case, point.model, fields=False, workspace=workspace)
    except (InputError, SolverError, MissingDependencyError) as error:
        return failure(error)
    except Exception as error:
        return failure(f"{type(error).__name__}: {error}")
    bound = result.response.pull_off_bound  # Finite elements' estimates include it.
    estimate = result.error_estimate or ({"pull_off_force": bound} if bound else {})
    return (
        {name: getattr(result, name) for name in TOTALS}
        | {f"error_{name}": estimate[name] for name in ESTIMATES if name in estimate}
        | ({} if result.samples is None else _sampled(result.samples))
        | {"status": OK if result.ok else MISSED}
        | row_entries(result.diagnostics)
    )


def _sampled(samples: Samples) -> Row:
    """Return the statistics. A `mesh_error` is relative, like the row's other error estimates."""
    names = [name for name in SAMPLED if name in samples.values]
    row = {f"{kind}_{name}": getattr(samples, kind)(name) for name in names for kind in STATISTICS}
    if samples.mesh_error:
        row |= {f"mesh_error_{name}": samples.mesh_error[name] for name in names}
    if "efficiency" in names:
        row[EFFICIENCIES] = samples.values["efficiency"].tolist()
    return row
