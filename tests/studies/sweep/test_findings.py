"""A sweep's verdict, and the models of its points when none is named."""

import pytest
from specimens import make_case, rectangle

import fibrilfem
from fibrilfem.files.records import StoredResult, make_record
from studies.engine.catalogue import choice
from studies.sweep import grid, page
from studies.sweep.diagnostics import OK, row_entries
from studies.sweep.worker import ESTIMATES, TOTALS

IN_UNITS = {
    "backing": {"modulus": "2 MPa", "poisson": 0.5, "thickness": "0.5 mm"},
    "array": {"shape": "rectangle", "count": [3, 3], "spacing": "120 um"},
    "fibril": {"radius": "30 um", "length": "120 um", "modulus": "2 MPa", "strength": "0.1 mN"},
}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    for name in ("_lines", "_maps"):
        monkeypatch.setattr(page, name, lambda *_: None)


def verdict(outcome):
    return page.sweep_page(outcome).verdict


def made(forces, error):
    """Return a sweep over the thicknesses 1, 2 and so on, with these pull-offs."""
    same = dict.fromkeys(TOTALS, 1) | {f"error_{name}": error for name in ESTIMATES}
    same |= {"model": "fem-kernel", "status": OK} | row_entries([])
    rows = [same | {"backing.thickness": k, "pull_off_force": f} for k, f in enumerate(forces, 1)]
    vary = {"backing.thickness": [row["backing.thickness"] for row in rows]}
    return fibrilfem.Sweep(case=make_case(), vary=vary, models=["fem-kernel"], rows=rows, reused=0)


@pytest.mark.parametrize(
    ("forces", "error", "parts"),
    [
        ([2, 3, 4], 1e-3, ["rises from 2.00 to 4.00 (+100%)", "= 3, at an end", "exceeds"]),
        ([2, 4, 3], 1e-3, ["through a peak of 4.00 at 2 to 3.00", "= 2, inside the range"]),
        ([4, 2, 3], 1e-3, ["through a dip of 2.00 at 2", "= 1, at an end"]),
        ([2, 2.01, 2], 1e-2, ["pull-off stays at about", "No point is best"]),
        ([2, 2.001], 1e-5, ["rises from 2.000 to 2.001"]),
        ([2, 4.01, 4], 1e-2, ["rises from 2.00 to 4.00", "1 other point is as high"]),
    ],
)
def test_the_course_the_best_point_and_the_error(forces, error, parts):
    text = verdict(made(forces, error))
    assert all(part in text for part in parts) and "failed" not in text, text


def test_the_finding_and_the_warnings_are_in_the_typed_units():
    case = fibrilfem.load_case(IN_UNITS)
    outcome = fibrilfem.sweep(case, {"backing.thickness": ["2000 um", "50 um", "-5 um"]})
    thick, thin = (row["stiffness"] for row in outcome.rows[:2])
    text = verdict(outcome)
    assert text.startswith("Under footprint, as backing thickness goes from 50 um to 2000 um")
    assert f"stiffness falls from {thin:.0f} N/m to {thick:.0f} N/m" in text
    assert "Of 3 points, 1 failed." in text
    assert outcome.warnings[0].startswith("failed at (backing.thickness = -5 um,")


def test_several_keys_and_models_lead_with_a_finding():
    vary = {"backing.thickness": [2, 20], "load.tilt_deg": [-1, 0, 1]}
    text = verdict(fibrilfem.sweep(make_case(), vary, models=["point", "footprint"]))
    assert text.startswith("Under footprint, over backing thickness and tilt, the pull-off ranges")
    assert "thickness = 2 and tilt = 0 deg, at an end of the range of backing thickness," in text
    assert text.endswith("under point.")


def test_each_point_has_its_own_model_and_no_pad_takes_a_wide_layers_stored_point(tmp_path):
    case, vary = (
        make_case(rectangle(2, 1), solve={"tolerance": 0.02}),
        {"backing.radius": [None, 4]},
    )
    wide = fibrilfem.sweep(case, vary, models=["footprint"], store=tmp_path)
    found = fibrilfem.sweep(case, vary, store=tmp_path)
    assert [row[1] for row in page.sweep_page(found).headline.rows] == ["footprint", "fem-pad"]
    assert found.reused == 1 and found.rows[1]["stiffness"] < 0.99 * wide.rows[1]["stiffness"]
    assert len(page._groups(found, [])) == 1
    again = StoredResult(make_record(found), case).rerun()
    assert [row["model"] for row in again.rows] == ["footprint", "fem-pad"]
    assert fibrilfem.sweep(case, vary, models=["footprint"], store=tmp_path).reused == 2


def test_what_is_ignored_leads_and_stays_out_of_the_store(tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "finite_elements_load", lambda: False)
    found = fibrilfem.sweep(make_case(), {"fibril.tip": ["bonded", "sliding"]}, store=tmp_path)
    assert verdict(found).startswith("At 1 of 2 points, the bonding of the tips (fibril.tip) is IG")
    plain = fibrilfem.sweep(make_case(), {"fibril.tip": ["sliding"]}, store=tmp_path)
    assert plain.reused == 1 and not plain.warnings


def test_a_mixture_of_pillars_and_springs_is_pointed_out():
    assert [d.code for d in grid._unlike_models(["footprint", "fem-solid"])] == ["models-differ"]
    assert not grid._unlike_models(["footprint", "fem-pad"]) + grid._unlike_models(["fem-solid"])
