"""The strength that gives a pull-off force."""

import numpy as np
import pytest
from specimens import make_case, rectangle, table

import fibrilfem
from fibrilfem import InputError
from studies.fit.forward import simulator
from studies.fit.pull_off import strength_for

STRENGTH = "fibril.strength"


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"load": {"tilt_deg": 2.0, "machine_stiffness": 5.0}},
        {"load": {"probe_radius": 80.0, "preload": 0.3}},
        {"array": rectangle(2, 2), "fibril": {"law": "neo-hookean"}},
    ],
)
@pytest.mark.parametrize("start", [0.005, 1.0])
def test_the_strength_of_a_solved_case_is_recovered(sections, start):
    case = make_case(**sections)
    force = fibrilfem.solve(case).pull_off_force
    found = fibrilfem.fit(case.changed({STRENGTH: start}), pull_off=force)
    assert found.ok and found.fitted[STRENGTH].value == pytest.approx(0.1, rel=1e-6)
    assert "own uncertainty is not included" in found.verdict


def test_the_search_closes_in_on_a_jump():
    found = strength_for(lambda s: s**0.1 + 5 * (s > 3), 4.0, 1e-4, 1e-7)
    assert found == pytest.approx(3, rel=1e-6)


def test_a_force_that_no_strength_gives_is_refused():
    with pytest.raises(InputError, match="none within"):
        strength_for(lambda s: min(s, 1.0), 2.0, 0.1, 1e-7)


def test_the_search_steps_back_from_where_a_law_ends():
    def pull_off(strength):
        if strength > 3.1:
            raise InputError("the law ends")
        return strength**2

    assert strength_for(pull_off, 9.0, 1.0, 1e-7) == pytest.approx(3, rel=1e-6)
    with pytest.raises(InputError, match="the law ends"):
        strength_for(pull_off, 16.0, 1.0, 1e-7)


def test_a_fit_passes_on_the_diagnostics_of_its_solution():
    found = fibrilfem.fit(make_case(), pull_off=1.0, model="point")
    assert "thickness-ignored" in [diagnostic.code for diagnostic in found.diagnostics]
    assert found.warnings == [diagnostic.text for diagnostic in found.diagnostics]


def test_with_scatter_the_force_is_the_mean_and_sampling_is_the_uncertainty():
    case = make_case(scatter={"weibull_modulus": 5, "samples": 30})
    found = fibrilfem.fit(case, pull_off=2.0)
    samples, estimate = fibrilfem.solve(found.fitted_case).samples, found.fitted[STRENGTH]
    assert samples.mean("pull_off_force") == pytest.approx(2.0, rel=1e-6)
    relative = samples.standard_error("pull_off_force") / 2.0
    assert estimate.uncertainty / estimate.value == pytest.approx(relative, rel=1e-3)


def coverage(samples, seeds):
    """Return the share of intervals that hold the strength whose true mean pull-off was given."""
    case = make_case(rectangle(3, 3), scatter={"weibull_modulus": 5, "samples": 8000, "seed": 9999})
    force = fibrilfem.solve(case).samples.mean("pull_off_force")
    cases = (case.changed({"scatter.samples": samples, "scatter.seed": k}) for k in range(seeds))
    intervals = (fibrilfem.fit(each, pull_off=force).fitted[STRENGTH].interval for each in cases)
    return np.mean([low < 0.1 < high for low, high in intervals])


@pytest.mark.slow
@pytest.mark.parametrize("samples", [2, 3, 5])
def test_the_interval_of_a_few_samples_holds_95_in_100(samples):
    # The margin is three times what chance moves a share of 400 by. The normal factor would hold
    # 0.70, 0.81 and 0.88.
    assert coverage(samples, 400) == pytest.approx(0.95, abs=0.033)


@pytest.mark.parametrize(("samples", "t"), [(2, 12.706), (3, 4.303), (5, 2.776)])
def test_the_interval_takes_the_tabulated_t(samples, t):
    case = make_case(scatter={"weibull_modulus": 20, "samples": samples})
    found = fibrilfem.fit(case, pull_off=1.0).fitted[STRENGTH]
    assert (found.interval[1] - found.value) / found.uncertainty == pytest.approx(t, rel=1e-3)


def test_one_sample_bounds_nothing_and_is_blamed_for_it():
    found = fibrilfem.fit(make_case(scatter={"weibull_modulus": 5, "samples": 1}), pull_off=1.0)
    said = {each.code: each.text for each in found.diagnostics}
    assert found.fitted[STRENGTH].interval == (0, np.inf)
    assert "one-sample" in said and "so few samples" in said["key-unbounded"]


@pytest.mark.parametrize("side", [12, pytest.param(71, marks=pytest.mark.slow)])
def test_a_search_in_batches_has_their_bound_in_its_error(side, monkeypatch):
    if side**2 < simulator.EXACT_FITS_UP_TO:
        monkeypatch.setattr(simulator, "EXACT_FITS_UP_TO", 0)
        monkeypatch.setattr(simulator, "_DENSE_UP_TO", 0)
    case = make_case(rectangle(side, side), load={"tilt_deg": 0.05, "tilt_direction_deg": 30})
    found = fibrilfem.fit(case, pull_off=fibrilfem.solve(case).pull_off_force)
    estimate, sensitivity = found.fitted[STRENGTH], found.record()["sensitivity"]
    assert found.ok and not found.result.response.pull_off_bound
    assert estimate.uncertainty == pytest.approx(0.1 * 1e-3 / sensitivity, rel=0.01)
    assert abs(estimate.value - 0.1) < estimate.uncertainty


def test_a_tip_that_only_just_attaches_widens_the_interval_and_fails_nothing():
    case = make_case(rectangle(3, 3), load={"tilt_deg": 1.0, "preload": 0.3})
    last_touch = fibrilfem.solve(case, "fem-kernel", fields=False).response.contact.curve[-2, 1]
    case = case.changed({"load.preload": -last_touch * (1 + 1e-7)})
    solved = fibrilfem.solve(case, "fem-kernel", fields=False)
    found = fibrilfem.fit(case, pull_off=solved.pull_off_force, model="fem-kernel")
    assert solved.ok and solved.error_estimate["stiffness"] > 0.05
    assert found.ok and found.diagnostics == solved.diagnostics
    assert found.fitted[STRENGTH].uncertainty > 0.005


@pytest.mark.slow
@pytest.mark.parametrize("model", ["fem-kernel", "winkler"])
def test_a_fit_misses_the_tolerance_where_solve_does(model):
    case = make_case(solve={"tolerance": 1e-8})
    found = fibrilfem.fit(case, pull_off=1.0, model=model)
    assert not found.ok and not fibrilfem.solve(case, model, fields=False).ok
    assert [each.code for each in found.diagnostics].count("tolerance-missed") == 1
    assert found.verdict.startswith("The tolerance of 1e-08") and "fit again" not in found.verdict


@pytest.mark.slow
def test_the_mesh_error_of_a_mean_is_at_least_that_of_its_samples():
    case = make_case(rectangle(3, 2), scatter={"weibull_modulus": 5, "samples": 3})
    found = fibrilfem.fit(case, pull_off=0.4, model="fem-footprint")
    samples = fibrilfem.solve(found.fitted_case, "fem-footprint", fields=False).samples
    assert found.ok and samples.mean("pull_off_force") == pytest.approx(0.4, rel=1e-5)
    error = found.record()["uncertainty_from"]["model"] / found.fitted[STRENGTH].value
    assert error >= 0.999 * samples.mesh_error["pull_off_force"] > 1e-5


def test_a_column_of_strengths_is_scaled_as_a_whole():
    case = make_case(table(x=[0, 4, 8], y=[0, 0, 0], strength=[0.1, 0.3, 0.2]))
    found = fibrilfem.fit(case, pull_off=2 * fibrilfem.solve(case).pull_off_force)
    assert found.fitted[STRENGTH].value == pytest.approx(0.4)
    assert np.allclose(found.fitted_case.array.table.columns["strength"], [0.2, 0.6, 0.4])
    assert any("scales that whole column" in warning for warning in found.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sections"),
    [
        ("winkler", {}),
        ("fem-pad", {"backing": {"size": [16.0, 16.0]}, "load": {"tilt_deg": 1.0}}),
        ("fem-solid", {"array": rectangle(2, 1), "fibril": {"tip": "bonded"}}),
    ],
)
def test_other_models_carry_their_error_into_the_strength(model, sections):
    case = make_case(**sections)
    solved = fibrilfem.solve(case, model, fields=False)
    force = solved.pull_off_force or solved.first_detachment_force
    named = model if model == "winkler" else None
    found = fibrilfem.fit(case.changed({STRENGTH: 0.3}), pull_off=force, model=named)
    error = (solved.error_estimate or {}).get("pull_off_force", 1e-5)
    assert found.model == model and found.fitted[STRENGTH].value == pytest.approx(0.1, rel=1e-4)
    # A strength that is off by its uncertainty moves the force by the model's error.
    off = case.changed({STRENGTH: 0.1 + found.fitted[STRENGTH].uncertainty})
    moved = fibrilfem.solve(off, model, fields=False)
    change = (moved.pull_off_force or moved.first_detachment_force) / force - 1
    assert change == pytest.approx(error, rel=0.2)
