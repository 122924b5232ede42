"""Benchmarks of the test as it is run: many drawn specimens, and a sphere on a large array."""

import math

import fibrilfem
from benchmarks.measure import Rows, agree, side_by_side
from benchmarks.work import Work, totals
from benchmarks.workloads import square

_SAMPLES, _SOLVES = 200, 5
_MOST_SOLVES, _MOST_SECONDS = 60, 10
_LEAST_CONTACT = 2000


def drawn(thickness: float, modulus: float | None, count: int = _SAMPLES) -> Work:
    """The paper's array with its samples, in one process; with no modulus, a few plain solves."""
    case = fibrilfem.example().changed({"backing.thickness": thickness})
    fibrilfem.solve(case)  # Loads the modules.
    if modulus is None:
        return lambda: [totals(fibrilfem.solve(case)) for _ in range(_SOLVES)][-1]
    case = case.changed({"scatter.weibull_modulus": modulus, "scatter.samples": count})
    return lambda: totals(fibrilfem.solve(case))


def sphere(side: int) -> Work:
    """The whole loop of a sphere on a half-space, at a strain that needs no warning."""
    case = square(side, fibril__strength=0.1, load__probe_radius=5000.0, load__preload=180.0)
    fibrilfem.solve(square(2))

    def work() -> dict[str, float]:
        result = fibrilfem.solve(case)
        return totals(result) | {"attached": result.n_attached}

    return work


def samples(repeats: int) -> Rows:
    for name, thickness in (("half-space", math.inf), ("H = 20 a", 20.0)):
        moduli = (10.0, 5.0)
        plain, *others = side_by_side(
            repeats, *(("as_run.drawn", thickness, modulus) for modulus in (None, *moduli))
        )
        for modulus, ours in zip(moduli, others, strict=True):
            agree(ours, plain, "pull_off", 1e-10)
            ratio = _SOLVES * ours.seconds / plain.seconds
            yield (
                f"{_SAMPLES} samples of Weibull modulus {modulus:g}, N = 1597, {name}",
                ours,
                f"{_SOLVES} full solves: {plain}",
                f"{ratio:.0f} times one solve",
                f"at most {_MOST_SOLVES}",
                ratio <= _MOST_SOLVES,
            )


def contact(repeats: int) -> Rows:
    ours, small = side_by_side(repeats, ("as_run.sphere", 1001), ("as_run.sphere", 101))
    if (count := ours.values["attached"]) < _LEAST_CONTACT:
        raise SystemExit(f"only {count} fibrils are in contact")
    same = agree(ours, small, "pull_off", 1e-5)
    yield (
        f"A sphere's whole loop, {count} attached of 1001 x 1001",
        ours,
        f"of 101 x 101: {small}",
        f"{ours.seconds / small.seconds:.1f} times its time; {same}",
        f"{_MOST_SECONDS} s",
        ours.seconds < _MOST_SECONDS,
    )
