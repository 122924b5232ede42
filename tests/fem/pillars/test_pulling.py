"""The loading loop, on bodies that are only a matrix."""

from dataclasses import replace

import numpy as np
import pytest
from specimens import make_case, rectangle

from fem.pillars.equilibrium import Balance
from fem.pillars.retraction import Pull
from fibrilfem import compliance_matrix
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.retraction.cholesky import exact_detachment
from fibrils.specimen.layout import lay_out


@pytest.mark.parametrize(("scatter", "spread"), [(0, 0), (0, 0.02), (0.2, 0.05), (0.1, 0.5)])
def test_pull_is_the_exact_cascade(scatter, spread):
    case, rng = make_case(rectangle(4, 3)), np.random.default_rng(1)
    fibrils, matrix = lay_out(case), compliance_matrix(case)
    fibrils = replace(fibrils, strength=0.1 * np.exp(rng.normal(0, scatter, 12)))
    tilt = rng.normal(0, spread, 12)
    balance = Balance(lambda held: matrix[np.ix_(held, held)], fibrils, tilt)
    ours = Pull(balance, fibrils.strength).response(np.ones(12, bool), "full")
    exact = exact_detachment(DenseCompliance(matrix), np.zeros(12), fibrils.strength, tilt)
    assert (ours.order == exact.order).all()
    assert ours.curve == pytest.approx(exact.curve, abs=1e-12)
    assert ours.forces == pytest.approx(exact.forces, abs=1e-12)
    assert ours.stiffness == pytest.approx(exact.stiffness)
