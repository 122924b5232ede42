"""Our side of each benchmark, from the checkout and from another commit in turn."""

import math
import subprocess
from collections.abc import Iterator

from benchmarks.measure import Measurement, side_by_side
from benchmarks.released import Released

type Workload = tuple[object, ...]

MOST_TIME = 1.1
"""The largest ratio of times that passes. Smaller ones are hard to tell from a machine's noise."""

_MOST_GAP = 1e-3
"""The most by which two answers may differ and still be the same work: the bound of batches."""

_ANSWERS = ("stiffness", "first", "pull_off", "specimen")


def _sizes(name: str, full: object, quick: object, *others: object) -> tuple[Workload, Workload]:
    return (name, full, *others), (name, quick, *others)


WORKLOADS = {
    "cascade": _sizes("dense_cascade", 71, 60),
    "lattice": _sizes("lattice_forces", 1001, 1001, "point", math.inf),
    "lattice_layer": _sizes("lattice_forces", 1001, 1001, "footprint", 20.0),
    "batches": _sizes("pull_off", 317, 100, True),
    "peel": _sizes("layouts.hexagonal_peel", 100_000, 13_000),
    "irregular": _sizes("irregular", 20_000, 3500),
    "measured": _sizes("layouts.table_forces", 1001, 317, 0.005),
    "stacks": _sizes("stacks.whole_solve", 1001, 100, "film on foam"),
    "machine": _sizes("commands.pulled", 70, 50, "linear"),
    "approach": _sizes("commands.pressed", 70, 45, "linear"),
    "contact": _sizes("as_run.sphere", 1001, 101),
    "nonlinear": _sizes("commands.pulled", 50, 28, "neo-hookean"),
    "nonlinear_approach": _sizes("commands.pressed", 50, 28, "neo-hookean"),
    "samples": (("as_run.drawn", 20.0, 10.0), ("as_run.drawn", 20.0, 10.0, 40)),
    "fit": _sizes("commands.fitted", 8, 4),
    "design": _sizes("commands.designed", 12, 6),
    "fem": _sizes("fem_footprint", 22, 11),
    "pillars": _sizes("commands.pillars", 4, 2),
    "pad": _sizes("pads.cut", 30, 30, True),
    "cut_sample": (("pads.sample",), ("pads.cut", 45, True)),
    "large_pads": _sizes("pads.cut", 1000, 200, False),
    "second_code": _sizes("second_code.ours", 12, 12, 15, 3e-4),
    "main_job": (("main_job.verify",), ("main_job.verify", 30.0)),
    "start": _sizes("commands.helped", 10, 10),
}
"""Each piece of work at its full size, and at one that takes a few seconds."""


def compared(
    revision: str, names: list[str], repeats: int, *, quick: bool
) -> Iterator[tuple[list[str], bool]]:
    """Yield the cells of each row, and whether the checkout gave the same answer in time."""
    for name in names or WORKLOADS:
        workload = WORKLOADS[name][quick]
        try:
            ours, theirs = side_by_side(repeats, workload, Released(workload, revision))
        except subprocess.CalledProcessError:  # It has printed why, and the others can still run.
            yield [name, "-", "-", "-", "-", "-", "it failed"], False
            continue
        ratio, gap = ours.seconds / theirs.seconds, _gap(ours, theirs)
        others = (
            ours.processor_seconds / theirs.processor_seconds,
            ours.gigabytes / theirs.gigabytes,
        )
        ratios = (f"{each:.2f}" for each in (*others, ratio))
        cells = [name, str(ours), str(theirs), f"{gap:.0e}", *ratios]
        yield cells, ratio <= MOST_TIME and gap <= _MOST_GAP


def _gap(ours: Measurement, theirs: Measurement) -> float:
    shared = (name for name in _ANSWERS if name in theirs.values)
    return max((abs(ours.values[name] / theirs.values[name] - 1) for name in shared), default=0.0)
