"""Cases and shortcuts that many tests share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import fibrilfem

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests" / "data"
REFERENCE = json.loads((DATA / "reference.json").read_text())
LABORATORY = json.loads((DATA / "laboratory.json").read_text())
AS_MADE = json.loads((DATA / "as-made.json").read_text())
AS_RUN = json.loads((DATA / "as-run.json").read_text())
BIN = Path(sys.executable).parent

CASE_TEXT = """\
[backing]
modulus = 1.0
poisson = 0.5
thickness = 10.0

[array]
shape = "rectangle"
count = [3, 2]
spacing = 3.5

[fibril]
radius = 1.0
length = 5.0
modulus = 1.0
strength = 0.1
"""


def make_case(array=None, **sections):
    """Return a 4 x 4 array on a layer, with `array` replaced and other sections updated."""
    data = {
        "backing": {"modulus": 1.0, "poisson": 0.5, "thickness": 10.0},
        "array": array or rectangle(4, 4),
        "fibril": {"radius": 1.0, "length": 5.0, "modulus": 1.0, "strength": 0.1},
    }
    return fibrilfem.load_case(data | {k: data.get(k, {}) | v for k, v in sections.items()})


def to_first(case):
    """Return the case, stopped at the first detachment. A bed takes seconds to go further."""
    return case.changed({"solve.detach": "first"})


def rectangle(nx, ny, spacing=3.57, **more):
    return {"shape": "rectangle", "count": [nx, ny], "spacing": spacing, **more}


def circle(radius, spacing=3.57, **more):
    return {"shape": "circle", "radius": radius, "spacing": spacing, **more}


def table(**columns):
    return {"shape": "file", "table": columns}


def command(*arguments, cwd, prefix=(), env=None):
    """Run the installed command as a user would."""
    return subprocess.run(
        [*map(str, prefix), str(BIN / "fibrilfem"), *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=400,
        check=False,
    )
