"""Draws progress bars, in a process of its own, which runs this file.

LAPACK, MUMPS and gmsh hold the interpreter's lock, so no thread could keep a bar moving. Standard
input brings the state of the work, a line of JSON each time it changes, and `null` at an orderly
end. A second pipe brings all that the command writes, which is printed above the bars.
"""

import json
import os
import select
import sys
import time
from contextlib import suppress
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from fibrils.runtime.progress import clock

# The bars are drawn this often, which looks smooth and takes little time from the solver.
_FRAME_SECONDS = 0.2
# Work that takes fewer seconds than this gets no bar, since it would only flicker.
_SHOWN_AFTER = 0.5
# A terminal of fewer columns than the first has room only for text. No row passes the second.
_BARS_FROM, _WIDEST = 70, 100
# A predicted bar stops at this share, since a prediction cannot say that the work is done.
_FULLEST = 0.95


class _Console(Console):
    def show_cursor(self, show: bool = True) -> bool:
        """Leave the cursor alone: after a kill or Ctrl-Z, nothing could bring it back."""
        return False


def picture(state: dict[str, Any], now: float, console: Console) -> RenderableType:
    """Return a row for the whole command, and one for each loop under way."""
    start, end = state["start"], state["end"]
    counts = [count for count in state["counts"] if now - count["start"] >= _SHOWN_AFTER]
    share, left = None, ""
    if end is not None and now >= end:
        left = "longer than predicted"
    elif end is not None:
        end = max([end, *(count["end"] or end for count in counts)])
        share, left = min((now - start) / (end - start), _FULLEST), _left(end, now)
    rows = [("elapsed", share, clock(now - start), left)]
    for count in counts:
        done, total = count["done"], count["total"]
        rows.append((count["task"], done / total, f"{done:,}/{total:,}", _left(count["end"], now)))

    wide = console.width >= _BARS_FROM
    spinner = Spinner("line" if console.options.ascii_only else "dots")
    spinner.start_time = start
    table = Table.grid(padding=(0, 1), expand=wide)
    table.width = min(console.width - 1, _WIDEST) if wide else None
    table.add_column(width=1)
    table.add_column(no_wrap=wide, width=20 if wide else None)
    if wide:
        table.add_column(ratio=1)
    table.add_column(no_wrap=True, justify="right", min_width=13 if wide else None)
    table.add_column(no_wrap=True, width=21 if wide else None)
    for number, (task, share, figure, left) in enumerate(rows):
        bar = ProgressBar(None if share is None else 1.0, share or 0.0, animation_time=now)
        name = Text(task, no_wrap=True, overflow="crop")
        mark = "" if number else spinner.render(now)
        table.add_row(mark, name, *[bar] * wide, Text(figure), Text(left, overflow="crop"))
    # The cursor rests on an empty line, where ^C and the shell's words do no harm.
    return Group(table, Text())


def _left(end: float | None, now: float) -> str:
    if end is None:
        return ""
    if now > end + 1:
        return "longer than predicted"
    return f"about {clock(max(end - now, 1))} left"


def _waiting(pipe: int) -> bytes:
    """Return what a pipe holds, without waiting for more."""
    return os.read(pipe, 1 << 20) if select.select([pipe], [], [], 0)[0] else b""


def _in_foreground() -> bool:
    try:
        return os.tcgetpgrp(2) == os.getpgrp()
    except OSError:
        return True  # The terminal has no job control.


def _watch(output: int) -> None:
    console = _Console(stderr=True, force_terminal=True, force_interactive=True)
    live = Live(console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False)
    live.start()
    state, updates, text, drawn = None, b"", b"", False
    while True:
        time.sleep(_FRAME_SECONDS / 4)
        if 0 in select.select([0, output], [], [], _FRAME_SECONDS * 3 / 4)[0]:
            if not (more := os.read(0, 1 << 20)):
                # The command was killed. The shell has the screen again, so nothing is erased.
                os.write(2, text + _waiting(output))
                return
            *lines, updates = (updates + more).split(b"\n")
            if lines and (state := json.loads(lines[-1])) is None:
                break
        now = time.monotonic()
        shown = state is not None and now - state["start"] >= _SHOWN_AFTER and _in_foreground()
        live.update(picture(state, now, console) if state and shown else Text())
        whole_lines, newline, text = (text + _waiting(output)).rpartition(b"\n")
        if newline and not (shown or drawn):
            os.write(2, whole_lines + newline)
        elif newline:
            console.out(whole_lines.decode(console.encoding, "backslashreplace"), highlight=False)
        elif shown:
            live.refresh()
        drawn = shown
    if drawn:
        live.update(Text(), refresh=True)
    os.write(2, text)


if __name__ == "__main__":
    with suppress(OSError):
        _watch(int(sys.argv[1]))
