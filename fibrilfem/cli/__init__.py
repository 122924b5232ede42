"""The `fibrilfem` command: logging, exit status, and one line for each failure."""

import logging
import os
import sys
import time
import traceback
from collections.abc import Sequence
from typing import Any

from fibrilfem.cli.arguments import parser
from fibrilfem.imports import prefer_own_packages

# A failing rank waits this long for the others to fail too, before it aborts them. A longer wait
# delays the abort, and a shorter one may print the same error from several ranks.
_GRACE_SECONDS = 3.0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = parser().parse_args(argv)
    prefer_own_packages()
    from fibrils.runtime import errors, launcher, ranks, termination

    if ranks.launched_with_mpi():
        os.environ.setdefault("OMP_NUM_THREADS", "1")  # The ranks already fill the cores.
    log, handler = logging.getLogger("fibrilfem"), logging.StreamHandler()
    log.addHandler(handler)
    everyone, others = None, []
    try:
        launcher.settle_launcher()
        log.setLevel(logging.INFO if ranks.is_first() else logging.ERROR)
        if ranks.is_shared():
            from fibrils.runtime.abort import other_ranks

            everyone = ranks.team().Dup()
            others = other_ranks(everyone)
        from fibrilfem.cli.actions import run

        return run(arguments)
    except launcher.WrongLauncherError as error:
        if not launcher.launched_first():
            return 0  # A failure here would have the first rank ended before it has spoken.
        status, message = 2, f"error: {error}"
    except (errors.InputError, errors.MissingDependencyError) as error:
        status, message = 2, f"error: {_one_line(error)}"
    except errors.SolverError as error:
        status, message = 1, f"error: {_one_line(error)}"
    except MemoryError:
        status, message = 1, "error: memory ran out; set solve.memory_gb, or use a smaller case"
    except KeyboardInterrupt:
        status, message = 130, "interrupted; earlier results are as they were"
    except termination.Terminated:
        status, message = termination.TERMINATED, "terminated; earlier results are as they were"
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception:
        status, message = 1, f"internal error:\n{traceback.format_exc()}"
    finally:
        log.removeHandler(handler)
    return _fail(status, message, everyone, others)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())


def _fail(status: int, message: str, comm: Any, others: list[Any]) -> int:
    """Report a failure once. If the other ranks do not fail too, end them."""
    together = True
    if comm is not None:
        arrived, deadline = comm.Ibarrier(), time.monotonic() + _GRACE_SECONDS
        while not (together := arrived.Test()) and time.monotonic() < deadline:
            time.sleep(0.02)
    if comm is None or comm.rank == 0 or not together:
        print(f"fibrilfem: {message}", file=sys.stderr, flush=True)
    if not together:
        from fibrils.runtime.abort import end_soon

        end_soon(others)
        time.sleep(0.2)  # This lets mpiexec pass the message on first.
        comm.Abort(status)
    return status
