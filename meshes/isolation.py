"""Keeps our meshing apart from a caller's gmsh, of which a process has only one."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path

from fibrils.runtime.errors import InputError, MissingDependencyError, SolverError
from fibrils.runtime.lock import STACK_LOCK
from fibrils.runtime.ranks import child_environment
from fibrils.runtime.termination import unwinding_on_sigterm
from meshes.mesh import Mesh

# The child process runs this program, on the caller's search path.
_CHILD = "import sys; sys.path[:] = sys.argv[2:]; import meshes.isolation as m; m.serve()"


def isolated[**P](mesher: Callable[P, Mesh]) -> Callable[P, Mesh]:
    """Make a module's function mesh in a new process whenever the caller has initialised gmsh."""

    @wraps(mesher)
    def mesh(*args: P.args, **kwargs: P.kwargs) -> Mesh:
        with STACK_LOCK:
            gmsh = sys.modules.get("gmsh")
            if gmsh is None or not gmsh.isInitialized():
                return mesher(*args, **kwargs)
        return _in_child(partial(mesh, *args, **kwargs))

    return mesh


def _in_child(task: Callable[[], Mesh]) -> Mesh:
    with unwinding_on_sigterm(), tempfile.TemporaryDirectory() as folder:
        answer, home = Path(folder) / "mesh", Path(__file__).parents[1]
        child = subprocess.run(
            [sys.executable, "-c", _CHILD, str(answer), str(home), *map(str, sys.path)],
            input=pickle.dumps(task),
            capture_output=True,
            env=child_environment(),
        )
        if child.returncode:
            reason = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise SolverError(f"the meshing process ended with status {child.returncode}: {reason}")
        outcome = pickle.loads(answer.read_bytes())
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def serve() -> None:
    """Run the task on standard input, and write its mesh or refusal to the first argument."""
    outcome: Mesh | Exception
    try:
        outcome = pickle.load(sys.stdin.buffer)()
    except (InputError, MissingDependencyError, SolverError) as error:
        outcome = error
    Path(sys.argv[1]).write_bytes(pickle.dumps(outcome))
