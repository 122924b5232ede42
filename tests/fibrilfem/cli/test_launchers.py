"""The command under MPI launchers."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from fibrilfem import example_cases
from fibrilfem.cli import doctor

MPIEXEC = shutil.which("mpiexec", path=str(Path(sys.executable).parent))
COMMAND = (sys.executable, "-m", "fibrilfem")
pytestmark = pytest.mark.skipif(MPIEXEC is None, reason="needs the mpiexec beside Python")


@pytest.fixture
def run(tmp_path):
    (tmp_path / "case.toml").write_text(example_cases.example_text("small"))

    def start(*command, **variables):
        return subprocess.run(
            command,
            cwd=tmp_path,
            env=os.environ | variables,
            capture_output=True,
            text=True,
            timeout=200,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    return start


def open_mpi(rank, size):
    return {
        "OMPI_COMM_WORLD_SIZE": str(size),
        "OMPI_COMM_WORLD_RANK": str(rank),
        "PMIX_RANK": str(rank),
        "PMIX_NAMESPACE": "1",
    }


def test_the_workers_of_one_rank_start_their_own_mpi(run):
    code = """
import os
from studies.sweep.pool import _processes
with _processes(1) as pool:
    print(pool.submit(eval, "__import__('mpi4py.MPI').MPI.COMM_WORLD.size").result())
print(os.environ["PMI_SIZE"])
"""
    done = run(MPIEXEC, "-n", "1", sys.executable, "-c", code)
    assert done.stdout.split() == ["1", "1"], done.stderr


def test_the_doctors_checks_are_no_ranks(monkeypatch):
    monkeypatch.setenv("PMI_SIZE", "1")
    check = doctor._Check("probe", "import os; print(os.environ.get('PMI_SIZE'))", "")
    assert doctor._run(check) == (True, "None")


def test_one_rank_writes_when_the_launcher_gives_only_a_port(run):
    done = run(MPIEXEC, "-pmi-port", "-n", "2", *COMMAND, "solve", "case.toml", "--json")
    assert json.loads(done.stdout)["stiffness"] > 0
    assert done.stderr.splitlines().count("writing the report") == 1


def test_one_rank_of_open_mpi_can_start_mpi(run):
    code = "from fibrilfem.cli import main; main(['example']); import mpi4py.MPI"
    done = run(sys.executable, "-c", code, **open_mpi(0, 1))
    assert done.returncode == 0 and "[array]" in done.stdout, done.stderr


def test_several_ranks_of_a_foreign_launcher_get_one_line(run):
    first, second = (run(*COMMAND, "solve", "case.toml", **open_mpi(k, 2)) for k in (0, 1))
    assert first.returncode == 2 and first.stderr.count("\n") == 1 and "mpiexec" in first.stderr
    assert first.stdout + second.stdout + second.stderr == ""


def test_ctrl_c_ends_a_sweep_whose_point_never_ends(run, tmp_path):
    code = """
import os, signal, threading
from mpi4py import MPI
from fibrilfem import cli
from studies.sweep import worker
signal.signal(signal.SIGINT, signal.default_int_handler)
cli._GRACE_SECONDS = 0.1
ranks, solve, calls = MPI.COMM_WORLD.allgather(os.getpid()), worker.solve, []
def stuck(*arguments, **options):
    calls.append(1)
    if len(calls) == 3:
        for pid in ranks:
            os.kill(pid, signal.SIGINT)
    if len(calls) >= 3:
        threading.Event().wait()
    return solve(*arguments, **options)
worker.solve = stuck
vary = "backing.thickness=2,3,4,5,6"
raise SystemExit(cli.main(["sweep", "case.toml", "--vary", vary, "--out", "out"]))
"""
    done = run(MPIEXEC, "-n", "2", sys.executable, "-c", code)
    # Where the launcher misses the abort, the stuck rank is killed, and its signal may be reported.
    assert done.returncode in (130, 9, 128 + 9, 130 | 9), done.stderr
    assert done.stderr.count("interrupted") == 1, done.stderr
    assert len(list((tmp_path / "out").rglob("*.json"))) == 2
