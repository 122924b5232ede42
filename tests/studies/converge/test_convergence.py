import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import ufl
from hypothesis import given
from hypothesis import strategies as st
from specimens import LABORATORY, REFERENCE, circle, make_case

import fibrilfem
from fem.elasticity import forms
from fibrils.runtime.errors import TooLargeError
from fibrils.specimen.layout import lay_out
from studies.converge import elements, homogenisation, mesh_sequences, outside_checks, refinement
from studies.converge.extrapolation import fitted_order, trend
from studies.converge.page import converge_page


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


@given(rate=st.floats(1, 3), slope=st.floats(0.01, 3), sign=st.sampled_from([1, -1]))
def test_trend_recovers_an_exponential_in_the_degree(rate, slope, sign):
    degrees = np.arange(2, 6)
    found = trend(1 / degrees, 5 + sign * slope * np.exp(-rate * degrees), law="exponential")
    assert (found.status, found.order, found.limit) == (
        "asymptotic",
        pytest.approx(rate, rel=1e-5),
        pytest.approx(5, rel=1e-10),
    )


@pytest.mark.parametrize("law", ["algebraic", "exponential"])
@pytest.mark.parametrize("count", [3, 4, 5])
@pytest.mark.parametrize(
    ("value", "status"),
    [
        (lambda n: 1 + 0.1 * (-1) ** n, "oscillating"),
        (lambda n: 1 + 1e-4 * (-2) ** n, "oscillating"),
        (lambda n: 1 + 1e-4 * 2**n, "not asymptotic"),
        (lambda n: 1 + 1e-4 * n, "not asymptotic"),  # A logarithm, as under a point load.
        (lambda n: 1 + 1e-4 * 1.5**n + (n == 0) * (-0.5), None),
    ],
)
def test_a_sequence_that_does_not_converge_has_no_limit(value, status, count, law):
    # A wild first mesh can only be told from fast convergence by two steps after it.
    count += status is None
    found = trend(0.5 ** np.arange(count), [value(n) for n in range(count)], law=law, noise=1e-6)
    assert found.status == (status or "not asymptotic")
    assert (found.limit, found.gci, found.uncertainty) == (None, None, None)


@pytest.mark.parametrize(
    ("order", "believed"), [(0.75, False), (0.95, False), (1, True), (2, True)]
)
def test_three_values_show_no_order_below_the_first(order, believed):
    sizes = np.array([4.0, 2.0, 1.0])
    found = trend(sizes, 1 + 0.01 * sizes**order)
    assert (found.status == "asymptotic") == believed
    assert abs(found.limit - 1) <= found.uncertainty


@pytest.mark.parametrize(("theory", "slow"), [(2, 2), (None, 4)])
def test_an_order_far_above_theory_allows_for_the_slower_one(theory, slow):
    """Two terms of opposite sign leave a small last step, which looks like a high order."""
    sizes = np.array([4.0, 2.0, 1.0])
    balance = 0.7 * (2**slow - 1) / (2 ** (slow + 1) - 1)
    found = trend(
        sizes, 1 + 1e-4 * (2 * balance * sizes ** (slow + 1) - sizes**slow), theory=theory
    )
    assert found.status == "asymptotic" and found.order > 1.35 * slow
    assert found.uncertainty > 5 * found.gci


def test_an_order_near_theory_keeps_its_grid_convergence_index():
    sizes = np.array([4.0, 2.0, 1.0])
    found = trend(sizes, 1 + 1e-3 * sizes**2.5, theory=2)
    assert found.uncertainty == found.gci


def test_a_sequence_at_its_noise_has_a_limit():
    sizes, values = [8, 4, 2, 1], [1.1, 1 + 2e-7, 1 - 1e-7, 1 + 3e-7]
    found = trend(sizes, values, noise=1e-6)
    assert found.status == "converged" and abs(found.limit - 1) <= found.uncertainty < 1e-6
    assert trend([4, 2, 1], values[1:]).limit is None


def test_least_squares_holds_the_limit_of_noisy_sequences():
    rng, sizes = np.random.default_rng(0), 0.6 ** np.arange(5)
    # Each mesh's error is off by half of itself, as remeshing can make it.
    errors = 0.1 * sizes**3 * (1 + 0.5 * rng.standard_normal((300, 5)))
    trends = [trend(sizes, 1 + each) for each in errors]
    fitted = [found for found in trends if found.status == "scattered"]
    assert len(fitted) > 150 and all(found.gci is None for found in fitted)
    assert np.mean([abs(found.limit - 1) <= found.uncertainty for found in fitted]) >= 0.95
    assert np.median([found.uncertainty for found in fitted]) < 10 * 0.1 * sizes[-1] ** 3


def test_fitted_order_has_an_uncertainty():
    sizes = np.geomspace(1, 100, 7)
    order, spread = fitted_order(sizes, sizes**1.5 * np.exp(0.1 * (-1) ** np.arange(7)))
    assert order == pytest.approx(1.5) and 0.01 < spread < 0.1


@pytest.mark.slow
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
    converged, hayes = outside_checks.punch_on_layer(row["radius_over_thickness"])
    assert converged.ours == pytest.approx(row["converged"], rel=5e-5)
    assert (
        converged.passed is True and hayes.passed is not False and hayes.known == row["hayes_1972"]
    )


@pytest.mark.parametrize("base", ["bonded", "sliding"])
def test_thin_layer_limit(base):
    assert outside_checks.thin_layer_limit(base).passed


@pytest.mark.slow
def test_punches_on_a_half_space():
    disc, square = outside_checks.punches_on_half_space()
    assert (disc.ours, square.ours) == (
        pytest.approx(2, rel=1e-4),
        pytest.approx(1.152297, rel=3e-3),
    )


def test_a_failed_outside_check_fails_the_run(monkeypatch):
    wrong = outside_checks.Check("punch", np.float64(1.1), 1.0, "", 1e-3)
    monkeypatch.setattr("studies.converge.convergence.outside_checks", lambda: [wrong])
    assert not fibrilfem.converge(make_case(), studies=["outside"]).ok


@pytest.mark.slow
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
    record = fibrilfem.save(outcome, tmp_path / "out")
    assert {"refinement.png", "best_estimate.png", "best_estimate.csv"} <= set(record["files"])
    assert record["best_estimate"] == outcome.best_estimate
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.index("<h2>") == page.index("<h2>Best estimates")


@pytest.mark.parametrize(
    "case",
    [
        make_case(backing={"thickness": "inf"}, fibril={"modulus": 10.0}),
        fibrilfem.load_case(LABORATORY["thin_stiff"]["case"]),
    ],
    ids=["cut half-space", "thin layer"],
)
@pytest.mark.slow
def test_best_estimate_removes_what_the_degree_cannot(case):
    outcome = fibrilfem.converge(case, studies=["mesh"], models=["fem-kernel"])
    exact = fibrilfem.solve(case, "footprint")
    for quantity, best in outcome.best_estimate["fem-kernel"].items():
        assert abs(best["value"] / getattr(exact, quantity) - 1) <= best["uncertainty"] < 1e-4
    best, finest = outcome.best_estimate["fem-kernel"]["stiffness"], outcome.summary[0]["finest"]
    assert abs(best["value"] - exact.stiffness) < abs(finest - exact.stiffness) / 3


def solve_with(error):
    """Return a stand-in for finite elements, whose relative error is a function of the mesh."""

    def solve(case, model, *, fields, resolution):
        stiffer = {f"{part}.modulus": 1 + error(resolution) for part in ("backing", "fibril")}
        result = fibrilfem.solve(case.changed(stiffer), "footprint")
        floor = dict.fromkeys(refinement.QUANTITIES, 1e-7)
        unknowns = 100 * resolution.degree**2 * 4**resolution.splits
        return replace(
            result, error_estimate=floor, dimension=2, resolution=resolution, unknowns=unknowns
        )

    return solve


@pytest.mark.parametrize(
    ("source", "error"),
    [
        ("mesh", lambda at: 1e-3 * np.log(at.degree**2 * 2**at.splits)),
        ("domain", lambda at: 1e-3 * np.log(at.extent)),
        ("spot", lambda at: 1e-3 / at.scale),
    ],
)
def test_a_model_that_does_not_converge_is_called_so(monkeypatch, source, error):
    monkeypatch.setattr(refinement, "solve", solve_with(error))
    outcome = fibrilfem.converge(make_case(), studies=["mesh"], models=["fem-kernel"])
    assert outcome.best_estimate["fem-kernel"]["stiffness"]["unsettled"] == [source]
    assert f"stiffness shows no limit in the {source}" in outcome.warnings[0]
    assert outcome.diagnostics[0].code == "no-limit"
    assert "a guess" in converge_page(outcome).verdict


@pytest.mark.slow
def test_the_case_is_on_disk_before_the_generic_studies_start(monkeypatch, tmp_path):
    def stopped():
        raise KeyboardInterrupt

    monkeypatch.setattr(refinement, "solve", solve_with(lambda at: 0.1**at.degree / 16**at.splits))
    monkeypatch.setattr("studies.converge.convergence.element_study", stopped)
    with pytest.raises(KeyboardInterrupt):
        fibrilfem.converge(
            make_case(),
            models=["fem-kernel"],
            interim=lambda early: fibrilfem.save(early, tmp_path),
        )
    record = json.loads((tmp_path / "result.json").read_text())
    assert record["best_estimate"]["fem-kernel"]["stiffness"]["uncertainty"] < 1e-4
    assert any("before the studies" in text and "outside" in text for text in record["warnings"])
    assert {f"error_against_unknowns.{kind}" for kind in ("csv", "png", "pdf")} <= {
        *record["files"]
    }
    with (tmp_path / "error_against_unknowns.csv").open() as stream:
        rows = [
            r for r in csv.DictReader(stream) if (r["study"], r["quantity"]) == ("p", "stiffness")
        ]
    assert [float(row["error"]) for row in rows[:3]] == pytest.approx([1e-2, 1e-3, 1e-4], rel=0.02)


def test_too_few_meshes_give_a_warning_and_no_estimate(monkeypatch):
    def error(at):
        if at.degree > 3:
            raise TooLargeError("no memory")
        return 0.0

    monkeypatch.setattr(refinement, "solve", solve_with(error))
    outcome = fibrilfem.converge(make_case(), studies=["mesh"], models=["fem-kernel"])
    assert outcome.best_estimate == {} and "no best estimate" in outcome.warnings[-1]
    assert "no best estimate" in converge_page(outcome).verdict


@pytest.mark.parametrize(
    ("name", "models"),
    [
        ("small", ["fem-kernel", "fem-winkler", "fem-footprint"]),
        ("pad", ["fem-pad", "fem-winkler", "fem-footprint"]),
        ("ring", ["fem-kernel", "fem-winkler"]),
    ],
)
def test_default_models(name, models):
    case = fibrilfem.example(name)
    assert mesh_sequences.default_models(case, lay_out(case)) == (models, [])


def test_a_slow_default_model_gives_way_and_says_so(monkeypatch):
    monkeypatch.setattr(mesh_sequences, "_LONGEST_DEFAULT", 0.0)
    case = make_case(circle(30))
    models, (note,) = mesh_sequences.default_models(case, lay_out(case))
    assert models == ["fem-kernel"] and note.startswith("fem-winkler was left out")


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


def tabulate_elements_and_checks(outcome, tabulate):
    study = outcome.elements
    for element in dict.fromkeys(run.element for run in study.mixed):
        runs, cells = [run for run in study.mixed if run.element == element], {}
        for norm in runs[0].errors:
            orders = sorted(run.observed(norm) for run in runs)
            cells[norm] = " to ".join(dict.fromkeys(f"{o:.2f}" for o in (orders[0], orders[-1])))
        cells["theory"] = ", ".join(str(runs[0].expected(norm)) for norm in runs[0].errors)
        tabulate("element-orders", {"element": element}, cells)
    growth = {"error at nu = 0.4999 over that at 0.3": f"{study.locking:.0f}"}
    tabulate("locking", {"element": study.alone[0].element}, growth)
    for check in outcome.checks:
        tabulate(
            "outside-checks",
            {"check": check.name, "source": check.source},
            {"finite elements differ by": f"{check.difference:.1e}"},
        )


@pytest.mark.slow
def test_whole_command(tmp_path, tabulate):
    outcome = fibrilfem.converge(fibrilfem.example(), largest=10_000)
    tabulate_elements_and_checks(outcome, tabulate)
    assert outcome.ok and min(row["factor"] for row in outcome.homogenisation.correction) > 10
    assert "homogenisation_size.png" in fibrilfem.save(outcome, tmp_path / "out")["files"]
