"""A user's script, for `mypy --strict`. An ignore that no error needs is itself an error."""

from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import fibrilfem
from fibrilfem import Array, Backing, Case, Fibril, Load, theory

layer = Backing(modulus=1.0, poisson=0.5, thickness=10.0)
case = Case(
    backing=layer,
    array=Array(shape="rectangle", count=(4, 4), spacing=3.57),
    fibril=Fibril(radius=1.0, length=5.0, modulus=1.0, strength=0.1),
    load=Load(),
)
assert_type(layer.radius, float | None)
assert_type(case.changed({"backing.thickness": 2}), Case)
assert_type(fibrilfem.load_case("case.toml"), Case)
assert_type(fibrilfem.solve(case), fibrilfem.Result)
assert_type(fibrilfem.solve(case).stiffness, float)
assert_type(fibrilfem.verify(case, time_limit=1), fibrilfem.Verification)
assert_type(fibrilfem.converge(case), fibrilfem.Convergence)
assert_type(fibrilfem.design(case).worst("design"), float)
assert_type(fibrilfem.sweep(case, {"backing.thickness": [2, 20]}), fibrilfem.Sweep)
assert_type(fibrilfem.study(case, "tilt").ok, bool)
assert_type(fibrilfem.paper().verdict, str)
assert_type(fibrilfem.load_result("out").warnings, list[str])
assert_type(fibrilfem.compliance_matrix(case, "point"), NDArray[np.float64])
assert_type(fibrilfem.theory.rectangle_mean(1.0), float)
assert_type(theory.circle_compliance([0, 1], contrast=1), NDArray[np.float64])


def mistakes() -> None:
    fibrilfem.slove(case)  # type: ignore[attr-defined]
    fibrilfem.solve("case.toml")  # type: ignore[arg-type]
    print(fibrilfem.solve(case).stifness)  # type: ignore[attr-defined]
    fibrilfem.verify(case, limit=1)  # type: ignore[call-arg]
    fibrilfem.design(case, max_contrast="3")  # type: ignore[arg-type]
    Backing(modulus=1.0, poisson=0.5)  # type: ignore[call-arg]
    Backing(modulus=1.0, poisson=0.5, thickness=1.0, bass="sliding")  # type: ignore[call-arg]
    Fibril(radius="1 mm", length=5.0, modulus=1.0, strength=0.1)  # type: ignore[arg-type]
    layer.thickness = 2.0  # type: ignore[misc]
