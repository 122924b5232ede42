"""What mypy and an editor see of the installed package, from outside the checkout."""

import ast
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest
from specimens import DATA, ROOT

import fibrilfem

PACKAGES = ("analytic", "fem", "fibrilfem", "fibrils", "meshes", "studies")


def copy_packages(folder):
    for name in PACKAGES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))


def unpack_wheel(site):
    source = site.parent / "source"
    copy_packages(source)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(site)


@pytest.mark.parametrize(
    "install", [copy_packages, pytest.param(unpack_wheel, marks=pytest.mark.slow)]
)
def test_mypy_accepts_a_users_script_and_finds_its_mistakes(install, tmp_path):
    environment, lab = tmp_path / "env", tmp_path / "lab"
    venv.create(environment, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(environment)}))
    install(site)
    (site / "numpy").symlink_to(Path(np.__file__).parent)
    lab.mkdir()
    shutil.copy(DATA / "user_script.py", lab)
    options = ["--config-file=", "--strict", f"--python-executable={environment / 'bin/python'}"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "user_script.py"],
        cwd=lab,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_names_that_tools_see_are_those_that_exist():
    block = next(
        n for n in ast.parse(Path(fibrilfem.__file__).read_text()).body if hasattr(n, "test")
    )
    assert sorted(alias.name for line in block.body for alias in line.names) == dir(fibrilfem)
    with pytest.raises(AttributeError, match="no attribute 'slove'"):
        _ = fibrilfem.slove
