"""The MPI ranks that share one computation. A serial run never loads MPI from here."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from fibrils.errors import InputError, MissingDependencyError, SolverError

_LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "PMIX_SIZE")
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


def launched_with_mpi() -> bool:
    """Return whether mpiexec or srun started this process along with others."""
    sizes = (os.environ.get(name, "1") for name in _LAUNCHER_SIZES)
    return "PMIX_RANK" in os.environ or any(size not in ("", "1") for size in sizes)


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
