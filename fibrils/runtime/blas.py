"""Holds NumPy's and SciPy's BLAS to one thread, where rounding must not depend on their number."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  Its BLAS must be loaded before it can be found.
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
# Each block under way has an entry here, which is the limit that the first of them set.
_holders: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Use one thread inside the block. Blocks in several threads may end in any order."""
    with _lock:
        _holders.append(_holders[0] if _holders else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")
