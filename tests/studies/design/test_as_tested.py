"""`design` for the test as it is run: a machine, a preload, a sphere, tip offsets and scatter."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from specimens import make_case, rectangle, table

import fibrilfem
from analytic.kernels import FootprintKernel
from fibrilfem import InputError, design, solve
from fibrilfem.files.output import write_csv
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.detachment import detach, detach_under
from fibrils.specimen.case import Load
from fibrils.specimen.layout import lay_out
from studies.design import search, tilts
from studies.design.optimiser import Objective
from studies.design.page import design_page
from studies.design.scatter import Mean, Survival
from studies.engine.accuracy.tolerance import held_to_tolerance
from studies.engine.solver import Design

SPHERE = {"probe_radius": 400.0, "machine_stiffness": 3.0}


@pytest.fixture
def unconfirmed(monkeypatch):
    """Leave out the finite elements, which take most of a small design's time."""
    monkeypatch.setattr(search._Designer, "confirm", lambda self, result: None)


def uneven(deviation=0.02):
    sites = lay_out(make_case(rectangle(4, 3)))
    offsets = np.random.default_rng(3).normal(0, deviation, 12)
    return table(x=sites.x.tolist(), y=sites.y.tolist(), tip_offset=offsets.tolist())


def solved(case, fibrils, **changes):
    changed = case.changed({f"load.{key}": value for key, value in changes.items()})
    return solve(changed, design=Design(fibrils, case.backing))


@pytest.mark.parametrize(
    ("law", "vary"), [("linear", "modulus"), ("linear", "radius"), ("neo-hookean", "length")]
)
def test_load_is_shared_equally_on_a_sphere_with_uneven_tips(law, vary, unconfirmed):
    load = SPHERE | {"preload": 2.0, "tilt_deg": 0.2}
    case = make_case(uneven(), load=load, fibril={"law": law}, grading={"vary": vary})
    outcome = design(case)
    assert outcome.results["design"].forces == pytest.approx(0.1, rel=1e-8)
    assert outcome.worst("design") == pytest.approx(1) and outcome.worst("discrete") < 0.95
    assert not any("level tips" in warning for warning in outcome.warnings)


@pytest.mark.parametrize("law", ["linear", "neo-hookean"])
def test_the_objective_is_the_first_detachment_with_gaps(law):
    case = make_case(uneven(), fibril={"law": law})
    fibrils, c = lay_out(case), np.random.default_rng(0).uniform(1.3, 1.9, 12)
    backing = DenseCompliance(assemble(FootprintKernel(case.backing), fibrils).dense())
    goal = Objective(backing=backing, fibrils=fibrils, centre=(0.003, 0.0), probe_radius=400.0)
    goal = goal.linearised_at(c)
    first = detach(backing, fibrils.with_compliance(c), goal.centre, "first", Load(**SPHERE))
    assert 1.2 * goal.soft_minimum(c, 1e9)[0] == pytest.approx(first.first_detachment_force)
    differences = approx_fprime(c, lambda trial: goal.soft_minimum(trial, 20)[0])
    assert goal.soft_minimum(c, 20)[1] == pytest.approx(differences, abs=1e-6)


def test_strengths_over_tilts_are_those_of_the_test_and_of_all_the_fibrils(unconfirmed):
    case = make_case(rectangle(4, 3), load={"preload": 0.2, "machine_stiffness": 0.5})
    outcome = design(case, tilt_range_deg=1.5)
    assert any("load.preload attaches only" in warning for warning in outcome.warnings)
    for name, result in outcome.results.items():
        for k in (0, 2, 7):
            tilt, direction = outcome.tilts[k]
            again = solved(case, result.fibrils, tilt_deg=tilt, tilt_direction_deg=direction)
            assert 1.2 * outcome.strengths[name][k] == pytest.approx(again.pull_off_force)
    assert again.n_attached < 12


@pytest.mark.parametrize("law", ["linear", "neo-hookean"])
def test_batches_over_tilts_follow_the_sphere_and_the_machine(law, monkeypatch):
    case = make_case(rectangle(12, 10), load=SPHERE | {"probe_radius": 3e3}, fibril={"law": law})
    fibrils, slope = lay_out(case), (0.004, 0.001)
    backing = assemble(FootprintKernel(case.backing), fibrils)
    exact = detach(backing, fibrils, slope, load=case.load).pull_off_force
    monkeypatch.setattr(tilts, "EXACT_TILTS_UP_TO", 0)
    assert tilts.in_batches(backing, fibrils, case.load)
    found = tilts.TiltRange(fibrils, [slope], case.load).efficiencies(backing)
    assert 12 * found == pytest.approx([exact], rel=1e-3)


@pytest.mark.parametrize("law", ["linear", "neo-hookean"])
def test_the_machine_reaches_the_batches(law, monkeypatch):
    """A machine leaves the pull-off as it is, so the test is of the separation at the peak."""
    case = make_case(rectangle(12, 10), load={"machine_stiffness": 3.0}, fibril={"law": law})
    fibrils, slope, seen = lay_out(case), (0.01, 0.003), []
    backing = assemble(FootprintKernel(case.backing), fibrils)
    exact, rigid = (detach(backing, fibrils, slope, load=load) for load in (case.load, None))

    def recorded(*arguments, **options):
        seen.append(detach_under(*arguments, **options))
        return seen[-1]

    monkeypatch.setattr(tilts, "EXACT_TILTS_UP_TO", 0)
    monkeypatch.setattr(tilts, "detach_under", recorded)
    tilts.TiltRange(fibrils, [slope], case.load).efficiencies(backing)
    (batches,) = seen
    ours, true, without = (r.curve[r.curve[:, 1].argmax(), :2] for r in (batches, exact, rigid))
    assert batches.pull_off_bound == 1e-3 and without[0] < true[0] / 2
    assert ours == pytest.approx(true, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("law", ["linear", "neo-hookean"])
def test_a_design_in_batches_reports_their_bound_and_keeps_it(law, unconfirmed, monkeypatch):
    monkeypatch.setattr(tilts, "EXACT_TILTS_UP_TO", 0)
    case = make_case(rectangle(5, 4), load={"machine_stiffness": 0.5}, fibril={"law": law})
    outcome = design(case, tilt_range_deg=1.0)
    for name, result in outcome.results.items():
        tilt, direction = outcome.tilts[outcome.strengths[name].argmin()]
        exact = solved(case, result.fibrils, tilt_deg=tilt, tilt_direction_deg=direction)
        assert outcome.record()["designs"][name]["worst_efficiency_error"] == 1e-3
        assert outcome.worst(name) == pytest.approx(exact.efficiency, rel=1e-3)
    assert "±" in design_page(outcome).headline.rows[0][2]


def test_the_warnings_of_the_worst_tilt_are_passed_on(unconfirmed):
    outcome = design(make_case(rectangle(3, 2)), tilt_range_deg=8.0)
    (said,) = (each.text for each in outcome.diagnostics if each.code == "needs-preload")
    assert "at its worst tilt: the tilt is so steep" in said


@pytest.mark.slow
def test_the_mesh_of_a_range_is_judged_at_the_worst_tilt():
    case = make_case(rectangle(3, 2))
    outcome, exact = (design(case, model=m, tilt_range_deg=1.0) for m in ("fem-kernel", None))
    gap = abs(outcome.worst("uniform") / exact.worst("uniform") - 1)
    assert outcome.ok and outcome.at_worst_tilt["uniform"].case.load.tilt_deg == 1
    assert 0 < gap <= outcome.worst_error("uniform") < 1e-3 and exact.worst_error("uniform") is None


def test_a_rival_that_misses_the_tolerance_fails_the_study(unconfirmed):
    outcome = design(make_case())
    estimate = {"stiffness": 0.02, "fibril_forces": 0.0}
    coarse = held_to_tolerance(replace(outcome.results["uniform"], error_estimate=estimate), "why")
    missed = replace(outcome, results=outcome.results | {"uniform": coarse})
    assert outcome.ok and not missed.ok
    assert missed.verdict.startswith("The tolerance of 0.003 was NOT reached for the 'uniform'")
    assert [each.code for each in missed.diagnostics].count("tolerance-missed") == 1
    assert missed.failures[0].endswith("whose error estimate is 0.02: why")


@pytest.mark.slow
@pytest.mark.parametrize("finer_mesh", [False, True])
def test_a_confirmation_that_misses_the_tolerance_fails_the_study(finer_mesh, monkeypatch):
    if finer_mesh:
        monkeypatch.setattr(search, "confirming_model", lambda case, model: None)
    case = make_case(rectangle(3, 2), solve={"tolerance": 1e-8})
    outcome = design(case, model="fem-kernel" if finer_mesh else "footprint")
    assert not outcome.ok and not outcome.confirmation.ok
    assert "the confirmation. The design's" in outcome.verdict and "confirms" not in outcome.verdict
    assert any(text.startswith("the confirmation: the tolerance") for text in outcome.failures)


def test_a_sphere_on_part_of_the_array_is_refused_by_name():
    with pytest.raises(InputError, match=r"load\.preload: .* of 64 .* raise load\.preload"):
        design(make_case(rectangle(8, 8), load=SPHERE | {"preload": 0.3}))


def test_a_flat_that_misses_some_tips_is_judged_by_force(unconfirmed):
    outcome = design(make_case(uneven(0.03), load={"preload": 0.1}))
    forces = {name: result.pull_off_force for name, result in outcome.results.items()}
    assert outcome.results["design"].n_attached < 12 and forces["design"] == max(forces.values())
    assert outcome.worst("design") == pytest.approx(forces["design"] / 1.2)
    assert float(design_page(outcome).headline.rows[0][1]) == pytest.approx(
        outcome.worst("design"), rel=1e-4
    )
    assert any("load.preload attaches only" in warning for warning in outcome.warnings)


@pytest.mark.parametrize(("modulus", "survives"), [(60.0, True), (1.5, False)])
def test_the_gain_is_judged_on_the_same_draws(modulus, survives, unconfirmed):
    scatter = {"weibull_modulus": modulus, "samples": 30}
    case = make_case(rectangle(5, 5), backing={"thickness": 100.0}, scatter=scatter)
    outcome = design(case)
    assert outcome.worst("design") == pytest.approx(1)
    ours, plain = (solved(case, outcome.results[n].fibrils).samples for n in ("design", "uniform"))
    record = outcome.record()["scatter"]
    assert record["design"]["mean_efficiency"] == pytest.approx(
        {"value": ours.mean("efficiency"), "standard_error": ours.standard_error("efficiency")}
    )
    gain = record["uniform"]["gain_of_design"]
    assert gain["value"] == pytest.approx(ours.mean("efficiency") - plain.mean("efficiency"))
    assert any("does not survive" in warning for warning in outcome.warnings) != survives
    assert outcome.verdict.startswith("Over 30 specimens")


@pytest.mark.parametrize(
    ("name", "gain", "words"),
    [
        ("uniform", 0.003, "as far as 50 samples"),
        ("uniform", 0.01, "mostly does not survive"),
        ("uniform", 0.05, None),
        ("discrete", -0.003, None),
        ("discrete", -0.01, "above the design's"),
    ],
)
def test_what_is_left_of_a_gain_is_put_in_words(name, gain, words, monkeypatch):
    monkeypatch.setattr(Survival, "__len__", lambda self: 50)
    monkeypatch.setattr(Survival, "gain", lambda self, over: Mean(gain, 0.002))
    found = Survival({}, "design").warnings({name: 0.1})
    assert [words in warning for warning in found] == [True] if words else not found


def test_three_samples_need_more_than_two_standard_errors(monkeypatch):
    monkeypatch.setattr(Survival, "__len__", lambda self: 3)
    monkeypatch.setattr(Survival, "gain", lambda self, over: Mean(0.08, 0.02))
    assert "as far as 3 samples" in Survival({}, "design").warnings({"uniform": 0.1})[0]


def test_a_study_has_diagnostics_and_still_takes_notes(unconfirmed):
    outcome = design(make_case(load={"tilt_deg": 1.0, "preload": 0.01}), model="point")
    kinds = {(diagnostic.code, diagnostic.key) for diagnostic in outcome.diagnostics}
    assert {
        ("partial-contact", "load.preload"),
        ("thickness-ignored", "backing.thickness"),
    } <= kinds
    assert replace(outcome, max_contrast=2).diagnostics == outcome.diagnostics
    noted = replace(outcome, notes=["look again"])
    assert noted.notes == ["look again"] and noted.warnings[-1] == "look again"


def test_the_files_of_a_design_keep_every_key(tmp_path):
    scatter = {"weibull_modulus": 9.0, "height_deviation": 0.002, "samples": 4, "seed": 5}
    case = make_case(uneven(), load=SPHERE | {"preload": 2.0}, scatter=scatter)
    outcome = design(replace(case, name='Pad "7" \U0001f98e'), max_contrast=1.3)
    page = design_page(outcome)
    write_csv(tmp_path / "design.csv", page.data["design"])
    (tmp_path / "design.toml").write_text(page.texts["design.toml"], encoding="utf-8")
    again = solve(fibrilfem.load_case(tmp_path / "design.toml"))
    assert outcome.ok and outcome.confirmation.case.load == case.load
    assert (again.case.load, again.case.scatter) == (case.load, case.scatter)
    assert "table-override" not in [each.code for each in again.diagnostics]
    assert again.case.name == outcome.case.name
    assert again.response.loop == pytest.approx(outcome.results["design"].response.loop, abs=1e-9)
    assert again.samples.values["efficiency"] == pytest.approx(
        page.data["samples"]["design_efficiency"]
    )
