"""Holds NumPy's and SciPy's BLAS to one thread, where rounding must not hang on their number."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

_LINKED_TO_BLAS = ("numpy.linalg._umath_linalg", "scipy.linalg.cython_blas")
# The getter and the setter, in the wheels' builds of OpenBLAS, in a plain one, and in MKL.
_NAMES = (
    ("scipy_openblas_get_num_threads64_", "scipy_openblas_set_num_threads64_"),
    ("scipy_openblas_get_num_threads", "scipy_openblas_set_num_threads"),
    ("openblas_get_num_threads", "openblas_set_num_threads"),
    ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"),
)
_lock = threading.Lock()
_holders: list[list[int]] = []  # For each block under way, the counts from before the first.


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Use one thread inside the block. A BLAS of another kind is left as it is."""
    with _lock:
        _holders.append(_holders[0] if _holders else [get() for get, _ in _controls()])
        for _, put in _controls():
            put(1)
    try:
        yield
    finally:
        with _lock:
            before = _holders.pop()
            for (_, put), count in zip(_controls(), before, strict=True):
                put(1 if _holders else count)


@cache
def _controls() -> list[tuple[Any, Any]]:
    """Return each BLAS's getter and setter. A library's symbols include those it is linked to."""
    libraries = (ctypes.CDLL(import_module(name).__file__) for name in _LINKED_TO_BLAS)
    return [
        (getattr(library, get), getattr(library, put))
        for library in libraries
        for get, put in _NAMES
        if hasattr(library, get)
    ]
