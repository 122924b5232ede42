"""Spreads points over this machine's cores, or over MPI ranks."""

import signal
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from itertools import count

from fibrils.runtime import ranks
from fibrils.runtime.errors import InputError, MissingDependencyError
from fibrils.runtime.limits import memory_budget
from fibrils.runtime.progress import Ticker, log
from fibrils.runtime.workers import processes as _processes
from fibrils.specimen.case import Case
from fibrils.specimen.layout import lay_out
from fibrils.specimen.survey import survey
from studies.engine import costs
from studies.engine.catalogue.models import MODELS, BedModel
from studies.engine.costs import Cost, announce
from studies.sweep.diagnostics import OK, failure
from studies.sweep.store import Row, Store, point_name
from studies.sweep.worker import Point, solve_points

# This arbitrary MPI tag marks the message that says whether a sweep was interrupted.
_ENDING = 7001
# A task has at most this many points where their shared compliance is cheap to make again. It
# trades making it again against an even load on the workers.
_LONGEST_TASK = 12


def run_points(
    requests: Sequence[tuple[Case, str]], store: Store, jobs: int
) -> tuple[list[Row], int]:
    """Return a row for each case and model, and how many were found in the store.

    Points that failed or missed their tolerance are tried again.
    """
    points = [Point(point_name(case, model), case, model) for case, model in requests]
    stored = ranks.on_first(lambda: {p.name: store.get(p.name, p.case, p.model) for p in points})
    rows = {name: row for name, row in stored.items() if row and row.get("status") == OK}
    reused = sum(point.name in rows for point in points)
    todo = list({p.name: p for p in points if p.name not in rows}.values())
    log.info("%d points, %d of them already stored", len(points), reused)
    workers = max(ranks.team().size - 1 if ranks.is_shared() else min(jobs, len(todo)), 1)
    where = f"in {workers} process{'es' * (workers > 1)}"
    announce("solving them", tasks_cost(_tasks(todo, workers), workers), where)
    if ranks.is_shared() or ranks.served_by_futures():
        rows |= _over_ranks(todo, store)
    elif min(jobs, len(todo)) > 1:
        rows |= _over_cores(todo, store, min(jobs, len(todo)))
    else:
        ticker = Ticker("points solved", len(todo), seconds=2, whole=True)
        solved = count(1)
        for task in _tasks(todo, 1):
            rows |= solve_points(task, store, lambda: ticker.tick(next(solved)))
    return [rows[point.name] for point in points], reused


def _tasks(points: list[Point], workers: int) -> list[list[Point]]:
    """Group the points that can share a backing compliance. Finite elements come first."""
    groups = defaultdict(list)
    for point in points:
        case, shares = point.case, not isinstance(MODELS[point.model], BedModel)
        key = point.model, case.backing, case.array, case.fibril.radius
        groups[key if shares else point.name].append(point)
    tasks = []
    for group in groups.values():
        # A drawn or tilted solve has the symmetry classes of an aligned one, but not the reverse.
        group.sort(key=lambda p: (not p.case.scatter.is_used, -abs(p.case.load.tilt_deg)))
        size = min(_LONGEST_TASK, -(-len(group) // workers))
        size = len(group) if MODELS[group[0].model].is_fem or workers == 1 else size
        tasks += [group[start : start + size] for start in range(0, len(group), size)]
    return sorted(tasks, key=lambda task: not MODELS[task[0].model].is_fem)


def tasks_cost(tasks: list[list[Point]], workers: int) -> Cost:
    """Return the forecast of tasks that are spread over workers. Each builds one compliance."""
    each, fibrils, laid_out = [], None, None
    for task in tasks:
        case, model = task[0].case, task[0].model
        place = survey if isinstance(MODELS[model], BedModel) else lay_out
        if fibrils is None or laid_out != (place, case.array, case.fibril):
            try:
                fibrils = place(replace(case, backing=case.backing.wide()))
            except InputError:
                continue  # These points fail at once.
            laid_out = place, case.array, case.fibril
        parts = (costs.response_cost, costs.samples_cost)
        points = (part(point.case, model, fibrils) for point in task for part in parts)
        each.append(sum(points, costs.backing_cost(case, model, fibrils)))
    seconds, gigabytes = [cost.seconds for cost in each], sorted(cost.gigabytes for cost in each)
    return Cost(max([sum(seconds) / workers, *seconds]), sum(gigabytes[-workers:]))


def _gather(pool: Executor, tasks: list[list[Point]], store: Store, rows: dict[str, Row]) -> None:
    """Run the tasks, adding to `rows` as each ends."""
    waiting = {pool.submit(solve_points, task, store) for task in tasks}
    before = len(rows)
    ticker = Ticker("points solved", sum(map(len, tasks)), seconds=2, whole=True)
    while waiting:
        with _interrupts_deferred():
            done, waiting = wait(waiting, timeout=0.2, return_when=FIRST_COMPLETED)
        if not done:
            continue
        for future in sorted(done, key=lambda each: each.exception() is not None):
            rows |= future.result()
        ticker.tick(len(rows) - before)


def _over_ranks(points: list[Point], store: Store) -> dict[str, Row]:
    """Return the points' rows. The first rank hands out tasks, and the others solve them."""
    from mpi4py.futures import MPICommExecutor, MPIPoolExecutor

    rows: dict[str, Row] = {}
    shared = ranks.is_shared()
    if shared and any(MODELS[point.model].is_fem for point in points):
        with suppress(MissingDependencyError):
            import_module("fem")  # All ranks import it at once, so that they can share solves.
    if not ranks.is_first():
        # Ctrl-C is left to the first rank, which ends the others.
        with _handling(signal.SIGINT, signal.SIG_IGN), MPICommExecutor(ranks.team()):
            pass  # The rank solves tasks until the first has no more.
        if ranks.team().recv(source=0, tag=_ENDING):
            raise KeyboardInterrupt
        return ranks.on_first(dict)
    # Leaving a `with` block would wait for every task, even after Ctrl-C.
    pool = MPICommExecutor(ranks.team()).__enter__() if shared else MPIPoolExecutor()
    interrupted = False
    try:
        _gather(pool, _tasks(points, pool.num_workers), store, rows)
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        pool.shutdown(wait=not interrupted, cancel_futures=True)
        for rank in range(1, ranks.team().size):
            ranks.team().send(interrupted, dest=rank, tag=_ENDING)
    return ranks.on_first(lambda: rows)


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Act on Ctrl-C or SIGTERM after the block. Raised in `wait`, they can leave a lock held."""
    received: list[signal.Signals] = []
    with ExitStack() as handlers:
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(signal.getsignal(number)):
                handlers.enter_context(_handling(number, lambda n, _: received.append(n)))
        yield
    for number in received:
        signal.raise_signal(number)


@contextmanager
def _handling(number: int, handler: Callable[..., None] | signal.Handlers) -> Iterator[None]:
    """Give a signal to this handler inside the block, where Python can put the old one back."""
    before = signal.getsignal(number)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


def _over_cores(points: list[Point], store: Store, jobs: int) -> dict[str, Row]:
    share = memory_budget(workers=jobs) / 1e9
    points = [
        replace(
            p, case=p.case.changed({"solve.memory_gb": min(share, p.case.solve.memory_gb or share)})
        )
        for p in points
    ]
    rows: dict[str, Row] = {}
    try:
        with _processes(jobs) as pool:
            _gather(pool, _tasks(points, jobs), store, rows)
    except BrokenProcessPool:
        log.info("a worker died; solving the remaining points one at a time")
    ticker = Ticker("points solved", len(points), seconds=2, whole=True, done=len(rows))
    # A worker that is killed, as for want of memory, takes its pool along. Alone, it is found out.
    while left := [point for point in points if point.name not in rows]:
        with _processes(1) as pool:
            for point in left:
                try:
                    rows |= pool.submit(solve_points, [point], store).result()
                except BrokenProcessPool:
                    rows[point.name] = failure("the solving process died, perhaps out of memory")
                    break
                ticker.tick(len(rows))
    return rows
