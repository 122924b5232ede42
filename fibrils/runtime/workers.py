"""Pools of worker processes on this machine."""

import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from fibrils.runtime import ranks
from fibrils.runtime.termination import unwinding_on_sigterm

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@contextmanager
def processes(jobs: int) -> Iterator[Executor]:
    """Yield a pool of single-threaded workers, none of which outlives this process."""
    with processes_and_folder(jobs) as (pool, _):
        yield pool


@contextmanager
def processes_and_folder(jobs: int) -> Iterator[tuple[Executor, Path]]:
    """Yield such a pool, and the folder for its temporary files.

    The folder goes with the pool, also after Ctrl-C or SIGTERM, when the workers are killed and
    cannot clean up for themselves.
    """
    with (
        unwinding_on_sigterm(),
        tempfile.TemporaryDirectory(prefix="fibrilfem-", ignore_cleanup_errors=True) as folder,
        _pool(jobs, folder) as pool,
    ):
        yield pool, Path(folder)


@contextmanager
def _pool(jobs: int, folder: str) -> Iterator[Executor]:
    # multiprocessing takes no environment, so the workers inherit this one, changed for a while.
    launcher = os.environ.keys() - ranks.child_environment().keys()
    saved = {name: os.environ.pop(name, None) for name in (*_THREAD_SETTINGS, *launcher)}
    others = set(multiprocessing.active_children())
    os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start, (folder,))
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        for name, value in saved.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})


def _start(folder: str) -> None:
    """Make a worker keep its temporary files in `folder`, and end when its parent does."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            shutil.rmtree(folder, ignore_errors=True)
            os._exit(1)

    tempfile.tempdir = os.environ["TMPDIR"] = folder
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent deals with Ctrl-C.
    threading.Thread(target=watch, daemon=True).start()
