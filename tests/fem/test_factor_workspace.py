"""MUMPS reports some shortages of workspace only when it solves."""

import numpy as np
import pytest
from scipy import sparse

from fem.linear.factor import Factor, PETSc, distributed
from fibrils.runtime.errors import SolverError


class Failing:
    def __init__(self, code):
        self.code = code

    def solve(self, *_):
        raise PETSc.Error(76)

    matSolve = solve

    def getMumpsInfog(self, _):
        return self.code

    def destroy(self):
        pass


def failing_factor(code):
    factor = Factor(distributed(sparse.csr_array(2 * np.eye(3)), PETSc.COMM_SELF))
    factor._factor = Failing(code)
    return factor


@pytest.mark.parametrize("code", [-11, -12, -14, -15])
def test_a_solve_short_of_workspace_is_repeated_with_more(code):
    assert failing_factor(code).solve(np.ones(3)) == pytest.approx(0.5)
    factor = failing_factor(code)
    assert factor.solve_many(np.ones((3, 2))) == pytest.approx(0.5)
    assert factor._factor.getMumpsIcntl(14) == 100


def test_another_failure_is_reported():
    with pytest.raises(SolverError, match="MUMPS error -13"):
        failing_factor(-13).solve(np.ones(3))
