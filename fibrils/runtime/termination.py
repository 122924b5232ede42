"""Lets SIGTERM unwind the work that has something to clean up.

Elsewhere SIGTERM keeps its default action. A handler runs only between the interpreter's steps, so
one that was always in place would let a factorisation run on for minutes.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

TERMINATED = 128 + signal.SIGTERM
"""The status that a shell reports for a process that SIGTERM ended."""


class Terminated(SystemExit):
    """SIGTERM arrived. Unless it is caught, the process exits quietly with status 143."""


@contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """Raise `Terminated` on SIGTERM inside the block. A host program's own handler is kept."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    has_arrived = False

    def unwind(*_: object) -> None:
        nonlocal has_arrived
        if not has_arrived:  # `timeout` sends it twice, and the second must not stop the cleaning.
            has_arrived = True
            raise Terminated(TERMINATED)

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
