"""The equilibria of pillars, on a body that is only a matrix and a formula."""

import numpy as np
import pytest
from specimens import make_case, rectangle

from fem.pillars.equilibrium import ACCURACY, Balance
from fibrilfem import SolverError
from fibrils.mechanics.springs import elongation
from fibrils.specimen.layout import lay_out

FIBRILS = lay_out(make_case(rectangle(3, 2), fibril={"law": "neo-hookean", "strength": 1.0}))
BACKING = 0.1 + 0.4 * np.eye(6)
ATTACHED = np.array([1, 1, 0, 1, 1, 1]) > 0


def flexibility(attached):
    return (BACKING + np.diag(FIBRILS.compliance))[np.ix_(attached, attached)]


class Quadratic:
    """A remainder that gives no guess, and is too large for plain repetition to converge."""

    def guess(self, attached, forces):
        return np.zeros(6)

    def solve(self, attached, forces, accuracy):
        return 0.3 * forces * forces.sum()


@pytest.mark.parametrize(("remainder", "error"), [(None, 1e-12), (Quadratic(), 3 * ACCURACY)])
def test_finds_the_forces_that_the_gaps_were_made_from(remainder, error):
    forces = np.array([0.9, 1.3, 0.0, 1.1, 1.4, 1.0])
    lifts = BACKING @ forces + elongation(FIBRILS, forces) + 0.2 * forces.sum()
    lifts += remainder.solve(ATTACHED, forces, 0) if remainder else 0
    balance = Balance(flexibility, FIBRILS, lifts - 2, remainder, machine_compliance=0.2)
    assert balance.solve(ATTACHED, lambda line: 2.0).forces == pytest.approx(forces, abs=error)


def test_forces_that_never_converge_raise_with_the_name_of_their_law():
    separations = iter(np.resize([1.0, 2.0], 1000))
    with pytest.raises(SolverError, match=r"fibril\.law: .* neo-hookean fibrils"):
        Balance(flexibility, FIBRILS, np.zeros(6)).solve(ATTACHED, lambda line: next(separations))
