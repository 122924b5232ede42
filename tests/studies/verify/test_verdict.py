"""The verdict against the tables of its own report, and against separate solves."""

import math
import re
from decimal import Decimal

import numpy as np
import pytest
from specimens import circle, make_case, rectangle

import fibrilfem
from studies.report.page import Table, cell
from studies.verify.page import verify_page
from studies.verify.shares import Share
from studies.verify.verdict import causes

NUMBER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?(?:e[-+]\d+)?)(?=( ± [\d.]+)?(%?))")
TILT = {"tilt_deg": 0.5}
SPHERE = {"probe_radius": 300.0, "preload": 0.4}
PAD = {"thickness": 4.0, "size": [13.0, 9.0]}
IN_UNITS = {
    "backing": {"modulus": "2 MPa", "poisson": 0.5, "thickness": "0.3 mm"},
    "array": rectangle(4, 4, "120 um"),
    "fibril": {"radius": "30 um", "length": "120 um", "modulus": "2 MPa", "strength": "0.3 mN"},
    "load": TILT,
    "solve": {"detach": "first"},
}
SLOW_CASES = {
    "flat": make_case(),
    "machine": make_case(load={"machine_stiffness": 5.0}),
    "law": make_case(fibril={"law": "neo-hookean", "strength": 0.5}, load=TILT),
    "pad": make_case(rectangle(3, 2), backing=PAD, load=TILT),
    "graded": make_case(circle(9), grading={"method": "optimal"}),
    "scatter": make_case(scatter={"weibull_modulus": 8.0, "height_deviation": 0.02, "samples": 7}),
    "units": fibrilfem.load_case(IN_UNITS),
}


def numbers(text):
    """Return each number's size, half a unit of its last digit, and whether it is a percentage."""
    return [
        (float(digits), 0.5 * 10.0 ** Decimal(digits).as_tuple().exponent, bool(percent))
        for digits, _, percent in NUMBER.findall(text)
    ]


def not_in_tables(text, page):
    """Return the numbers of a text that no cell has, to the rounding of both."""
    tables = [b for section in page.sections for b in section.blocks if isinstance(b, Table)]
    cells = numbers(" | ".join(cell(v) for table in tables for row in table.rows for v in row))
    return [
        value
        for value, half, is_percent in numbers(text)
        if not any(
            kind == is_percent
            and fine <= half
            and abs(value - shown) <= half + fine * (fine < half)
            for shown, fine, kind in cells
        )
    ]


def assert_true_to_its_tables(outcome):
    page = verify_page(outcome)
    assert outcome.ok and page.verdict == outcome.verdict and len(numbers(page.verdict)) >= 5
    assert not not_in_tables(page.verdict, page), page.verdict
    assert not_in_tables("0.98765 and 98.7%", page) == [0.98765, 98.7]
    first, stiffness, force, *_ = re.split(r"\. (?=[A-Z])", page.verdict)
    assert all(f"({outcome.own.chain[k][1]})" in first for k in (0, -1))
    budgets = list(outcome.error_budget.values())
    for sentence, budget in ((stiffness, budgets[0]), (force, budgets[-1])):
        largest = max(budget["steps"], key=lambda step: abs(step["change"]))
        # Homogenisation has the bed's error, of up to 1%.
        least = 1e-2 if largest["step"] == "homogenisation" else 5e-4
        if abs(largest["change"]) > least * abs(budget["specimen"]):
            assert re.search(f"(through|largest is) {largest['step']} ", sentence)


@pytest.mark.slow
def test_under_a_sphere_the_gradings_are_compared_by_their_pull_off():
    case = make_case(circle(12), load=SPHERE)
    outcome = fibrilfem.verify(case, time_limit=0)
    assert_true_to_its_tables(outcome)
    graded, plain = (
        fibrilfem.solve(case.changed({"grading.method": m})) for m in ("asymptotic", "uniform")
    )
    assert graded.n_attached != plain.n_attached
    assert f"{graded.pull_off_force:.2f} against {plain.pull_off_force:.2f}" in outcome.verdict
    assert "The theory" in outcome.verdict and "discrete matrix" not in outcome.verdict
    bed = fibrilfem.solve(case.changed({"backing.thickness": math.inf}), "winkler")
    assert outcome.error_budget["pull_off_force"]["theory"] == pytest.approx(bed.pull_off_force)
    area = float(re.search(r"in the theory (\d+)% of the bed's area", outcome.verdict)[1])
    front = bed.response.front
    cell = np.outer(np.gradient(front.x), np.gradient(front.y))
    # The front's grid counts whole cells, which is good to a ring of them about the contact.
    attached = cell[~np.isnan(front.release)].sum() / bed.fibrils.outline.area
    assert area / 100 == pytest.approx(attached, rel=0.15)
    assert outcome.assumed_contact is None and "full_contact_preload" not in outcome.record()


@pytest.mark.slow
def test_under_a_tilt_the_verdict_gives_the_preload_of_full_contact():
    case = make_case(load=TILT)
    outcome = fibrilfem.verify(case, time_limit=0)
    assert_true_to_its_tables(outcome)
    quoted = float(re.search(r"needs a preload of (\d+\.\d+)", outcome.verdict)[1])
    below = 0.999 * outcome.record()["full_contact_preload"]
    counts = [
        fibrilfem.solve(case.changed({"load.preload": p})).n_attached for p in (below, quoted)
    ]
    assert counts[0] < counts[1] == 16


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOW_CASES)
def test_every_number_of_the_verdict_is_in_a_table(name):
    outcome = fibrilfem.verify(SLOW_CASES[name], time_limit=0)
    print(outcome.verdict)
    assert_true_to_its_tables(outcome)
    assert ("needs a preload" in outcome.verdict) == (name in ("law", "pad", "scatter", "units"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ((1, 30, -2), ", mostly through b (+30.0%)"),
        ((15, 10, 22), "; no step dominates, and the largest is c (+22.0%), then a (+15.0%)"),
        ((1, 20, -12), "; steps partly cancel, and the largest is b (+20.0%), against c (-12.0%)"),
        ((6, 7, -10), "; steps partly cancel, and the largest is c (-10.0%), against b (+7.0%)"),
        ((0, 9, -9.01), "; steps cancel, and the largest is c (-9.0%), against b (+9.0%)"),
        ((0, 0.01, 0), ", and no step stands out"),
    ],
)
def test_mostly_is_said_only_of_a_step_that_dominates(changes, words):
    steps = [Share(name, change, None) for name, change in zip("abc", changes, strict=True)]
    assert causes(Share("whole gap", sum(changes), None), steps) == words


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ((0.8, 0.3, 0), ", and no step stands out"),
        ((0.9, 1.5, 0), "; of the steps, the largest is b (+1.5%)"),
        ((-0.9, 2.0, 0), "; of the steps, the largest is b (+2.0%)"),
        ((-0.1, 0.9, 0), "; of the steps, the largest is b (+0.9%)"),
        ((0.9, 9.0, 0), ", mostly through b (+9.0%)"),
    ],
)
def test_no_step_or_gap_within_the_beds_error_is_called_real(changes, words):
    """The first step and the whole gap carry the bed's error of 1%."""
    steps = [Share(*each) for each in zip("abc", changes, (1.0, None, None), strict=True)]
    assert causes(Share("whole gap", sum(changes), 1.0), steps) == words


def test_a_sentence_quotes_no_digit_that_its_table_lacks():
    assert Share("", 42.94, 0.1).quoted() == "+42.9%"
    assert Share("", 42.94, 4.0).quoted() == Share("", 42.94, 4.0).cell() == "+43 ± 4%"


@pytest.mark.slow
def test_in_a_peel_the_theory_is_27_percent_low():
    """The bed's pull-off is the row bed_peel_half_space of the reference values, good to 1%."""
    case = make_case(rectangle(24, 24), backing={"thickness": 20.0}, load={"tilt_deg": 0.4})
    outcome = fibrilfem.verify(case, time_limit=0)
    budget = outcome.error_budget["pull_off_force"]
    assert outcome.ok and budget["theory"] == pytest.approx(7.65, rel=1e-2)
    assert budget["specimen"] == pytest.approx(10.50, rel=1e-3)
    quoted = re.search(r"is ([\d.]+)( ± [\d.]+)?% too low in pull-off", outcome.verdict)
    assert float(quoted[1]) == pytest.approx(27, abs=1)
    assert not outcome.own.has_percentages("first_detachment_force")
