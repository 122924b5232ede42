"""Draws seeded pads, solves them with NGSolve and stores them in tests/data/pads.json.

    ./run python -m benchmarks.pad_references

The file is rewritten after every solve, and a second run goes on where the first stopped.
To improve an entry, delete its `discs` or `pillars` and run with a larger `--effort`.
"""

import argparse
import json
import math
import time
from dataclasses import asdict, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import ngsolve
import numpy as np

from benchmarks.ngsolve_pad import Kind, Settings, Solution, solve_pad
from fibrilfem import load_case
from fibrils.specimen.layout import lay_out

STORE = Path(__file__).parents[1] / "tests" / "data" / "pads.json"
TUNING, HELD_OUT = 12, 40

_START: dict[Kind, Settings] = {
    "discs": Settings(order=3, layers=1, foot_layers=4, ratio=0.17),
    "pillars": Settings(order=3, size=1.1, layers=2, foot_layers=3, ratio=0.12, grading=0.35),
}
_AIM = {"discs": 2e-5, "pillars": 1e-4}
# Bounds on unknowns x order^4, beyond order 4. They keep the whole run to about 45 CPU minutes.
_WORK = {"discs": 9e7, "pillars": 6e7}
# Where u ~ r^s, the innermost layer's error falls as order^(-4 s): s is 1 at a disc's rim, and
# at least 1/2 at a root.
_LAYER_DECAY = {"discs": 4, "pillars": 2}

# Each is (packing, count of a rectangle or radius of a circle in spacings, share missing).
_LAYOUTS = (
    ("square", (2, 1), 0),
    ("square", (3, 1), 0),
    ("square", (2, 2), 0),
    ("square", (2, 2), 0.25),
    ("square", (3, 2), 0),
    ("square", (3, 3), 0),
    ("square", (4, 2), 0),
    ("square", (4, 3), 0),
    ("square", 1.05, 0),
    ("hexagonal", 1.05, 0),
    ("hexagonal", 1.05, 0),
    ("hexagonal", 1.05, 0),
    ("hexagonal", 1.8, 0),
    ("hexagonal", (2, 3), 0),
)


def draw(seed: int) -> dict[str, Any]:
    """Return a pad's case, with the fibril radius and the backing's modulus as units."""
    rng = np.random.default_rng(seed)

    def log_uniform(low: float, high: float) -> float:
        return float(f"{low * (high / low) ** rng.random():.3g}")

    packing, extent, missing = _LAYOUTS[rng.integers(len(_LAYOUTS))]
    spacing = round(rng.uniform(2.4, 5), 2)
    array: dict[str, Any] = {"packing": packing, "spacing": spacing}
    if isinstance(extent, tuple):
        array |= {"shape": "rectangle", "count": list(extent)}
    else:
        array |= {"shape": "circle", "radius": round(extent * spacing, 3)}
    if missing:
        array |= {"missing_fraction": missing, "seed": seed}
    backing: dict[str, Any] = {
        "modulus": 1.0,
        "poisson": 0.5 if rng.random() < 0.45 else round(rng.uniform(0, 0.5), 3),
        "thickness": log_uniform(1, 100),
        "base": "bonded" if rng.random() < 0.6 else "sliding",
    }
    length, modulus = round(rng.uniform(2, 8), 2), log_uniform(0.5, 10)
    fibril = {"radius": 1.0, "length": length, "modulus": modulus, "strength": 0.1}
    case = {"backing": backing, "array": array, "fibril": fibril}

    fibrils = lay_out(load_case(case))
    margins = [log_uniform(0.1, 5), log_uniform(0.1, 5)]
    if rng.random() < 0.45:
        backing["radius"] = round(fibrils.reach + margins[0], 3)
    else:
        margins = margins if rng.random() < 0.5 else margins[:1]
        backing["size"] = np.round(2 * np.add(fibrils.half_widths, margins), 3).tolist()
    if seed % 5 in (1, 3):
        # The tilt moves no tip by over half a fibril's stretch at detachment, so all stay tensile.
        rise = rng.uniform(0.1, 0.5) * fibril["strength"] * fibrils.compliance[0]
        slope = rise / np.hypot(fibrils.x, fibrils.y).max()
        case["load"] = {
            "tilt_deg": float(f"{math.degrees(math.atan(slope)):.3g}"),
            "tilt_direction_deg": 0.0 if rng.random() < 0.65 else round(rng.uniform(0, 360), 1),
        }
    return case


def changes(coarse: Solution, fine: Solution) -> np.ndarray:
    """Return the relative changes in stiffness, first detachment force and fibril forces."""
    return np.array(
        [
            abs(coarse.stiffness / fine.stiffness - 1),
            abs(coarse.first_detachment_force / fine.first_detachment_force - 1),
            abs(coarse.forces - fine.forces).max() / abs(fine.forces).max(),
        ]
    )


def order_error(solutions: list[Solution]) -> np.ndarray:
    """Return a bound on the error of the last solution, each being an order above the one before.

    An order divides the error by 2 to 10, so the last change exceeds what remains. A change
    under a tenth of the one before is taken for chance.
    """
    before, last = (changes(*pair) for pair in pairwise(solutions[-3:]))
    return np.maximum(last, before / 10)


def reference(case_data: dict[str, Any], kind: Kind, effort: float = 1.0) -> dict[str, Any]:
    """Return the values at the order that meets the aim, or at the highest that `effort` allows.

    The accuracy adds the error from the order to the effect of one more layer, which is measured
    at the starting order. That of the fibril forces is relative to the largest.
    """
    case, settings = load_case(case_data), _START[kind]
    lowest = solve_pad(case, kind, settings)
    deeper = replace(settings, layers=settings.layers + 1, foot_layers=settings.foot_layers + 1)
    by_layers = changes(lowest, solve_pad(case, kind, deeper))
    solutions = [solve_pad(case, kind, replace(settings, order=settings.order - 1)), lowest]
    while True:
        settings = replace(settings, order=settings.order + 1)
        solutions.append(best := solve_pad(case, kind, settings))
        decay = (deeper.order / settings.order) ** _LAYER_DECAY[kind]
        accuracy = order_error(solutions) + decay * by_layers
        higher = settings.order + 1
        work = best.unknowns * (higher / settings.order) ** 3 * higher**4
        if accuracy.max() < _AIM[kind] or work > effort * _WORK[kind]:
            break
    names = ("stiffness", "first_detachment_force", "forces")
    return {
        "stiffness": best.stiffness,
        "first_detachment_force": best.first_detachment_force,
        "forces": best.forces.tolist(),
        "accuracy": {n: float(f"{max(a, 1e-6):.2g}") for n, a in zip(names, accuracy, strict=True)},
        "settings": asdict(settings),
        "unknowns": best.unknowns,
    }


def _write(store: dict[str, Any], path: Path) -> None:
    partial = path.with_suffix(".partial")
    partial.write_text(json.dumps(store, indent=1) + "\n")
    partial.replace(path)


def main() -> None:
    """Solve whatever the file lacks: all the discs, then all the pillars."""
    parser = argparse.ArgumentParser(description="Store seeded pads, solved by NGSolve.")
    parser.add_argument("--out", type=Path, default=STORE)
    parser.add_argument("--effort", type=float, default=1.0, help="scales the work allowed per pad")
    options = parser.parse_args()
    ngsolve.SetNumThreads(1)
    store = json.loads(options.out.read_text()) if options.out.exists() else {"pads": []}
    store |= {
        "command": "./run python -m benchmarks.pad_references",
        "source": f"NGSolve {ngsolve.__version__}",
    }
    pads = store["pads"]
    for seed in range(len(pads), TUNING + HELD_OUT):
        use = "tuning" if seed < TUNING else "held out"
        pads.append({"seed": seed, "use": use, "case": draw(seed)})
    for kind in _START:
        for pad in (pad for pad in pads if kind not in pad):
            start = time.process_time()
            try:
                pad[kind] = values = reference(pad["case"], kind, options.effort)
            except RuntimeError as error:
                print(f"{kind} {pad['seed']}: failed, {error}", flush=True)
                continue
            _write(store, options.out)
            print(
                f"{kind} {pad['seed']}: order {values['settings']['order']}, "
                f"{values['unknowns']} unknowns, accuracy {max(values['accuracy'].values()):.1e}, "
                f"{time.process_time() - start:.0f} s",
                flush=True,
            )
    if missing := [(kind, pad["seed"]) for kind in _START for pad in pads if kind not in pad]:
        raise SystemExit(f"not solved: {missing}")


if __name__ == "__main__":
    main()
