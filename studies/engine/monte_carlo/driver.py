"""Runs the samples of `[scatter]` over ranks or processes, and says what is doubtful in them."""

import numpy as np

from fibrils.mechanics.compliance.interface import SelfDetaching
from fibrils.mechanics.level import Resolution
from fibrils.runtime import ranks
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError, SolverError
from fibrils.runtime.limits import memory_budget, require_memory
from fibrils.runtime.progress import Ticker, log
from fibrils.specimen.case import Case
from fibrils.specimen.scatter import draw
from studies.engine import costs
from studies.engine.accuracy.estimate import judged_detachment
from studies.engine.accuracy.refinement import Attempt
from studies.engine.monte_carlo.diagnostics import (
    error_diagnostics,
    model_diagnostics,
    pressed_diagnostics,
)
from studies.engine.monte_carlo.specimen import Sample, Sampler
from studies.engine.monte_carlo.statistics import TOTALS, Samples
from studies.engine.monte_carlo.workers import in_workers

WORKERS_FROM = 4.0
"""Workers are used from this many predicted seconds, since each takes a second or two to start."""


def sample(
    case: Case, model: str, nominal: Attempt, jobs: int = 1
) -> tuple[Samples, list[Diagnostic]]:
    """Return the samples of a solved specimen, on its level, and the warnings about them."""
    count, attached = case.scatter.samples, int(nominal.response.attached.sum())
    records, what = costs.samples_bytes(case, attached), f"the records of {count:,} samples"
    ranks.on_first(
        lambda: require_memory(records, what, case.solve.memory_gb, key="scatter.samples")
    )
    sampler = Sampler(case, nominal.level.value, nominal.fibrils, nominal.response)
    load, found, estimates, meshes = case.load, list[Sample](), [], []
    for number in range(costs.witnessed(case, model, attached)):
        drawn = draw(nominal.fibrils, case.scatter, number)
        response, estimate = judged_detachment(
            nominal.level, drawn, load.slope(), case.solve.detach, load
        )
        estimates.append(estimate)
        jumps = response.borderline.jumps if response.borderline else {}
        meshes.append({name: error - jumps.get(name, 0.0) for name, error in estimate.items()})
        if not sampler.shares_stiffness:  # Otherwise all go one way, and so round alike.
            found.append(sampler.of(drawn, response))
    found += _solved(sampler, model, nominal.at, range(len(found), case.scatter.samples), jobs)
    judged = [name for name in TOTALS if estimates and name in estimates[0]]
    samples = Samples(
        values={name: np.array([s.totals[name] for s in found]) for name in found[0].totals},
        mesh_error={name: max(each[name] for each in estimates) for name in judged} or None,
        witnessed=len(estimates),
        pull_off_bound=max(each.pull_off_bound for each in found),
    )
    return samples, [
        *model_diagnostics(case, nominal, found),
        *pressed_diagnostics(case, model, nominal, found),
        *error_diagnostics(case, nominal, meshes),
    ]


def _solved(
    sampler: Sampler, model: str, at: Resolution, numbers: range, jobs: int
) -> list[Sample]:
    if isinstance(sampler.backing, SelfDetaching):  # It may solve on its mesh, on all ranks.
        if jobs > 1:
            log.info("these samples need the mesh, and so are solved in this process")
        return _here(sampler, numbers)
    if ranks.is_shared():
        return _over_ranks(sampler, numbers)
    cost = costs.samples_cost(sampler.case, model, sampler.fibrils)
    needed, allowed = cost.gigabytes * 1e9, (sampler.case.solve.memory_gb or np.inf) * 1e9
    jobs = min(jobs, len(numbers))
    while jobs > 1 and needed > min(memory_budget(workers=jobs), allowed / jobs):
        jobs -= 1
    found: list[Sample] = []
    if jobs > 1 and cost.seconds >= WORKERS_FROM:
        found = in_workers(sampler, model, at, numbers, jobs)
    return found + _here(sampler, numbers[len(found) :])


def _here(sampler: Sampler, numbers: range) -> list[Sample]:
    ticker, found = Ticker("samples solved", len(numbers), whole=True), []
    for number in numbers:
        found.append(sampler(number))
        ticker.tick(len(found))
    return found


def _over_ranks(sampler: Sampler, numbers: range) -> list[Sample]:
    """Every rank has the compliance, and takes its turn of the samples."""
    team = ranks.team()
    mine: list[Sample] | Exception
    try:
        mine = _here(sampler, numbers[team.rank :: team.size])
    except (InputError, SolverError) as error:  # The others must not be left waiting.
        mine = error
    shares = team.allgather(mine)
    for share in shares:
        if isinstance(share, Exception):
            raise share
    return [shares[k % team.size][k // team.size] for k in range(len(numbers))]
