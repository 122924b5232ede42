"""The study "continuum": its specimens, its fits and its report."""

import math

import numpy as np
import pytest
from specimens import make_case

import fibrilfem
from fibrils.specimen.layout import lay_out
from studies.converge import continuum, specimens
from studies.converge.specimens import BedGroups, Specimen
from studies.engine.lattice_law import GRAIN, lattice_law


@pytest.mark.parametrize("load", ["tilt", "sphere"])
def test_a_specimen_has_the_groups_that_were_asked_for(load):
    case = Specimen(BedGroups(size=3, aspect=2, load=load, peel_number=1.5), 12, 5.0).case()
    law = lattice_law(case, lay_out(case))
    assert (law.size, law.peel_number) == pytest.approx((3, 1.5))


def test_one_bed_serves_every_array_that_divides_it():
    bed = BedGroups(size=5, thickness=0.5)
    coarse, fine = Specimen(bed, 12, 8.0), Specimen(bed, 30, 2.4, "hexagonal")
    found = [continuum.bed_efficiency(bed, each.case())[0] for each in (coarse, fine)]
    assert found[0] == pytest.approx(found[1], rel=1e-6)


def test_the_exponent_is_found_beside_a_term_in_the_grain():
    dent, grain = np.array([0.1, 0.3, 1, 2, 5]), np.array([0.2, 0.05, 0.1, 0.15, 0.02])
    excess = (1 + dent) ** 0.8 * np.exp(1.3 * grain) - 1
    rows = zip(dent, grain, excess, strict=True)
    points = [{"dent": d, "grain": g, "excess": e} for d, g, e in rows]
    assert continuum._exponent(points) == pytest.approx((0.8, 0, 5), abs=1e-9)


def test_no_seeded_bed_is_a_fitted_one_and_the_default_leaves_the_study_out(monkeypatch):
    assert not {s.bed for s in specimens.seeded(12)} & {s.bed for s in specimens.designed()}
    for name in ("element_study", "outside_checks", "homogenisation_study"):
        monkeypatch.setattr(f"studies.converge.convergence.{name}", lambda *_: [])
    monkeypatch.setattr("studies.converge.convergence.default_models", lambda *_: ([], []))
    outcome = fibrilfem.converge(make_case())
    assert outcome.continuum is None and "continuum" not in outcome.studies


@pytest.mark.slow
def test_the_law_of_the_dent_number_holds_on_fitted_and_seeded_arrays(tmp_path, monkeypatch):
    # A coarser map and a third of the seeded beds keep this to a minute.
    monkeypatch.setattr(specimens, "MAP_SIZES", (0.03, 3.0, 3000.0))
    monkeypatch.setattr(continuum, "_SEEDED_BEDS", 4)
    outcome = fibrilfem.converge(make_case(), studies=["continuum"])
    study = outcome.continuum
    *orders, grain = study.fits()
    assert [row["fitted"] for row in orders] == pytest.approx([1, 0.5, 1, 1], rel=0.15)
    assert grain["fitted"] == pytest.approx(GRAIN, abs=grain["plus_minus"])
    assert all(row["law_rms"] < 0.05 < 0.2 < row["bed_largest"] for row in study.errors())
    # The paper's 1597 fibrils hold 15 times Kendall's force at R / l = 3000.
    stiff = study.of("map")[2]
    assert stiff["array"] / math.sqrt(4 / (math.pi * 3000)) == pytest.approx(15, rel=0.02)
    files = fibrilfem.save(outcome, tmp_path / "out")["files"]
    names, kinds = ("continuum_map", "continuum_collapse"), ("png", "pdf", "csv")
    assert {f"{name}.{kind}" for name in names for kind in kinds} <= set(files)
