"""Newton's method: its order, its line search and its failure."""

import numpy as np
import pytest

from fibrils.numerics.newton import Step, newton
from fibrils.runtime.errors import SolverError


def iterates(residual, tangent, start, *, searched=True, **options):
    """Return every iterate towards residual(x) = 0, where `tangent` is minus its Jacobian."""
    seen = []

    def step_from(x):
        seen.append(x)
        if abs(residual(x)).max() < 1e-13:
            return None
        d = np.linalg.solve(np.atleast_2d(tangent(x)), residual(x))
        return Step(lambda t: x + t * d, lambda y: residual(y) @ d) if searched else Step.to(x + d)

    options = {"failure": "no root", "max_steps": 30} | options
    assert newton(np.array(start, float), step_from, **options) is seen[-1]
    return np.array(seen)


def s_curve(x):
    """An arctangent, on which whole steps end in a cycle between two states."""
    return -np.arctan(x) - 0.01 * x


def s_slope(x):
    return np.diag(1 / (1 + x**2) + 0.01)


@pytest.mark.parametrize("whole_steps", [0, 30])
def test_converges_at_second_order_with_or_without_the_search(whole_steps):
    found = iterates(lambda x: 2 - x**2, lambda x: 2 * x, [2.0], whole_steps=whole_steps)
    gains = np.diff(np.log(abs(found[1:5, 0] - np.sqrt(2))))
    assert gains[1:] / gains[:-1] == pytest.approx(2, abs=0.05)
    assert found[-1] == pytest.approx(np.sqrt(2), abs=1e-13)


def test_the_search_leaves_the_iterates_of_a_convex_function_alone():
    problem = (lambda x: 5 - np.exp(x), np.exp, [0.0])
    assert np.array_equal(iterates(*problem), iterates(*problem, searched=False))


def test_the_search_breaks_a_cycle():
    with pytest.raises(SolverError, match="no root"):
        iterates(s_curve, s_slope, [3.0], searched=False)
    assert iterates(s_curve, s_slope, [3.0])[-1] == pytest.approx(0, abs=1e-13)


@pytest.mark.parametrize("seed", range(5))
def test_finds_the_known_root_of_coupled_s_curves_from_afar(seed):
    rng = np.random.default_rng(seed)
    mixing, root = rng.normal(0, 0.03, (6, 6)), rng.normal(0, 2, 6)
    matrix = mixing @ mixing.T
    found = iterates(
        lambda x: s_curve(x) - s_curve(root) - matrix @ (x - root),
        lambda x: s_slope(x) + matrix,
        rng.normal(0, 50, 6),
    )
    assert found[-1] == pytest.approx(root, abs=1e-10)


def test_the_failure_can_quote_the_last_state():
    with pytest.raises(SolverError, match="stopped at 4"):
        newton(0, lambda n: Step.to(n + 1), failure=lambda n: f"stopped at {n}", max_steps=4)
