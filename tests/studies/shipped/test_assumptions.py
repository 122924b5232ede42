"""The assumptions study."""

import pytest
from specimens import circle, make_case

import fibrilfem
from fibrils.specimen.layout import lay_out
from studies.shipped import assumptions


def test_an_assumption_is_dropped_as_the_case_drops_it():
    below = [{"modulus": 5, "poisson": 0.3, "thickness": 1}]
    case = make_case(backing={"below": below, "radius": 12.0}, load={"tilt_deg": 0.2})
    points = {
        (labels["change"], labels["made"]): (case.changed(changes), model)
        for labels, changes, model in assumptions.plan(case, lay_out(case))
        if labels["grading"] == "uniform"
    }
    (wide, _), (cut, model) = (points["the pad's free sides", made] for made in (False, True))
    assert wide.backing == points["the case's layers below", True][0].backing == cut.backing.wide()
    assert (cut.backing.radius, cut.backing.below, model) == (12.0, case.backing.below, "fem-pad")
    assert cut.backing.thickness == pytest.approx(10.0) and cut.load == case.load


@pytest.mark.slow
def test_the_assumptions_are_ranked_and_the_backing_comes_first(tmp_path):
    case = make_case(circle(25), solve={"tolerance": 2e-2})
    outcome = fibrilfem.study(case, "assumptions")
    findings = outcome.tables["findings"]
    assert outcome.ok and len(findings["change"]) == 7
    assert set(findings["change"][:2]) == {"a finite layer", "a film and foam below"}
    files = fibrilfem.save(outcome, tmp_path / "out")["files"]
    assert {"assumptions.png", "fitted-top.png"} <= set(files)
