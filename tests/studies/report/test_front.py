"""The figure and the file of a bed's front, and a bed's own page."""

from dataclasses import replace

import numpy as np
import pytest
from specimens import circle, make_case, rectangle

import fibrilfem
from fibrils.mechanics.response import Front
from studies.report.front import front_chart, front_columns, release_separations
from studies.solve.page import solve_page

IN_UNITS = {
    "backing": {"modulus": "2e9 MPa", "poisson": 0.5, "thickness": "1 mm"},
    "array": rectangle(6, 4, "100 um"),
    "fibril": {"radius": "30 um", "length": "120 um", "modulus": "2 MPa", "strength": "0.3 mN"},
    "load": {"tilt_deg": 1.5},
}


@pytest.fixture(scope="module")
def rigid():
    return fibrilfem.solve(fibrilfem.load_case(IN_UNITS))


def with_front(result, release, peak):
    """Return a result with a made-up front over its array, whose release is a function of x."""
    x, y = np.linspace(-295e-6, 295e-6, 60), np.linspace(-195e-6, 195e-6, 40)
    grid = np.outer(release(x), np.ones(len(y)))
    front = Front(x=x, y=y, release=grid, peak_separation=peak, attached_at_peak=0.5)
    return replace(result, response=replace(result.response, front=front))


def marked(axis):
    """Return the least and the greatest x of the line round what holds at the pull-off."""
    x = axis.collections[-1].get_paths()[0].vertices[:, 0]
    return x.min(), x.max()


def test_on_a_rigid_backing_a_fibril_lets_go_where_its_stretch_reaches_its_strength(rigid):
    fibrils, curve = rigid.fibrils, rigid.response.curve
    exact = fibrils.compliance * fibrils.strength - rigid.case.load.slope()[0] * fibrils.x
    release, holds = release_separations(rigid)
    assert release == pytest.approx(exact, abs=1e-12)
    assert np.array_equal(holds, exact > curve[curve[:, 1].argmax(), 0] - 1e-12)
    assert 0 < holds.sum() < len(holds)


def test_both_maps_share_a_scale_and_mark_what_holds_at_the_pull_off(rigid):
    bed = with_front(rigid, lambda x: 10e-6 - x / 20, peak=8.9e-6)
    curves, theory, specimen, bar = front_chart({"a": bed, "b": rigid}).figure.axes
    assert bar.get_ylabel() == "separation at release (µm)" and theory.get_xlabel() == "x (µm)"
    assert curves.get_xlabel() == "separation (µm)"
    for colours in (theory.images[0], specimen.collections[0]):
        assert colours.get_clim() == pytest.approx((-4.75, 24.75))
    # The outline is traced to a step of 4 um, and a smooth front far within the grid's 10.
    assert marked(theory)[0] == pytest.approx(-300, abs=4)
    assert marked(theory)[1] == pytest.approx(22, abs=0.1)
    last = 1e6 * rigid.fibrils.x[release_separations(rigid)[1]].max()
    assert marked(specimen)[1] == pytest.approx(last + 50, abs=5)
    columns = front_columns(bed.response.front)
    assert np.array_equal(columns["holds_at_pull_off"], columns["x"] < 22e-6)


def test_a_bed_that_lets_go_at_once_is_marked_all_round(rigid):
    bed = with_front(rigid, lambda x: np.where(abs(x) < 100e-6, 7e-6, np.nan), peak=7e-6)
    assert marked(front_chart({"a": bed}).figure.axes[1]) == pytest.approx((-100, 100), abs=2)
    assert len(front_columns(bed.response.front)["x"]) == 20 * 40


def test_a_beds_page_has_its_pull_off_and_front_and_no_slider(tmp_path):
    result = fibrilfem.solve(make_case(circle(12)), "winkler")
    files = fibrilfem.save(result, tmp_path / "out")["files"]
    assert {"front.png", "front.pdf", "front.csv", "curve.csv"} <= set(files)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "a continuous bed" in page and "it pulls off at" in page and "<input" not in page
    assert "only a sample" not in page


def test_a_bed_that_was_not_laid_out_says_so():
    case = make_case(rectangle(3000, 3000), solve={"detach": "first"}, backing={"thickness": 3e3})
    page = solve_page(fibrilfem.solve(case, "winkler"))
    columns = page.data["fibrils"]
    assert f"only a sample of {len(columns['x'])} of its 9000000 sites" in page.verdict
    assert sum(columns["fibrils_represented"]) == pytest.approx(9e6)
