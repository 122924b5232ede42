"""Benchmarks of a lattice on a stack, beside the same lattice on a single layer."""

import math

import fibrilfem
from analytic.kernels import FootprintKernel
from benchmarks.measure import Rows, side_by_side
from benchmarks.work import Work, totals
from benchmarks.workloads import square
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.specimen.case import Case
from fibrils.specimen.layout import lay_out

_RUBBER, _FILM, _FOAM = (1.0, 0.5, 3.0), (1000.0, 0.38, 0.5), (0.1, 0.2, 30.0)
BACKINGS = {
    "one layer": [(1.0, 0.5, 33.5)],
    "film on foam": [_RUBBER, _FILM, _FOAM],
    "eleven layers on a half-space": [*[_RUBBER, _FILM] * 5, (1.0, 0.5, math.inf)],
}
"""Modulus, Poisson's ratio and thickness of each layer, from the top down."""

_TARGET = 1.5
_CALLS = {10: 20, 100: 10, 1001: 1}  # For each side: enough calls to take a few tenths of a second.


def whole_solve(side: int, backing: str) -> Work:
    """From the case to the first detachment."""
    case = _case(side, backing)
    fibrilfem.solve(_case(2, "one layer"), "footprint")  # Loads the modules.
    return lambda: [totals(fibrilfem.solve(case, "footprint")) for _ in range(_CALLS[side])][-1]


def compliance_alone(side: int, backing: str) -> Work:
    """The kernel's integrals, and the table of every offset."""
    case = _case(side, backing)
    fibrils = lay_out(case)

    def work() -> dict[str, float]:
        for _ in range(_CALLS[side]):
            compliance = assemble(FootprintKernel(case.backing), fibrils)
        return {"own": float(compliance.diagonal()[0])}

    return work


def stacks(repeats: int) -> Rows:
    for name, title in (("whole_solve", "First detachment"), ("compliance_alone", "Compliance")):
        for side, calls in _CALLS.items():
            single, *others = side_by_side(
                repeats, *((f"stacks.{name}", side, backing) for backing in BACKINGS)
            )
            for backing, ours in zip(list(BACKINGS)[1:], others, strict=True):
                ratio = ours.seconds / single.seconds
                yield (
                    f"{title}, {side} x {side}, {backing}" + f", {calls} calls" * (calls > 1),
                    ours,
                    f"one layer: {single}",
                    f"{ratio:.2f} times its time",
                    f"at most {_TARGET}",
                    ratio <= _TARGET,
                )


def _case(side: int, backing: str) -> Case:
    top, *below = (
        dict(zip(("modulus", "poisson", "thickness"), layer, strict=True))
        for layer in BACKINGS[backing]
    )
    changes = {f"backing__{key}": value for key, value in top.items()}
    return square(side, solve__detach="first", backing__below=below, **changes)
