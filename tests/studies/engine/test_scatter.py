"""Drawn specimens: their random numbers, their statistics, and the short cuts that solve them."""

import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from specimens import BIN, ROOT, circle, make_case, rectangle, table, to_first

import fibrilfem
from fibrilfem import InputError, solve
from fibrils.mechanics.detachment import detach
from fibrils.specimen.case import Scatter
from fibrils.specimen.layout import lay_out
from fibrils.specimen.scatter import draw
from studies.engine import costs
from studies.engine.catalogue.models import MODELS
from studies.engine.costs import likely_contact
from studies.engine.monte_carlo import driver
from studies.engine.workspace import Workspace
from studies.report.scatter import sample_columns, scatter_sections, scatter_verdict

WEAK = {"weibull_modulus": 4.0}
ROUGH = {"height_deviation": 0.05}
SPHERE = {"probe_radius": 300.0, "preload": 0.6, "tilt_deg": 0.3}


def listed(result, count=None):
    return {name: values[:count].tolist() for name, values in result.samples.values.items()}


def test_strengths_are_weibull_about_their_own_and_heights_are_normal_and_independent():
    own = np.linspace(1, 3, 4000)
    columns = {"x": 3.0 * np.arange(4000), "y": 0 * own, "strength": own, "tip_offset": own}
    fibrils = lay_out(make_case(table(**{k: v.tolist() for k, v in columns.items()})))
    drawn = draw(fibrils, Scatter(weibull_modulus=3.0, height_deviation=0.2), 7)
    factor, height = drawn.strength / own, drawn.tip_offset - own
    weibull = stats.weibull_min(3.0, scale=1 / stats.weibull_min(3.0).mean())
    assert stats.kstest(factor, weibull.cdf).pvalue > 0.01
    assert stats.kstest(height, stats.norm(0, 0.2).cdf).pvalue > 0.01
    assert stats.spearmanr(factor, height).pvalue > 0.01
    other = draw(fibrils, Scatter(weibull_modulus=9.0), 7)
    assert (np.argsort(other.strength / own) == np.argsort(factor)).all()
    assert (draw(fibrils, Scatter(weibull_modulus=3.0, seed=1), 7).strength != drawn.strength).all()


def test_daniels_bundle():
    """On a rigid backing the pull-off is the largest of (n - k) times the k-th least strength."""
    scatter = {"weibull_modulus": 5.0, "samples": 1000}
    result = solve(make_case(rectangle(5, 4), backing={"modulus": 1e12}, scatter=scatter))
    strengths = [draw(result.fibrils, result.case.scatter, k).strength for k in range(1000)]
    samples, bundle = result.samples, (np.sort(strengths) * np.arange(20, 0, -1)).max(axis=1)
    assert samples.values["pull_off_force"] == pytest.approx(bundle, rel=1e-9)
    # The exact distribution, per fibril and Weibull scale. Both within three standard errors.
    unit, error = math.gamma(1.2), 0.058128 / 1000**0.5
    assert samples.mean("efficiency") * unit == pytest.approx(0.642461, abs=3 * error)
    assert samples.deviation("efficiency") * unit == pytest.approx(0.058128, abs=3 * error / 2**0.5)
    assert samples.standard_error("efficiency") * unit == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("thickness", [math.inf, 6.0])
@pytest.mark.parametrize(
    "sections",
    [
        {"scatter": WEAK},
        {"scatter": {"weibull_modulus": 0.7}, "load": {"tilt_deg": 2.0}},
        {"scatter": {"weibull_modulus": math.inf}, "load": {"tilt_deg": 0.5}},
        {"scatter": WEAK | ROUGH, "load": {"machine_stiffness": 20.0}},
        {"scatter": ROUGH, "grading": {"method": "optimal"}},
        {"scatter": WEAK, "load": SPHERE | {"machine_stiffness": 5.0}},
        {"scatter": WEAK | ROUGH, "load": SPHERE},
        {"scatter": WEAK, "load": SPHERE, "solve": {"detach": "first"}},
        {"scatter": ROUGH, "load": {"machine_stiffness": 5.0}, "solve": {"detach": "first"}},
    ],
)
def test_each_sample_is_the_plain_detachment_of_its_drawn_fibrils(sections, thickness):
    sections = sections | {"scatter": sections["scatter"] | {"samples": 3}}
    case = make_case(circle(27), backing={"thickness": thickness}, **sections)
    result = solve(case)
    backing = MODELS["footprint"].backing(case, result.fibrils, [], result.resolution).value
    for number in range(3):
        drawn = draw(result.fibrils, case.scatter, number)
        plain = detach(backing, drawn, case.load.slope(), case.solve.detach, case.load)
        expected = {n: getattr(plain, n) for n in ("stiffness", "first_detachment_force")}
        expected["n_attached"] = plain.attached.sum()
        if (force := plain.pull_off_force) is not None:
            expected |= {"pull_off_force": force, "efficiency": force / 0.1 / plain.attached.sum()}
        found = {name: values[number] for name, values in result.samples.values.items()}
        assert found == pytest.approx(expected, rel=1e-7)


def test_a_large_array_updates_a_copy_and_finds_the_same_peaks(monkeypatch):
    scatter = WEAK | ROUGH | {"samples": 3}
    case = make_case(rectangle(20, 20), scatter=scatter, load={"tilt_deg": 0.2})
    expected = solve(case).samples.values["pull_off_force"]
    monkeypatch.setattr("fibrils.mechanics.retraction.shared_stiffness.LOOKS_LEFT_UP_TO", 0)
    monkeypatch.delattr("fibrils.mechanics.retraction.shared_stiffness._LeftLooking")
    assert solve(case).samples.values["pull_off_force"] == pytest.approx(expected, rel=1e-10)


def test_a_longer_run_extends_a_shorter_and_the_top_level_stays_nominal():
    short, long = (solve(make_case(scatter=WEAK | ROUGH | {"samples": n})) for n in (5, 25))
    assert listed(short) == listed(long, 5)
    record = json.loads(json.dumps(long.record(), allow_nan=False))
    assert record["pull_off_force"] == solve(make_case()).pull_off_force
    assert "nominal" in record["totals_of"] and record["n_samples"] == 25
    entry = record["samples"]["pull_off_force"]
    assert entry["quantiles"]["0.5"] == np.median(long.samples.values["pull_off_force"])
    assert entry["standard_error"] == pytest.approx(stats.sem(listed(long)["pull_off_force"]))
    assert "mesh_error" not in entry
    assert ["too few" in " ".join(r.warnings) for r in (short, long)] == [True, False]
    assert "no load.preload" in " ".join(long.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sections"),
    [
        ("footprint", {}),
        ("fem-pad", {"backing": {"size": [60.0, 60.0]}}),
        ("fem-kernel", {"grading": {"method": "optimal", "vary": "radius"}, "load": SPHERE}),
    ],
)
def test_two_jobs_give_the_same_bits(monkeypatch, model, sections):
    case = make_case(circle(27), scatter=WEAK | {"samples": 6}, **sections)
    alone = solve(case, model, fields=False)
    monkeypatch.setattr(driver, "WORKERS_FROM", 0.0)
    monkeypatch.setattr(driver, "_here", lambda _, numbers: pytest.fail() if numbers else [])
    assert listed(solve(case, model, fields=False, jobs=2)) == listed(alone)
    with pytest.raises(InputError, match="jobs"):
        solve(case, jobs=0)


@pytest.mark.slow
def test_threads_and_ranks_give_the_same_bits():
    script = """
import fibrilfem
from fibrils.runtime.ranks import is_first
changes = {"scatter.weibull_modulus": 8, "scatter.samples": 5, "grading.method": "optimal"}
values = fibrilfem.solve(fibrilfem.example().changed(changes)).samples.values
if is_first():
    print([each.tolist() for each in values.values()])
"""

    def printed(threads, *launcher):
        counts = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), threads)
        command = [*launcher, sys.executable, "-c", script]
        return subprocess.check_output(command, env=os.environ | counts, cwd=ROOT, timeout=200)

    assert printed("1") == printed("2") == printed("1", str(BIN / "mpiexec"), "-n", "2") != b""


def test_buckling_in_the_samples_alone_is_reported():
    case = make_case(scatter={"height_deviation": 0.5, "samples": 4})
    (warning,) = (text for text in solve(case).warnings if "buckling" in text)
    assert "of 4 samples" in warning


def test_neo_hookean_samples_tend_to_the_linear_ones_at_small_strain():
    linear, curved = (
        solve(make_case(fibril={"law": law, "strength": 1e-4}, scatter=WEAK | {"samples": 3}))
        for law in ("linear", "neo-hookean")
    )
    found, expected = (listed(result)["pull_off_force"] for result in (curved, linear))
    assert found == pytest.approx(expected, rel=1e-4) and found != expected


@pytest.mark.parametrize(
    "model", ["fem-kernel", pytest.param("fem-footprint", marks=pytest.mark.slow)]
)
def test_the_mesh_error_covers_the_gap_to_the_closed_form_on_one_level(model):
    case = make_case(rectangle(3, 3), scatter=WEAK | ROUGH | {"samples": 8})
    with Workspace() as workspace:
        result = solve(case, model, fields=False, workspace=workspace)
    exact = solve(case).samples
    assert workspace.built == 1 and result.samples.witnessed == 3
    for name in ("stiffness", "first_detachment_force", "pull_off_force"):
        entry = result.record()["samples"][name]
        # The closed form is itself good to 1e-5.
        assert abs(entry["mean"] - exact.mean(name)) <= entry["mesh_error"] + 1e-5 * entry["mean"]
        assert 0 < entry["mesh_error"] < 1e-2 * entry["mean"]


def test_a_bed_refuses_scatter_and_meets_the_machine_in_series():
    with pytest.raises(InputError, match="scatter"):
        solve(make_case(circle(12), scatter=WEAK), "winkler")
    rigid, soft = (
        solve(to_first(make_case(circle(12), load={"machine_stiffness": k})), "winkler")
        for k in (math.inf, 2)
    )
    assert 1 / soft.stiffness == pytest.approx(1 / rigid.stiffness + 1 / 2)


def test_load_ratios_and_costs_follow_the_contact():
    case = make_case(rectangle(31, 31), load=SPHERE | {"preload": 3.0, "tilt_deg": 0.0})
    result = solve(case)
    forces = result.forces[result.response.attached]
    assert result.load_concentration == pytest.approx(forces.max() / forces.mean())
    assert result.edge_load == pytest.approx(result.load_concentration)
    assert 0.5 < len(likely_contact(case, result.fibrils)) / result.n_attached < 2
    large = case.changed({"array.count": [400, 400]})
    fibrils, unpressed = lay_out(large), large.changed({"load.preload": None})
    pressed, whole = (costs.solve_cost(c, "footprint", fibrils) for c in (large, unpressed))
    assert pressed.seconds < whole.seconds / 20


@pytest.mark.parametrize("count", [1, 4])
def test_the_report_takes_one_sample_or_equal_ones(count):
    scatter = {"weibull_modulus": math.inf, "samples": count}
    result = solve(make_case(scatter=scatter, solve={"detach": "first"}))
    assert result.record()["samples"]["efficiency"] is None
    assert "first detachment" in scatter_verdict(result) and scatter_sections(result)
    assert len(sample_columns(result)["stiffness"]) == count


def test_a_sweep_varies_scatter_and_load_on_common_random_numbers():
    case = make_case(scatter=WEAK | {"samples": 20})
    vary = {"scatter.weibull_modulus": [4.0, 4.001], "load.machine_stiffness": [math.inf, 1.0]}
    outcome = fibrilfem.sweep(case, vary)
    first, soft, near, _ = outcome.rows
    samples = solve(case).samples
    assert first["mean_pull_off_force"] == samples.mean("pull_off_force")
    assert first["standard_error_efficiency"] == samples.standard_error("efficiency")
    gap = near["mean_efficiency"] - first["mean_efficiency"]
    assert 0 < gap < first["standard_error_efficiency"] / 100
    assert soft["stiffness"] < first["stiffness"] and soft["work"] > first["work"] > 0
    (bars, *_) = outcome.figures["lines"].axes[-1].containers
    assert bars.has_yerr and bars[0].get_ydata()[0] == first["mean_pull_off_force"]


def test_a_sweep_keeps_the_bound_of_a_pull_off_in_batches(monkeypatch):
    monkeypatch.setattr("fibrils.mechanics.detachment.EXACT_UP_TO", 10)
    (row,) = fibrilfem.sweep(make_case(), {"load.tilt_deg": [1.0]}).rows
    assert row["error_pull_off_force"] == 1e-3 and row["error_stiffness"] is None
