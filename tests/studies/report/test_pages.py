"""What the reports show for a case in millimetres and millinewtons."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import fibrilfem
from fibrils.specimen.layout import lay_out
from studies.design.page import design_page
from studies.report import plots, style
from studies.report.figures import write_figure
from studies.report.page import Table
from studies.report.results import results_table
from studies.shipped.catalogue import STUDIES
from studies.shipped.study import PLANS
from studies.solve.page import solve_page
from studies.sweep.page import sweep_page

CASE = """
backing = {modulus = "2 MPa", poisson = 0.5, thickness = "1.1 mm"}
array = {shape = "rectangle", count = [8, 8], spacing = "0.5 mm"}
fibril = {radius = "150 um", length = "0.8 mm", modulus = "2 MPa", strength = "5 mN"}
load = {tilt_deg = 0.6}
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("case") / "case.toml"
    path.write_text(CASE)
    return fibrilfem.solve(fibrilfem.load_case(path), "footprint")


def test_a_table_escapes_its_text():
    assert "<b>" not in Table(["<b>"], [["<b>"]]).html()


def test_curves_are_drawn_in_the_unit_that_they_name(result):
    (axis,) = solve_page(result).charts[0].figure.axes
    assert (axis.get_xlabel(), axis.get_ylabel()) == ("separation (µm)", "force (mN)")
    assert axis.lines[0].get_xydata() == pytest.approx(result.response.curve[:, :2] * (1e6, 1e3))


def test_ticks_carry_their_whole_value():
    figure, ((axis,),) = style.panels()
    axis.plot([0, 3e-9], [1000.001, 1000.002])
    figure.draw_without_rendering()
    for each in (axis.xaxis, axis.yaxis):
        labels = [float(t.get_text().replace("\N{MINUS SIGN}", "-")) for t in each.get_ticklabels()]
        assert labels == pytest.approx(each.get_ticklocs(), rel=1e-9, abs=1e-20)
        assert not each.get_offset_text().get_text()


def test_an_estimate_or_a_bound_is_never_hidden(result):
    estimates = dict.fromkeys(("stiffness", "fibril_forces"), 1.2e-3)
    batched = replace(result, response=replace(result.response, pull_off_bound=1e-3))
    table = results_table({"a": replace(result, error_estimate=estimates), "b": batched})
    assert table.header[1] == "stiffness (kN/m)"
    assert table.rows[0][1] == f"{result.stiffness / 1e3:.3f} ± 0.011"
    assert table.rows[1][3] == f"{result.pull_off_force * 1e3:.2f} ± 0.15"


def test_compared_maps_share_a_scale_and_a_bar(result):
    outcome = fibrilfem.design(result.case)
    axes, count = design_page(outcome).charts[-1].figure.axes, len(outcome.results)
    assert len(axes) == 2 * count + 2
    forces = np.array([r.forces / r.fibrils.strength for r in outcome.results.values()])
    for axis in axes[count : 2 * count]:
        assert axis.collections[0].get_clim() == pytest.approx((forces.min(), forces.max()))


def test_a_sweep_shows_its_keys_in_words_and_units(result):
    outcome = fibrilfem.sweep(result.case, {"backing.thickness": [2e-4, 5e-3, -1e-3]})
    page = sweep_page(outcome)
    assert page.headline.header[0] == "backing thickness (mm)"
    assert [row[0] for row in page.headline.rows] == ["0.2", "5", "-1"]
    assert page.headline.rows[2][2:] == ["-", "-", "-", "-", "failed"]
    x, y = page.charts[0].figure.axes[0].lines[0].get_data()
    assert (x[-1], y[-1]) == pytest.approx((5, outcome.rows[1]["stiffness"] / 1e3))


def test_figures_are_also_vector_files_and_the_data_stay_in_si(result, tmp_path):
    out = tmp_path / "out"
    record = fibrilfem.save(result, out)
    assert set(record["units"]) >= {"length", "force", "stress", "stiffness", "compliance", "angle"}
    assert record["units"]["work"] == "J"
    for name in ("curve", "fibrils"):
        assert b"/FontFile2" in (out / f"{name}.pdf").read_bytes()
    with (out / "curve.csv").open() as stream:
        peak = max(float(row["force"]) for row in csv.DictReader(stream))
    assert peak == pytest.approx(result.pull_off_force, rel=1e-12)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "radius = 150 µm" in page and 'type="range"' in page


def test_the_vector_file_of_a_large_map_is_small(result, tmp_path):

    fibrils = lay_out(result.case.changed({"array.count": (70, 70)}))
    write_figure(plots.maps(result.case, [("", fibrils, fibrils.x, "x")]), tmp_path / "map", 50)
    assert (tmp_path / "map.pdf").stat().st_size < 150_000


def test_the_studies_that_run_are_those_of_the_catalogue():
    assert {name: study.plan for name, study in STUDIES.items()} == PLANS
