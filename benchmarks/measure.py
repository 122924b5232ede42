"""Times a workload in fresh processes, and takes the median and the peak memory."""

import importlib
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.released import ROOT, Released, released_tree

type Rows = Iterator[tuple[str, object, object, str, str, bool | None]]
"""Work, ours, reference, result, target, and whether it is met."""


@dataclass(frozen=True)
class Measurement:
    seconds: float
    gigabytes: float
    values: dict[str, float]
    processor_seconds: float

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.gigabytes:.2f} GB"


def agree(ours: Measurement, theirs: Measurement, name: str, tolerance: float) -> str:
    """Stop unless both workloads gave the same answer."""
    gap = abs(ours.values[name] / theirs.values[name] - 1)
    if not gap <= tolerance:
        raise SystemExit(
            f"the answers differ by {gap:.2g} in {name}: {ours.values}, {theirs.values}"
        )
    return f"agree to {gap:.0e}"


def side_by_side(repeats: int, *workloads: tuple[object, ...] | Released) -> list[Measurement]:
    """Measure each (name, arguments...) in turn, so that a drift in speed hits all alike.

    A name is that of a function in `workloads`, or `module.function` for another module here.
    """
    rounds = [[_once(workload) for workload in workloads] for _ in range(repeats)]
    return [
        Measurement(
            statistics.median(m.seconds for m in runs),
            max(m.gigabytes for m in runs),
            runs[0].values,
            statistics.median(m.processor_seconds for m in runs),
        )
        for runs in zip(*rounds, strict=True)
    ]


def _once(workload: tuple[object, ...] | Released) -> Measurement:
    tree = ROOT
    if isinstance(workload, Released):
        tree, workload = released_tree(workload.revision), workload.workload
    # `python -m` looks in its working folder before the installed packages.
    command = [sys.executable, "-m", "benchmarks.measure", json.dumps(workload)]
    done = subprocess.run(command, cwd=tree, stdout=subprocess.PIPE, check=True)
    return Measurement(*json.loads(done.stdout.splitlines()[-1]))


def _processor_seconds() -> float:
    """Return the time that this process and its finished children have had on all cores."""
    return sum(os.times()[:4])


def _child(name: str, *arguments: object) -> None:
    import fibrilfem

    if not Path(fibrilfem.__file__).resolve().is_relative_to(Path.cwd().resolve()):
        raise SystemExit(f"{fibrilfem.__file__} is not the code to be measured, in {Path.cwd()}")
    module, _, function = name.rpartition(".")
    workloads = importlib.import_module(f"benchmarks.{module or 'workloads'}")
    work = getattr(workloads, function)(*arguments)
    start, used = time.perf_counter(), _processor_seconds()
    values = work()
    seconds, used = time.perf_counter() - start, _processor_seconds() - used
    # Not getrusage, whose peak starts from that of the process that launched this one.
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    if hasattr(work, "misfit"):
        values["misfit"] = work.misfit()
    # A workload that runs in further processes gives their memory itself.
    print(json.dumps([seconds, values.get("gigabytes", peak * 1024 / 1e9), values, used]))


if __name__ == "__main__":
    _child(*json.loads(sys.argv[1]))
