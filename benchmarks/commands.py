"""Workloads of the nonlinear solvers and of whole commands, which have no outside reference.

They serve `--against`, and use only the public API, so that they run on the release too.
"""

import subprocess
import sys

import numpy as np

import fibrilfem
from benchmarks.work import SPACING, Work, totals


def _square(side: int, changes: dict[str, object]) -> fibrilfem.Case:
    """Return side x side of the paper's fibrils on its layer, tilted by about a fixed lift."""
    case = fibrilfem.load_case(
        {
            "backing": {"modulus": 1.0, "poisson": 0.5, "thickness": 20.0},
            "array": {"shape": "rectangle", "count": [side, side], "spacing": SPACING},
            "fibril": {"radius": 1.0, "length": 5.0, "modulus": 1.0, "strength": 0.8},
            "load": {"tilt_deg": 10 / side, "tilt_direction_deg": 20.0},
        }
    )
    return case.changed(changes)


def _solved(side: int, changes: dict[str, object], model: str = "footprint") -> Work:
    fibrilfem.solve(_square(1, {"load.tilt_deg": 0.0}), model, fields=False)  # Loads the modules.
    case = _square(side, changes)
    return lambda: totals(fibrilfem.solve(case, model, fields=False))


def pulled(side: int, law: str) -> Work:
    """The whole curve, through a machine as stiff as the array."""
    return _solved(side, {"fibril.law": law, "load.machine_stiffness": 0.4 * side**2})


def pressed(side: int, law: str) -> Work:
    """The whole loop of a tilted flat probe, whose preload attaches only a part of the array."""
    return _solved(side, {"fibril.law": law, "load.preload": 0.05 * side**2})


def pillars(side: int) -> Work:
    """Solid pillars on a cut pad, aligned."""
    pad = {"backing.size": [side * SPACING + 1] * 2, "backing.thickness": 4.0}
    return _solved(side, pad | {"load.tilt_deg": 0.0, "solve.tolerance": 0.02}, "fem-solid")


def fitted(side: int) -> Work:
    """Two keys from the model's own curve with noise, starting 30% off."""
    case = _square(side, {"fibril.strength": 0.3})
    separation, force, _ = fibrilfem.solve(case).response.curve.T
    at = np.linspace(separation[0], 1.3 * separation[-1] - 0.3 * separation[0], 300)
    noise = np.random.default_rng(0).normal(0, 0.004 * force.max(), len(at))
    curve = (at, np.interp(at, separation, force) + noise)
    start = {"fibril.strength": 0.39, "fibril.modulus": 1.3}
    return lambda: totals(fibrilfem.fit(case.changed(start), curve, free=list(start)).result)


def designed(side: int) -> Work:
    """The best grading over a range of tilts, with its confirmation by finite elements."""
    case = _square(side, {"load.tilt_deg": 0.0})
    fibrilfem.solve(_square(1, {}), "fem-kernel", fields=False)  # Loads the stack and its forms.
    return lambda: {"pull_off": fibrilfem.design(case, tilt_range_deg=5 / side).worst("design")}


def helped(calls: int) -> Work:
    """`fibrilfem --help`, from starting Python."""

    def work() -> dict[str, float]:
        for _ in range(calls):
            command = [sys.executable, "-m", "fibrilfem", "--help"]
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        return {}

    return work
