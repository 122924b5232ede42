from dataclasses import replace

import numpy as np
import pytest
from solids import read_solid, volume
from specimens import make_case, rectangle

import fibrilfem
from fibrils.specimen.layout import lay_out
from studies.design.mould import plan_mould

FILM = [{"modulus": 1000.0, "poisson": 0.38, "thickness": 0.5}]


def moulded(case, folder, **properties):
    """Return the solid and the page's words, for the case's fibrils with other properties."""
    mould = plan_mould(case, replace(lay_out(case), **properties))
    assert mould.write(folder / "pad.stl") == []
    return *read_solid(folder / "pad.stl"), " ".join(mould.paragraphs())


def test_the_design_is_saved_in_millimetres_and_replaced_with_the_rest(tmp_path, monkeypatch):
    data = make_case(rectangle(3, 2), grading={"vary": "radius"}).to_dict()
    outcome = fibrilfem.design(fibrilfem.load_case(data | {"units": "SI"}))
    monkeypatch.setattr("fibrilfem.files.output.write_figure", lambda *a, **k: None)
    assert "design.stl" in fibrilfem.save(outcome, tmp_path)["files"]
    header = (tmp_path / "design.stl").read_bytes()[:80]
    assert b"lengths in mm" in header and not header.startswith(b"solid")
    assert "lengths are in mm" in (tmp_path / "report.html").read_text()
    points, triangles = read_solid(tmp_path / "design.stl")
    tips, fibrils = points[points[:, 2] == 5000, :2] / 1e3, outcome.fibrils
    distance = np.linalg.norm(tips[:, None] - fibrils.sites, axis=2)
    corner = 1.0008  # Of a polygon of 64 sides and the unit circle's area.
    assert np.ptp(fibrils.radius) > 1e-3
    assert distance.min(axis=0) == pytest.approx(corner * fibrils.radius, rel=1e-5)
    wanted = np.ptp(points[:, :2], axis=0).prod() * 1e4 + 5e9 * np.pi * (fibrils.radius**2).sum()
    assert volume(points, triangles) == pytest.approx(wanted, rel=1e-6)

    monkeypatch.setattr("meshes.mould.surface.MOST_PILLARS", 5)
    record = fibrilfem.save(outcome, tmp_path)
    assert record["ok"] and "design.stl was not written" in record["warnings"][-1]
    assert record["diagnostics"][-1]["code"] == "mould-not-written"
    assert "design.stl" not in record["files"] and not (tmp_path / "design.stl").exists()


@pytest.mark.parametrize("top", ["flat", "fitted"])
def test_tips_lie_in_a_plane_only_on_a_fitted_top(top, tmp_path):
    length = np.random.default_rng(0).uniform(4, 6, 16)
    case = make_case(backing={"top": top, "radius": 12.0})
    points, _, words = moulded(case, tmp_path, length=length)
    tips = np.unique(points[points[:, 2] > 3, 2])
    assert tips == pytest.approx([length.mean()] if top == "fitted" else np.sort(length))
    assert ("do not lie in a plane" in words) == (top == "flat")
    assert "does not show" not in words and "stands in" not in words


@pytest.mark.parametrize(
    ("backing", "thickness", "said"),
    [
        ({}, 10, "for an unbounded backing"),
        ({"thickness": "inf"}, 2 * (1 + 1.5 * 3.57 * 2**0.5), "for a half-space"),
        ({"below": FILM, "size": [20.0, 16.0]}, 10, "Only the top layer"),
        ({"size": [12.71, 20.0]}, 10, "the pad's edge (8 of 16)"),
    ],
)
def test_the_page_says_what_stands_for_the_backing(backing, thickness, said, tmp_path):
    points, _, words = moulded(make_case(backing=backing), tmp_path, modulus=np.linspace(1, 2, 16))
    assert said in words and "does not show in a mould" in words
    assert points[:, 2].min() == pytest.approx(-thickness)
