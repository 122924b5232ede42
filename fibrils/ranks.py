"""The MPI ranks that share one computation. A serial run never loads MPI from here."""

import os
from collections.abc import Callable
from typing import Any

from fibrils.errors import InputError, MissingDependencyError, SolverError

_LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "PMIX_SIZE")
_alone = False


def work_alone() -> None:
    """From now on, solve on this rank only, as the workers of a sweep do."""
    global _alone
    _alone = True


def launched_with_mpi() -> bool:
    """Return whether mpiexec or srun started this process along with others."""
    sizes = (os.environ.get(name, "1") for name in _LAUNCHER_SIZES)
    return "PMIX_RANK" in os.environ or any(size not in ("", "1") for size in sizes)


def team() -> Any:
    """Return the communicator over which 3D solves are distributed."""
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise MissingDependencyError("a run under mpiexec needs mpi4py") from error
    return MPI.COMM_SELF if _alone else MPI.COMM_WORLD


def is_shared() -> bool:
    """Return whether other ranks take part."""
    return not _alone and launched_with_mpi() and team().size > 1


def is_first() -> bool:
    """Return whether this is the rank that prints and writes."""
    return not is_shared() or team().rank == 0


def on_first[T](task: Callable[[], T]) -> T:
    """Run `task` on the first rank, and give every rank its value or its refusal."""
    if not is_shared():
        return task()
    outcome: Any = None
    if is_first():
        try:
            outcome = task()
        except (InputError, SolverError, MissingDependencyError) as error:
            outcome = error
    outcome = team().bcast(outcome)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
