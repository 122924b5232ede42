"""Undoes what a compiled library does to the process's signal handlers."""

import ctypes
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager

# This is more than any system's struct sigaction takes. Its content is never read here.
_ACTION_BYTES = 512


@contextmanager
def signals_kept() -> Iterator[None]:
    """Restore every signal's action afterwards. Unlike signal.signal, this works in any thread."""
    if os.name != "posix":
        yield
        return
    sigaction, saved = ctypes.CDLL(None).sigaction, []
    for number in signal.valid_signals() - {signal.SIGKILL, signal.SIGSTOP}:
        action = ctypes.create_string_buffer(_ACTION_BYTES)
        if sigaction(int(number), None, action) == 0:
            saved.append((number, signal.getsignal(number), action))
    try:
        yield
    finally:
        for number, handler, action in saved:
            if signal.getsignal(number) == handler:  # Otherwise the host has just set a new one.
                sigaction(int(number), action, None)
