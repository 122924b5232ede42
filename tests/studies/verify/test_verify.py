import json

import meshio
import pytest
from specimens import circle, command, make_case, rectangle, table

import fibrilfem
from fem.elasticity import forms


@pytest.mark.slow
def test_budget_of_a_small_pad_has_every_row():
    case = make_case(
        circle(4), backing={"radius": 7.0, "thickness": 4.0}, solve={"tolerance": 0.02}
    )
    outcome = fibrilfem.verify(case)
    steps = {step["step"]: step["change"] for step in outcome.error_budget["stiffness"]["steps"]}
    assert list(steps) == [
        "homogenisation",
        "point loads",
        "thickness",
        "discretisation",
        "width",
        "solid fibrils",
    ]
    assert outcome.ok and steps["thickness"] > 0 > steps["width"] and steps["solid fibrils"] > 0
    assert outcome.own.chain[-2][1] == "fem-footprint" and outcome.own.pad_disagreement
    assert [column.grading for column in outcome.beside] == ["asymptotic"]


def test_table_has_no_bed_and_keeps_its_design_throughout(monkeypatch):
    monkeypatch.setattr("studies.verify.budget.SOLID_UP_TO", 0)
    outcome = fibrilfem.verify(
        make_case(table(x=[-3, 0, 3], y=[0, 0, 0]), grading={"method": "optimal"})
    )
    assert outcome.own.chain[0][1] == "point" and outcome.ok
    assert outcome.models["footprint"].efficiency == pytest.approx(1)
    assert outcome.models["point"].efficiency < 0.9999


def test_wrong_finite_elements_fail_verification(monkeypatch):
    """Their own estimate cannot see a wrong modulus, but the exact solution does."""
    monkeypatch.setattr(forms, "lame", lambda E, nu, right=forms.lame: right(1.2 * E, nu))
    monkeypatch.setattr("studies.verify.budget.SOLID_UP_TO", 0)
    outcome = fibrilfem.verify(make_case(circle(4), solve={"detach": "first"}))
    assert not outcome.ok and "not verified" in outcome.verdict
    assert outcome.diagnostics[0].code == "models-disagree"


def test_array_too_large_for_3d_falls_back_on_the_kernel():
    outcome = fibrilfem.verify(make_case(circle(100), solve={"memory_gb": 1.0, "detach": "first"}))
    assert outcome.ok and outcome.own.specimen.model == "fem-kernel"
    assert any("fem-footprint was left out" in warning for warning in outcome.warnings)


@pytest.mark.slow
def test_solid_rows_stop_at_25_fibrils():
    outcome = fibrilfem.verify(make_case(rectangle(13, 2), solve={"tolerance": 0.02}))
    assert "fem-solid" not in outcome.models and outcome.ok


@pytest.mark.slow
def test_main_job(tmp_path, tabulate):
    done = command("verify", "--json", "--out", "out", cwd=tmp_path)
    record = json.loads(done.stdout)
    assert done.returncode == 0 and "worse than none" in record["verdict"]
    assert record["models"]["fem-footprint"]["mesh"]["dimension"] == 3
    assert record["models"]["fem-footprint"]["stiffness"] == pytest.approx(799.5842, rel=3e-3)
    gaps = record["fem_against_exact"]
    tabulate(
        "main-job",
        {"model": "`fem-footprint`", "against": "`footprint`"},
        {"stiffness": f"{gaps['stiffness']:.1e}", "fibril forces": f"{gaps['fibril_forces']:.1e}"},
    )
    assert gaps["fibril_forces"] < 3e-3
    names = meshio.read(tmp_path / "out" / "mesh.msh").field_data
    assert sum(name.startswith("fibril_") for name in names) == 1597


@pytest.mark.slow
def test_cut_sample(tmp_path):
    (tmp_path / "cut.toml").write_text(command("example", "cut-sample", cwd=tmp_path).stdout)
    done = command("verify", "cut.toml", "--json", cwd=tmp_path)
    steps = json.loads(done.stdout)["error_budget"]["pull_off_force"]["steps"]
    assert done.returncode == 0 and done.stderr.startswith("verify is expected to take")
    assert len(steps) == 5 and (steps[-1]["step"], steps[-1]["to"]) == ("width", "fem-pad")


@pytest.mark.slow
def test_five_by_five_solid_pillars(tabulate):
    case = make_case(rectangle(5, 5), backing={"thickness": 20.0})
    solid, springs = (fibrilfem.solve(case, model) for model in ("fem-solid", "footprint"))
    tabulate(
        "solid-pillars",
        {"array": "5 x 5 at d = 3.57 a"},
        {
            "stiffer than springs by": f"{solid.stiffness / springs.stiffness - 1:.1%}",
            "estimated error": f"{solid.error_estimate['stiffness']:.1e}",
        },
    )
    assert solid.ok and 1.01 < solid.stiffness / springs.stiffness < 1.04
