"""The budget from the bed's pull-off, and totals that have no percentages."""

import json
import math
import re
from dataclasses import replace

import pytest
from specimens import circle, make_case, rectangle

import fibrilfem
from fibrils.specimen.layout import lay_out
from studies.report.near_zero import is_near_zero
from studies.report.page import Table
from studies.solve.page import solve_page
from studies.verify.page import verify_page
from studies.verify.schedule import plan

FIRST = {"detach": "first"}
FORCE = "first_detachment_force"


def budget_table(page):
    table = next(block for block in page.sections[0].blocks if isinstance(block, Table))
    return dict(zip(table.header, zip(*table.rows, strict=True), strict=True))


@pytest.fixture(scope="module")
def steep():
    outcome = fibrilfem.verify(
        make_case(circle(6), load={"tilt_deg": 5.0}, solve=FIRST), time_limit=0
    )
    assert outcome.own.specimen.first_detachment_force < 0
    return outcome


@pytest.fixture(scope="module")
def level():
    return fibrilfem.verify(make_case(circle(8)), time_limit=0)


def test_a_case_that_asks_for_the_first_detachment_compares_only_those(steep):
    assert list(steep.error_budget) == ["stiffness", FORCE]
    assert all(result.pull_off_force is None for result in steep.results)
    assert "front" not in verify_page(steep).data


def test_a_negative_total_has_its_steps_as_they_are_and_no_percentage(steep):
    page, record = verify_page(steep), json.loads(json.dumps(steep.record()))
    budget = record["error_budget"][FORCE]
    changes = [step["change"] for step in budget["steps"]]
    assert sum(changes) == pytest.approx(budget["gap"])
    assert {step["relative"] for step in budget["steps"]} == {None}
    assert record["fem_against_exact"][FORCE] is None
    assert all(step["relative"] for step in record["error_budget"]["stiffness"]["steps"])
    (sentence,) = (s for s in re.split(r"\. (?=[A-Z])", page.verdict) if "in first detach" in s)
    assert "%" not in sentence and f"is {budget['gap']:.3g} too low" in sentence
    cells = budget_table(page)["first detachment (case units)"]
    assert "%" not in "".join(cells)
    assert float(cells[0].split()[0]) == pytest.approx(changes[0], rel=1e-2)
    stiffness, force = page.charts[0].figure.axes[:2]
    assert [any("%" in t.get_text() for t in a.texts) for a in (stiffness, force)] == [True, False]
    assert "%" not in solve_page(steep.own.specimen).verdict


@pytest.mark.parametrize(("compression", "is_near"), [(0, False), (0.4, False), (0.6, True)])
def test_a_positive_total_is_near_zero_if_it_is_what_compression_leaves(compression, is_near):
    """Two springs on a rigid backing, whose forces a tilt sets to 1 and -compression strengths."""
    pair, stretch = rectangle(2, 1, 4.0), 0.1 * 5 / math.pi
    tilt = math.degrees(math.atan((1 + compression) * stretch / 4))
    result = fibrilfem.solve(make_case(pair, backing={"modulus": 1e9}, load={"tilt_deg": tilt}))
    assert result.first_detachment_force == pytest.approx(0.1 * (1 - compression), rel=1e-2)
    assert is_near_zero(result, FORCE) == is_near and not is_near_zero(result, "pull_off_force")
    assert is_near_zero(replace(result, error_estimate={FORCE: 0.5}), FORCE)


def test_a_theory_below_zero_takes_the_percentages_from_a_specimen_above_it(level):
    theory = level.own.theory
    negative = replace(theory, response=replace(theory.response, first_detachment_force=-1.0))
    column = replace(level.own, models=level.models | {"winkler-half-space": negative})
    assert level.own.has_percentages(FORCE) and not column.has_percentages(FORCE)
    assert column.has_percentages("pull_off_force")


def test_the_two_beds_must_agree_in_pull_off_within_their_estimates(level):
    exact, meshed = level.models["winkler"], level.models["fem-winkler"]
    allowed = sum(each.error_estimate["pull_off_force"] for each in (exact, meshed)) + 1e-5

    def failures(share):
        force = exact.pull_off_force * (1 + share * allowed)
        moved = replace(meshed, response=replace(meshed.response, pull_off_force=force))
        return replace(level.own, models=level.models | {"fem-winkler": moved}).failures()

    assert level.ok and not failures(0.9)
    assert re.match("fem-winkler and winkler differ .* in pull-off", failures(1.1)[0])


def test_a_rough_pull_off_fails_the_cases_own_theory_and_only_warns_beside_it(level):
    def roughened(column, quantity):
        estimate = column.theory.error_estimate | {quantity: 0.02}
        bed = replace(column.theory, ok=False, error_estimate=estimate)
        return replace(column, models=column.models | {"winkler-half-space": bed})

    beside = replace(level, beside=[roughened(level.beside[0], "pull_off_force")])
    assert beside.ok and any("known only to 2.0%" in text for text in beside.warnings)
    assert not replace(level, beside=[roughened(level.beside[0], "stiffness")]).ok
    assert not replace(level, own=roughened(level.own, "pull_off_force")).ok


def test_only_the_beds_that_are_compared_go_to_the_end(level):
    (beside,) = level.beside
    assert beside.theory.pull_off_force and beside.models["winkler"].pull_off_force is None
    pad = make_case(circle(8), backing={"radius": 10.0})
    runs = {run.name: run for run in plan([pad], lay_out(pad), 0).runs}
    assert runs["fem-winkler"].specimen(pad).solve.detach == "first"


def test_the_report_has_the_theorys_curve_and_front_and_the_regime(level):
    page = verify_page(level)
    assert max(page.data["theory_curve"]["force"]) == pytest.approx(level.own.theory.pull_off_force)
    assert len(page.data["front"]["x"]) and "front" in [chart.name for chart in page.charts]
    assert level.regime.sentence in page.verdict and "gives no pull-off" not in page.verdict
    assert level.record()["regime"]["region"] == level.regime.region
