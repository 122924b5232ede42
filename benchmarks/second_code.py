"""`fem-pad` beside NGSolve, at equal true error.

Ours is asked for a tolerance, and its time includes its estimate. NGSolve makes no estimate, and
gets the quickest of the settings below that turns out to be accurate enough.
"""

from typing import Any

import numpy as np

import fibrilfem
from benchmarks.measure import Measurement, Rows, side_by_side
from benchmarks.work import Work
from fibrils.mechanics.level import Resolution
from fibrils.runtime.threads import thread_count

# (order, size, layers at the rims, layers at the foot, grading), roughly by rising cost.
SETTINGS = [
    (3, 1.0, 0, 2, 0.3),
    (3, 0.8, 0, 2, 0.3),
    (3, 0.8, 0, 2, 0.2),
    (4, 1.0, 0, 2, 0.3),
    (4, 1.0, 0, 2, 0.2),
    (4, 1.0, 1, 3, 0.2),
    (5, 1.0, 0, 3, 0.2),
]


def cut_pad(side: int, thickness: float, tolerance: float = 3e-3) -> fibrilfem.Case:
    return fibrilfem.load_case(
        {
            "backing": {
                "modulus": 1.0,
                "poisson": 0.5,
                "thickness": thickness,
                "size": [3 * side] * 2,
            },
            "array": {"shape": "rectangle", "count": [side, side], "spacing": 3.0},
            "fibril": {"radius": 1.0, "length": 5.0, "modulus": 1.0, "strength": 0.1},
            "solve": {"detach": "first", "tolerance": tolerance},
        }
    )


def _values(result: Any) -> dict[str, Any]:
    return {"stiffness": result.stiffness, "forces": result.forces.tolist()}


def ours(side: int, thickness: float, tolerance: float) -> Work:
    case = cut_pad(side, thickness, tolerance)
    fibrilfem.solve(case, "fem-pad", fields=False)  # Loads the stack and its forms.
    return lambda: _values(fibrilfem.solve(case, "fem-pad", fields=False))


def theirs(side: int, thickness: float, chosen: list[Any]) -> Work:
    import ngsolve

    from benchmarks.ngsolve_pad import Settings, solve_pad

    names = ("order", "size", "layers", "foot_layers", "grading")
    case, settings = cut_pad(side, thickness), Settings(**dict(zip(names, chosen, strict=True)))
    ngsolve.SetNumThreads(thread_count())
    solve_pad(cut_pad(1, 2.0), "discs", Settings(order=2))

    def work() -> dict[str, Any]:
        with ngsolve.TaskManager():
            return _values(solve_pad(case, "discs", settings))

    return work


def _error(found: Measurement, truth: fibrilfem.Result) -> float:
    forces = abs(np.array(found.values["forces"]) - truth.forces).max() / truth.forces.max()
    return max(abs(found.values["stiffness"] / truth.stiffness - 1), forces)


def second_code(repeats: int) -> Rows:
    for side, thickness, tolerance, target in (
        (4, 6, 3e-4, 1),
        (4, 6, 1e-4, 1),
        (12, 15, 3e-4, 10),
    ):
        # On the smaller pad, this is within 5e-6 of NGSolve at order 6.
        truth = fibrilfem.solve(
            cut_pad(side, thickness), "fem-pad", fields=False, resolution=Resolution(degree=5)
        )
        for settings in SETTINGS:
            workload = ("second_code.theirs", side, thickness, settings)
            if _error(side_by_side(1, workload)[0], truth) <= tolerance:
                break
        we, they = side_by_side(repeats, ("second_code.ours", side, thickness, tolerance), workload)
        errors, ratio = (_error(we, truth), _error(they, truth)), they.seconds / we.seconds
        if max(errors) > tolerance:
            raise SystemExit(f"errors of {errors} are beyond the tolerance of {tolerance}")
        yield (
            f"`fem-pad`, {side} x {side} cut pad, to {tolerance:.0e}",
            we,
            f"NGSolve at {settings}: {they}",
            f"{ratio:.2g} times as fast; errors {errors[0]:.1e} and {errors[1]:.1e}",
            f"{target} times",
            ratio >= target,
        )
