"""The budget's steps for a stack, a fitted top, large strain and bonded tips."""

import math

import pytest
from specimens import make_case, rectangle, table

import fibrilfem
from fibrils.specimen.layout import lay_out
from studies.verify.schedule import plan

FILM = {"modulus": 100.0, "poisson": 0.38, "thickness": 0.5}
FOAM = {"modulus": 0.3, "poisson": 0.2, "thickness": 10.0}
BY_LENGTH = {"method": "optimal", "vary": "length"}


def steps(outcome, quantity="pull_off_force"):
    return {step["step"]: step["change"] for step in outcome.error_budget[quantity]["steps"]}


def test_a_stack_and_large_strain_each_get_a_step():
    case = make_case(
        table(x=[0, 3, 6, 1.5], y=[0, 0, 0, 3]),
        backing={"below": [{"modulus": 1.0, "poisson": 0.5, "thickness": 5.0}]},
        fibril={"law": "neo-hookean", "strength": 0.5},
    )
    outcome = fibrilfem.verify(case, time_limit=0)
    found = steps(outcome)
    assert list(found)[1:] == ["thickness", "stack", "discretisation", "large strain"]
    assert found["stack"] == pytest.approx(0, abs=1e-8)  # It is one layer, split in two.
    assert found["large strain"] > 1e-3 and steps(outcome, "stiffness")["large strain"] == 0
    exact = fibrilfem.solve(case).pull_off_force
    assert outcome.ok and outcome.own.specimen.pull_off_force == pytest.approx(exact, rel=1e-4)


def test_a_budget_that_cannot_reach_a_key_says_so():
    case = make_case(table(x=[0, 3], y=[0, 0]), fibril={"tip": "bonded"})
    outcome = fibrilfem.verify(case, time_limit=0)
    assert outcome.verdict.startswith("Leaving out fibril.tip,")
    assert "stops short of the specimen, without fibril.tip" in outcome.warnings[0]
    first = outcome.diagnostics[0]
    assert (first.code, first.key) == ("budget-stops-short", "fibril.tip")


def test_a_large_pad_gets_stand_ins_for_its_top_and_its_law():
    case = fibrilfem.example("cut-sample").changed(
        {"backing.top": "fitted", "fibril.law": "neo-hookean"}
    )
    found = plan([case], lay_out(case), 5.0)
    assert [run.name for run in found.runs][-3:] == [
        "fem-pad",
        "fem-pad-fitted",
        "fem-pad-neo-hookean",
    ]
    stand_ins = {each.name: each.stand_in for each in found.left_out}
    assert stand_ins["fem-footprint-fitted"] == "fem-pad-fitted"


@pytest.mark.slow
def test_every_step_at_once():
    case = make_case(
        rectangle(3, 1),
        backing={"thickness": 4.0, "size": [13.0, 6.0], "top": "fitted", "below": [FILM, FOAM]},
        fibril={"law": "neo-hookean", "tip": "bonded", "strength": 0.3},
        grading=BY_LENGTH,
        solve={"tolerance": 1e-2},
    )
    outcome = fibrilfem.verify(case, time_limit=math.inf)
    assert outcome.ok and outcome.own.specimen.case == case
    assert list(steps(outcome))[2:] == [
        "thickness",
        "stack",
        "discretisation",
        "width",
        "fitted top",
        "large strain",
        "solid fibrils",
        "bonded tips",
    ]
