"""Compiles forms once, into a cache that survives concurrent and killed runs."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from dolfinx import fem
from filelock import FileLock

from fibrils.runtime.errors import MissingDependencyError
from fibrils.runtime.progress import log


@cache
def cache_folder() -> Path:
    """Return the folder of compiled forms; a temporary one if the user's cache is unwritable."""
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = root / "fibrilfem" / "forms"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        log.info("%s is not writable, so forms are compiled anew", folder)
        folder = Path(tempfile.mkdtemp(prefix="fibrilfem-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def compiled(form: Any, comm: Any) -> Any:
    """Return the dolfinx form of a UFL form. Collective over `comm`."""
    return _guarded(lambda options: fem.form(form, jit_options=options, jit_comm=comm), comm)


def compiled_for_any_mesh(form: Any, comm: Any) -> Any:
    """Return what `dolfinx.fem.create_form` takes, for a UFL form on an abstract mesh."""
    return _guarded(lambda options: fem.compile_form(comm, form, jit_options=options), comm)


def _guarded(compile_with: Callable[[dict[str, Any]], Any], comm: Any) -> Any:
    folder = cache_folder()
    with ExitStack() as stack:
        if comm.rank == 0:
            stack.enter_context(FileLock(folder / "lock"))
            # FFCx takes a source file without its marker for a compiler at work, and waits for
            # it. Under the lock no compiler is at work, so a killed run left that file.
            for source in folder.glob("*.c"):
                if not source.with_suffix(".c.cached").exists():
                    source.unlink()
        try:
            return compile_with({"cache_dir": folder})
        except Exception as error:
            if not any(word in repr(error) for word in ("Compile", "LinkError", "JIT")):
                raise
            raise MissingDependencyError(
                f"the C compiler failed on a form ({error}); run 'fibrilfem doctor' for the cure"
            ) from error
