"""Breaks the silence of a long step with a line every few seconds.

LAPACK, MUMPS and gmsh hold the interpreter's lock, so no thread could print meanwhile. A small
process does, which runs this file. It is told of every message through a pipe, and it ends when
the pipe closes, however the command ends.
"""

import logging
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

QUIET_SECONDS = 7.0
"""A command should never be silent for ten seconds. This leaves three for a busy machine."""


class _Forward(logging.Handler):
    def __init__(self, pipe: int) -> None:
        super().__init__()
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            os.write(self._pipe, f"{record.getMessage()}\n".encode(errors="replace"))


@contextmanager
def heartbeat(log: logging.Logger, seconds: float = QUIET_SECONDS) -> Iterator[None]:
    """Write to standard error whenever `log` has said nothing for `seconds`."""
    command = [sys.executable, "-I", "-S", __file__, repr(seconds)]
    try:
        watcher = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
    except OSError:
        watcher = None  # The results do not need it.
    if watcher is None or watcher.stdin is None:
        yield
        return
    os.set_blocking(watcher.stdin.fileno(), False)
    handler = _Forward(watcher.stdin.fileno())
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        watcher.kill()
        watcher.stdin.close()
        watcher.wait()


def _watch(seconds: float) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command deals with Ctrl-C.
    start, last = time.monotonic(), ""
    while True:
        if not select.select([0], [], [], seconds)[0]:
            minutes, rest = divmod(round(time.monotonic() - start), 60)
            os.write(2, f"  still working after {minutes}:{rest:02}{last}\n".encode())
        elif text := os.read(0, 1 << 16).decode("ascii", "ignore"):
            line = text.strip().rpartition("\n")[2]
            last = f" ({line})" if 0 < len(line) <= 70 else ""
        else:
            return


if __name__ == "__main__":
    with suppress(OSError):
        _watch(float(sys.argv[1]))
