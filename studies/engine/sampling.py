"""Runs the samples of `[scatter]` over ranks or processes, and says what is doubtful in them."""

import pickle
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fibrils.mechanics.compliance.interface import SelfDetaching
from fibrils.runtime import ranks
from fibrils.runtime.errors import InputError, SolverError
from fibrils.runtime.limits import memory_budget
from fibrils.runtime.progress import Ticker, log
from fibrils.runtime.workers import processes
from fibrils.specimen.case import Case
from fibrils.specimen.drawing import draw
from studies.engine import costs
from studies.engine.estimate import judged_detachment
from studies.engine.refining import Attempt
from studies.engine.sample_warnings import error_warnings, model_warnings
from studies.engine.sampler import Sample, Sampler
from studies.engine.scatter import TOTALS, Samples

WORKERS_FROM = 4.0
"""Predicted seconds. Less work is done here, since a worker takes a second or two to start."""

_TASK = "samples solved"


def sample(case: Case, model: str, nominal: Attempt, jobs: int = 1) -> tuple[Samples, list[str]]:
    """Return the samples of a solved specimen, on its level, and the warnings about them."""
    sampler = Sampler(case, nominal.level.value, nominal.fibrils, nominal.response)
    load, found, estimates, meshes = case.load, list[Sample](), [], []
    for number in range(costs.witnessed(case, model, int(nominal.response.attached.sum()))):
        drawn = draw(nominal.fibrils, case.scatter, number)
        response, estimate = judged_detachment(
            nominal.level, drawn, load.slope(), case.solve.detach, load
        )
        estimates.append(estimate)
        jumps = response.borderline.jumps if response.borderline else {}
        meshes.append({name: error - jumps.get(name, 0.0) for name, error in estimate.items()})
        if not sampler.shares_stiffness:  # Otherwise all go one way, and so round alike.
            found.append(sampler.of(drawn, response))
    cost = costs.samples_cost(case, model, nominal.fibrils)
    found += _solved(sampler, range(len(found), case.scatter.samples), jobs, cost)
    judged = [name for name in TOTALS if estimates and name in estimates[0]]
    samples = Samples(
        values={name: np.array([s.totals[name] for s in found]) for name in found[0].totals},
        mesh_error={name: max(each[name] for each in estimates) for name in judged} or None,
        witnessed=len(estimates),
        pull_off_bound=max(each.pull_off_bound for each in found),
    )
    return samples, model_warnings(case, nominal, found) + error_warnings(case, nominal, meshes)


def _solved(sampler: Sampler, numbers: range, jobs: int, cost: costs.Cost) -> list[Sample]:
    if isinstance(sampler.backing, SelfDetaching):  # It may solve on its mesh, on all ranks.
        if jobs > 1:
            log.info("these samples need the mesh, and so are solved in this process")
        return _here(sampler, numbers)
    if ranks.is_shared():
        return _over_ranks(sampler, numbers)
    fit = int(memory_budget(sampler.case.solve.memory_gb) / 1e9 / cost.gigabytes)
    jobs = min(jobs, len(numbers), fit)
    if jobs > 1 and cost.seconds >= WORKERS_FROM:
        return _over_cores(sampler, numbers, jobs)
    return _here(sampler, numbers)


def _here(sampler: Sampler, numbers: range) -> list[Sample]:
    ticker, found = Ticker(_TASK, len(numbers), whole=True), []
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


def _over_cores(sampler: Sampler, numbers: range, jobs: int) -> list[Sample]:
    """Each worker reads the sampler once, from a file, and keeps its factorisation."""
    ticker, found = Ticker(_TASK, len(numbers), whole=True), list[Sample]()
    with TemporaryDirectory(prefix="fibrilfem-") as folder:
        path = Path(folder) / "sampler.pickle"
        try:
            with path.open("wb") as stream:
                pickle.dump(sampler, stream, pickle.HIGHEST_PROTOCOL)
        except (pickle.PicklingError, AttributeError, TypeError, OSError) as error:
            log.info("the compliance cannot be sent to workers (%s); solving here", error)
            return _here(sampler, numbers)
        try:
            with processes(jobs) as pool:
                chunk = 1 + len(numbers) // (50 * jobs)
                for each in pool.map(_in_worker, [path] * len(numbers), numbers, chunksize=chunk):
                    found.append(each)
                    ticker.tick(len(found))
        except BrokenProcessPool:
            log.info("a worker died; solving the remaining samples here")
    return found + _here(sampler, numbers[len(found) :])


def _in_worker(path: Path, number: int) -> Sample:
    return _read(path)(number)


@cache
def _read(path: Path) -> Sampler:
    with path.open("rb") as stream:
        sampler: Sampler = pickle.load(stream)
    return sampler
