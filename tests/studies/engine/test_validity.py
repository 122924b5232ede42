"""The warnings about strain, stacks, tops and tips, and the estimate under a curved law."""

import re
from dataclasses import replace

import numpy as np
import pytest
from specimens import circle, make_case, to_first

from analytic.kernels import FootprintKernel
from fibrilfem import compliance_matrix, solve
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.level import Level
from fibrils.specimen.layout import lay_out
from studies.engine.accuracy import estimate
from studies.engine.diagnostics.validity import validity_warnings

RUBBER = {"law": "neo-hookean", "strength": 1.0}
STACK = {"below": [{"modulus": 10.0, "poisson": 0.3, "thickness": 2.0}]}


def said(warnings, words):
    return [text for text in warnings if words in text]


def shift_in(result):
    (text,) = said(result.warnings, "fibril strain at detachment reaches")
    return float(re.search(r"would move by ([-+][\d.]+)%", text)[1]) / 100, text


@pytest.mark.parametrize("model", ["point", "footprint", "winkler"])
@pytest.mark.parametrize("method", ["uniform", "asymptotic-layer"])
def test_strain_warning_gives_the_shift_of_a_real_solve(model, method):
    case = make_case(
        circle(20), fibril={"strength": 1.0}, load={"tilt_deg": 0.5}, grading={"method": method}
    )
    shift, text = shift_in(solve(to_first(case) if model == "winkler" else case, model))
    route = model.replace("winkler", "footprint")
    linear, curved = (
        solve(case.changed({"fibril.law": law}), route).first_detachment_force
        for law in ("linear", "neo-hookean")
    )
    assert shift == pytest.approx(curved / linear - 1, abs=1e-3)  # One printed digit.
    assert ("footprint" in text) == (model == "winkler")


def test_shift_from_a_compressive_force_is_a_share_of_the_strength():
    case = make_case(fibril={"strength": 1.0}, load={"tilt_deg": 35.0})
    linear, curved = solve(case), solve(case.changed({"fibril.law": "neo-hookean"}))
    shift, text = shift_in(linear)
    assert linear.first_detachment_force < 0 and "of the total strength" in text
    moved = curved.first_detachment_force - linear.first_detachment_force
    assert shift == pytest.approx(moved / 16, abs=1e-3)


def test_neo_hookean_fibrils_warn_only_of_a_strained_backing():
    result = solve(make_case(fibril=RUBBER))
    (text,) = result.warnings
    assert "backing is still linear" in text and "32%" in text
    assert solve(make_case(fibril=RUBBER, backing={"modulus": 4.0})).warnings == []
    assert validity_warnings(replace(result, model="fem-solid")) == []


@pytest.mark.parametrize(
    ("model", "sections", "words"),
    [
        ("point", {"backing": STACK}, "ignores backing.below"),
        ("footprint", {"backing": STACK, "grading": {"method": "discrete"}}, "backing.below"),
        ("footprint", {"grading": {"method": "optimal", "vary": "length"}}, "backing.top"),
        ("footprint", {"fibril": RUBBER, "grading": {"method": "discrete"}}, "linear fibrils"),
    ],
)
def test_ignored_keys_are_named(model, sections, words):
    assert len(said(solve(make_case(**sections), model).warnings, words)) == 1


def test_a_fitted_top_warns_only_over_equal_lengths():
    def fitted(**grading):
        result = solve(make_case(grading=grading))
        case = result.case.changed({"backing.top": "fitted"})
        return validity_warnings(replace(result, case=case))

    assert said(fitted(), "'fitted' has no effect")
    assert fitted(method="optimal", vary="length") == []


def test_bonded_tips_buckle_at_four_times_the_load():
    result = solve(make_case(fibril={"length": 50.0}, load={"tilt_deg": 40.0}))
    bonded = replace(result, case=result.case.changed({"fibril.tip": "bonded"}))
    sliding, held = (
        float(re.search(r"by up to ([\d.]+)", said(validity_warnings(r), "buckling")[0])[1])
        for r in (result, bonded)
    )
    assert sliding == pytest.approx(4 * held, rel=0.01)


def test_the_matrix_says_that_it_is_for_small_strain():
    with pytest.warns(UserWarning, match="small strain"):
        matrix = compliance_matrix(make_case(fibril=RUBBER))
    assert np.array_equal(matrix, compliance_matrix(make_case()))


def test_gap_at_the_peak_stands_for_a_whole_neo_hookean_cascade(monkeypatch):
    case = make_case(circle(25), fibril=RUBBER)
    fibrils = lay_out(case)
    ours, other = (
        assemble(FootprintKernel(replace(case.backing, modulus=E)), fibrils) for E in (1.0, 1.001)
    )
    level = Level(value=ours, witnesses=[(1.0, other)], detachment_share=0.0)
    response, whole = estimate.judged_detachment(level, fibrils, (0.05, 0.02), "full")
    separation, peak, count = response.curve[response.curve[:, 1].argmax()]
    on = response.order >= np.sort(response.order)[-int(count)]
    assert estimate._forces_with(on, ours, fibrils, (0.05, 0.02), separation) == pytest.approx(peak)
    monkeypatch.setattr(estimate, "WITNESS_CASCADES_UP_TO", 0)
    _, quick = estimate.judged_detachment(level, fibrils, (0.05, 0.02), "full")
    assert quick["pull_off_force"] >= 0.999 * whole["pull_off_force"] > 0
