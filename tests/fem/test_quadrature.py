"""The rule for a mean over a disc, against the exact moments."""

import numpy as np
import pytest
from scipy.special import beta

from fem.quadrature import disc_rule


def moment(i, j):
    """Return the mean of x^i y^j over the unit disc."""
    return 0.0 if i % 2 or j % 2 else 2 * beta((i + 1) / 2, (j + 1) / 2) / (np.pi * (i + j + 2))


@pytest.mark.parametrize(("rings", "angles", "degree"), [(0, None, 1), (1, 8, 3), (3, None, 11)])
def test_polynomials_are_averaged_exactly(rings, angles, degree):
    points, weights = disc_rule(rings, angles)
    assert len(points) == max(rings * (angles or 4 * rings), 1)
    for i in range(degree + 1):
        for j in range(degree + 1 - i):
            mean = weights @ (points[:, 0] ** i * points[:, 1] ** j)
            assert mean == pytest.approx(moment(i, j), abs=1e-14)
