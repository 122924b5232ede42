"""What the report of `solve` shows of a preload, a machine, tip offsets and scatter."""

import csv

import numpy as np
import pytest
from specimens import make_case, rectangle, table

import fibrilfem
from fibrilfem.files.output import write_csv
from fibrils.specimen.layout import lay_out
from studies.report import plots, slider_steps
from studies.report.case_table import case_rows
from studies.report.contact import in_view
from studies.solve.page import solve_page

SPHERE = {"probe_radius": 300.0, "preload": 0.8, "tilt_deg": 0.3, "tilt_direction_deg": 20.0}


@pytest.fixture(scope="module")
def pressed():
    result = fibrilfem.solve(make_case(rectangle(21, 17), load=SPHERE | {"machine_stiffness": 9.0}))
    assert 5 < result.n_attached < 50
    return result


@pytest.fixture(scope="module")
def page(pressed):
    return solve_page(pressed)


def test_a_case_without_the_new_keys_keeps_its_columns():
    page = solve_page(fibrilfem.solve(make_case()))
    assert {name: " ".join(columns) for name, columns in page.data.items()} == {
        "fibrils": "x y compliance force detachment_order radius length modulus strength",
        "curve": "separation force attached",
    }
    assert page.headline.header[-1] == "efficiency"


def test_curve_csv_is_the_loop_whose_area_the_table_gives(pressed, page, tmp_path):
    write_csv(tmp_path / "curve.csv", page.data["curve"])
    with (tmp_path / "curve.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    separation, force = np.array([[row["separation"], row["force"]] for row in rows], float).T
    phases = [row["phase"] for row in rows]
    turn = phases.index("retraction")
    assert set(phases[:turn]) == {"approach"} and set(phases[turn:]) == {"retraction"}
    assert force[[0, turn, -1]] == pytest.approx([0, -0.8, 0], abs=1e-12)
    assert (np.diff(separation[: turn + 1]) < 0).all() and (np.diff(separation[turn:]) >= 0).all()
    shown = dict(zip(page.headline.header, page.headline.rows[0], strict=True))
    assert float(shown["work"]) == pytest.approx(np.trapezoid(force, separation), rel=1e-4)
    assert shown["attached"] == f"{pressed.n_attached} of 357"
    assert sum(page.data["fibrils"]["force_at_turn"]) == pytest.approx(-0.8)


def test_the_verdict_and_the_figure_are_of_the_attached_fibrils_and_the_crosshead(pressed, page):
    assert f"attaches {pressed.n_attached} of 357" in page.verdict
    assert f"{pressed.pull_off_force / (0.1 * pressed.n_attached):.1%}" in page.verdict
    (axis,) = page.charts[0].figure.axes
    assert axis.get_xlabel().startswith("crosshead separation")
    assert axis.lines[1].get_xydata() == pytest.approx(pressed.response.contact.curve[:, :2])


def test_maps_zoom_to_the_contact_and_colour_only_what_was_touched(pressed, page):
    axis = page.charts[1].figure.axes[0]
    coloured, grey = (dots.get_offsets() for dots in axis.collections)
    assert np.array_equal(coloured, pressed.fibrils.sites[pressed.response.attached])
    assert 0 < len(grey) < 357 / 2 and np.ptp(axis.get_xlim()) < 0.7 * np.ptp(pressed.fibrils.x)


def test_a_large_contact_is_drawn_in_pixels_on_grey():
    case = make_case(rectangle(90, 90))
    fibrils = lay_out(case)
    values = np.where(np.hypot(fibrils.x, fibrils.y) < 140, 1.0, np.nan)
    grey, coloured = plots.maps(case, [("", fibrils, values, "")]).axes[0].images
    assert coloured.get_array().count() == np.isfinite(values).sum()
    assert grey.get_array().count() == np.isnan(values).sum()


@pytest.mark.parametrize("seed", range(5))
def test_the_view_holds_every_fibril_that_was_touched(seed):
    fibrils, random = lay_out(make_case(rectangle(40, 30))), np.random.default_rng(seed)
    distance = np.hypot(*(fibrils.sites - random.choice(fibrils.sites)).T)
    touched = distance <= 8 * seed
    shown = in_view(fibrils, touched)
    assert shown[touched].all() and touched.sum() < shown.sum() < len(fibrils) / 2


def test_each_row_of_the_loop_has_the_fibrils_that_it_counts(pressed):
    response = pressed.response
    first, last = slider_steps.attached_rows(response)
    rows = np.arange(len(response.loop))[:, None]
    held = (first <= rows) & (rows <= last)
    assert np.array_equal(held.sum(axis=1), response.loop[:, 2])
    assert np.array_equal(held[slider_steps.turn_row(response)], response.attached)
    assert held[0, pressed.fibrils.gaps(pressed.case.load.slope(), 300.0).argmin()]
    assert slider_steps.turn_row(response) in slider_steps.shown_rows(
        response.loop, 46, slider_steps.turn_row(response)
    )


def test_fibrils_csv_reads_back_with_its_tip_offsets(tmp_path):
    sites = lay_out(make_case())
    offsets = np.random.default_rng(0).normal(0, 0.05, 16).tolist()
    array = table(x=sites.x.tolist(), y=sites.y.tolist(), tip_offset=offsets)
    result = fibrilfem.solve(make_case(array, load={"preload": 0.2}))
    write_csv(tmp_path / "fibrils.csv", solve_page(result).data["fibrils"])
    case = make_case(
        {"shape": "file", "file": str(tmp_path / "fibrils.csv")}, load={"preload": 0.2}
    )
    assert result.n_attached < 16 and not case.notes
    assert fibrilfem.solve(case).response.loop == pytest.approx(result.response.loop, abs=1e-12)


@pytest.mark.parametrize("detach", ["full", "first"])
def test_with_scatter_the_mean_leads_and_the_nominal_is_labelled(detach):
    case = make_case(scatter={"weibull_modulus": 4.0, "samples": 12}, solve={"detach": detach})
    page = solve_page(fibrilfem.solve(case))
    drawn = page.data["samples"]["first_detachment_force"]
    mean, nominal = page.headline.rows
    value, error = map(float, mean[2].split(" ± "))
    assert mean[0].startswith("mean of 12") and nominal[0].startswith("nominal")
    assert value == pytest.approx(drawn.mean(), abs=0.2 * error)
    assert error == pytest.approx(drawn.std(ddof=1) / np.sqrt(12), rel=0.34)  # Rounded up.
    assert page.verdict.index("standard error") < page.verdict.index("nominal")


def test_the_case_table_gives_the_new_keys_their_units():
    changes = {"scatter.weibull_modulus": 8, "scatter.height_deviation": "0.5 um"}
    rows = dict(case_rows(fibrilfem.example("sphere").changed(changes).to_dict()))
    assert "probe radius = 15 mm, preload = 20 mN, machine stiffness = 5 kN/m" in rows["load"]
    assert "Weibull modulus = 8, height deviation = 500 nm" in rows["scatter"]


def test_the_sphere_example_has_a_clean_contact():
    result = fibrilfem.solve(fibrilfem.example("sphere"))
    assert not result.warnings and 100 < result.n_attached < result.n_fibrils / 2
