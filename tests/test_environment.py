"""environment.yml installs with --no-deps, so it must list all that pyproject.toml needs."""

import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
NEEDED = [*map(Requirement, [*PROJECT["dependencies"], f"python{PROJECT['requires-python']}"])]
CONDA_NAMES = {
    "dolfinx-solver-real": "fenics-dolfinx",
    "gmsh": "python-gmsh",
    "matplotlib": "matplotlib-base",
}
# DOLFINx's wheel brings these with it, and conda does not.
CONDA_ONLY = {"petsc", "petsc4py", "mpich", "mpi4py", "c-compiler", "pip"}


def listed():
    entries = (ROOT / "environment.yml").read_text().partition("\ndependencies:\n")[2]
    return dict(re.findall(r"^  - ([\w-]+)(\S*)", entries, re.MULTILINE))


def test_it_lists_the_same_packages():
    assert set(listed()) - CONDA_ONLY == {CONDA_NAMES.get(r.name, r.name) for r in NEEDED}


@pytest.mark.parametrize("needed", NEEDED, ids=lambda needed: needed.name)
def test_it_has_the_same_bounds(needed):
    bounds = {each.operator: Version(each.version) for each in needed.specifier}
    # A post-release is the wheel's own repackaging, which conda does not have.
    least = Version(bounds.pop(">=").base_version)
    spec = listed()[CONDA_NAMES.get(needed.name, needed.name)]
    operator, version = re.fullmatch(r"(>=|=|)(.*)", spec).groups()
    assert version and Version(version) == least
    # To conda, "=0.11" is any 0.11.x.
    assert bounds == ({"<": Version(f"{least.major}.{least.minor + 1}")} if operator == "=" else {})
