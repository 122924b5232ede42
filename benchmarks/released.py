"""Runs a workload on the released code, as the reference for a speed-up.

    ours, before = side_by_side(1, workload, Released(workload))

The workload's module may import only what the release has.
"""

import atexit
import io
import shutil
import subprocess
import tarfile
import tempfile
from functools import cache
from pathlib import Path

RELEASE = "3a957f5"
ROOT = Path(__file__).parents[1]


class Released(tuple[object, ...]):
    """A workload, (name, arguments...), that is to run on the release."""

    __slots__ = ()


@cache
def released_tree() -> Path:
    """Return a temporary folder that holds the release, with the present benchmarks in it."""
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=False
    )
    if archive.returncode:
        raise SystemExit(f"this benchmark needs a git checkout that holds the commit {RELEASE}")
    tree = Path(tempfile.mkdtemp(prefix="fibrilfem-release-"))
    atexit.register(shutil.rmtree, tree, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tree, filter="data")
    shutil.rmtree(tree / "benchmarks")
    shutil.copytree(ROOT / "benchmarks", tree / "benchmarks")
    return tree
