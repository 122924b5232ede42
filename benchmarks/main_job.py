"""The default `verify`, from starting Python to the finished report, beside the release's."""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Measurement, Rows, agree, side_by_side
from benchmarks.released import RELEASE, Released
from benchmarks.work import Work

_ERRORS = ("stiffness", "fibril_forces")


def verify() -> Work:
    """The whole command. Its errors are those of `fem-footprint` against `footprint`."""
    with tempfile.TemporaryDirectory() as folder:  # Compiles the forms, which happens only once.
        case = Path(folder) / "case.toml"
        case.write_text(_command("example").replace("radius = 80.325", "radius = 20.0"))
        _command("verify", str(case), "--out", str(Path(folder) / "results"))

    def work() -> dict[str, float]:
        start = _processor_seconds()
        with tempfile.TemporaryDirectory() as folder:
            record = json.loads(_command("verify", "--out", folder, "--json"))
        if "deformed.png" not in record["files"] or "fem-footprint" not in record["models"]:
            raise SystemExit(f"verify left out part of its work: {record['warnings']}")
        graded = record["other_gradings"]["asymptotic"]
        return {
            "specimen": record["error_budget"]["stiffness"]["specimen"],
            "processor": _processor_seconds() - start,
            "gigabytes": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9,
            **{name: record["fem_against_exact"][name] for name in _ERRORS},
            **{f"graded {name}": graded["fem_against_exact"][name] for name in _ERRORS},
        }

    return work


def _command(*arguments: str) -> str:
    """Return the output of the fibrilfem that lies in the working folder."""
    command = [sys.executable, "-m", "fibrilfem", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _described(run: Measurement) -> str:
    errors = " and ".join(f"{run.values[name]:.1e}" for name in _ERRORS)
    times = f"{run.seconds:.3g} s ({run.values['processor']:.3g} s of CPU)"
    return f"{times}, {run.values['gigabytes']:.2f} GB, errors {errors}"


def main_job(repeats: int) -> Rows:
    ours, before = side_by_side(repeats, ("main_job.verify",), Released(("main_job.verify",)))
    ratio = before.seconds / ours.seconds
    names = [prefix + name for prefix in ("", "graded ") for name in _ERRORS]
    worst = max(ours.values[name] / before.values[name] for name in names)
    yield (
        "The default `verify`, with its report; errors in stiffness and forces",
        _described(ours),
        f"{RELEASE}: {_described(before)}",
        (
            f"{ratio:.2f} times faster; under either grading, at most {worst:.2f} of its errors;"
            f" {agree(ours, before, 'specimen', 3e-3)}"
        ),
        "twice; no larger error",
        ratio >= 2 and worst <= 1,
    )
