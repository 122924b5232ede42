"""Life inside a program that has its own gmsh, threads and signal handlers."""

import re
import subprocess
import sys
from pathlib import Path

import gmsh
import numpy as np
import pytest

import fibrilfem
from meshes.section.axisymmetric import half_section

SECTION = {"radius": 1.0, "width": 3.0, "depth": 2.0, "smallest": 0.1, "growth": 0.5}

HOST = """
import os, signal
from concurrent.futures import ThreadPoolExecutor
import fibrilfem

seen = []
signal.signal(signal.SIGHUP, signal.SIG_IGN)
signal.signal(signal.SIGTERM, lambda *_: seen.append(1))
case = fibrilfem.example("small")
stiffness = lambda _: fibrilfem.solve(case, "fem-kernel").stiffness
with ThreadPoolExecutor(2) as pool:
    found = list(pool.map(stiffness, range(2)))
assert all(abs(k - 7.806) < 0.002 for k in found), found
for number in (signal.SIGHUP, signal.SIGPIPE, signal.SIGTERM):
    os.kill(os.getpid(), number)
assert seen == [1]
"""


def test_threads_get_right_answers_and_signals_stay():
    subprocess.run([sys.executable, "-c", HOST], check=True, timeout=300)


def test_nothing_passes_to_or_from_the_callers_gmsh():
    alone = half_section(**SECTION)
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("Mesh.MeshSizeMin", 5)
        for name in ("first", "second"):
            gmsh.model.add(name)
        gmsh.model.setCurrent("first")
        models = gmsh.model.list()
        assert np.array_equal(half_section(**SECTION).points, alone.points)
        assert (gmsh.model.list(), gmsh.model.getCurrent()) == (models, "first")
        assert gmsh.option.getNumber("Mesh.MeshSizeMin") == 5
    finally:
        gmsh.finalize()
    assert np.array_equal(half_section(**SECTION).points, alone.points)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_documented_function_loads_a_mesh_with_its_side(dimension, tmp_path):
    if dimension == 2:
        mesh = half_section(**SECTION)
    else:
        case = fibrilfem.example("small").changed({"backing.size": [30, 30]})
        mesh = fibrilfem.solve(case.changed({"solve.tolerance": 0.1}), "fem-pad").field
    mesh.save_msh(tmp_path / "mesh.msh")
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    names = {}
    exec(re.search(r"```python\n(from contextlib.*?)```", page, re.S)[1], names)
    loaded = names["load_mesh"](str(tmp_path / "mesh.msh"))
    assert np.ptp(loaded.mesh.geometry.x[:, :dimension], axis=0) == pytest.approx(
        np.ptp(mesh.points, axis=0)
    )
    assert len(loaded.facet_tags.find(loaded.physical_groups["side"].tag))
