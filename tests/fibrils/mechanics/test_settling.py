import numpy as np
import pytest

from fibrils.mechanics.fitted_top import solve_fitted_top
from fibrils.runtime.errors import TopUnsolvedError


def test_settles_where_repetition_would_diverge():
    gains = np.array([0.3, 0.95, -1.8])
    assert solve_fitted_top(lambda x: 1 + gains * x, np.zeros(3), 1e-10) == pytest.approx(
        1 / (1 - gains)
    )


def test_raises_if_there_is_nothing_to_settle_on():
    with pytest.raises(TopUnsolvedError, match=r"backing\.top"):
        solve_fitted_top(lambda x: x + 1, np.zeros(2), 1e-6)
