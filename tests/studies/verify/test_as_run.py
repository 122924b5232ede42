"""`verify` with a sphere, a preload, a machine and scatter."""

import pytest
from specimens import circle, make_case

import fibrilfem


def test_a_sphere_is_carried_through_the_budget_and_the_specimen_is_sampled(tmp_path):
    case = make_case(
        circle(12),
        load={"probe_radius": 300.0, "preload": 0.3, "machine_stiffness": 40.0},
        scatter={"weibull_modulus": 8.0, "samples": 20},
        solve={"tolerance": 1e-2},  # The beds are then quick.
    )
    outcome = fibrilfem.verify(case, time_limit=0)
    budget, exact = outcome.error_budget["pull_off_force"], fibrilfem.solve(case)
    assert outcome.ok and budget["steps"][0]["from"] == "winkler-half-space"
    assert outcome.own.specimen.n_attached == exact.n_attached < exact.n_fibrils
    assert budget["specimen"] == pytest.approx(exact.pull_off_force, rel=1e-4)
    means = (
        record["samples"]["pull_off_force"]["mean"]
        for record in (outcome.record()["with_scatter"], exact.record())
    )
    assert next(means) == pytest.approx(next(means), rel=1e-4)
    assert "samples.csv" in fibrilfem.save(outcome, tmp_path / "out")["files"]
