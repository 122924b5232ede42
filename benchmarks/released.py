"""Runs a workload on an earlier commit, as the reference for a change in speed.

    ours, before = side_by_side(1, workload, Released(workload))

The workload's module may import only what that commit has. So it keeps the former names of modules
that have moved, which work on both sides.
"""

import atexit
import compileall
import io
import shutil
import subprocess
import tarfile
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

RELEASE = "3a957f5"
ROOT = Path(__file__).parents[1]


@dataclass(frozen=True)
class Released:
    """A workload, (name, arguments...), that is to run on an earlier commit."""

    workload: tuple[object, ...]
    revision: str = RELEASE


@cache
def released_tree(revision: str = RELEASE) -> Path:
    """Return a temporary folder that holds the commit, with the present benchmarks in it."""
    archive = subprocess.run(
        ["git", "archive", revision], cwd=ROOT, stdout=subprocess.PIPE, check=False
    )
    if archive.returncode:
        raise SystemExit(f"this benchmark needs a git checkout that holds the commit {revision}")
    tree = Path(tempfile.mkdtemp(prefix="fibrilfem-release-"))
    atexit.register(shutil.rmtree, tree, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tree, filter="data")
    shutil.rmtree(tree / "benchmarks", ignore_errors=True)
    shutil.copytree(ROOT / "benchmarks", tree / "benchmarks")
    # Otherwise the first run on either side would pay for compiling what it imports.
    for marker in (*tree.glob("*/py.typed"), *ROOT.glob("*/py.typed")):
        compileall.compile_dir(marker.parent, quiet=1)
    return tree
