"""Progress as a terminal shows it, and as a log file does."""

import logging
import os
import re
import signal
import sys
from types import SimpleNamespace

import pexpect
import psutil
import pytest
from rich.console import Console

from fibrilfem.cli.bars import picture
from fibrilfem.cli.progress import progress_shown
from fibrils.runtime import progress
from fibrils.runtime.progress import Board, Ticker, counted, expect

# PyDLL keeps the interpreter's lock, as LAPACK and MUMPS do, until the test types a line.
STUCK = """
import ctypes, logging, os, signal, sys
from fibrilfem.cli.progress import progress_shown
from fibrils.runtime.progress import Ticker, expect, log
signal.signal(signal.SIGINT, signal.default_int_handler)
logging.basicConfig(level=logging.INFO, format="%(message)s")
try:
    with progress_shown():
        expect(0.01)
        log.info("reading [/bold] :smile:.toml")
        ticker = Ticker("[red]points", 8, seconds=0)
        ticker.tick(3)
        ctypes.PyDLL(None).getchar()
        os.write(2, b"from a library\\n")
        print("warning: [b]" + "long " * 30, file=sys.stderr)
except KeyboardInterrupt:
    sys.exit("interrupted")
print("result")
"""
SAID = ["reading [/bold] :smile:.toml", "from a library", ("warning: [b]" + "long " * 30).strip()]


def screen(written):
    """Return the lines that stay on a terminal. Only colours, erasing and moving up may occur."""
    lines = [""]
    for part in re.split(r"(\n|\x1b\[2K|\x1b\[1A)", re.sub(r"\r|\x1b\[[\d;]*m", "", written)):
        if part == "\n":
            lines.append("")
        elif part == "\x1b[1A":
            assert lines.pop() == ""
        elif part == "\x1b[2K":
            lines[-1] = ""
        else:
            assert "\x1b" not in part  # As would hide the cursor.
            lines[-1] += part
    return [line.strip() for line in lines if line.strip()]


def stuck(until, **variables):
    """Return the process once it shows `until`, and its watcher."""
    environment = os.environ | {"TERM": "xterm-256color", "PYTHONIOENCODING": "utf-8"} | variables
    process = pexpect.spawn(
        sys.executable, ["-P", "-c", STUCK], env=environment, encoding="utf-8", echo=False
    )
    process.expect_exact(until, timeout=60)
    (watcher,) = psutil.Process(process.pid).children()
    return process, watcher


def all_written(process, watcher):
    written = process.before + process.after + process.read()
    process.wait()
    alive = psutil.wait_procs([watcher], timeout=0.2)[1]
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in alive)
    return written


def test_bars_move_while_the_interpreter_is_locked_and_leave_only_the_messages():
    process, watcher = stuck("0:02")
    assert re.search(r"0:01 longer than predicted.*\n.*\[red\]points.* 3/8", process.before)
    process.sendline()
    assert screen(all_written(process, watcher)) == [*SAID, "result"]


def test_ctrl_c_erases_the_bars():
    process, watcher = stuck("3/8")
    process.sendintr()
    assert screen(all_written(process, watcher)) == [SAID[0], "interrupted"]


def test_bars_end_with_a_killed_command():
    process, watcher = stuck("3/8")
    process.kill(signal.SIGKILL)
    assert screen(all_written(process, watcher))[0] == SAID[0]


def test_no_warning_is_lost_with_the_bars():
    process, watcher = stuck("3/8")
    watcher.kill()
    process.sendline()
    assert screen(all_written(process, watcher))[-3:] == [*SAID[1:], "result"]


@pytest.mark.parametrize("variables", [{"TERM": "dumb"}, {"PMI_SIZE": "2"}])
def test_plain_lines_on_a_dumb_terminal_and_under_mpi(variables):
    process, watcher = stuck("[red]points: 3 of 8", **variables)
    process.sendline()
    assert "\x1b" not in all_written(process, watcher)


def test_no_bars_without_a_terminal(capfd):
    with progress_shown():
        assert progress.boards == []


@pytest.mark.parametrize("width", [20, 40, 69, 70, 200])
@pytest.mark.parametrize(
    ("now", "left"), [(10, "about 0:40 left"), (30, "about 0:20 left"), (41, "longer than pred")]
)
def test_rows_fit_and_the_time_left_is_that_of_the_slowest(width, now, left):
    loop = {"task": "fibrils detached", "start": 1, "done": 9, "total": 10**6, "end": 50}
    console = Console(width=width, record=True)
    console.print(picture({"start": 0, "end": 40, "counts": [loop]}, now, console))
    whole, count = console.export_text().rstrip().split("\n")
    assert max(len(whole), len(count)) <= width
    assert width < 69 or (left in whole and "9/1,000,000" in count)


@pytest.fixture
def watched(monkeypatch, caplog):
    """A board, and a clock that the test sets."""
    state = SimpleNamespace(now=0.0, board=Board(lambda _: None))
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: state.now))
    monkeypatch.setattr(progress, "boards", [state.board])
    caplog.set_level(logging.INFO, "fibrilfem")
    return state


@pytest.mark.parametrize(
    ("power", "left"), [(1, ", about 1:10 left"), (3, ", about 0:10 left"), (None, "")]
)
def test_time_left_follows_the_pace(watched, caplog, power, left):
    ticker = Ticker("steps", 100, power=power)
    watched.now = 70.0
    ticker.tick(50)
    assert caplog.messages == [f"steps: 50 of 100{left}"]


def test_a_whole_loop_replaces_the_prediction(watched):
    expect(500)
    ticker = Ticker("points", 4, whole=True)
    assert watched.board.end == 500
    watched.now = 10.0
    ticker.tick(1)
    assert (watched.board.end, watched.board.counts[0].end) == (None, 40)


def test_a_loop_that_ends_early_leaves_no_bar(watched):
    for _ in counted("steps", "abc"):
        assert [count.total for count in watched.board.counts] == [3]
        break
    assert watched.board.counts == []
