"""Benchmarks of cut pads, from 900 fibrils to a million.

The workloads use only the public API, so that they run on the release too.
"""

import fibrilfem
from benchmarks.measure import Rows, agree, side_by_side
from benchmarks.released import RELEASE, Released
from benchmarks.work import Work, totals


def cut_pad(side: int, *, tilted: bool) -> fibrilfem.Case:
    """Return the cut sample, in fibril radii, with side x side fibrils."""
    load = {"tilt_deg": 2 / side, "tilt_direction_deg": 30.0} if tilted else {}
    return fibrilfem.load_case(
        {
            "backing": {"modulus": 1.0, "poisson": 0.5, "thickness": 40.0, "size": [4 * side] * 2},
            "array": {"shape": "rectangle", "count": [side, side], "spacing": 4.0},
            "fibril": {"radius": 1.0, "length": 4.0, "modulus": 1.0, "strength": 0.24},
            "load": load,
            "solve": {"detach": "full" if tilted else "first"},
        }
    )


def solved(case: fibrilfem.Case, model: str) -> Work:
    """One model's answer, with its estimate, at the case's tolerance."""
    # Loads the stack and its forms.
    fibrilfem.solve(cut_pad(2, tilted=False).changed({"backing.thickness": 4}), model, fields=False)

    def work() -> dict[str, float]:
        result = fibrilfem.solve(case, model, fields=False)
        if not result.ok:
            raise SystemExit(result.warnings[0])
        return totals(result) | {"estimate": result.error_estimate["fibril_forces"]}

    return work


def cut(side: int, tilted: bool, model: str = "fem-pad") -> Work:
    return solved(cut_pad(side, tilted=tilted), model)


def sample() -> Work:
    return solved(fibrilfem.example("cut-sample"), "fem-pad")


def pad(repeats: int) -> Rows:
    ours, before = side_by_side(
        1, ("pads.cut", 30, True), Released(("pads.cut", 30, True, "fem-footprint"))
    )
    ratio = before.seconds / ours.seconds
    yield (
        "`fem-pad`, 30 x 30 cut pad, tilted, whole curve, one run",
        ours,
        f"`fem-footprint` at {RELEASE}: {before}",
        f"{ratio:.0f} times faster; {agree(ours, before, 'pull_off', 3e-3)}",
        "10 times",
        ratio >= 10,
    )


def large_pads(repeats: int) -> Rows:
    whole, tenth, million = side_by_side(
        1, ("pads.sample",), ("pads.cut", 316, False), ("pads.cut", 1000, False)
    )
    yield (
        "`fem-pad`, the example `cut-sample`, whole curve, one run",
        whole,
        "-",
        f"estimate {whole.values['estimate']:.0e}",
        "3 minutes, 6 GB",
        whole.seconds < 180 and whole.gigabytes < 6,
    )
    yield (
        "`fem-pad`, 1000 x 1000 cut pad, first detachment, one run",
        million,
        f"316 x 316: {tenth}",
        f"time x {million.seconds / tenth.seconds:.2g}, memory x "
        f"{million.gigabytes / tenth.gigabytes:.2g}; estimate {million.values['estimate']:.0e}",
        "10 minutes, 12 GB",
        million.seconds < 600 and million.gigabytes < 12,
    )
