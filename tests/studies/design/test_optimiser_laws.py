"""The optimiser under laws that stiffen, against a general solver on their formulas."""

import numpy as np
import pytest
from scipy.optimize import minimize
from specimens import make_case, rectangle

from analytic.kernels import FootprintKernel
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.detachment import detach
from fibrils.specimen.layout import lay_out
from studies.design.optimiser import Objective, best_compliance

FORMULAS = {
    "stiffening": lambda e: np.expm1(4 * e) / 4,
    "S-shaped": lambda e: np.tanh(10 * e) / 12 + e / 6 + 3 * e**3,
}
COUNT, MEAN, SLOPE, CONTRAST = 12, 5 / np.pi, 0.03, 1.05


@pytest.mark.parametrize("vary", ["modulus", "length"])
@pytest.mark.parametrize("shape", FORMULAS)
def test_bounded_optimum(shape, vary):
    formula, rows = FORMULAS[shape], np.arange(-20, 200) / 200
    fibril = {"law": "table", "curve": {"strain": rows, "stress": formula(rows)}, "strength": 1.0}
    case = make_case(rectangle(4, 3), fibril=fibril, backing={"thickness": 100.0})
    fibrils = lay_out(case)
    backing = assemble(FootprintKernel(case.backing), fibrils)

    def forces(z):
        return 5 / (MEAN if vary == "length" else z[COUNT:-2]) * formula(z[:COUNT])

    def misfits(z):
        strain, c, separation = z[:COUNT], z[COUNT:-2], z[-1]
        length = 5 * c / MEAN if vary == "length" else 5
        tips = backing.apply(forces(z)) + length * strain - SLOPE * fibrils.x
        return np.append(tips - separation, c.mean() - MEAN)

    def margins(z):
        c, least = z[COUNT:-2], z[-2]
        return np.concatenate([1 - forces(z), c - least, CONTRAST * least - c])

    start = np.concatenate([np.full(COUNT, 0.25), np.full(COUNT + 1, MEAN), [2.0]])
    rules = [{"type": "eq", "fun": misfits}, {"type": "ineq", "fun": margins}]
    best = minimize(lambda z: -forces(z).sum(), start, constraints=rules, tol=1e-10)
    goal = Objective(
        backing=backing, fibrils=fibrils, centre=(SLOPE, 0), by_length=vary == "length"
    )
    c = best_compliance(goal, np.full(COUNT, MEAN), MEAN, CONTRAST)
    ours = detach(backing, fibrils.with_compliance(c, vary), goal.centre, "first")
    assert best.success and -best.fun < 0.99 * COUNT
    assert ours.first_detachment_force == pytest.approx(-best.fun, rel=1e-4)
