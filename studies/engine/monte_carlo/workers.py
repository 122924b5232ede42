"""Solves samples in worker processes. Each reads the sampler once, and keeps its factorisation."""

import pickle
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance, DenseCompliance
from fibrils.mechanics.level import Resolution
from fibrils.runtime.progress import Ticker, log
from fibrils.runtime.types import Floats
from fibrils.runtime.workers import processes_and_folder
from fibrils.specimen.scatter import draw
from studies.engine.catalogue.models import MODELS, DiscreteModel
from studies.engine.gradings import design_slope
from studies.engine.monte_carlo.specimen import Sample, Sampler

# Each worker gets this many chunks: few enough to cost nothing, and enough for a progress bar.
_CHUNKS = 50


class _UnlikeError(Exception):
    """A worker's compliance is not the parent's to the last bit."""


def in_workers(
    sampler: Sampler, model: str, at: Resolution, numbers: range, jobs: int
) -> list[Sample]:
    """Return the samples in order, as far as the workers got. The caller solves any others."""
    ticker, found = Ticker("samples solved", len(numbers), whole=True), list[Sample]()
    chunk = 1 + len(numbers) // (_CHUNKS * jobs)
    try:
        with processes_and_folder(jobs) as (pool, folder):
            path = folder / "sampler.pickle"
            _write(path, sampler, model, at)
            for each in pool.map(_solve, [path] * len(numbers), numbers, chunksize=chunk):
                found.append(each)
                ticker.tick(len(found))
    except (BrokenProcessPool, OSError, _UnlikeError) as error:
        log.info("the workers stopped (%s); solving the remaining samples here", error)
    return found


def _write(path: Path, sampler: Sampler, model: str, at: Resolution) -> None:
    """A matrix is sent. A fast product holds functions, which cannot be, and is quick to remake."""
    recipe = None
    if not isinstance(sampler.backing, DenseCompliance):
        recipe = model, at, _fingerprint(sampler.backing, len(sampler.fibrils))
        sampler = replace(sampler, backing=DenseCompliance(np.empty((0, 0))))
    with path.open("wb") as stream:
        pickle.dump((sampler, recipe), stream, pickle.HIGHEST_PROTOCOL)


def _fingerprint(backing: Compliance, count: int) -> Floats:
    return backing.apply(np.sin(np.arange(1.0, count + 1)))


def _solve(path: Path, number: int) -> Sample:
    return _read(path)(number)


@cache
def _read(path: Path) -> Sampler:
    sampler: Sampler
    with path.open("rb") as stream:
        sampler, recipe = pickle.load(stream)
    if recipe is None:
        return sampler
    (name, at, fingerprint), case = recipe, sampler.case
    model, drawn = MODELS[name], draw(sampler.fibrils, case.scatter, 0)
    assert isinstance(model, DiscreteModel)
    backing = model.backing(case, drawn, [case.load.slope(), design_slope(case)], at).value
    if not np.array_equal(_fingerprint(backing, len(drawn)), fingerprint):
        raise _UnlikeError("their compliance is rounded differently")
    return replace(sampler, backing=backing)
