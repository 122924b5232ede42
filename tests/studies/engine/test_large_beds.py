"""A bed costs what its physics does, however many fibrils it stands for."""

import csv
import json
import re
import tracemalloc

import numpy as np
import pytest
from specimens import CASE_TEXT, circle, make_case, rectangle, to_first

import fibrilfem
from fibrilfem import solve
from fibrilfem.cli import main
from fibrils.specimen import survey
from studies.engine.diagnostics.backing_strain import backing_strain

TOTALS = ("n_fibrils", "n_attached", "stiffness", "first_detachment_force", "pull_off_force")
TOTALS += ("efficiency", "load_concentration", "edge_load", "work")
STACK = {"thickness": 30.0, "below": [{"modulus": 0.05, "poisson": 0.3, "thickness": 30.0}]}


def codes(result):
    return [each.code for each in result.diagnostics]


def whole_and_selected(case, monkeypatch):
    whole = solve(case, "winkler")
    monkeypatch.setattr(survey, "LAID_OUT_UP_TO", 0)
    monkeypatch.setattr(survey, "_SITES", 900)
    return whole, solve(case, "winkler")


def assert_same_totals(ours, theirs, names=TOTALS, rel=1e-9):
    found, expected = ({n: getattr(each, n) or 0.0 for n in names} for each in (ours, theirs))
    assert found == pytest.approx(expected, rel=rel)


def test_a_selection_gives_the_totals_and_forces_of_the_laid_out_bed(monkeypatch):
    array = circle(200.0, packing="hexagonal", missing_fraction=0.0)
    grading, load = {"method": "asymptotic"}, {"tilt_deg": 0.05}
    case = make_case(array, backing=STACK, fibril={"length": 50.0}, grading=grading, load=load)
    case = to_first(case.changed({"solve.bed_correction": "footprint"}))
    whole, few = whole_and_selected(case, monkeypatch)
    assert len(few.fibrils) < len(whole.fibrils) / 3
    assert_same_totals(few, whole)
    assert codes(few) == [*codes(whole), "selected-sites"]
    forces = dict(zip(map(tuple, whole.fibrils.sites), whole.forces, strict=True))
    assert few.forces == pytest.approx([forces[tuple(site)] for site in few.fibrils.sites])
    ours, theirs = (backing_strain(case.backing, r.fibrils, r.forces) for r in (few, whole))
    assert ours.layer == theirs.layer == 1
    assert ours.strain == pytest.approx(theirs.strain, rel=0.1)  # It is quoted as "about".


@pytest.mark.slow
@pytest.mark.parametrize("load", [{"tilt_deg": 0.05}, {"probe_radius": 4e3, "preload": 20.0}])
def test_a_selection_lets_go_as_the_laid_out_bed_does(monkeypatch, load):
    case = make_case(rectangle(90, 90), load=load, solve={"tolerance": 0.02})
    whole, few = whole_and_selected(case, monkeypatch)
    # The edge load of a contact is read at its outermost site.
    assert_same_totals(few, whole, set(TOTALS) - {"edge_load"})
    assert codes(few) == [*codes(whole), "selected-sites"]
    held = few.response.attached.sum() * few.fibrils.weight
    assert held == pytest.approx(few.n_attached, rel=0.15)


def test_fibrils_that_touch_are_found_without_their_neighbours():
    result = solve(
        to_first(make_case(circle(2e3, spacing=2.1), backing={"thickness": "inf"})), "winkler"
    )
    (text,) = (each.text for each in result.diagnostics if each.code == "fibrils-touch")
    assert "gap of 0.1 " in text


def similar_bed(side, detach):
    """Return a disc of `side` spacings in radius. Every such bed is the same continuum."""
    return make_case(
        circle(100.0, spacing=100 / side),
        backing={"thickness": 30.0},
        fibril={"radius": 30 / side, "strength": 10 / side**2},
        solve={"detach": detach, "tolerance": 0.01},
    )


@pytest.mark.parametrize("detach", ["first", pytest.param("full", marks=pytest.mark.slow)])
def test_ten_billion_fibrils_take_the_memory_of_a_hundred_million(detach):
    results, peaks = [], []
    for side in (5642, 56_419):
        tracemalloc.start()
        try:
            results.append(solve(similar_bed(side, detach), "winkler"))
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert [each.n_attached for each in results] == pytest.approx([1e8, 1e10], rel=1e-4)
    # One number for each of 1e8 fibrils would take 800 MB.
    assert max(peaks) < 300e6 and peaks[1] < 1.2 * peaks[0]
    assert_same_totals(*results, ("stiffness", "first_detachment_force", "efficiency"), rel=1e-3)


@pytest.mark.slow
def test_the_command_line_solves_and_sweeps_a_hundred_million(tmp_path, capsys):
    text = CASE_TEXT.replace("[3, 2]", "[10000, 10000]").replace("length = 5.0", "length = 5e3")
    path = tmp_path / "huge.toml"
    path.write_text(text.replace("thickness = 10.0", "thickness = 1e4"))
    assert main(["solve", str(path), "--model", "winkler", "--out", str(tmp_path / "out")]) == 0
    record = json.loads((tmp_path / "out" / "result.json").read_text())
    with (tmp_path / "out" / "fibrils.csv").open() as stream:
        forces = np.array([float(row["force"]) for row in csv.DictReader(stream)])
    selected = record["selected_sites"]
    assert record["n_fibrils"] == record["n_attached"] == 10**8
    assert record["efficiency"] == pytest.approx(record["pull_off_force"] / 1e7)
    assert len(forces) == selected["number"] < 50_000
    total = forces.sum() * selected["fibrils_for_each"]
    assert total == pytest.approx(record["first_detachment_force"], rel=0.01)
    assert fibrilfem.load_result(tmp_path / "out")["n_fibrils"] == 10**8

    assert main(["solve", str(path), "--out", str(tmp_path / "separate")]) == 2
    assert re.search(r"1e\+08 fibrils.*winkler", capsys.readouterr().err)

    case, vary = to_first(fibrilfem.load_case(path)), {"fibril.strength": [0.1]}
    first, again = (
        fibrilfem.sweep(case, vary, models=["winkler"], store=tmp_path / "store") for _ in range(2)
    )
    assert (first.reused, again.reused, again.rows[0]["n_fibrils"]) == (0, 1, 10**8)
    assert again.rows[0]["stiffness"] == record["stiffness"]
