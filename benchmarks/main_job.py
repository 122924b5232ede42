"""The default `verify`, from starting Python to the finished report, beside the release's."""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.measure import Measurement, Rows, agree, side_by_side
from benchmarks.released import RELEASE, Released
from benchmarks.work import Work

_ERRORS = ("stiffness", "fibril_forces")


def verify(radius: float | None = None) -> Work:
    """The whole command. Its errors are those of `fem-footprint` against `footprint`.

    With a radius, the array is a smaller one, and there is no run beforehand.
    """
    example = _command("example")
    if radius is None:
        _verified(example, 20.0)  # Compiles the forms, which happens only once.

    def work() -> dict[str, float]:
        record = _verified(example, radius)
        if "deformed.png" not in record["files"] or "fem-footprint" not in record["models"]:
            raise SystemExit(f"verify left out part of its work: {record['warnings']}")
        graded = record["other_gradings"]["asymptotic"]
        return {
            "specimen": record["error_budget"]["stiffness"]["specimen"],
            "gigabytes": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9,
            **{name: record["fem_against_exact"][name] for name in _ERRORS},
            **{f"graded {name}": graded["fem_against_exact"][name] for name in _ERRORS},
        }

    return work


def _verified(example: str, radius: float | None) -> dict[str, Any]:
    """Return result.json of the default case, or of the same with another radius."""
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "case.toml"
        case.write_text(example.replace("radius = 80.325", f"radius = {radius}"))
        given = [str(case)] if radius else []
        return json.loads(_command("verify", *given, "--out", f"{folder}/results", "--json"))


def _command(*arguments: str) -> str:
    """Return the output of the fibrilfem that lies in the working folder."""
    command = [sys.executable, "-m", "fibrilfem", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def _described(run: Measurement) -> str:
    errors = " and ".join(f"{run.values[name]:.1e}" for name in _ERRORS)
    times = f"{run.seconds:.3g} s ({run.processor_seconds:.3g} s of CPU)"
    return f"{times}, {run.gigabytes:.2f} GB, errors {errors}"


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
