"""`converge` on stacks, fitted tops and tests as they are run."""

import pytest
from specimens import make_case, rectangle

import fibrilfem
from fibrils.mechanics.level import Resolution

FITTED = {
    "backing": {"thickness": 3.0, "top": "fitted"},
    "grading": {"method": "discrete", "vary": "length"},
}


def best(case, model):
    outcome = fibrilfem.converge(case, studies=["mesh"], models=[model])
    return outcome.best_estimate[model]["stiffness"], outcome.warnings


def test_a_model_without_discs_has_no_sequence_for_a_fitted_top():
    with pytest.raises(fibrilfem.InputError, match=r"backing\.top: fem-kernel"):
        best(make_case(**FITTED), "fem-kernel")


@pytest.mark.slow
@pytest.mark.parametrize("foam", [30.0, "inf"])
def test_a_stacks_best_estimate_holds_the_exact_value(foam):
    below = [
        {"modulus": 1000.0, "poisson": 0.38, "thickness": 0.5},
        {"modulus": 0.1, "poisson": 0.2, "thickness": foam},
    ]
    load = {"probe_radius": 200.0, "preload": 0.2, "machine_stiffness": 50.0}
    case = make_case(backing={"thickness": 3.0, "below": below}, load=load)
    found, warnings = best(case.changed({"scatter.weibull_modulus": 5}), "fem-kernel")
    exact = fibrilfem.solve(case).stiffness
    assert abs(found["value"] / exact - 1) < found["uncertainty"] < 1e-3
    assert any("nominal fibrils" in text for text in warnings)


@pytest.mark.slow
def test_a_fitted_tops_best_estimate_agrees_with_the_model_without_discs():
    case = make_case(rectangle(3, 3), **FITTED)
    found, _ = best(case, "fem-footprint")
    other = fibrilfem.solve(case, "fem-kernel", fields=False, resolution=Resolution(scale=0.7))
    allowed = found["uncertainty"] + other.error_estimate["stiffness"]
    assert abs(found["value"] / other.stiffness - 1) < allowed < 2e-2
