"""Small seeded cases of every model and command, whose results are in tests/data/recorded.json.

They use only the public API, so that any release can run them. To add one, put it in `CASES` and
record it with `recorded.py`. A name starts with its command, and names its model, for `-k`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import fibrilfem

DIRECT = 1e-9
"""For direct solves, whose rounding is 1e-16 times a condition number. Another of OpenBLAS's
kernels (OPENBLAS_CORETYPE=Sandybridge) moved the quick ones by up to 5e-13. That leaves a wide
margin for other machines, and is still far below any model's own error."""

ITERATIVE = 1e-6
"""For results that an iteration stops short of. With other rounding it may take one step more or
fewer, which moves the result by about the residual at which it stops."""

SEARCHED = 1e-4
"""For optima and for batches. An optimum is flat, so its place is known only to the square root of
the objective's rounding, and batches work in single precision."""


@dataclass(frozen=True)
class Recorded:
    """How to compute an outcome, and how far rounding may move its numbers."""

    compute: Callable[[], object]
    tolerance: float = DIRECT
    slow: bool = False


def rectangle(nx, ny, spacing=3.57, **more):
    return {"shape": "rectangle", "count": [nx, ny], "spacing": spacing, **more}


def circle(radius, spacing=3.57, **more):
    return {"shape": "circle", "radius": radius, "spacing": spacing, **more}


def scattered(side, *, unequal=True, offsets=0.0):
    """Return side x side sites off their lattice, with no mirror and no ties."""
    rng = np.random.default_rng(side)
    x, y = 3.57 * np.indices((side, side)).reshape(2, -1) + rng.uniform(0, 0.8, (2, side**2))
    columns = {"x": x, "y": y}
    if unequal:
        for name, mean in (("radius", 1.0), ("length", 5.0), ("strength", 0.1)):
            columns[name] = mean * rng.uniform(0.9, 1.1, side**2)
    if offsets:
        columns["tip_offset"] = rng.normal(0, offsets, side**2)
    return {"shape": "file", "table": columns}


def case_of(array, *changes):
    """Return the array on an incompressible layer, with each dictionary of keys changed."""
    case = fibrilfem.load_case(
        {
            "backing": {"modulus": 1.0, "poisson": 0.5, "thickness": 10.0},
            "array": array,
            "fibril": {"radius": 1.0, "length": 5.0, "modulus": 1.0, "strength": 0.1},
        }
    )
    return case.changed({key: value for each in changes for key, value in each.items()})


def graded(method, vary="modulus"):
    return {"grading.method": method, "grading.vary": vary}


def box(x, y):
    return {"backing.size": [x, y], "backing.thickness": 4.0}


def cylinder(radius):
    return {"backing.radius": radius, "backing.thickness": 4.0}


ONE, PAIR, FOUR, SIX = rectangle(1, 1), rectangle(2, 1), rectangle(2, 2), rectangle(3, 2)
DISC = circle(16.0)
HOLED = circle(16.0, packing="hexagonal", missing_fraction=0.1, seed=3)

HALF_SPACE = {"backing.thickness": math.inf}
SLIDING = {"backing.base": "sliding", "backing.poisson": 0.3}
STACK = {
    "backing.thickness": 3.0,
    "backing.below": [
        {"modulus": 50.0, "poisson": 0.38, "thickness": 1.0},
        {"modulus": 0.2, "poisson": 0.2, "thickness": 8.0},
    ],
}
TILT = {"load.tilt_deg": 0.2, "load.tilt_direction_deg": 25.0}
SPHERE = {"load.probe_radius": 400.0, "load.preload": 1.5}
MACHINE = {"load.machine_stiffness": 8.0}
RUBBER = {"fibril.law": "neo-hookean", "fibril.strength": 0.8}
BONDED = {"fibril.tip": "bonded"}
FITTED = {"backing.top": "fitted"} | graded("discrete", "length")
WEIBULL = {"scatter.weibull_modulus": 6.0, "scatter.samples": 12, "scatter.seed": 4}
HEIGHTS = {"scatter.height_deviation": 0.03, "scatter.samples": 8, "load.preload": 1.0}
FIRST = {"solve.detach": "first"}
COARSE = {"solve.tolerance": 0.05}


def solve(model, array, *changes):
    return lambda: fibrilfem.solve(case_of(array, *changes), model, fields=False)


def shipped(name, model, changes=None):
    return lambda: fibrilfem.solve(fibrilfem.example(name).changed(changes or {}), model)


def matrix(model, array, *changes, **options):
    return lambda: fibrilfem.compliance_matrix(case_of(array, *changes), model, **options)


def command(name, array, /, *changes, **options):
    return lambda: getattr(fibrilfem, name)(case_of(array, *changes), **options)


def verify(array, *changes):
    """There is no time limit, so that no forecast decides which models run."""
    return command("verify", array, *changes, time_limit=math.inf)


def fit_of_a_curve(array, *changes, free):
    """Fit the model's own loop, read at even steps with noise, from a wrong start."""

    def compute():
        case = case_of(array, *changes)
        separation, force, _ = fibrilfem.solve(case).response.curve.T
        at = np.linspace(separation[0], 1.3 * separation[-1] - 0.3 * separation[0], 240)
        noise = np.random.default_rng(1).normal(0, 0.004 * force.max(), len(at))
        start = {"fibril.strength": 1.3 * case.fibril.strength, "fibril.modulus": 1.0}
        curve = (at, np.interp(at, separation, force) + noise)
        return fibrilfem.fit(case.changed(start), curve, free=free)

    return compute


def slow(compute, tolerance=DIRECT):
    return Recorded(compute, tolerance, slow=True)


CASES = {
    "solve-point-tilt": Recorded(solve("point", DISC, TILT)),
    "solve-point-discrete": Recorded(solve("point", DISC, HALF_SPACE, graded("discrete"))),
    "solve-footprint-holes": Recorded(solve("footprint", HOLED, SLIDING, TILT)),
    "solve-footprint-stack": Recorded(solve("footprint", DISC, STACK, TILT)),
    "solve-footprint-pad": Recorded(solve("footprint", SIX, box(12.0, 9.0))),
    "solve-footprint-machine": Recorded(solve("footprint", scattered(7), TILT, MACHINE)),
    "solve-footprint-sphere": Recorded(solve("footprint", HOLED, SPHERE, MACHINE)),
    "solve-footprint-sphere-si": Recorded(shipped("sphere", "footprint"), ITERATIVE),
    "solve-footprint-preload": Recorded(
        solve("footprint", scattered(7, offsets=0.05), TILT, {"load.preload": 0.6})
    ),
    "solve-footprint-asymptotic": Recorded(solve("footprint", DISC, graded("asymptotic"))),
    "solve-footprint-asymptotic-layer": Recorded(
        solve("footprint", rectangle(7, 5), graded("asymptotic-layer", "length"))
    ),
    "solve-footprint-optimal": Recorded(
        solve("footprint", HOLED, graded("optimal"), TILT, {"grading.design_tilt_deg": 0.1})
    ),
    "solve-footprint-optimal-radius": Recorded(
        solve("footprint", rectangle(5, 4), graded("optimal", "radius"), TILT), ITERATIVE
    ),
    "solve-footprint-neo-hookean": Recorded(
        solve("footprint", HOLED, RUBBER, TILT, MACHINE), ITERATIVE
    ),
    "solve-footprint-neo-hookean-sphere": Recorded(
        solve("footprint", HOLED, RUBBER, SPHERE, MACHINE), ITERATIVE
    ),
    "solve-footprint-neo-hookean-optimal": Recorded(
        solve("footprint", rectangle(5, 4), RUBBER, graded("optimal", "length"), TILT), ITERATIVE
    ),
    "solve-footprint-scatter-strengths": Recorded(solve("footprint", DISC, WEIBULL, MACHINE)),
    "solve-footprint-scatter-heights": Recorded(solve("footprint", DISC, HEIGHTS)),
    "solve-footprint-scatter-neo-hookean": Recorded(
        solve("footprint", SIX, RUBBER, WEIBULL, HEIGHTS), ITERATIVE
    ),
    "solve-footprint-lattice": Recorded(
        solve("footprint", rectangle(60, 45), FIRST, {"load.tilt_deg": 0.02}), ITERATIVE
    ),
    "solve-footprint-scattered-sites": Recorded(
        solve("footprint", scattered(58), FIRST), ITERATIVE
    ),
    "solve-footprint-batches": Recorded(
        solve("footprint", rectangle(112, 109), HALF_SPACE, TILT, {"load.tilt_deg": 0.04}), SEARCHED
    ),
    "solve-footprint-batches-layer": slow(
        solve("footprint", rectangle(112, 109), TILT, {"load.machine_stiffness": 2e4}), SEARCHED
    ),
    "solve-footprint-batches-scattered-sites": slow(
        solve("footprint", scattered(110, unequal=False), HALF_SPACE), SEARCHED
    ),
    "solve-footprint-lattice-neo-hookean": slow(
        solve("footprint", rectangle(58, 54), HALF_SPACE, RUBBER, TILT), ITERATIVE
    ),
    "solve-footprint-batches-neo-hookean": slow(
        solve("footprint", scattered(56, unequal=False), HALF_SPACE, RUBBER), SEARCHED
    ),
    "solve-footprint-batches-preload": slow(
        solve("footprint", rectangle(120, 115), {"load.probe_radius": 1e5, "load.preload": 2e3}),
        SEARCHED,
    ),
    "solve-winkler-circle": Recorded(solve("winkler", DISC, graded("asymptotic"), MACHINE)),
    "solve-winkler-rectangle": slow(
        solve("winkler", rectangle(7, 5), TILT, {"solve.bed_correction": "footprint"})
    ),
    "solve-winkler-stack": Recorded(solve("winkler", DISC, STACK)),
    "solve-fem-winkler-cylinder": Recorded(solve("fem-winkler", DISC, cylinder(20.0), MACHINE)),
    "solve-fem-winkler-stack": Recorded(solve("fem-winkler", DISC, STACK, graded("optimal"))),
    "solve-fem-winkler-fitted-top": Recorded(solve("fem-winkler", DISC, FITTED), ITERATIVE),
    "solve-fem-winkler-box": slow(solve("fem-winkler", SIX, box(13.0, 9.0), COARSE)),
    "solve-fem-kernel-tilt": Recorded(solve("fem-kernel", HOLED, SLIDING, TILT)),
    "solve-fem-kernel-stack": Recorded(solve("fem-kernel", scattered(4), STACK)),
    "solve-fem-kernel-sphere": Recorded(solve("fem-kernel", HOLED, SPHERE, MACHINE, WEIBULL)),
    "solve-fem-kernel-fitted-top": slow(solve("fem-kernel", SIX, FITTED, COARSE), ITERATIVE),
    "solve-fem-pad-box": Recorded(solve("fem-pad", SIX, box(12.0, 9.0), TILT)),
    "solve-fem-pad-cylinder-si": Recorded(shipped("pad", "fem-pad", graded("optimal", "length"))),
    "solve-fem-pad-stack": slow(solve("fem-pad", SIX, box(12.0, 9.0), STACK, RUBBER), ITERATIVE),
    "solve-fem-footprint-layer": Recorded(solve("fem-footprint", rectangle(3, 3), COARSE)),
    "solve-fem-footprint-box": slow(solve("fem-footprint", SIX, box(12.0, 9.0), TILT, COARSE)),
    "solve-fem-footprint-stack": slow(solve("fem-footprint", SIX, STACK, COARSE)),
    "solve-fem-footprint-no-mirror": slow(
        solve("fem-footprint", scattered(2, offsets=0.05), {"load.preload": 0.1}, COARSE)
    ),
    "solve-fem-footprint-fitted-top": slow(solve("fem-footprint", SIX, FITTED, COARSE), ITERATIVE),
    "solve-fem-solid-one": Recorded(solve("fem-solid", ONE)),
    "solve-fem-solid-one-bonded-neo-hookean": Recorded(
        solve("fem-solid", ONE, BONDED, RUBBER, {"fibril.strength": 0.3}, COARSE), ITERATIVE
    ),
    "solve-fem-solid-bonded-preload": slow(
        solve(
            "fem-solid",
            PAIR,
            box(8.0, 4.0),
            BONDED,
            COARSE,
            MACHINE,
            {"load.tilt_deg": 0.5, "load.preload": 0.1},
        )
    ),
    "solve-fem-solid-box": Recorded(solve("fem-solid", FOUR, box(8.0, 8.0), COARSE)),
    "solve-fem-solid-neo-hookean": slow(
        solve(
            "fem-solid",
            PAIR,
            box(8.0, 4.0),
            RUBBER,
            COARSE,
            {"fibril.strength": 0.3, "load.tilt_deg": 0.5, "load.preload": 0.1},
        ),
        ITERATIVE,
    ),
    "matrix-point": Recorded(matrix("point", scattered(4), HALF_SPACE)),
    "matrix-footprint": Recorded(matrix("footprint", scattered(4), STACK, springs=False)),
    "matrix-fem-kernel": Recorded(matrix("fem-kernel", SIX)),
    "matrix-fem-pad": Recorded(matrix("fem-pad", SIX, cylinder(7.0))),
    "matrix-fem-footprint": slow(matrix("fem-footprint", SIX, COARSE)),
    "verify-layer": slow(verify(circle(12.0), COARSE), ITERATIVE),
    "verify-pad": slow(verify(FOUR, box(8.0, 8.0), COARSE), ITERATIVE),
    "verify-as-run": slow(
        verify(rectangle(6, 6), STACK, RUBBER, SPHERE, MACHINE, WEIBULL, COARSE), ITERATIVE
    ),
    "sweep": Recorded(
        command(
            "sweep",
            DISC,
            vary={"backing.thickness": [2.0, math.inf], "load.tilt_deg": [0.0, 0.2]},
            models=["point", "footprint", "fem-kernel"],
        )
    ),
    "converge-fem-kernel": Recorded(
        command("converge", SIX, TILT, studies=["mesh"], models=["fem-kernel"]), SEARCHED
    ),
    "converge-fem-winkler": slow(
        command("converge", DISC, studies=["mesh"], models=["fem-winkler"]), SEARCHED
    ),
    "design": Recorded(command("design", DISC), ITERATIVE),
    "design-contrast": Recorded(command("design", HOLED, max_contrast=1.05), SEARCHED),
    "design-tilt-range": Recorded(command("design", rectangle(4, 3), tilt_range_deg=0.3), SEARCHED),
    "design-as-tested": Recorded(
        command("design", rectangle(4, 3), RUBBER, MACHINE, WEIBULL, {"load.preload": 1.0}),
        SEARCHED,
    ),
    "design-fem-pad": slow(
        command("design", SIX, box(12.0, 9.0), {"grading.vary": "length"}), ITERATIVE
    ),
    "fit-curve": Recorded(
        fit_of_a_curve(
            rectangle(5, 4),
            TILT,
            {"fibril.modulus": 1.4},
            free=["fibril.strength", "fibril.modulus"],
        ),
        SEARCHED,
    ),
    "fit-curve-sphere": slow(
        fit_of_a_curve(HOLED, SPHERE, MACHINE, free=["fibril.strength"]), SEARCHED
    ),
    "fit-pull-off": Recorded(command("fit", HOLED, TILT, pull_off=3.0), ITERATIVE),
    "fit-pull-off-scatter": Recorded(command("fit", SIX, RUBBER, WEIBULL, pull_off=2.0), SEARCHED),
    "study-layer-grading": slow(command("study", circle(9.0), name="layer-grading"), ITERATIVE),
    "paper": slow(fibrilfem.paper, SEARCHED),
}
