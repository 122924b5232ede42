"""Each step of the budget against two separate solves, of cases that are written out here."""

import math
import pickle
from dataclasses import replace

import pytest
from specimens import make_case, rectangle, table

import fibrilfem
from fibrils.specimen.layout import lay_out
from studies.verify import budget
from studies.verify.budget import Budget, Run, Step
from studies.verify.schedule import plan

QUANTITIES = ("stiffness", "first_detachment_force", "pull_off_force")
FOAM = {"modulus": 0.3, "poisson": 0.2, "thickness": 6.0}
HALF_SPACE, LAYER = {"thickness": math.inf}, {"thickness": 10.0}
STACK = {"thickness": 4.0, "below": [FOAM]}  # It is as deep as LAYER.
PAD = STACK | {"radius": 7.5}
STRONG = {"strength": 0.5}
NEO_HOOKEAN = STRONG | {"law": "neo-hookean"}
# The same mesh gives the same numbers, to the accuracy of the iterations.
SAME = 1e-9


def assert_step(outcome, name, before, after):
    """Assert that a step is the gap between two (case, model), and that it is not nothing."""
    ends = [fibrilfem.solve(case, model, fields=False) for case, model in (before, after)]
    sizes = []
    for quantity in QUANTITIES:
        first, last = (getattr(end, quantity) for end in ends)
        whole = outcome.error_budget[quantity]
        (step,) = (step for step in whole["steps"] if step["step"] == name)
        assert step["change"] == pytest.approx(last - first, abs=SAME * last), quantity
        assert step["relative"] == pytest.approx((last - first) / whole["specimen"], abs=3 * SAME)
        sizes.append(abs(last / first - 1))
    assert max(sizes) > 10 * SAME


def on_lattice(backing, fibril=STRONG):
    return make_case(rectangle(3, 2), backing=backing, fibril=fibril)


def unequal(backing, fibril=STRONG, **sections):
    fibrils = table(x=[-3.5, 0, 3.5], y=[0, 0, 0], length=[5.5, 4.0, 5.5])
    return make_case(fibrils, backing=backing, fibril=fibril, **sections)


@pytest.fixture(scope="module")
def stacked_pad():
    return fibrilfem.verify(on_lattice(PAD, NEO_HOOKEAN), time_limit=0)


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("homogenisation", (HALF_SPACE, "winkler"), (HALF_SPACE, "point")),
        ("point loads", (HALF_SPACE, "point"), (HALF_SPACE, "footprint")),
        ("thickness", (HALF_SPACE, "footprint"), (LAYER, "footprint")),
        ("stack", (LAYER, "footprint"), (STACK, "footprint")),
        ("discretisation", (STACK, "footprint"), (STACK, "fem-kernel")),
        ("width", (STACK, "fem-kernel"), (PAD, "fem-pad")),
    ],
)
def test_the_backings_steps(stacked_pad, name, before, after):
    ends = ((on_lattice(backing), model) for backing, model in (before, after))
    assert_step(stacked_pad, name, *ends)


def test_the_step_of_large_strain(stacked_pad):
    ends = ((on_lattice(PAD, fibril), "fem-pad") for fibril in (STRONG, NEO_HOOKEAN))
    assert_step(stacked_pad, "large strain", *ends)


def test_a_verification_can_be_pickled(stacked_pad):
    assert pickle.loads(pickle.dumps(stacked_pad.own)).chain == stacked_pad.own.chain


@pytest.mark.slow
def test_the_step_of_a_fitted_top_with_its_stand_in():
    flat, fitted = unequal(LAYER), unequal(LAYER | {"top": "fitted"})
    outcome = fibrilfem.verify(fitted, time_limit=0)
    assert_step(outcome, "fitted top", (flat, "fem-kernel"), (fitted, "fem-kernel"))


@pytest.mark.slow
def test_the_steps_on_3d_meshes():
    loose = {"solve": {"tolerance": 0.05}}  # No mesh is refined, so both routes have the same.
    pad = LAYER | {"size": [12.0, 6.0]}
    top = pad | {"top": "fitted"}
    wide, cut, fitted = (unequal(backing, **loose) for backing in (LAYER, pad, top))
    bonded = unequal(top, STRONG | {"tip": "bonded"}, **loose)
    outcome = fibrilfem.verify(bonded, time_limit=math.inf)
    assert_step(outcome, "discretisation", (wide, "footprint"), (wide, "fem-footprint"))
    assert_step(outcome, "width", (wide, "fem-footprint"), (cut, "fem-footprint"))
    assert_step(outcome, "fitted top", (cut, "fem-footprint"), (fitted, "fem-footprint"))
    assert_step(outcome, "solid fibrils", (fitted, "fem-footprint"), (fitted, "fem-solid"))
    assert_step(outcome, "bonded tips", (fitted, "fem-solid"), (bonded, "fem-solid"))


def test_a_step_to_the_pad_is_pure_width_whichever_meshes_were_solved():
    case = on_lattice(PAD)
    steps = Budget.of(case, lay_out(case))

    def ends(*meshed):
        chain = steps.chain({"fem-kernel", "fem-pad", *meshed})
        return chain["discretisation"].name, chain["width"].name

    assert ends() == ends("fem-footprint-wide") == ("fem-kernel", "fem-pad")
    assert ends("fem-footprint-wide", "fem-footprint") == ("fem-footprint-wide", "fem-footprint")


def test_a_new_step_is_one_row(monkeypatch):
    def bonded(case):
        return replace(case, backing=replace(case.backing, base="bonded"))

    def runs(ideal, case):
        return [Run.of("fem-kernel", ideal, "-sliding")]

    row = Step("sliding base", "the base is bonded", runs, assume=bonded)
    monkeypatch.setattr(budget, "STEPS", (*budget.STEPS[:7], row, *budget.STEPS[7:]))
    held, sliding = unequal(LAYER), unequal(LAYER | {"base": "sliding"})
    outcome = fibrilfem.verify(sliding, time_limit=0)
    assert_step(outcome, "sliding base", (held, "fem-kernel"), (sliding, "fem-kernel"))


CURVE = {"strain": [-0.2, 0, 0.1, 0.2, 0.4], "stress": [-0.2, 0, 0.11, 0.26, 0.8]}
TABULATED = STRONG | {"law": "table", "curve": CURVE, "modulus": 1.0}


def test_the_step_of_a_tabulated_law():
    linear, tabulated = on_lattice(LAYER), on_lattice(LAYER, TABULATED)
    outcome = fibrilfem.verify(tabulated, time_limit=0)
    assert_step(outcome, "large strain", (linear, "fem-kernel"), (tabulated, "fem-kernel"))
    assert outcome.own.chain[-1] == ("large strain", "fem-kernel-table")
    assert "hookean" not in str([outcome.verdict, outcome.warnings, outcome.error_budget]).lower()


def test_solid_pillars_are_left_out_under_a_law_that_they_cannot_have():
    case = on_lattice(LAYER, TABULATED | {"tip": "bonded"})
    left_out = plan([case], lay_out(case), math.inf).left_out
    assert [each.name for each in left_out] == ["fem-solid", "fem-solid-bonded"]
    assert all(each.reason.startswith("fibril.law") and not each.remedy for each in left_out)
    assert not any("; use " in each.reason for each in left_out)
    first = case.changed({"solve.detach": "first"})
    assert fibrilfem.verify(first, time_limit=0).unreached == ["fibril.tip"]
