"""Checks the elements' orders against theory, on manufactured solutions."""

from dataclasses import dataclass

import numpy as np

from fibrils.runtime.progress import log

POISSON_RATIOS = (0.3, 0.4999, 0.5)
# An order may fall short by this much, which allows for coarse meshes and still tells each order
# from the one below.
ORDER_SLACK = 0.25
# An element is said to lock if its error grows this many times as it nears incompressibility.
_LOCKED = 10


@dataclass(frozen=True)
class ElementRun:
    """One element and material on meshes that halve. `errors` has a list for each norm."""

    dimension: int
    degree: int
    poisson: float
    mixed: bool
    cells: tuple[int, ...]
    errors: dict[str, list[float]]

    @property
    def element(self) -> str:
        pair = f"P{self.degree}-P{self.degree - 1}" if self.mixed else f"P{self.degree} alone"
        return f"{'axisymmetric' if self.dimension == 2 else '3D'} {pair}"

    def expected(self, norm: str) -> int:
        """Return the order that theory gives for a smooth solution."""
        return self.degree + (norm == "displacement")

    def observed(self, norm: str) -> float:
        """Return the order between the two finest meshes."""
        return float(np.log2(self.errors[norm][-2] / self.errors[norm][-1]))

    def meets(self, norm: str) -> bool:
        """Return whether the order is reached. The pressure often does better than theory."""
        return self.observed(norm) >= self.expected(norm) - ORDER_SLACK


def run_element(dimension: int, degree: int, poisson: float, *, mixed: bool = True) -> ElementRun:
    """Solve the manufactured problem on a sequence of meshes."""
    from fem.elasticity.manufactured import manufactured_errors

    cells = (2, 4, 8) if dimension == 3 else (2, 4, 8, 16) if degree > 2 else (4, 8, 16, 32)
    found = [
        manufactured_errors(dimension, n, degree=degree, poisson=poisson, mixed=mixed)
        for n in cells
    ]
    errors = {norm: [each[norm] for each in found] for norm in found[0]}
    return ElementRun(dimension, degree, poisson, mixed, cells, errors)


@dataclass(frozen=True)
class ElementStudy:
    """The mixed elements that the models use, and a displacement-only one for contrast."""

    mixed: list[ElementRun]
    alone: list[ElementRun]

    @property
    def locking(self) -> float:
        """How many times larger the displacement-only error is at nu = 0.4999 than at 0.3."""
        compressible, stiff = (run.errors["displacement"][-1] for run in self.alone)
        return stiff / compressible

    def rows(self) -> list[dict[str, object]]:
        return [
            {
                "element": run.element,
                "poisson": run.poisson,
                "norm": norm,
                "finest_error": errors[-1],
                "observed_order": round(run.observed(norm), 2),
                "theory": run.expected(norm),
                "reached": run.meets(norm),
            }
            for run in (*self.mixed, *self.alone)
            for norm, errors in run.errors.items()
        ]

    def failures(self) -> list[str]:
        found = [
            f"{run.element} at nu = {run.poisson} has order {run.observed(norm):.2f} in {norm}"
            for run in self.mixed
            for norm in run.errors
            if not run.meets(norm)
        ]
        return found + ["the displacement-only element does not lock"] * (self.locking < _LOCKED)


def element_study() -> ElementStudy:
    """Run every element at every Poisson's ratio."""
    log.info("manufactured solutions")
    elements = ((2, 2), (2, 4), (3, 2))
    return ElementStudy(
        mixed=[run_element(d, degree, nu) for d, degree in elements for nu in POISSON_RATIOS],
        alone=[run_element(2, 1, nu, mixed=False) for nu in POISSON_RATIOS[:2]],
    )
