import numpy as np
import pytest
import ufl
from hypothesis import given
from hypothesis import strategies as st
from specimens import REFERENCE, circle, make_case

import fibrilfem
from fem import forms
from studies.convergence import elements, homogenisation, outside
from studies.convergence.sequences import fitted_order, trend


def test_trend_of_nasa_tutorial_case():
    found = trend([1, 2, 4], [0.970500, 0.968540, 0.961780])
    assert (found.order, found.limit, found.gci) == pytest.approx(
        (1.786170, 0.971300, 0.001031), abs=1e-6
    )


@given(order=st.floats(0.5, 5), slope=st.floats(0.01, 3), sign=st.sampled_from([1, -1]))
def test_trend_recovers_a_power_law_on_uneven_meshes(order, slope, sign):
    sizes = np.array([1, 0.7, 0.3, 0.2])
    found = trend(sizes, 5 + sign * slope * sizes**order)
    assert (found.status, found.order, found.limit) == (
        "asymptotic",
        pytest.approx(order),
        pytest.approx(5),
    )


@pytest.mark.parametrize(
    ("values", "status"),
    [
        ([1.2, 0.9, 1.05, 0.98], "oscillating"),
        ([1.0, 1.1, 1.3, 1.7], "not asymptotic"),
        ([1.6, 1.1, 1.001, 1.0], "not asymptotic"),
        ([1.1, 1.0, 1.0, 1.0], "converged"),
    ],
)
def test_other_sequences_are_not_extrapolated(values, status):
    found = trend([8, 4, 2, 1], values)
    assert (found.status, found.limit, found.gci) == (status, None, None)


def test_fitted_order_has_an_uncertainty():
    sizes = np.geomspace(1, 100, 7)
    order, spread = fitted_order(sizes, sizes**1.5 * np.exp(0.1 * (-1) ** np.arange(7)))
    assert order == pytest.approx(1.5) and 0.01 < spread < 0.1


def test_elements_reach_their_orders_and_one_without_pressure_locks():
    study = elements.element_study()
    assert study.failures() == [] and study.locking > 50
    for run in study.mixed:
        assert run.observed("displacement") == pytest.approx(run.degree + 1, abs=0.1)


def wrong_lame(modulus, poisson):
    return modulus / (2 * (1 + poisson)), (1 + poisson) * (1 - 2 * poisson) / (modulus * poisson)


def no_hoop_strain(u, mesh):
    e = ufl.sym(ufl.grad(u))
    return ufl.as_matrix([[e[0, 0], e[0, 1], 0], [e[1, 0], e[1, 1], 0], [0, 0, 0]])


def doubled_springs(W, k, right=forms.normal_springs):
    return 2 * right(W, k)


@pytest.mark.parametrize(
    ("name", "wrong"),
    [("lame", wrong_lame), ("strain", no_hoop_strain), ("normal_springs", doubled_springs)],
)
def test_a_slip_in_the_weak_form_ruins_the_order(monkeypatch, name, wrong):
    monkeypatch.setattr(forms, name, wrong)
    assert not elements.run_element(2, 2, 0.3).meets("displacement")


@pytest.mark.parametrize(
    "row", REFERENCE["flat_punch_kappa"][::2] + REFERENCE["flat_punch_kappa"][-1:]
)
def test_flat_punch(row):
    converged, hayes = outside.punch_on_layer(row["radius_over_thickness"])
    assert converged.ours == pytest.approx(row["converged"], rel=5e-5)
    assert (
        converged.passed is True and hayes.passed is not False and hayes.known == row["hayes_1972"]
    )


@pytest.mark.parametrize("base", ["bonded", "sliding"])
def test_thin_layer_limit(base):
    assert outside.thin_layer_limit(base).passed


def test_punches_on_a_half_space():
    disc, square = outside.punches_on_half_space()
    assert (disc.ours, square.ours) == (
        pytest.approx(2, rel=1e-4),
        pytest.approx(1.152297, rel=3e-3),
    )


def test_a_failed_outside_check_fails_the_run(monkeypatch):
    wrong = outside.Check("punch", np.float64(1.1), 1.0, "", 1e-3)
    monkeypatch.setattr("studies.convergence.command.outside_checks", lambda: [wrong])
    assert not fibrilfem.converge(make_case(), studies=["outside"]).ok


def test_domain_error_on_a_half_space_is_first_order(tmp_path):
    case = make_case(circle(30), backing={"thickness": "inf"})
    outcome = fibrilfem.converge(case, studies=["mesh"], models=["fem-winkler"])
    found = {row["study"]: row for row in outcome.summary if row["quantity"] == "stiffness"}
    assert set(found) == {"h", "p", "domain"} and found["domain"]["order"] == pytest.approx(
        1, abs=0.1
    )
    assert found["domain"]["limit"] == pytest.approx(
        fibrilfem.solve(case, "winkler").stiffness, rel=5e-6
    )
    assert "refinement.png" in fibrilfem.save(outcome, tmp_path / "out")["files"]


def test_homogenisation_is_first_order_and_second_with_the_correction():
    rows = [
        homogenisation.array_errors(homogenisation._case("circle", n, 0.17 * n**0.5))[1]
        for n in (300, 3000, 30_000)
    ]
    sizes = [row["n_fibrils"] ** -0.5 for row in rows]
    assert fitted_order(sizes, [row["stiffness"] for row in rows])[0] == pytest.approx(1, abs=0.1)
    assert fitted_order(sizes, [row["stiffness_corrected"] for row in rows])[0] == pytest.approx(
        2, abs=0.25
    )


@pytest.mark.slow
def test_whole_command(tmp_path):
    outcome = fibrilfem.converge(fibrilfem.example(), largest=10_000)
    assert outcome.ok and min(row["factor"] for row in outcome.homogenisation.correction) > 10
    assert "homogenisation_size.png" in fibrilfem.save(outcome, tmp_path / "out")["files"]
