"""Lets one thread at a time use gmsh, PETSc and the form compiler, whose state is global."""

import threading
from collections.abc import Callable
from functools import wraps

STACK_LOCK = threading.RLock()


def exclusive[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    """Make a function hold the lock. It must not wait for a thread that needs it."""

    @wraps(function)
    def locked(*args: P.args, **kwargs: P.kwargs) -> T:
        with STACK_LOCK:
            return function(*args, **kwargs)

    return locked
