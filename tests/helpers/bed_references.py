"""Seeded beds, and their pull-offs by the methods of bed_fronts.py.

`./run python tests/helpers/bed_references.py` writes tests/data/bed-peel.json, in two minutes.
"""

import json
import math

import numpy as np
from bed_fronts import (
    NoSingleFrontError,
    Specimen,
    by_quadrature,
    by_sharp_front,
    by_smeared_front,
)
from specimens import DATA

import fibrilfem

FILE = DATA / "bed-peel.json"
SPACING, RADIUS = 3.57, 40.0
OUTLINES = ("circle", "rectangle", "annulus", "ellipse", "polygon")


def _log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _array(rng, shape):
    aspect = rng.uniform(0.5, 0.9)
    if shape == "polygon":
        sides = int(rng.integers(3, 8))
        angle = 2 * np.pi * (np.arange(sides) + rng.uniform(0, 0.4, sides)) / sides
        reach = RADIUS * rng.uniform(0.7, 1.5, (sides, 1))
        keys = {"vertices": (reach * np.column_stack([np.cos(angle), np.sin(angle)])).round(2)}
    else:
        keys = {
            "circle": {"radius": RADIUS},
            "annulus": {"radius": RADIUS, "inner_radius": round(0.6 * aspect * RADIUS, 2)},
            "ellipse": {"semi_axes": [round(RADIUS / aspect, 2), round(RADIUS * aspect, 2)]},
            "rectangle": {"count": [round(20 / aspect), round(20 * aspect)]},
        }[shape]
    return {"shape": shape, "spacing": SPACING} | {k: np.array(v).tolist() for k, v in keys.items()}


def _specimen(rng, shape, stiffness, *, thinnest, graded=False):
    """Return a case's sections and its bed. `stiffness` is k R / E*, and `thinnest` is of H / R."""
    poisson = float(rng.choice([0.5, 0.5, 0.3, 0.45]))
    thickness = "inf" if rng.random() < 0.35 else RADIUS * _log_uniform(rng, thinnest, 3)
    base = str(rng.choice(["bonded", "bonded", "sliding"]))
    modulus = stiffness / (1 - poisson**2) / RADIUS * 5 * SPACING**2 / np.pi
    data = {
        "backing": {"modulus": 1.0, "poisson": poisson, "thickness": thickness, "base": base},
        "array": _array(rng, shape),
        "fibril": {"radius": 1.0, "length": 5.0, "modulus": modulus, "strength": 0.01},
        "grading": {"method": "asymptotic" if graded else "uniform"},
        "load": {},
    }
    return data, Specimen.of(fibrilfem.load_case(data))


def _reach_and_stiffness(bed, stiffness):
    """Return about how far the aligned bed is pulled before it lets go, and its stiffness."""
    k = bed.mean_stiffness
    return bed.strength / k * math.sqrt(1 + stiffness), k * bed.outline.area / (1 + stiffness)


def _tilt(rng, slope):
    direction = 0.0 if rng.random() < 0.25 else rng.uniform(0, 360)
    return {"tilt_deg": math.degrees(math.atan(slope)), "tilt_direction_deg": direction}


def axisymmetric(rng, seed):
    """An aligned flat, a sphere, a pressed sphere, or a pressed and tilted one on any outline."""
    kind = seed % 4
    shape = OUTLINES[1 + seed // 4 % 4] if kind == 3 else OUTLINES[2 * (rng.random() < 0.3)]
    graded = kind in (1, 2) and shape == "circle" and rng.random() < 0.4
    stiffness = _log_uniform(rng, 0.3, 2.5 if graded else 300)
    data, bed = _specimen(rng, shape, stiffness, thinnest=0.1, graded=graded)
    reach, whole = _reach_and_stiffness(bed, stiffness)
    sag = reach * _log_uniform(rng, *((10, 60) if kind == 3 else (1, 20)))
    if kind:
        data["load"]["probe_radius"] = RADIUS**2 / (2 * sag)
    if kind >= 2:
        data["load"]["preload"] = whole * sag * _log_uniform(rng, 1e-3, 0.1)
    if kind == 3:
        data["load"] |= _tilt(rng, rng.uniform(0.2, 1.5) * sag / RADIUS)
    if rng.random() < 0.3:
        data["load"]["machine_stiffness"] = whole * _log_uniform(rng, 0.1, 3)
    return data


def _tilted(rng, seed, stiffness, steepest):
    graded = rng.random() < 0.3 and stiffness < 1.5
    data, bed = _specimen(rng, OUTLINES[seed % 5], stiffness, thinnest=0.2, graded=graded)
    reach, whole = _reach_and_stiffness(bed, stiffness)
    rise = reach * _log_uniform(rng, 0.3, steepest)
    data["load"] = _tilt(rng, rise / RADIUS)
    if graded:
        data["grading"]["design_tilt_deg"] = (
            0.25 * data["load"]["tilt_deg"] * reach / (reach + rise)
        )
    if rng.random() < 0.35:
        data["load"]["preload"] = whole * rise * rng.uniform(0.15, 0.8)
    if rng.random() < 0.25:
        data["load"]["machine_stiffness"] = whole * _log_uniform(rng, 0.1, 3)
    return data


def rigid(rng, seed):
    return _tilted(rng, seed, 1e-6, steepest=20)


def compliant(rng, seed):
    return _tilted(rng, seed, _log_uniform(rng, 0.3, 6), steepest=2.5)


# These are the seeds of the statistic. No factor of the estimate was chosen on them.
METHODS = {
    "sharp front": (axisymmetric, by_sharp_front, range(1000, 1016)),
    "quadrature": (rigid, by_quadrature, range(2000, 2010)),
    "smeared front": (compliant, by_smeared_front, range(3000, 3005)),
}


def reference(method, seed):
    """Return a row for the seed's first case to which the method applies."""
    draw, pull_off, _ = METHODS[method]
    rng = np.random.default_rng(seed)
    while True:
        data = draw(rng, seed)
        try:
            force, uncertainty = pull_off(fibrilfem.load_case(data))
        except NoSingleFrontError:
            continue
        row = {"method": method, "seed": seed, "case": data}
        return row | {"pull_off_force": force, "uncertainty": uncertainty}


def stored():
    return json.loads(FILE.read_text())["cases"]


if __name__ == "__main__":
    source = "tests/helpers/bed_references.py, by the methods of tests/helpers/bed_fronts.py"
    rows = [json.dumps(reference(m, seed)) for m, (*_, seeds) in METHODS.items() for seed in seeds]
    FILE.write_text(f'{{"source": "{source}",\n"cases": [\n' + ",\n".join(rows) + "\n]}\n")
