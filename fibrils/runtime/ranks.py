"""The MPI ranks that share one computation. A serial run never loads MPI from here."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from fibrils.runtime.errors import InputError, MissingDependencyError, SolverError

# Launchers give the number of ranks in one of these variables.
_LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "PMIX_SIZE")
# They give the number of ranks on this node in one of these.
_LOCAL_SIZES = (
    *("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "PALS_LOCAL_SIZE"),
    "SLURM_STEP_TASKS_PER_NODE",
)
# A process that inherits a variable with one of these prefixes may take itself for a rank.
_LAUNCHER_PREFIXES = (
    *("PMI_", "PMIX_", "OMPI_", "OPAL_", "ORTE_", "PRTE_", "HYDRA_", "HYDI_", "PALS_"),
    *("MPI_LOCAL", "MPIR_CVAR_CH3_INTERFACE_", "I_MPI_HYDRA_", "MV2_COMM_WORLD_"),
    *("SLURM_STEP", "SLURM_PROCID", "SLURM_LOCALID", "SLURM_SRUN_COMM_"),
)
# These say where a library is installed, and nothing about a launch.
_INSTALLATION = ("OPAL_PREFIX", "OPAL_LIBDIR", "PMIX_INSTALL_PREFIX", "PRTE_PREFIX")
_alone = False


def child_environment() -> dict[str, str]:
    """Return the environment for a child process, which must not take itself for this rank."""
    return {
        name: value
        for name, value in os.environ.items()
        if name in _INSTALLATION or not name.startswith(_LAUNCHER_PREFIXES)
    }


@contextmanager
def working_alone() -> Iterator[None]:
    """Solve on this rank only, as the workers of a sweep do."""
    global _alone
    before, _alone = _alone, True
    try:
        yield
    finally:
        _alone = before


def served_by_futures() -> bool:
    """Return whether `python -m mpi4py.futures` keeps the other ranks waiting for tasks."""
    return "mpi4py.futures" in sys.orig_argv[: len(sys.orig_argv) - len(sys.argv) + 1]


def launched_size() -> int | None:
    """Return how many ranks were launched; None if the launcher tells that only to MPI."""
    pmix = "PMIX_RANK" in os.environ
    names = (*_LAUNCHER_SIZES, "SLURM_STEP_NUM_TASKS") if pmix else _LAUNCHER_SIZES
    for name in names:
        if (size := os.environ.get(name, "")).isdigit():
            return int(size)
    return None if pmix or "PMI_PORT" in os.environ else 1


def ranks_on_node() -> int:
    """Return how many launched processes share this machine's memory."""
    for name in _LOCAL_SIZES:
        # Slurm writes 4(x2),3 for two nodes with four tasks and one with three.
        if counts := re.findall(r"(?:^|,)(\d+)", os.environ.get(name, "")):
            return max(1, *map(int, counts))
    return 1


def is_alone() -> bool:
    """Return whether this rank has a case of its own, as the worker of a sweep does."""
    return _alone or served_by_futures() or not launched_with_mpi()


def launched_with_mpi() -> bool:
    """Return whether mpiexec or srun started this process along with others."""
    return launched_size() != 1


def team() -> Any:
    """Return the communicator over which 3D solves are distributed."""
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise MissingDependencyError("mpi4py is not installed") from error
    return MPI.COMM_SELF if _alone or served_by_futures() else MPI.COMM_WORLD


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
