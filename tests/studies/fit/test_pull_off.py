"""The strength that gives a pull-off force."""

import numpy as np
import pytest
from specimens import make_case, rectangle, table

import fibrilfem
from fibrilfem import InputError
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
