"""Repeated solves must leave nothing behind, or a long sweep or fit runs out of it."""

import gc
import subprocess
import sys
import tempfile

import numpy as np
import pytest
from resources import free_communicators, heap_bytes, open_files, python_objects
from specimens import BIN, ROOT, circle, make_case, rectangle
from stacks import stack_keys

from fibrilfem import solve
from fibrils.mechanics.level import Resolution
from studies.engine.catalogue.models import MODELS

LAYER, STACK = {"thickness": 3.0}, stack_keys((1, 0.5, 1.5), (0.3, 0.3, 1.5))
CYLINDER, BOX, FITTED = {"radius": 6.0}, {"size": [9.0, 9.0]}, {"top": "fitted"}
ONE, TWO, FOUR, ROUND = rectangle(1, 1), rectangle(2, 1), rectangle(2, 2), circle(3.6)
BY_LENGTH = {"method": "asymptotic", "vary": "length"}
BONDED, NEO_HOOKEAN = {"tip": "bonded"}, {"law": "neo-hookean", "strength": 0.05}
FIRST, TILTED = {"detach": "first"}, {"tilt_deg": 0.5}
COARSE = Resolution(scale=3, degree=2)

# A solve that frees everything moves these by up to 20 kB and 200 objects, as the libraries' tables
# grow. Keeping the meshes of the smallest stack here costs 240 kB and 1900 objects.
MOST_BYTES, MOST_OBJECTS = 50_000, 400


def path(name, model, array, backing, at=COARSE, **sections):
    """Return one way through a model, with the smallest case that takes it."""
    case = make_case(array, backing=backing, **sections)
    return pytest.param(model, case, at, id=f"{model}, {name}")


PATHS = [
    path("half-space", "point", FOUR, LAYER),
    path("stack", "footprint", FOUR, STACK),
    path("layer", "winkler", ROUND, LAYER, solve=FIRST),
    path("layer", "fem-kernel", FOUR, LAYER),
    path("stack", "fem-kernel", FOUR, STACK),
    path("fitted top", "fem-kernel", ROUND, LAYER | FITTED, grading=BY_LENGTH),
    path("section of a stack", "fem-winkler", ROUND, STACK, solve=FIRST),
    path(
        "fitted top on a stack",
        "fem-winkler",
        ROUND,
        STACK | FITTED,
        grading=BY_LENGTH,
        solve=FIRST,
    ),
    path("tilted section", "fem-winkler", ROUND, LAYER | CYLINDER, load=TILTED, solve=FIRST),
    path(
        "tilted in 3D",
        "fem-winkler",
        ROUND,
        LAYER | CYLINDER,
        load=TILTED,
        solve=FIRST | {"dimension": "3d"},
    ),
    path("cylinder", "fem-pad", FOUR, LAYER | CYLINDER),
    path("box of a stack", "fem-pad", FOUR, STACK | BOX),
    path("stack", "fem-footprint", FOUR, STACK),
    path("fitted pad", "fem-footprint", ROUND, LAYER | CYLINDER | FITTED, grading=BY_LENGTH),
    path("section of a stack", "fem-solid", ONE, STACK),
    path("hyperelastic on a stack", "fem-solid", ONE, STACK | CYLINDER, fibril=NEO_HOOKEAN),
    path(
        "bonded in 3D",
        "fem-solid",
        TWO,
        LAYER | CYLINDER,
        Resolution(scale=1.5, degree=2, raw=True),
        fibril=BONDED,
    ),
]


@pytest.fixture
def temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


@pytest.fixture
def without_collector():
    """Communicators must return without it: it runs seldom, and not on all ranks at once."""
    gc.disable()
    yield
    gc.enable()


def test_every_model_is_tried():
    assert {each.values[0] for each in PATHS} == set(MODELS)


@pytest.mark.usefixtures("without_collector")
@pytest.mark.parametrize(("model", "case", "at"), PATHS)
def test_a_repeated_solve_leaves_nothing_behind(model, case, at, temporary_folder):
    def held():
        return free_communicators(), open_files(), sorted(temporary_folder.iterdir())

    def memory():
        gc.collect()
        return heap_bytes(), python_objects()

    solve(case, model, resolution=at)  # This loads the libraries and compiles the forms.
    sizes, before = [memory()], held()
    # A table of some library may double in any one solve, but a leak grows in all of them.
    for _ in range(3):
        solve(case, model, resolution=at)
        assert held() == before
        sizes.append(memory())
        more_bytes, more_objects = (new - old for old, new in zip(*sizes[-2:], strict=True))
        if more_bytes < MOST_BYTES and more_objects < MOST_OBJECTS:
            return
    pytest.fail(f"every solve kept memory; the bytes and objects were {sizes}")


@pytest.mark.slow
def test_a_long_run_on_a_stack_keeps_its_communicators_and_memory():
    """At 16 communicators a solve, MPICH would have none left after 128."""

    def run(count):
        for k in range(count):
            stack = stack_keys((1, 0.5, 1.5), (0.3, 0.3, 1.5 + k / 100))
            solve(make_case(FOUR, backing=stack), "fem-kernel", resolution=COARSE)
        gc.collect()
        return free_communicators(), heap_bytes()

    free, sizes = zip(*(run(count) for count in (5, 50, 50, 50)), strict=True)
    assert len(set(free)) == 1
    # Python's table of interned strings may double once, by 2 MB, so the best stretch is judged.
    assert min(np.diff(sizes)) < MOST_BYTES


ON_TWO_RANKS = """
import gc
from resources import free_communicators, heap_bytes
from specimens import make_case, rectangle
from stacks import stack_keys
from fibrilfem import solve
from fibrils.mechanics.level import Resolution

case = make_case(rectangle(2, 2), backing=stack_keys((1, 0.5, 1.5), (0.3, 0.3, 1.5)))
gc.disable()
held = []
for _ in range(4):
    solve(case, "fem-footprint", resolution=Resolution(scale=3, degree=2))
    free = free_communicators()
    gc.collect()
    held.append((free, heap_bytes()))
assert held[3][0] == held[1][0] and held[3][1] - held[1][1] < {most}, held
"""


@pytest.mark.slow
def test_a_distributed_solve_leaves_nothing_behind():
    """On several ranks petsc4py frees only what is destroyed explicitly."""
    done = subprocess.run(
        [BIN / "mpiexec", "-n", "2", sys.executable, "-c", ON_TWO_RANKS.format(most=MOST_BYTES)],
        cwd=ROOT / "tests" / "helpers",
        capture_output=True,
        text=True,
        timeout=400,
        check=False,
    )
    assert done.returncode == 0, done.stderr
