import numpy as np
import pytest
from scipy.optimize import approx_fprime, linprog
from specimens import circle, make_case, rectangle

import fibrilfem
from analytic.kernels import FootprintKernel
from fibrilfem import InputError, design, solve
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.detachment import detach
from fibrils.specimen.layout import lay_out
from studies.design.optimiser import Objective
from studies.design.tilts import TiltRange

THICK = {"thickness": 200.0}


def objective(**options):
    case = make_case(rectangle(4, 3))
    fibrils = lay_out(case)
    return Objective(
        backing=assemble(FootprintKernel(case.backing), fibrils), fibrils=fibrils, **options
    )


@pytest.mark.parametrize(
    "options", [{}, {"centre": (2e-3, 1e-3)}, {"spread": 3e-3, "by_radius": True}]
)
def test_adjoint_gradient(options):
    goal, c = objective(**options), np.random.default_rng(0).uniform(1.3, 1.9, 12)
    differences = approx_fprime(c, lambda trial: goal.soft_minimum(trial, 20)[0])
    assert goal.soft_minimum(c, 20)[1] == pytest.approx(differences, abs=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"centre": (2e-3, 1e-3)}, {"spread": 3e-3, "by_radius": True}]
)
def test_conjugate_gradients_give_the_factorised_objective(options, monkeypatch):
    goal, trials = objective(**options), np.random.default_rng(0).uniform(1.3, 1.9, (3, 12))
    factorised = [goal.soft_minimum(c, 300) for c in trials]
    monkeypatch.setattr("studies.design.optimiser.FACTORISE_UP_TO", 0)
    monkeypatch.setattr("studies.design.optimiser.cholesky", None)
    for c, (value, gradient) in zip(trials, factorised, strict=True):
        found = goal.soft_minimum(c, 300)
        assert found[0] == pytest.approx(value, rel=1e-7)
        assert found[1] == pytest.approx(gradient, abs=1e-3 * abs(gradient).max())


def test_objective_at_one_tilt_is_the_first_detachment():
    goal = objective(centre=(2e-3, -1e-3))
    first = detach(goal.backing, goal.fibrils, goal.centre, "first").first_detachment_force
    assert goal.soft_minimum(goal.fibrils.compliance, 1e9)[0] == pytest.approx(first / 1.2)


@pytest.mark.parametrize("missing", [0.0, 0.1])
def test_batches_and_mirrors_give_the_exact_strengths_over_tilts(missing, monkeypatch):
    case = make_case(rectangle(12, 9, missing_fraction=missing))
    fibrils = lay_out(case)
    backing = assemble(FootprintKernel(case.backing), fibrils)
    slopes = [(3e-3 * x, 2e-3 * y) for x in (-1, 0, 1) for y in (-1, 1)]
    exact = [detach(backing, fibrils, s).pull_off_force / fibrils.strength.sum() for s in slopes]
    monkeypatch.setattr("studies.design.tilts.EXACT_TILTS_UP_TO", 0)
    assert TiltRange(fibrils, slopes).efficiencies(backing) == pytest.approx(exact, rel=1e-3)
    assert TiltRange(fibrils, slopes).worst(backing) == pytest.approx(min(exact), rel=1e-3)


def test_objective_is_the_worst_first_detachment_over_directions():
    goal = objective(spread=3e-3)
    slopes = [(3e-3 * np.cos(t), 3e-3 * np.sin(t)) for t in np.linspace(0, 2 * np.pi, 720)]
    worst = min(
        detach(goal.backing, goal.fibrils, slope, "first").first_detachment_force
        for slope in slopes
    )
    assert goal.soft_minimum(goal.fibrils.compliance, 1e9)[0] == pytest.approx(
        worst / 1.2, rel=1e-5
    )


def test_bounded_design_reaches_the_linear_programme():
    """For the design's own bounds, c_low f <= s - C f <= c_high f is linear, so HiGHS is exact."""
    case = make_case(circle(25), backing=THICK)
    outcome = design(case, max_contrast=1.3)
    c, n = outcome.fibrils.compliance, len(outcome.fibrils)
    assert c.max() / c.min() == pytest.approx(1.3) and c.mean() == pytest.approx(5 / np.pi)
    C, ones = assemble(FootprintKernel(case.backing), lay_out(case)).dense(), np.ones((n, 1))
    rows = np.block([[C + c.min() * np.eye(n), -ones], [-C - c.max() * np.eye(n), ones]])
    best = linprog([-1] * n + [0], rows, np.zeros(2 * n), bounds=[(0, 1)] * n + [(0, None)])
    assert outcome.results["design"].efficiency == pytest.approx(-best.fun / n, rel=1e-3)
    assert outcome.results["uniform"].efficiency < outcome.results["design"].efficiency < 1


@pytest.mark.parametrize("vary", ["modulus", "radius"])
def test_design_for_a_range_of_tilts_beats_the_papers(vary):
    outcome = design(
        make_case(circle(18), backing=THICK, grading={"vary": vary}), tilt_range_deg=0.15
    )
    assert outcome.ok
    assert outcome.worst("design") > max(
        outcome.worst(n) for n in ("uniform", "asymptotic", "discrete")
    )


@pytest.mark.parametrize("units", [None, "SI"])
def test_table_reads_back(tmp_path, units):
    data = make_case(circle(15, missing_fraction=0.2), load={"tilt_deg": 0.05}).to_dict()
    outcome = design(fibrilfem.load_case(data | {"units": units}))
    fibrilfem.save(outcome, tmp_path / "out")
    again = solve(fibrilfem.load_case(tmp_path / "out" / "design.toml"))
    assert again.efficiency == pytest.approx(1, abs=1e-9) and again.case.units == units
    assert again.fibrils.sites == pytest.approx(outcome.fibrils.sites)
    assert outcome.confirmation.model == "fem-kernel" and outcome.gap < 1e-4


def test_design_on_a_pad_is_confirmed_by_a_finer_mesh():
    outcome = design(make_case(rectangle(3, 3), backing={"size": [11.0, 11.0]}))
    new = outcome.results["design"]
    assert outcome.model == "fem-pad"
    assert outcome.ok and outcome.confirmation.unknowns > new.unknowns
    assert new.efficiency == pytest.approx(1) and outcome.confirmation.efficiency > 0.997


def test_impossible_design_points_to_a_bound():
    case = make_case(circle(25), backing=THICK, fibril={"length": 0.5})
    with pytest.raises(InputError, match="--max-contrast"):
        design(case)
    outcome = design(case, max_contrast=10)
    assert (
        outcome.worst("design") > outcome.worst("uniform") and "cannot be made" in outcome.notes[0]
    )
