"""The method of a fit follows from the facts of the problem, as it was chosen in release 0.1.0."""

import pytest
from specimens import make_case, rectangle

import fibrilfem
from fibrils.specimen.layout import lay_out
from studies.engine import costs
from studies.engine.catalogue.models import MODELS
from studies.fit.keys import BACKING_MODULUS, MACHINE, STRENGTH, TILT
from studies.fit.search.method import SearchMethod, choose_search_method

TILTED = {TILT: 0.2}
SOFT = TILTED | {"fibril.law": "neo-hookean"}
SCATTERED = TILTED | {"scatter.weibull_modulus": 5.0}
STACK = TILTED | {"backing.below": [{"modulus": 0.2, "poisson": 0.3, "thickness": 9.0}]}
TWO, MODULI = (STRENGTH, MACHINE), (STRENGTH, BACKING_MODULUS)


@pytest.mark.parametrize(
    ("side", "changes", "model", "free", "expected"),
    [
        (8, TILTED, "footprint", TWO, (600, False, 1e-5)),
        (45, TILTED, "footprint", TWO, (0, False, 1e-5)),
        (71, TILTED, "footprint", (STRENGTH,), (0, True, 1e-2)),
        (71, {}, "footprint", (STRENGTH,), (300, False, 1e-5)),
        (45, TILTED | {"load.preload": 1.0}, "footprint", TWO, (0, True, 1e-2)),
        (4, SOFT, "footprint", TWO, (600, False, 1e-5)),
        (25, SOFT, "footprint", TWO, (0, True, 1e-2)),
        (6, SCATTERED, "footprint", TWO, (600, False, 5e-2)),
        (30, SCATTERED, "footprint", TWO, (0, True, 5e-2)),
        (4, TILTED, "fem-kernel", MODULI, (600, False, 1e-5)),
        (4, STACK, "footprint", MODULI, (190, False, 1e-3)),
        (4, STACK, "fem-kernel", MODULI, (0, True, 1e-2)),
        (2, TILTED, "fem-solid", MODULI, (0, True, 1e-2)),
        (2, SOFT, "fem-solid", TWO, (0, True, 1e-2)),
    ],
)
def test_the_method_is_that_of_the_release(side, changes, model, free, expected):
    """The release gave the stack 197 runs, which make the same nine generations as 190."""
    case = make_case(rectangle(side, side)).changed(changes)
    chosen = choose_search_method(case, MODELS[model], lay_out(case), free, side**2)
    assert chosen == SearchMethod(*expected)


def test_a_sphere_is_judged_by_the_fibrils_that_it_meets():
    case = make_case(rectangle(100, 100), load={"probe_radius": 300.0, "preload": 3.0})
    few, many = (
        choose_search_method(case, MODELS["footprint"], lay_out(case), TWO, attached)
        for attached in (100, 5000)
    )
    assert few.survey_runs and not few.is_expensive
    assert many.is_expensive and not many.survey_runs


def test_a_forecast_does_not_move_a_fitted_value(monkeypatch):
    case = make_case(load={"tilt_deg": 2.0, "probe_radius": 80.0, "preload": 0.3})
    usual = fibrilfem.fit(case, pull_off=0.5).fitted
    for name in ("solve_cost", "response_cost", "backing_cost", "samples_cost"):
        monkeypatch.setattr(costs, name, lambda *args, **options: costs.Cost(1e6))
    assert fibrilfem.fit(case, pull_off=0.5).fitted == usual
