"""`fit` as a user calls it: arguments, files and reruns."""

import json

import numpy as np
import pint
import pytest
from specimens import CASE_TEXT, command, make_case, rectangle, table
from synthetic import synthetic_curve

import fibrilfem
from fibrilfem import InputError
from fibrilfem.cli import main
from fibrilfem.files.output import write_csv
from studies.report.case_text import case_text, table_columns

STRENGTH = "fibril.strength"
CASE = make_case()
CURVE = (np.arange(20.0), np.arange(20.0))
IN_SI = """\
name = "Pad \\"7\\" µ"
[backing]
modulus = "2 MPa"
poisson = 0.5
thickness = "1.1 mm"
[array]
shape = "rectangle"
count = [4, 4]
spacing = "0.5 mm"
[fibril]
radius = "150 um"
length = "0.8 mm"
modulus = "2 MPa"
strength = "5 mN"
"""


@pytest.fixture
def in_si(tmp_path):
    (tmp_path / "case.toml").write_text(IN_SI, encoding="utf-8")
    return fibrilfem.load_case(tmp_path / "case.toml")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "give a curve or --pull-off"),
        ({"curve": CURVE, "pull_off": 1}, "not both"),
        ({"pull_off": -1}, "--pull-off: must be the size"),
        ({"pull_off": "much"}, "--pull-off: must be a finite force"),
        ({"pull_off": "1 N"}, "the case has none"),
        ({"pull_off": 1, "cycle": 2}, "--cycle: has no meaning"),
        ({"pull_off": 1, "adhesion": "negative"}, "--adhesion: has no meaning"),
        ({"pull_off": 1, "free": "load.tilt_deg"}, "load.tilt_deg: one pull-off"),
        ({"curve": CURVE, "free": ["fibril.radius"]}, "fibril.radius: cannot be fitted"),
        ({"curve": CURVE, "free": "fibril.strenth"}, "did you mean 'strength'"),
        ({"curve": CURVE, "free": "backing.below.0.modulus"}, "no such layer"),
        ({"curve": CURVE, "free": []}, "names no key"),
        ({"curve": CURVE, "force_unit": "N"}, "--force-unit: has no meaning"),
        ({"curve": [1, 2, 3]}, "two arrays"),
        ({"curve": synthetic_curve(CASE), "model": "winkler"}, "separate fibrils"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, cause):
    with pytest.raises(InputError, match=cause):
        fibrilfem.fit(CASE, **arguments)


def test_forces_take_units_if_the_case_has_them(in_si):
    units = pint.UnitRegistry()
    found = [fibrilfem.fit(in_si, pull_off=f) for f in (0.09, "90 mN", 9 * units.cN)]
    assert len({each.fitted[STRENGTH].value for each in found}) == 1
    with pytest.raises(InputError, match="has no unit"):
        fibrilfem.fit(in_si, pull_off="90")
    at, force = synthetic_curve(in_si)
    found = fibrilfem.fit(in_si, (1e6 * at * units.um, 1e3 * force * units.mN))
    assert found.fitted[STRENGTH].value == pytest.approx(5e-3, rel=0.01)


def test_the_rows_of_a_computed_curve_can_be_fitted():
    rows = fibrilfem.solve(make_case(rectangle(2, 2))).response.loop
    found = fibrilfem.fit(make_case(rectangle(2, 2), fibril={"strength": 1}), rows.T[:2])
    assert found.ok and found.fitted[STRENGTH].value == pytest.approx(0.1, rel=1e-4)


def test_a_fit_is_rerun_without_its_file_and_its_case_loads(in_si, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    at, force = synthetic_curve(in_si.changed({STRENGTH: "7 mN"}))
    write_csv(tmp_path / "synthetic.csv", {"Gap (mm)": 1e3 * at, "Force": -1e3 * force})
    assert main(["fit", "case.toml", "synthetic.csv", "--force-unit", "mN", "--out", "out"]) == 0
    (tmp_path / "synthetic.csv").unlink()
    stored = fibrilfem.load_result("out")
    value = stored["fitted"][STRENGTH]["value"]
    assert value == pytest.approx(7e-3, rel=0.01)
    assert stored.rerun().fitted[STRENGTH].value == pytest.approx(value, rel=1e-9)
    assert fibrilfem.load_case("out/fitted.toml") == in_si.changed({STRENGTH: value})
    overlay = stored.tables["overlay"]
    assert np.std(np.subtract(overlay["measured"], overlay["model"])) < 2 * stored["noise"]


@pytest.mark.parametrize("units", [None, "SI"])
def test_a_written_case_loads_with_its_table_and_stack(units, tmp_path):
    columns = table(x=[0, 4, 9], y=[0, 1, 0], compliance=[1, 2, 3], tip_offset=[0, -0.1, 0.1])
    below = [{"modulus": 0.2, "poisson": 0.3, "thickness": "inf"}]
    data = make_case(columns, backing={"below": below}, scatter={"weibull_modulus": 5}).to_dict()
    case = fibrilfem.load_case(data | ({"units": units} if units else {}))
    (tmp_path / "case.toml").write_text(case_text(case, "A case.", "t.csv"), encoding="utf-8")
    write_csv(tmp_path / "t.csv", table_columns(case))
    assert fibrilfem.load_case(tmp_path / "case.toml") == case.changed({"array.file": "t.csv"})


@pytest.mark.slow
def test_the_curve_that_solve_writes_gives_back_its_case(tmp_path):
    load = "[load]\nprobe_radius = 80.0\npreload = 0.2\nmachine_stiffness = {}\n"
    (tmp_path / "true.toml").write_text(CASE_TEXT + load.format(10))
    (tmp_path / "start.toml").write_text(CASE_TEXT.replace("0.1", "0.7") + load.format(90))
    assert command("solve", "true.toml", "--jobs", 1, "--out", "a", cwd=tmp_path).returncode == 0
    free = "fibril.strength,load.machine_stiffness"
    done = command("fit", "start.toml", "a/curve.csv", "--free", free, "--json", cwd=tmp_path)
    values = [each["value"] for each in json.loads(done.stdout)["fitted"].values()]
    assert done.returncode == 0 and values == pytest.approx([0.1, 10], rel=1e-3)
    fitted = "results/start-fit/fitted.toml"
    assert command("fit", fitted, "--pull-off", 0.3, cwd=tmp_path).returncode == 0
    assert command("design", fitted, cwd=tmp_path).returncode == 0
