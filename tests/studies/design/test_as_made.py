"""`design` on stacks, under large strain, on a fitted top and with bonded tips."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from solids import read_solid
from specimens import DATA, circle, make_case, rectangle

import fibrilfem
from analytic.kernels import FootprintKernel
from fibrilfem import InputError, design, solve
from fibrilfem.files.output import write_csv
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.detachment import detach
from fibrils.specimen.layout import lay_out
from studies.design.model_choice import confirming_model, designing_model
from studies.design.optimiser import Objective, best_compliance
from studies.design.outer_iteration import Passes, contrast_of
from studies.design.page import design_page
from studies.design.tilts import TiltRange
from studies.engine.catalogue.models import MODELS

SOFT = {"law": "neo-hookean", "strength": 1.0}  # A third of pi a^2 E, which stretches it by 42%.
BELOW = [
    {"modulus": 1000.0, "poisson": 0.38, "thickness": 0.5},
    {"modulus": 0.1, "poisson": 0.2, "thickness": "inf"},
]
BY_LENGTH = {"vary": "length"}


def objective(**options):
    case = make_case(rectangle(4, 3), fibril=SOFT, backing={"thickness": 100.0})
    fibrils = lay_out(case)
    matrix = assemble(FootprintKernel(case.backing), fibrils).dense()
    return Objective(backing=DenseCompliance(matrix), fibrils=fibrils, **options)


def loaded_again(outcome, folder):
    """Return the result of the case and the table that a design writes."""
    page = design_page(outcome)
    write_csv(folder / "design.csv", page.data["design"])
    (folder / "design.toml").write_text(page.texts["design.toml"])
    again = solve(fibrilfem.load_case(folder / "design.toml"), outcome.model, fields=False)
    graded = outcome.case.grading.vary  # The file leaves this key to the table.
    fibril = replace(again.case.fibril, **{graded: getattr(outcome.case.fibril, graded)})
    assert (again.case.backing, fibril) == (outcome.case.backing, outcome.case.fibril)
    assert getattr(again.fibrils, graded) == pytest.approx(getattr(outcome.fibrils, graded))
    assert not again.case.diagnostics
    return again


@pytest.mark.parametrize(
    "options", [{"by_length": True}, {"centre": (0.05, 0.02)}, {"spread": 0.1, "by_radius": True}]
)
def test_adjoint_gradient_under_large_strain(options):
    c = np.random.default_rng(0).uniform(1.3, 1.9, 12)
    goal = objective(**options).linearised_at(c[::-1])
    differences = approx_fprime(c, lambda trial: goal.soft_minimum(trial, 20)[0])
    assert goal.soft_minimum(c, 20)[1] == pytest.approx(differences, abs=1e-6)


@pytest.mark.parametrize("vary", ["modulus", "length"])
def test_objective_is_the_true_first_detachment_to_second_order_in_the_range(vary):
    c, turns = np.random.default_rng(1).uniform(1.5, 1.7, 12), np.linspace(0, 2 * np.pi, 60)

    def error(spread):
        goal = objective(centre=(0.02, 0.0), spread=spread, by_length=vary == "length")
        fibrils = goal.fibrils.with_compliance(c, vary)
        slopes = {(0.02 + spread * np.cos(t), spread * np.sin(t)) for t in turns}
        true = min(detach(goal.backing, fibrils, s, "first").first_detachment_force for s in slopes)
        return abs(goal.linearised_at(c).soft_minimum(c, 1e9)[0] * 12 / true - 1)

    assert error(0.0) < 1e-7
    # The wider range costs a quarter of the strength. The band tells order 2 from 1 and 3.
    assert np.log2(error(0.1) / error(0.05)) == pytest.approx(2, abs=0.4)


@pytest.mark.parametrize("vary", ["modulus", "length"])
def test_bounded_optimum_is_that_of_a_general_solver_on_the_law_itself(vary):
    """SLSQP finds forces, stretches and compliances at once, and shares no code with ours."""
    goal, mean, n = objective(centre=(0.03, 0.0), by_length=vary == "length"), 5 / np.pi, 12

    def misfits(z):
        s, c, separation = z[:n], z[n : 2 * n], z[-1]
        length = 5 * c / mean if vary == "length" else 5
        tips = goal.backing.apply(forces(z)) + length * (s - 1) - 0.03 * goal.fibrils.x
        return np.append(tips - separation, c.mean() - mean)

    def forces(z):
        return 5 / (mean if vary == "length" else z[n : 2 * n]) * (z[:n] - z[:n] ** -2) / 3

    def margins(z):
        c, least = z[n : 2 * n], z[-2]
        return np.concatenate([1 - forces(z), c - least, 1.05 * least - c])

    start = np.concatenate([np.full(n, 1.3), np.full(n + 1, mean), [3.0]])
    rules = [{"type": "eq", "fun": misfits}, {"type": "ineq", "fun": margins}]
    best = minimize(lambda z: -forces(z).sum(), start, constraints=rules, tol=1e-10)
    c = best_compliance(goal, np.full(n, mean), mean, 1.05)
    ours = detach(goal.backing, goal.fibrils.with_compliance(c, vary), goal.centre, "first")
    assert best.success and -best.fun < 0.99 * n
    assert ours.first_detachment_force == pytest.approx(-best.fun, rel=1e-4)


def test_batches_over_tilts_follow_the_law(monkeypatch):
    case = make_case(rectangle(7, 6), fibril=SOFT)
    fibrils, slopes = lay_out(case), [(0.05, 0.02), (-0.05, 0.02)]
    backing = assemble(FootprintKernel(case.backing), fibrils)
    exact, linear = (
        detach(backing, each, slopes[0]).pull_off_force / 42
        for each in (fibrils, replace(fibrils, law="linear"))
    )
    monkeypatch.setattr("studies.design.tilts.EXACT_TILTS_UP_TO", 0)
    assert TiltRange(fibrils, slopes).efficiencies(backing) == pytest.approx(exact, rel=1e-3)
    assert exact > 1.02 * linear


@pytest.mark.parametrize("options", [{}, {"max_contrast": 1.05}])
def test_design_of_soft_fibrils_on_a_stack_loads_again(options, tmp_path):
    case = make_case(circle(8), backing={"thickness": 3.0, "below": BELOW}, fibril=SOFT)
    outcome = design(case.changed({"load.tilt_deg": 1.0}), **options)
    assert outcome.ok and outcome.confirmation.model == "fem-kernel"
    assert (outcome.worst("design") == pytest.approx(1, abs=1e-7)) == (not options)
    assert outcome.worst("design") > outcome.worst("uniform")
    assert loaded_again(outcome, tmp_path).efficiency == pytest.approx(outcome.worst("design"))


@pytest.mark.parametrize("options", [{}, {"max_contrast": 1.05}])
def test_design_under_a_tabulated_law_loads_again(options, tmp_path):
    law = {"law": "table", "curve": str(DATA / "stiffening.csv"), "strength": 0.8}
    outcome = design(make_case(rectangle(3, 3), fibril=law, load={"tilt_deg": 0.5}), **options)
    assert outcome.ok and outcome.worst("design") > outcome.worst("uniform")
    assert (outcome.worst("design") == pytest.approx(1, abs=1e-7)) == (not options)
    assert loaded_again(outcome, tmp_path).efficiency == pytest.approx(outcome.worst("design"))


def test_a_rival_that_leaves_a_tabulated_law_is_left_out():
    """Equal fibrils reach 98% of the curve's last stress, so the paper's softest ones pass it."""
    law = {"law": "table", "curve": str(DATA / "stiffening.csv"), "strength": 1.79}
    outcome = design(make_case(rectangle(3, 3), backing={"thickness": 1.0}, fibril=law))
    assert outcome.ok and "discrete" not in outcome.results
    assert "leaves the curve" in {d.code: d.text for d in outcome.diagnostics}["rival-infeasible"]


@pytest.mark.parametrize(
    ("sections", "model"),
    [
        ({"backing": {"below": BELOW}, "fibril": SOFT}, "footprint"),
        ({"backing": {"top": "fitted"}}, "fem-kernel"),
        ({"backing": {"top": "fitted", "radius": 20.0}}, "fem-pad"),
        ({"fibril": {"tip": "bonded"}}, "fem-solid"),
    ],
)
def test_default_model_is_the_cheapest_that_honours_the_case(sections, model):
    assert designing_model(make_case(**sections), None).name == model


@pytest.mark.parametrize(
    ("backing", "model", "other"),
    [
        ({}, "point", "fem-kernel"),
        ({}, "fem-pad", "footprint"),
        ({}, "fem-solid", None),
        ({"top": "fitted"}, "fem-kernel", None),
        ({"radius": 20.0}, "fem-pad", None),
        ({"radius": 20.0}, "footprint", "fem-kernel"),
        ({"radius": 20.0}, "fem-kernel", "footprint"),
    ],
)
def test_a_model_of_the_other_kind_confirms_if_it_solves_the_same_specimen(backing, model, other):
    assert confirming_model(make_case(backing=backing), MODELS[model]) == other


@pytest.mark.parametrize(
    ("sections", "options", "key"),
    [
        ({"backing": {"top": "fitted"}}, {"model": "footprint"}, "backing.top"),
        ({"fibril": {"tip": "bonded"}}, {"model": "fem-kernel"}, "fibril.tip"),
        ({"fibril": SOFT}, {"model": "fem-solid", "tilt_range_deg": 1}, "tilt-range: fibril.law"),
    ],
)
def test_what_cannot_be_designed_is_refused_by_name(sections, options, key):
    with pytest.raises(InputError, match=key):
        design(make_case(**sections), **options)


def test_passes_end_with_lengths_that_suit_their_own_top():
    """Each fibril stands on a column of the layer, whose compliance is its height's."""
    case = make_case(rectangle(5, 1), backing={"top": "fitted"}, grading=BY_LENGTH)
    case, plain = case.changed({"load.tilt_deg": 0.2, "solve.tolerance": 1e-4}), lay_out(case)

    def columns(fibrils):
        return DenseCompliance(np.diag(0.05 * (15 - fibrils.length)))

    passes = Passes(
        case=case, model=MODELS["fem-kernel"], plain=plain, backing_of=columns, notes=[]
    )
    length = passes.optimised(0.0, 100.0).length
    equal_sharing = 5 + plain.tilt(case.load.slope()) / 0.1 / (1 / np.pi - 0.05)
    assert length == pytest.approx(equal_sharing, rel=2e-4) and not passes.notes


def test_a_candidate_that_would_cut_through_is_sought_again():
    backing = {"top": "fitted", "thickness": 0.5}
    case = make_case(rectangle(5, 1), backing=backing, grading=BY_LENGTH, load={"tilt_deg": 0.5})
    rigid, notes = DenseCompliance(np.zeros((5, 5))), []
    passes = Passes(
        case=case,
        model=MODELS["fem-kernel"],
        plain=lay_out(case),
        backing_of=lambda _: rigid,
        notes=notes,
    )
    fibrils = passes.optimised(0.0, 100.0)
    assert 5.2 < fibrils.length.max() < 5.5 and fibrils.length.mean() == pytest.approx(5)
    assert "infeasible" in notes[0] and "cut through" in notes[0]
    assert [(d.code, d.key) for d in passes.diagnostics] == [("contrast-reduced", "backing.top")]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"max_contrast": 1.01}, {"tilt_range_deg": 0.1}])
def test_design_on_a_fitted_top(options, tmp_path):
    case = make_case(rectangle(4, 2), backing={"top": "fitted"}, grading=BY_LENGTH)
    outcome = design(case, **options)
    assert outcome.ok and outcome.worst("design") > outcome.worst("uniform")
    assert contrast_of(outcome.fibrils) <= options.get("max_contrast", 100) * (1 + 1e-9)
    aligned, tolerance = outcome.results["design"].efficiency, outcome.case.solve.tolerance
    assert options or aligned > 1 - tolerance
    assert loaded_again(outcome, tmp_path).efficiency == pytest.approx(aligned, rel=tolerance)
    fibrilfem.save(outcome, tmp_path / "out")
    heights = read_solid(tmp_path / "out" / "design.stl")[0][:, 2]
    assert np.count_nonzero(heights == heights.max()) == 8 * 64


@pytest.mark.slow
def test_equal_sharing_that_would_cut_through_is_infeasible_but_not_fatal():
    backing = {"top": "fitted", "thickness": 1.0}
    case = make_case(rectangle(3, 2), backing=backing, grading=BY_LENGTH, load={"tilt_deg": 1.0})
    case = case.changed({"solve.tolerance": 0.05})  # So steep a top is slow to converge.
    with pytest.raises(InputError, match=r"cut through.*--max-contrast"):
        design(case)
    outcome = design(case, max_contrast=10)
    assert outcome.worst("design") > outcome.worst("uniform") and outcome.fibrils.length.max() < 6
    assert any("equal load sharing is infeasible" in note for note in outcome.warnings)
