import csv
import json
import logging
import subprocess
import sys
import time

import meshio
import numpy as np
import pytest
from specimens import BIN, CASE_TEXT, command

import fibrilfem
from fibrilfem.cli import main
from fibrilfem.example_cases import example_texts
from fibrils.mechanics.level import Resolution

MPI = (BIN / "mpiexec", "-n", 2)


def python(code, cwd, prefix=()):
    arguments = [*map(str, prefix), sys.executable, "-P", "-c", code]
    return subprocess.run(
        arguments, cwd=cwd, capture_output=True, text=True, timeout=300, check=False
    )


@pytest.fixture
def in_process(case_file, monkeypatch, capfd, caplog):
    """Run the command beside the case, and return its status, output and standard error."""
    monkeypatch.chdir(case_file.parent)
    caplog.set_level(logging.INFO, "fibrilfem")  # So that the level is put back afterwards.

    def run(*arguments):
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    return run


def test_solve_writes_the_public_contract(case_file):
    done = command(
        "solve",
        case_file,
        "--model",
        "fem-footprint",
        "--json",
        "--out",
        "out",
        cwd=case_file.parent,
    )
    out, record = case_file.parent / "out", json.loads(done.stdout)
    assert done.returncode == 0 and record == json.loads((out / "result.json").read_text())
    totals = {"stiffness", "first_detachment_force", "pull_off_force", "efficiency"}
    assert totals | {"format_version", "case", "versions", "warnings", "model", "n_fibrils"} <= set(
        record
    )
    assert totals <= set(record["error_estimate"]) and record["warnings"] == []
    assert {"mesh.msh", "fields.vtu", "deformed.png", "report.html"} <= set(record["files"])
    fibrils, curve = (
        list(csv.DictReader((out / name).read_text().splitlines()))
        for name in ("fibrils.csv", "curve.csv")
    )
    assert list(fibrils[0])[:5] == ["x", "y", "compliance", "force", "detachment_order"]
    assert sum(float(row["force"]) for row in fibrils) == pytest.approx(
        record["first_detachment_force"]
    )
    assert max(float(row["force"]) for row in curve) == pytest.approx(record["pull_off_force"])
    assert [int(curve[k]["attached"]) for k in (0, -1)] == [6, 0]


@pytest.mark.parametrize(
    "arguments",
    [
        ("solve", "absent.toml"),
        ("solve", "."),
        ("solve", "case.toml", "--model", "footprnt"),
        ("solve", "case.toml", "--out", "case.toml/out"),
        ("solve", "case.toml", "--out", "."),
        ("solve",),
        ("example", "nothing"),
        ("design", "case.toml", "--max-contrast", "nan"),
        ("sweep", "case.toml", "--vary", "backing.poisson=7,8"),
    ],
)
def test_bad_input_is_one_line_and_status_2(case_file, in_process, arguments):
    status, output, errors = in_process(*arguments)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert [path.name for path in case_file.parent.iterdir()] == ["case.toml"]


def test_missed_tolerance_is_status_1_with_results(case_file, in_process):
    case_file.write_text(CASE_TEXT + "[solve]\ntolerance = 1e-12\n")
    status, _, errors = in_process("solve", "case.toml", "--model", "fem-kernel", "--out", "out")
    assert status == 1 and "was not reached" in errors
    assert "was not reached" in (case_file.parent / "out" / "report.html").read_text()


def test_without_opengl_everything_else_is_written(case_file):
    broken = {
        "VTK_DEFAULT_OPENGL_WINDOW": "vtkXOpenGLRenderWindow",
        "DISPLAY": "",
        "__EGL_VENDOR_LIBRARY_FILENAMES": "none",
    }
    done = command(
        "solve", case_file, "--model", "fem-kernel", "--json", cwd=case_file.parent, env=broken
    )
    record = json.loads(done.stdout)
    assert done.returncode == 0 and "OpenGL" in record["warnings"][-1] and "OpenGL" in done.stderr
    assert record["diagnostics"][-1]["code"] == "picture-missing"
    assert "fields.vtu" in record["files"] and "deformed.png" not in record["files"]


def test_help_and_analytic_models_import_nothing_heavy(case_file):
    code = """
import contextlib, sys
from fibrilfem.cli import main
with contextlib.suppress(SystemExit):
    main(["--help"])
assert "numpy" not in sys.modules
for model in ("point", "footprint", "winkler"):
    assert main(["solve", "case.toml", "--model", model]) == 0
assert not {"dolfinx", "gmsh", "vtkmodules", "pyvista", "mpi4py"} & set(sys.modules)
"""
    done = python(code, case_file.parent)
    assert done.returncode == 0, done.stderr


def test_without_dolfinx_fem_explains_conda(case_file):
    code = "import sys; sys.modules['dolfinx'] = None; from fibrilfem.cli import main\n"
    done = python(
        code + "sys.exit(main(['solve', 'case.toml', '--model', 'fem-kernel']))", case_file.parent
    )
    assert done.returncode == 2 and "conda-forge" in done.stderr and "Traceback" not in done.stderr


def test_a_users_own_modules_do_not_get_in_the_way(case_file):
    (case_file.parent / "fem.py").write_text("raise SystemExit('mine')")
    (case_file.parent / "meshes").mkdir()
    (case_file.parent / "meshes" / "__init__.py").write_text("raise SystemExit('mine')")
    arguments = [
        "-m",
        "fibrilfem",
        "sweep",
        "case.toml",
        "--vary",
        "backing.thickness=2,3",
        "--model",
        "fem-kernel",
    ]
    done = subprocess.run(
        [sys.executable, *arguments], cwd=case_file.parent, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr


def test_killed_and_concurrent_compilations_and_then_none(case_file):
    cache, folder = case_file.parent / "cache", case_file.parent
    code = "import fibrilfem as f; f.solve(f.load_case('case.toml'), 'fem-kernel')"
    solve = ["env", f"XDG_CACHE_HOME={cache}", sys.executable, "-P", "-c", code]
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    victim = subprocess.Popen(solve, **quiet)
    while not list(cache.rglob("*.c")):
        assert victim.poll() is None
        time.sleep(0.01)
    victim.kill()
    victim.wait()
    assert not list(cache.rglob("*.cached"))
    assert [run.wait() for run in [subprocess.Popen(solve, **quiet) for _ in range(2)]] == [0, 0]
    assert subprocess.run([solve[0], "CC=false", *solve[1:]], check=False, **quiet).returncode == 0


def test_doctor_passes_and_names_a_cure(tmp_path):
    assert command("doctor", cwd=tmp_path).stdout.count(" ok ") == 7
    code = "import os; os.environ['CC'] = 'false'; from fibrilfem import doctor as d\n"
    broken = python(code + "d._CHECKS = d._CHECKS[1:2]; raise SystemExit(d.doctor())", tmp_path)
    assert broken.returncode == 1 and "apt-get install gcc" in broken.stdout


@pytest.mark.parametrize("name", example_texts())
def test_examples_load_and_say_how_to_run_them(name):
    assert fibrilfem.example(name).fibril.radius > 0
    assert example_texts()[name].splitlines()[1].startswith("# Run: fibrilfem ")


def test_two_ranks_give_the_serial_answer_once(case_file):
    model = "fem-footprint"
    case_file.write_text(CASE_TEXT + "[load]\ntilt_deg = 0.5\n")
    done = command(
        "solve",
        case_file,
        "--model",
        model,
        "--json",
        "--out",
        "out",
        cwd=case_file.parent,
        prefix=MPI,
    )
    record, serial = json.loads(done.stdout), fibrilfem.solve(fibrilfem.load_case(case_file), model)
    assert done.returncode == 0 and done.stderr.splitlines().count("writing the report") == 1
    for name in ("stiffness", "first_detachment_force"):
        assert record[name] == pytest.approx(getattr(serial, name), rel=1e-7)
    field = meshio.read(case_file.parent / "out" / "fields.vtu").point_data["displacement"]
    np.testing.assert_allclose(field, serial.field.point_data["displacement"], rtol=0, atol=1e-6)


def test_two_ranks_grade_a_bed_as_one_does(case_file):
    """Agreement needs the same mesh, not a fine one."""
    case_file.write_text(CASE_TEXT + "[grading]\nmethod = 'optimal'\n[solve]\ndetach = 'first'\n")
    code = """
import fibrilfem, numpy
from fibrils.mechanics.level import Resolution
from fibrils.runtime.ranks import is_first
case = fibrilfem.load_case("case.toml")
bed = fibrilfem.solve(case, "fem-winkler", resolution=Resolution(scale=3))
if is_first():
    totals = bed.stiffness, bed.first_detachment_force
    numpy.savez("bed", totals=totals, field=bed.field.point_data["displacement"])
"""
    done = python(code, case_file.parent, MPI)
    assert done.returncode == 0, done.stderr
    shared, case = np.load(case_file.parent / "bed.npz"), fibrilfem.load_case(case_file)
    serial = fibrilfem.solve(case, "fem-winkler", resolution=Resolution(scale=3))
    totals = [serial.stiffness, serial.first_detachment_force]
    assert serial.dimension == 3 and shared["totals"] == pytest.approx(totals, rel=1e-7)
    assert np.abs(shared["field"] - serial.field.point_data["displacement"]).max() < 1e-6


def test_two_ranks_share_the_cells(tmp_path):
    code = "from fem.elasticity.domain import Domain; from meshes.structured import unit_block\n"
    done = python(
        code + "n = len(Domain(unit_block(3, 4)).cell_tags); assert 100 < n < 284", tmp_path, MPI
    )
    assert done.returncode == 0, done.stderr


def test_bad_input_under_mpi_is_reported_once(tmp_path):
    done = command("solve", "absent.toml", cwd=tmp_path, prefix=MPI)
    assert done.returncode == 2 and done.stderr.count("absent.toml") == 1


def test_an_error_on_one_rank_ends_all(case_file):
    code = """
import fem.elasticity.body
from mpi4py import MPI
from fibrilfem.cli import main
if MPI.COMM_WORLD.rank == 1:
    fem.elasticity.body.Body.condense = lambda *_: 1 / 0
raise SystemExit(main(["solve", "case.toml", "--model", "fem-footprint"]))
"""
    done = python(code, case_file.parent, MPI)
    assert done.returncode != 0 and "ZeroDivisionError" in done.stderr


@pytest.mark.parametrize("launcher", [(), (sys.executable, "-m", "mpi4py.futures")])
def test_sweep_over_ranks(case_file, launcher):
    arguments = (
        "sweep",
        case_file,
        "--vary",
        "fibril.length=2,20",  # The points share one 3D solve.
        "--model",
        "footprint,fem-footprint",
        "--json",
    )
    done = command(*arguments, cwd=case_file.parent, prefix=(*MPI, *launcher))
    values = [row["stiffness"] for row in json.loads(done.stdout)["points"]]
    assert done.returncode == 0 and values[2:] == pytest.approx(values[:2], rel=3e-3)
