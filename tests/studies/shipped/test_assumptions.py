"""The assumptions study."""

import pytest
from specimens import circle, make_case

import fibrilfem


@pytest.mark.parametrize(
    ("sections", "key"),
    [
        ({"backing": {"below": [{"modulus": 5, "poisson": 0.3, "thickness": 1}]}}, "backing.below"),
        ({"fibril": {"law": "neo-hookean"}}, "fibril.law"),
    ],
)
def test_a_study_refuses_a_key_that_it_would_overwrite(sections, key):
    with pytest.raises(fibrilfem.InputError, match=key):
        fibrilfem.study(make_case(**sections), "assumptions")


@pytest.mark.slow
def test_the_assumptions_are_ranked_and_the_backing_comes_first(tmp_path):
    case = make_case(circle(25), solve={"tolerance": 2e-2})
    outcome = fibrilfem.study(case, "assumptions")
    findings = outcome.tables["findings"]
    assert outcome.ok and len(findings["change"]) == 7
    assert set(findings["change"][:2]) == {"a finite layer", "a film and foam below"}
    files = fibrilfem.save(outcome, tmp_path / "out")["files"]
    assert {"assumptions.png", "fitted-top.png"} <= set(files)
