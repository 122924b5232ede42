"""The pieces of work that are timed. Each sets itself up, and returns the part to time.

That part returns the numbers by which two workloads are checked against each other.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

import fibrilfem
from analytic.kernels import FootprintKernel, PointKernel
from benchmarks.work import SPACING, Work, totals
from fibrils.mechanics import detachment
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.specimen.case import Array, Case
from fibrils.specimen.layout import lay_out
from fibrils.specimen.table import FibrilTable


def square(side: int, **changes: object) -> Case:
    """Return the paper's fibrils, side x side of them, on a half-space."""
    case = replace(
        fibrilfem.example(), array=Array(shape="rectangle", count=(side, side), spacing=SPACING)
    )
    return case.changed(
        {"backing.thickness": math.inf} | {k.replace("__", "."): v for k, v in changes.items()}
    )


def circle(rings: int) -> Case:
    """Return the main job's case with another number of rings; it has 22."""
    return fibrilfem.example().changed({"array.radius": (rings + 0.5) * SPACING})


def dense_cascade(side: int) -> Work:
    case = square(side, load__tilt_deg=0.5, load__tilt_direction_deg=20.0)
    fibrils = lay_out(case)
    backing = DenseCompliance(assemble(PointKernel(case.backing), fibrils).dense())
    return lambda: {"stiffness": detachment.detach(backing, fibrils, case.load.slope()).stiffness}


def dense_inverse(side: int) -> Work:
    case = square(side)
    fibrils = lay_out(case)
    matrix = assemble(PointKernel(case.backing), fibrils).dense() + np.diag(fibrils.compliance)

    def work() -> dict[str, float]:
        upper = lapack.dpotri(lapack.dpotrf(matrix.T)[0], overwrite_c=1)[0]
        return {"stiffness": 2 * upper.sum() - upper.trace()}

    return work


def lattice_forces(side: int, model: str, thickness: float) -> Work:
    """From the case to the forces, kernel and layout included. Rows are then summed directly."""
    case = square(side, solve__detach="first", backing__thickness=thickness)

    def work() -> dict[str, float]:
        work.result = fibrilfem.solve(case, model)
        return totals(work.result)

    def misfit() -> float:
        fibrils, forces = work.result.fibrils, work.result.forces
        kernel = (PointKernel if model == "point" else FootprintKernel)(case.backing)
        distance, which = np.unique(
            np.hypot(fibrils.x - fibrils.x[0], fibrils.y - fibrils.y[0])[1:], return_inverse=True
        )
        tip = kernel.pair(distance, 1.0, 1.0)[which] @ forces[1:]
        tip += (kernel.own(np.ones(1))[0] + fibrils.compliance[0]) * forces[0]
        return abs(tip / work.result.response.first_separation - 1)

    work.misfit = misfit
    return work


def contact_mechanics_forces(side: int) -> Work:
    """Its cells are squares under uniform pressure, so its self term differs from Eq. 3b's."""
    from ContactMechanics import FreeFFTElasticHalfSpace

    case = square(side)
    springs, shape = case.fibril.length / math.pi, (side, side)

    def work() -> dict[str, float]:
        space = FreeFFTElasticHalfSpace(
            shape, case.backing.plane_strain_modulus, (side * SPACING,) * 2
        )

        def tips(forces: np.ndarray) -> np.ndarray:
            return (
                -space.evaluate_disp(forces.reshape(shape))[:side, :side].ravel() + springs * forces
            )

        forces, failed = cg(
            LinearOperator((side**2,) * 2, tips, dtype=float), np.ones(side**2), rtol=1e-8
        )
        if failed:
            raise RuntimeError("the reference did not converge")
        return {"stiffness": forces.sum()}

    return work


def pull_off(side: int, batches: bool) -> Work:
    """The whole curve of a tilted square on a half-space, in batches or exactly."""
    case = square(side, load__tilt_deg=40 / side, load__tilt_direction_deg=20.0)
    detachment.EXACT_UP_TO = 0 if batches else side**2

    def work() -> dict[str, float]:
        result = fibrilfem.solve(case)
        if bool(result.response.pull_off_bound) != batches:
            raise SystemExit("detachment.EXACT_UP_TO did not choose the method")
        return totals(result)

    return work


def irregular(count: int) -> Work:
    """The whole curve of fibrils scattered about a lattice."""
    side, rng = math.ceil(count**0.5), np.random.default_rng(0)
    x, y = (SPACING * np.indices((side, side)).reshape(2, -1) + rng.uniform(0, 1, (2, side**2)))[
        :, :count
    ]
    table = FibrilTable({"x": x, "y": y}, np.arange(count))
    case = replace(fibrilfem.example(), array=Array(shape="file", table=table))
    return lambda: totals(fibrilfem.solve(case))


def fem_footprint(rings: int) -> Work:
    """The model at its default tolerance, with its error estimate and the whole cascade."""
    case = circle(rings)
    fibrilfem.solve(circle(1), "fem-footprint", fields=False)  # Loads the stack and its forms.
    exact = fibrilfem.solve(case)

    def work() -> dict[str, float]:
        result = fibrilfem.solve(case, "fem-footprint", fields=False)
        return (
            totals(result)
            | errors(result.stiffness, result.forces, exact)
            | {"unknowns": result.unknowns}
        )

    return work


def plain_dolfinx(rings: int, size: float) -> Work:
    from benchmarks.plain_dolfinx import solve_plainly

    solve_plainly(circle(1), 1.0)
    exact = fibrilfem.solve(circle(rings))

    def work() -> dict[str, float]:
        forces, unknowns = solve_plainly(circle(rings), size)
        return {"stiffness": forces.sum(), "unknowns": unknowns} | errors(
            forces.sum(), forces / forces.max(), exact
        )

    return work


def errors(stiffness: float, forces: np.ndarray, exact: fibrilfem.Result) -> dict[str, float]:
    """Return the error that the tolerance bounds."""
    return {"error": max(abs(stiffness / exact.stiffness - 1), abs(forces - exact.forces).max())}
