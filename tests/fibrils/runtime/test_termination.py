"""SIGTERM leaves no worker and no temporary file, and keeps a sweep's finished points."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
from specimens import CASE_TEXT

from fibrils.runtime.termination import Terminated, unwinding_on_sigterm

SCATTER = "[scatter]\nweibull_modulus = 5\nsamples = {}\n"


def test_the_first_signal_unwinds_and_the_second_lets_the_cleaning_finish():
    cleaned = []
    with pytest.raises(Terminated) as caught, unwinding_on_sigterm():
        handler = signal.getsignal(signal.SIGTERM)
        try:
            handler(signal.SIGTERM, None)
        finally:
            handler(signal.SIGTERM, None)
            cleaned.append(True)
    assert cleaned and caught.value.code == 143
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_a_host_programs_handler_is_kept():
    before = signal.signal(signal.SIGTERM, print)
    try:
        with unwinding_on_sigterm():
            assert signal.getsignal(signal.SIGTERM) is print
        assert signal.getsignal(signal.SIGTERM) is print
    finally:
        signal.signal(signal.SIGTERM, before)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def terminated_after(folder, *arguments, whole_group):
    """Start the command, and yield it. Then send it SIGTERM, and check what it leaves."""
    (temporary := folder / "tmp").mkdir()
    with (folder / "log").open("w") as log:
        process = psutil.Popen(
            [sys.executable, "-m", "fibrilfem", *arguments, "--jobs", "2", "--out", "out"],
            cwd=folder,
            env=os.environ | {"TMPDIR": str(temporary)},
            stdout=subprocess.DEVNULL,
            stderr=log,
            start_new_session=True,
        )
    children = []
    try:
        yield process
        children = process.children(recursive=True)
        assert len(children) >= 2 and any(temporary.iterdir())
        process.terminate()
        if whole_group:  # As `timeout` and Slurm do.
            os.killpg(process.pid, signal.SIGTERM)
        assert process.wait(60) == 143
        wait_until(lambda: not any(map(is_running, children)))
    finally:
        for each in (process, *children):
            with suppress(psutil.NoSuchProcess):
                each.kill()
    assert list(temporary.iterdir()) == []
    said = (folder / "log").read_text()
    assert said.endswith("fibrilfem: terminated; earlier results are as they were\n"), said


@pytest.mark.slow
@pytest.mark.parametrize("whole_group", [False, True])
def test_sigterm_during_samples_leaves_nothing(tmp_path, whole_group):
    (tmp_path / "case.toml").write_text(CASE_TEXT + SCATTER.format(500_000))
    with terminated_after(tmp_path, "solve", "case.toml", whole_group=whole_group) as process:
        wait_until(lambda: any(tmp_path.glob("tmp/*/sampler.pickle")))
        wait_until(lambda: sum("spawn_main" in str(c.cmdline()) for c in process.children()) == 2)


@pytest.mark.slow
def test_sigterm_during_a_sweep_keeps_its_finished_points(tmp_path):
    (tmp_path / "case.toml").write_text(CASE_TEXT + SCATTER.format(20))
    vary = ("--vary", "scatter.samples=20,500000")
    with terminated_after(tmp_path, "sweep", "case.toml", *vary, whole_group=False):
        wait_until(lambda: any(tmp_path.glob("out/sweep-store/*.json")))
    (point,) = tmp_path.glob("out/sweep-store/*.json")
    assert json.loads(point.read_text())["row"]["status"] == "ok"
