import csv
import json
import os
import shutil
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
from specimens import BIN, DATA, circle, make_case

import fibrilfem
from analytic.uniform_stress import displacement
from fibrilfem import InputError, solve, sweep
from fibrilfem.cli import main
from fibrilfem.cli.vary import parse_vary
from fibrils.mechanics.sharing import equalising_compliance
from fibrils.specimen.outlines import Polygon
from studies.engine.solver import Design

# Long enough to be caught half-way: each point takes as long as many polls of the store.
POINTS = 30
VARY = [f"backing.thickness=log:1:100:{POINTS}", "array.count=[18,18]"]


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("backing.thickness=2, 20,inf", [2, 20, np.inf]),
        ("backing.thickness=log:1:100:3", [1, 10, 100]),
        ("backing.poisson=lin:0:.4:3,0.5", [0, 0.2, 0.4, 0.5]),
        ("backing.base=bonded,sliding", ["bonded", "sliding"]),
        ("array.count=[2,3],[4, 5]", [[2, 3], [4, 5]]),
    ],
)
def test_lists_and_ranges(option, values):
    assert list(parse_vary([option], make_case()).values()) == [values]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("backing.thicknes=1,2", "did you mean 'thickness'"),
        ("backing.thickness", "write KEY="),
        ("backing.thickness=log:0:1:5", "zero"),
        ("backing.thickness=1:2:999999999", "the limit is"),
        ("backing.thickness=1 mm,2 mm", "mixture"),
    ],
)
def test_bad_ranges(option, message):
    with pytest.raises(InputError, match=message):
        parse_vary([option], make_case())


def test_too_many_points_are_refused():
    with pytest.raises(InputError, match="the limit is 100000"):
        sweep(
            make_case(),
            {"backing.thickness": range(1, 1001), "load.tilt_deg": np.linspace(0, 1, 1000)},
        )


def test_points_are_those_of_solve_and_failures_do_not_end_the_rest(tmp_path):
    outcome = sweep(
        make_case(),
        {"array.spacing": [1.0, 3.0], "backing.poisson": [0.3, 0.7]},
        models=["footprint", "point"],
    )
    assert [row["status"] for row in outcome.rows] == ["failed", "failed", "ok", "failed"] * 2
    assert (
        outcome.rows[2]["stiffness"]
        == solve(make_case().changed({"array.spacing": 3.0, "backing.poisson": 0.3})).stiffness
    )
    assert not outcome.ok and "overlap" in outcome.warnings[0]
    assert {"maps.png", "lines.png", "sweep.csv"} <= set(
        fibrilfem.save(outcome, tmp_path / "out")["files"]
    )


def test_store_is_reused_only_for_the_same_case(tmp_path):
    def reused(case):
        return sweep(case, {"backing.thickness": [2, 20]}, store=tmp_path).reused

    assert [
        reused(make_case()),
        reused(make_case()),
        reused(make_case(fibril={"length": 6.0})),
    ] == [0, 2, 0]
    for path in tmp_path.iterdir():
        path.write_text(path.read_text()[:40])
    assert reused(make_case()) == 0


def test_the_command_resumes_from_its_folder(case_file, capfd, caplog):
    caplog.set_level("INFO", "fibrilfem")  # So that the level is put back afterwards.
    out = case_file.parent / "out"
    arguments = ["sweep", str(case_file), "--out", str(out), "--jobs", "1", "--json", "--vary"]
    sweep(fibrilfem.load_case(case_file), {"backing.thickness": [2.0]}, store=out / "sweep-store")
    assert main([*arguments, "backing.thickness=2,20"]) == 0
    assert json.loads(capfd.readouterr().out)["n_reused"] == 1


def test_store_of_format_1_opens(tmp_path):
    shutil.copytree(DATA / "format-1" / "sweep-store", tmp_path / "store")
    case, vary = (
        fibrilfem.load_case(DATA / "format-1" / "case.toml"),
        {"backing.thickness": [2e-3, 2e-2]},
    )
    stored, fresh = sweep(case, vary, store=tmp_path / "store"), sweep(case, vary)
    assert stored.reused == 2
    for old, new in zip(stored.rows, fresh.rows, strict=True):
        assert old.pop("diagnostics") == new.pop("diagnostics")
        assert old == pytest.approx(new | {"work": None})


def started(folder):
    """Start a long sweep, and return when it has stored something."""
    process = subprocess.Popen(
        [BIN / "fibrilfem", "sweep", "case.toml", "--vary", *VARY, "--out", "out", "--jobs", "2"],
        cwd=folder,
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        text=True,
    )
    while not list((folder / "out" / "sweep-store").glob("*.json")):
        assert process.poll() is None
        time.sleep(0.005)
    return process, psutil.Process(process.pid).children()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_interrupted_sweep_leaves_no_worker_and_resumes(case_file, how):
    process, children = started(case_file.parent)
    process.send_signal(how)
    process.communicate(timeout=60)
    assert process.returncode in (130, -signal.SIGKILL)
    alive = psutil.wait_procs(children, timeout=1)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    case = fibrilfem.load_case(case_file)
    resumed = sweep(case, parse_vary(VARY, case), store=case_file.parent / "out" / "sweep-store")
    assert 0 < resumed.reused < len(resumed.rows) == POINTS and resumed.ok


def test_killed_worker_does_not_end_the_sweep(case_file):
    process, children = started(case_file.parent)
    os.kill(
        next(child.pid for child in children if "spawn_main" in " ".join(child.cmdline())),
        signal.SIGKILL,
    )
    assert "a worker died" in process.communicate()[1] and process.returncode == 0
    with (case_file.parent / "out" / "sweep.csv").open() as stream:
        assert [row["status"] for row in csv.DictReader(stream)] == ["ok"] * POINTS


@pytest.mark.parametrize(
    "name",
    [
        "validity",
        "tilt",
        "layer-grading",
        *(pytest.param(n, marks=pytest.mark.slow) for n in ("thickness", "width")),
    ],
)
def test_shipped_studies_run_on_any_case(tmp_path, name):
    outcome = fibrilfem.study(make_case(circle(12)), name)
    assert outcome.ok and f"{name}.png" in fibrilfem.save(outcome, tmp_path / "out")["files"]


def test_layer_gradings_shortfall_on_the_circle_is_its_stepped_rim():
    """Eq. 9 over the fibrils' own cells, in place of the smooth circle, shares the load."""
    case = fibrilfem.example().changed(
        {"backing.thickness": 17.3, "grading.method": "asymptotic-layer"}
    )
    smooth = solve(case)
    fibrils, half = smooth.fibrils, 3.57 / 2
    right = [
        (fibrils.x[fibrils.y == y].max() + half, y + s * half)
        for y in np.unique(fibrils.y)
        for s in (-1, 1)
    ]
    cells = Polygon.centred(np.round([*right, *(-np.array(right))], 9))
    lag = displacement(case.backing, cells, fibrils.x, fibrils.y) / 3.57**2
    graded = fibrils.with_compliance(equalising_compliance(lag, fibrils.strength, 5 / np.pi))
    assert 0.97 < smooth.efficiency < 0.98
    assert solve(case, design=Design(graded, case.backing)).efficiency > 0.998


def test_pads_are_swept_with_fem_pad():
    case = make_case(circle(4))
    pads = sweep(case, {"backing.radius": [6.0, 9.0]}, models=["fem-pad"])
    assert pads.ok
    assert pads.rows[0]["stiffness"] < pads.rows[1]["stiffness"] < solve(case).stiffness
    assert "fem-pad" in sweep(case, {"backing.radius": [6.0]}, models=["footprint"]).warnings[0]
