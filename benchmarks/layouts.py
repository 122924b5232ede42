"""Benchmarks of large arrays: measured positions, and a steady peel.

The workloads use only the public API, so that they run on the release too.
"""

import math
from typing import Any

import numpy as np

import fibrilfem
from benchmarks.measure import Rows, agree, side_by_side
from benchmarks.released import RELEASE, Released
from benchmarks.work import SPACING, Work, totals


def table_forces(side: int, scatter: float, spread: float = 0.0) -> Work:
    """First detachment of a square table, from its columns, on the paper's layer.

    Sites are `scatter` spacings off their lattice (root mean square), and radii vary by up to
    `spread` either way.
    """
    rng = np.random.default_rng(0)
    offsets = rng.normal(0, scatter / math.sqrt(2), (2, side**2))
    x, y = SPACING * (np.indices((side, side)).reshape(2, -1) + offsets)
    radius = 1 + spread * rng.uniform(-1, 1, side**2)
    data: dict[str, Any] = {
        "backing": {"modulus": 1.0, "poisson": 0.5, "thickness": 20.0},
        "array": {"shape": "file", "table": {"x": x, "y": y, "radius": radius}},
        "fibril": {"radius": 1.0, "length": 5.0, "modulus": 1.0, "strength": 1.0},
        "solve": {"detach": "first"},
    }
    case = fibrilfem.load_case(data)
    return lambda: totals(fibrilfem.solve(case))


def hexagonal_peel(count: int) -> Work:
    """The whole curve of a tilted hexagonal circle on H = 20 a, which peels steadily."""
    case = fibrilfem.example().changed(
        {
            "array.packing": "hexagonal",
            "array.radius": SPACING * math.sqrt(count * math.sqrt(3) / 2 / math.pi),
            "backing.thickness": 20.0,
            "load.tilt_deg": 40 / math.sqrt(count),
            "load.tilt_direction_deg": 20.0,
        }
    )
    return lambda: totals(fibrilfem.solve(case))


def measured(repeats: int) -> Rows:
    name = "layouts.table_forces"
    ours, exact, unequal = side_by_side(
        repeats, (name, 317, 0.005), (name, 317, 0.0), (name, 317, 0.005, 0.1)
    )
    ratio = ours.seconds / exact.seconds
    yield (
        "First detachment, 100489 sites 0.5% of a spacing off their lattice",
        ours,
        f"the exact lattice: {exact}",
        f"{ratio:.1f} times its time; {agree(ours, exact, 'stiffness', 1e-3)}",
        "at most 10",
        ratio <= 10,
    )
    (large,) = side_by_side(1, (name, 1001, 0.005))
    for work, other in (("radii within 10%", unequal), ("N = 1002001, one run", large)):
        ratio = other.seconds / ours.seconds
        yield (f"The same, {work}", other, "the first row", f"time x {ratio:.1f}", "-", None)


def peel(repeats: int) -> Rows:
    workload = ("layouts.hexagonal_peel", 100_000)
    ours, before = side_by_side(1, workload, Released(workload))
    ratio = before.seconds / ours.seconds
    # The release lets all overloaded fibrils go at once, which on a layer peaks too low.
    higher = ours.values["pull_off"] / before.values["pull_off"] - 1
    yield (
        f"Pull-off curve, {ours.values['n']} tilted hexagonal fibrils on H = 20 a, one run",
        ours,
        f"{RELEASE}: {before}",
        f"{ratio:.1f} times faster; {agree(ours, before, 'first', 1e-6)}; peak {higher:+.1e}",
        "3 times",
        ratio >= 3,
    )
