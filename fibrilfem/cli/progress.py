"""Shows a command's progress on standard error: bars on a terminal, and plain lines elsewhere."""

import json
import logging
import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from fibrilfem.cli.heartbeat import heartbeat
from fibrils.runtime.progress import Board, boards, log
from fibrils.runtime.ranks import launched_with_mpi

# The bars' process has this long to erase them before it is killed. It needs only one frame.
_SHUTDOWN_SECONDS = 3.0


def progress_shown() -> AbstractContextManager[None]:
    """Return the context in which progress is shown."""
    capable = os.environ.get("TERM", "").lower() not in ("", "dumb", "unknown")
    # A launcher mixes the output of its ranks, so no rank has the screen to itself.
    return _bars() if os.isatty(2) and capable and not launched_with_mpi() else heartbeat(log)


@contextmanager
def _bars() -> Iterator[None]:
    """Send the state of the work, and all of standard error, to the process that draws."""
    start = time.monotonic()
    with ExitStack() as undo:
        reading, writing = os.pipe()
        terminal = os.dup(2)
        for descriptor in (reading, writing, terminal):
            undo.callback(os.close, descriptor)
        try:
            painter = _start_painter(reading)
        except OSError:
            painter = None  # The results do not need it.
        if painter is None or painter.stdin is None:
            yield
            return
        updates, over = painter.stdin.fileno(), threading.Event()
        os.set_blocking(updates, False)

        def send(board: Board | None) -> None:
            # Each line tells everything, so one that finds the pipe full is not missed.
            state = board and {"start": start, "end": board.end, "counts": board.counts}
            with suppress(OSError):
                os.write(updates, f"{json.dumps(state, default=vars)}\n".encode())

        def relay() -> None:
            """Pass on what the painter leaves unread, so that no warning is lost if it dies."""
            painter.wait()
            with suppress(OSError):
                while True:
                    last = over.is_set()
                    if select.select([reading], [], [], 0)[0]:
                        os.write(terminal, os.read(reading, 1 << 20))
                    if last:
                        return
                    over.wait(0.05)

        def finish() -> None:
            over.set()
            send(None)
            relaying.join(_SHUTDOWN_SECONDS)

        relaying, board = threading.Thread(target=relay, daemon=True), Board(send)
        relaying.start()
        undo.callback(painter.stdin.close)
        undo.callback(relaying.join, _SHUTDOWN_SECONDS)
        undo.callback(painter.kill)
        undo.callback(finish)
        undo.callback(os.dup2, terminal, 2)
        undo.callback(sys.stderr.flush)
        os.dup2(writing, 2)
        boards.append(board)
        undo.callback(boards.remove, board)
        log.addFilter(_is_no_count)
        undo.callback(log.removeFilter, _is_no_count)
        send(board)
        yield


def _is_no_count(record: logging.LogRecord) -> bool:
    return not hasattr(record, "count")


def _start_painter(output: int) -> subprocess.Popen[bytes]:
    """Start bars.py, deaf to Ctrl-C from its first moment: the command deals with that."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("bars.py")), str(output)]
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=2, pass_fds=[output])
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
