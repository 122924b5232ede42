"""Times a workload in fresh processes, and takes the median and the peak memory."""

import json
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Measurement:
    seconds: float
    gigabytes: float
    values: dict[str, float]

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.gigabytes:.2f} GB"


def side_by_side(repeats: int, *workloads: tuple[object, ...]) -> list[Measurement]:
    """Measure each (name, arguments...) in turn, so that a drift in speed hits all alike."""
    rounds = [[_once(workload) for workload in workloads] for _ in range(repeats)]
    return [
        Measurement(
            statistics.median(m.seconds for m in runs),
            max(m.gigabytes for m in runs),
            runs[0].values,
        )
        for runs in zip(*rounds, strict=True)
    ]


def _once(workload: tuple[object, ...]) -> Measurement:
    command = [sys.executable, "-m", "benchmarks.measure", json.dumps(workload)]
    done = subprocess.run(
        command, cwd=Path(__file__).parents[1], stdout=subprocess.PIPE, check=True
    )
    return Measurement(*json.loads(done.stdout.splitlines()[-1]))


def _child(name: str, *arguments: object) -> None:
    from benchmarks import workloads

    work = getattr(workloads, name)(*arguments)
    start = time.perf_counter()
    values = work()
    seconds = time.perf_counter() - start
    # Not getrusage, whose peak starts from that of the process that launched this one.
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    if hasattr(work, "misfit"):
        values["misfit"] = work.misfit()
    print(json.dumps([seconds, peak * 1024 / 1e9, values]))


if __name__ == "__main__":
    _child(*json.loads(sys.argv[1]))
