import csv
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fibrilfem
from studies.paper import claims, criteria
from studies.paper.arrays import PaperArray
from studies.paper.bed import pull_bed


def test_verdicts_follow_the_printed_digits():
    verdicts = [claims.printed("", "", "0.56", ours).verdict for ours in (0.5649, 0.5651, None)]
    assert verdicts == [claims.REPRODUCED, claims.DIFFERS, claims.UNDECIDED]


@given(st.integers(1, 999), st.integers(0, 3), st.floats(-1.5, 1.5))
def test_a_printed_number_is_judged_by_rounding_and_says_its_limits(digits, places, offset):
    published, ours = f"{digits / 10**places:.{places}f}", (digits + offset) / 10**places
    claim = criteria.printed("", "", published, ours)
    low, high = map(float, claim.criterion.split()[1::2])
    assert (claim.verdict == claims.REPRODUCED) == (low <= ours <= high)
    if abs(abs(offset) - 0.5) > 1e-9:
        assert (claim.verdict == claims.REPRODUCED) == (f"{ours:.{places}f}" == published)


@pytest.mark.parametrize(
    ("relation", "holds"),
    [("below", [0.01]), ("at most", [0.01, 0.02]), ("at least", [0.02, 0.03]), ("above", [0.03])],
)
def test_a_bound_holds_as_worded(relation, holds):
    judged = [criteria.bounded("", "", "", ours, (relation, 0.02)) for ours in (0.01, 0.02, 0.03)]
    assert [claim.ours for claim in judged if claim.verdict == claims.REPRODUCED] == holds
    assert {claim.criterion for claim in judged} == {f"{relation} 0.02"}


def test_a_count_that_is_one_out_and_a_failed_search_differ():
    assert criteria.counted("", "", 1597, 1596).verdict == claims.DIFFERS
    assert criteria.found("", "", None, "from 0 to 1").verdict == claims.DIFFERS


def test_approximately_without_a_bound_is_not_passed():
    claim = criteria.approximate("", "", 4 / math.pi, PaperArray("square", 71.4, 3.57).shape_factor)
    assert claim.verdict == claims.UNDECIDED and "5.1% above" in claim.note


@pytest.mark.parametrize(("shape", "limit"), [("circle", 1), ("square", 4 / math.pi)])
def test_gamma_tends_to_the_papers_value_as_the_spacing_falls(shape, limit):
    for rings in (20, 80):
        gap = PaperArray(shape, 3.57 * rings, 3.57).shape_factor / limit - 1
        assert gap == pytest.approx(1 / rings, rel=0.15)  # Half a cell more all round.


@pytest.mark.parametrize(
    ("shape", "radius", "expected"), [("circle", 78.54, 0.9832843), ("square", 71.4, 0.9829997)]
)
def test_equations_12_and_15_give_the_reference_efficiency(shape, radius, expected):
    assert PaperArray(shape, radius, 3.57).efficiency("asymptotic") == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.slow
def test_whole_command(tmp_path):
    outcome = fibrilfem.paper(fem=True)
    figure_6 = [claim for claim in outcome.claims if claim.where == "Fig. 6"]
    assert [claim.verdict for claim in figure_6] == [claims.DIFFERS, claims.REPRODUCED]
    assert outcome.shapes["square"].last_separation("uniform") == pytest.approx(22.9, abs=0.05)
    assert outcome.sweep[-1]["least_compliance"] == pytest.approx(-0.19, abs=0.005)
    for shape, tilt in outcome.crossings.items():
        array = outcome.shapes[shape].dense
        assert array.efficiency("numerical", tilt) == pytest.approx(
            array.efficiency("asymptotic", tilt), abs=2e-4
        )
    for shape, bed in outcome.beds.items():
        # The figure's line is the first detachment, which is the pull-off.
        assert bed.efficiency[0] == pytest.approx(1, abs=1e-5)
        assert bed.pull_off == pytest.approx(bed.efficiency[-1], rel=2e-3)
        # The outermost fibrils stand half a cell, or 2% of R, within the bed's edge.
        assert 0 < bed.excess(outcome.shapes[shape], "numerical")[-1] < 0.02
    circle = outcome.beds["circle"]
    midway = pull_bed(outcome.shapes["circle"].dense, 0.3, "full").efficiency
    assert midway == pytest.approx(circle.efficiency[circle.tilts.index(0.3)], rel=2e-3)
    files = fibrilfem.save(outcome, tmp_path / "out")["files"]
    assert {f"figure{n}.{kind}" for n in range(2, 8) for kind in ("png", "pdf", "csv")} <= set(
        files
    )
    stored = json.loads((tmp_path / "out" / "result.json").read_text())["claims"]
    with (tmp_path / "out" / "claims.csv").open(newline="") as file:
        assert [row["criterion"] for row in csv.DictReader(file)] == [
            claim["criterion"] for claim in stored
        ]
    assert all(claim["criterion"] for claim in stored)
    assert "29 are reproduced, 7 differ and 4 cannot" in outcome.verdict
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.index("Claims that differ") < page.index("<img") < page.index("that are reproduced")
