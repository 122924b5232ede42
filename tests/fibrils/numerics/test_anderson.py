"""Anderson mixing, against known fixed points and the methods to which it reduces."""

import numpy as np
import pytest

from fibrils.numerics.anderson import AndersonMixer, fixed_point
from fibrils.runtime.errors import SolverError

GAINS = np.array([0.3, 0.95, -1.8])
COSINE = 0.7390851332151607  # The root of cos(x) = x.


def iterates(function, x, steps, memory=None, judged=slice(None)):
    mixer, found = AndersonMixer(memory), []
    for _ in range(steps):
        image = function(x)
        found.append(x := mixer.mix(image, (image - x)[judged]))
    return np.array(found)


def test_solves_a_linear_map_in_one_step_more_than_its_size_though_repetition_diverges():
    found = iterates(lambda x: 1 + GAINS * x, np.zeros(3), 4)
    assert found[3] == pytest.approx(1 / (1 - GAINS), rel=1e-9)
    assert found[2] != pytest.approx(1 / (1 - GAINS), rel=1e-2)


def test_no_memory_is_plain_repetition():
    assert iterates(lambda x: x / 2, np.ones(1), 3, memory=0).ravel().tolist() == [0.5, 0.25, 0.125]


def test_a_memory_of_one_has_the_order_of_the_secant_method():
    errors = abs(iterates(np.cos, np.zeros(1), 6, memory=1).ravel() - COSINE)
    gains = np.diff(np.log(errors))
    # The observed order swings about the golden ratio. 0.15 still tells it from 1 and 2.
    assert gains[-1] / gains[-2] == pytest.approx((1 + 5**0.5) / 2, abs=0.15)


def test_unknowns_that_are_not_judged_are_mixed_too():
    found = iterates(lambda x: np.array([1 - 2 * x[0], 6 * x[0]]), np.zeros(2), 2, judged=[0])
    assert found[-1] == pytest.approx([1 / 3, 2])


def test_fixed_point_of_a_symmetric_map_whose_residuals_are_all_parallel():
    found = fixed_point(np.cos, np.zeros(4), 1e-12, failure="", max_steps=30, memory=5)
    assert found == pytest.approx(COSINE, abs=1e-11)


@pytest.mark.parametrize("shift", [1.0, np.nan])
def test_a_map_without_a_fixed_point_raises(shift):
    with pytest.raises(SolverError, match="the caller's words"):
        fixed_point(
            lambda x: x + shift, np.zeros(2), 1e-6, failure="the caller's words", max_steps=9
        )
