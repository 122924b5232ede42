"""Conjugate gradients, against direct solves and the theory of their convergence."""

from itertools import islice

import numpy as np
import pytest

from fibrils.numerics.conjugate_gradients import conjugate_gradients
from fibrils.runtime.errors import SolverError


def system(eigenvalues):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(len(eigenvalues),) * 2))[0]
    return basis * eigenvalues @ basis.T, rng.normal(size=len(eigenvalues))


def after(steps, matrix, load, precondition=lambda r: r, **options):
    x, residual = np.zeros(len(load)), load.copy()
    list(islice(conjugate_gradients(matrix.dot, precondition, x, residual, **options), steps))
    return x, residual


def test_takes_as_many_steps_as_there_are_distinct_eigenvalues():
    matrix, load = system(np.repeat([1.0, 3.0, 10.0, 30.0], 10))
    exact = np.linalg.solve(matrix, load)
    assert after(4, matrix, load)[0] == pytest.approx(exact, abs=1e-10)
    assert abs(after(3, matrix, load)[0] - exact).max() > 1e-3


def test_error_falls_at_the_rate_of_chebyshev():
    """At a condition number of 100 a step gains 9/11, where steepest descent gains 99/101."""
    matrix, load = system(np.linspace(1, 100, 300))
    exact = np.linalg.solve(matrix, load)
    for steps in (10, 30, 60):
        x, residual = after(steps, matrix, load)
        error = np.sqrt((x - exact) @ matrix @ (x - exact) / (exact @ load))
        assert error <= 2 * (9 / 11) ** steps
        assert residual == pytest.approx(load - matrix @ x, abs=1e-12)


def test_preconditioner_takes_out_a_bad_scaling():
    matrix, load = system(np.repeat([1.0, 2.0], 10))
    scale = np.geomspace(1, 1e4, 20)
    x = after(2, matrix * np.outer(scale, scale), scale * load, lambda r: r / scale**2)[0]
    assert scale * x == pytest.approx(np.linalg.solve(matrix, load), abs=1e-12)


def test_yielded_steps_rebuild_the_solution_from_the_directions():
    matrix, load = system(np.linspace(1, 5, 8))
    x, directions = np.zeros(8), []

    def product(direction):
        directions.append(direction)
        return matrix @ direction

    steps = list(islice(conjugate_gradients(product, lambda r: r, x, load), 5))
    assert np.array(steps) @ directions == pytest.approx(x, abs=1e-14)


@pytest.mark.parametrize("bad", [-1.0, np.nan])
def test_a_matrix_that_is_not_positive_definite_raises(bad):
    with pytest.raises(SolverError, match="not positive definite"):
        after(3, np.diag([1.0, 2.0, bad]), np.ones(3))


def test_running_out_of_iterations_raises():
    with pytest.raises(SolverError, match="did not converge in 5 iterations"):
        after(6, *system(np.linspace(1, 100, 50)), max_iterations=5)
