"""The memory limit, on mock trees of control groups and under ulimit."""

import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from fibrils.runtime import cgroups, limits, ranks
from fibrils.runtime.errors import TooLargeError

MB = 10**6
V2 = "30 20 0:26 / /cg rw - cgroup2 cgroup2 rw"
V1 = "31 20 0:27 {} /cg/memory rw shared:9 - cgroup cgroup rw,memory"
TREES = {
    "no groups": ({}, 8000),
    "v2, where a parent is the tightest": (
        {
            "proc/self/cgroup": "0::/job/step/task",
            "proc/self/mountinfo": V2,
            "cg/job/memory.max": 1000 * MB,
            "cg/job/memory.current": 700 * MB,
            "cg/job/memory.stat": f"file {400 * MB}\nactive_file {MB}\ninactive_file {299 * MB}",
            "cg/job/step/memory.max": 900 * MB,
            "cg/job/step/memory.current": 100 * MB,
            "cg/job/step/task/memory.max": "max",
            "cg/other/memory.max": MB,
        },
        600,
    ),
    "v1 beside v2": (
        {
            "proc/self/cgroup": "5:cpu:/other\n4:memory:/slurm/job\n0::/",
            "proc/self/mountinfo": f"{V2}\n{V1.format('/')}",
            "cg/memory/memory.limit_in_bytes": 2**63 - 4096,
            "cg/memory/slurm/job/memory.limit_in_bytes": 500 * MB,
            "cg/memory/slurm/job/memory.usage_in_bytes": 300 * MB,
            "cg/memory/slurm/job/memory.stat": f"inactive_file 1\ntotal_inactive_file {100 * MB}",
        },
        300,
    ),
    "v1 in a container": (
        {
            "proc/self/cgroup": "4:memory:/docker/abc/inner",
            "proc/self/mountinfo": V1.format("/docker/abc"),
            "cg/memory/inner/memory.limit_in_bytes": 200 * MB,
        },
        200,
    ),
    "over its limit": (
        {"proc/self/mountinfo": V2, "cg/memory.max": MB, "cg/memory.current": 2 * MB},
        0,
    ),
}


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=8000 * MB))


@pytest.mark.parametrize("name", TREES)
def test_the_tightest_group_sets_the_limit(name, tmp_path):
    files, left = TREES[name]
    for path, text in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{text}\n")
    assert limits.memory_budget() == pytest.approx(0.9 * left * MB)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("MPI_LOCALNRANKS", "4"),
        ("OMPI_COMM_WORLD_LOCAL_SIZE", "4"),
        ("SLURM_STEP_TASKS_PER_NODE", "4(x12),3"),
    ],
)
def test_ranks_on_a_node_share_its_memory(name, value, monkeypatch):
    monkeypatch.setenv("PMI_SIZE", "51")
    monkeypatch.setenv(name, value)
    assert limits.memory_budget() == pytest.approx(7200 * MB)
    with ranks.working_alone():
        assert limits.memory_budget() == pytest.approx(1800 * MB)
    limits.require_dense(10_000)
    with pytest.raises(TooLargeError, match=r"with 1\.8 GB"):
        limits.require_dense(10_200)
    with pytest.raises(TooLargeError):
        limits.require_memory(1900 * MB, "a grid")


UNDER_ULIMIT = """
import mmap, resource, sys
import numpy as np, psutil
from fibrils.runtime import limits

kind, counted = getattr(resource, sys.argv[1]), sys.argv[2]
untouched = mmap.mmap(-1, 300_000_000, flags=mmap.MAP_PRIVATE)  # It counts, though it is not used.
limit = getattr(psutil.Process().memory_info(), counted) + 100_000_000
resource.setrlimit(kind, (limit, resource.getrlimit(kind)[1]))
budget = limits.memory_budget()
print(budget, limits.memory_budget(workers=2))
np.empty(int(budget), np.uint8)
limits.require_dense(3000)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("limit", [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit_leaves_what_is_not_yet_mapped_to_each_process(limit):
    command = [sys.executable, "-c", UNDER_ULIMIT, *limit]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100, check=False)
    assert list(map(float, done.stdout.split())) == pytest.approx([90 * MB] * 2, rel=0.03)
    assert "TooLargeError" in done.stderr and "ulimit -v or -d leaves" in done.stderr
