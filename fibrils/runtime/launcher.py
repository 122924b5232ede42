"""Checks, before MPI starts, that the launcher is one that mpi4py's library can talk to."""

import os
import subprocess
import sys

from fibrils.runtime import ranks
from fibrils.runtime.errors import MissingDependencyError

_PRINT_VENDOR = (
    "import mpi4py; mpi4py.rc.initialize = False\n"
    "from mpi4py import MPI; print(MPI.get_vendor()[0])"
)


class WrongLauncherError(MissingDependencyError):
    """The ranks cannot reach each other, so each would solve and write the whole case."""


def settle_launcher() -> None:
    """Let a single rank run under any launcher, and refuse several that cannot work together."""
    size, started = ranks.launched_size(), "mpi4py.MPI" in sys.modules
    if size == 1 and "PMIX_RANK" in os.environ and not started:
        for name in os.environ.keys() - ranks.child_environment().keys():
            del os.environ[name]  # MPI then starts on its own, as in a serial run.
    if size is None or size == 1:
        return
    foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and not started and _vendor() == "MPICH"
    if foreign or (not ranks.served_by_futures() and ranks.team().size == 1):
        raise WrongLauncherError(
            f"this launcher's {size} ranks cannot talk through mpi4py's MPI library; use that "
            "library's mpiexec, which pip and conda put beside the fibrilfem command"
        )


def launched_first() -> bool:
    """Return whether the launcher calls this rank the first, without asking MPI."""
    names = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PMI_ID")
    return next((os.environ[name] for name in names if name in os.environ), "0") == "0"


def _vendor() -> str:
    command = [sys.executable, "-P", "-c", _PRINT_VENDOR]
    environment = ranks.child_environment()
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    return done.stdout.strip()
