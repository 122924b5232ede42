"""Preconditioned conjugate gradients, for a symmetric positive definite matrix A.

The callers stop on tests of their own, such as a weighted maximum of the residual or the certainty
that a force has passed a limit. SciPy's `cg` stops only on the residual's Euclidean norm and does
not show the residual to its callback, so it cannot serve them.
"""

from collections.abc import Callable, Iterator

import numpy as np

from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats

type LinearMap = Callable[[Floats], Floats]

# This only ends an iteration that has stalled, so it is far more than a sound one takes.
_MAX_ITERATIONS = 2000


def conjugate_gradients(
    product: LinearMap,
    precondition: LinearMap,
    solution: Floats,
    residual: Floats,
    *,
    max_iterations: int = _MAX_ITERATIONS,
) -> Iterator[float]:
    """Improve the `solution` x of A x = b and its `residual` b - A x in place, step by step.

    The caller leaves the loop when it is satisfied, and must not enter it with a zero residual.

    Parameters
    ----------
    product
        Returns A times a vector. It is called once in each step, with the search direction.
    precondition
        Returns the product with a symmetric positive definite approximation to A's inverse.

    Yields
    ------
    float
        The multiple of the search direction that has just been added to the solution.

    Raises
    ------
    SolverError
        If A proves not to be positive definite, or the caller asks for too many steps.
    """
    direction, previous = np.zeros(len(residual)), 1.0
    for _ in range(max_iterations):
        preconditioned = precondition(residual)
        current = dot(residual, preconditioned)
        direction = preconditioned + current / previous * direction
        image = product(direction)
        if not (curvature := dot(direction, image)) > 0:
            raise SolverError("conjugate gradients met a matrix that is not positive definite")
        step, previous = current / curvature, current
        solution += step * direction
        residual -= step * image
        del preconditioned, image  # The next product needs their memory.
        yield step
    raise SolverError(f"conjugate gradients did not converge in {max_iterations} iterations")


def dot(a: Floats, b: Floats) -> float:
    """Return a . b, but not by BLAS, whose threads would spin on and starve those of the FFT."""
    return float(np.einsum("i,i", a, b))
