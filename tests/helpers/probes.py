"""For each key of a case, a small change that ought to show in a result."""

from dataclasses import dataclass, field, fields

import fibrilfem
from fibrils.specimen.case import DIMENSIONS
from fibrils.specimen.table import COLUMNS

BASE = {
    "backing.modulus": 1.0,
    "backing.poisson": 0.4,
    "backing.thickness": 3.0,
    "array.shape": "circle",  # Five fibrils, whose bed needs only an axisymmetric mesh.
    "array.radius": 3.1,
    "array.spacing": 3.0,
    "fibril.radius": 1.0,
    "fibril.length": 3.0,
    "fibril.modulus": 1.0,
    "fibril.strength": 0.1,
    "solve.tolerance": 0.05,
}

_ROWS = "-1.4,0.2", "1.6,0.5", "0.5,3.4"
_COLUMNS = {
    "radius": (1.0, 0.8, 1.1),
    "length": (3.0, 2.5, 3.5),
    "modulus": (1.0, 1.5, 0.8),
    "strength": (0.1, 0.08, 0.12),
    "compliance": (1.0, 0.7, 1.2),
    "tip_offset": (0.0, 0.02, -0.01),
}


def _curve(stress):
    return "\n".join(["strain,stress", *(f"{k / 50},{stress(k / 50)}" for k in range(-10, 11))])


FILES = {
    "sites.csv": "\n".join(["x,y", *_ROWS]),
    "x.csv": "\n".join(["x,y", "-2.2,0.2", *_ROWS[1:]]),
    "y.csv": "\n".join(["x,y", "-1.4,-0.9", *_ROWS[1:]]),
    "stiffening.csv": _curve(lambda strain: strain + 4 * strain**2 + 9 * strain**3),
    "softening.csv": _curve(lambda strain: strain - 4 * strain**2 + 9 * strain**3),
    "pixels.csv": "\n".join(["x (px),y (px)", *_ROWS]),
    "spare.csv": "x,y,spare\n-1.4,0.2,-2.2\n1.6,0.5,1.6\n0.5,3.4,0.5",
    **{
        f"{name}.csv": "\n".join([f"x,y,{name}", *map("{},{}".format, _ROWS, values)])
        for name, values in _COLUMNS.items()
    },
}


def declared_keys():
    """Return every key of a case file, of a layer in it, and every column of its table."""
    of_layers = [f"backing.below.0.{spec.name}" for spec in fields(fibrilfem.Layer)]
    return [*DIMENSIONS, *of_layers, *(f"column.{name}" for name in COLUMNS)]


def case_with(values, folder):
    """Return the base case with some values, read as a user's is. None leaves a key out."""
    tables = {}
    for key, value in (BASE | values).items():
        section, name = key.split(".")
        if value is not None:
            is_file = isinstance(value, str) and value in FILES
            tables.setdefault(section, {})[name] = str(folder / value) if is_file else value
    return fibrilfem.load_case(tables)


@dataclass(frozen=True)
class Probe:
    """A `change` of the case, and the `context` that the key needs in order to mean something.

    `names` are what else a message may call the key, or the feature that it is part of.
    """

    change: dict
    context: dict = field(default_factory=dict)
    names: tuple[str, ...] = ()


def _shape(shape, **keys):
    return {"array.shape": shape, "array.radius": None} | {f"array.{k}": v for k, v in keys.items()}


def _below(**changes):
    return {"backing.below": [{"modulus": 0.3, "poisson": 0.3, "thickness": 2.0} | changes]}


_TABLE = _shape("file", file="sites.csv", spacing=None)
_ROW = _shape("rectangle", count=[3, 1])
_ELLIPSE = _shape("ellipse", semi_axes=[3.1, 3.1])
_GRADED = {"grading.method": "asymptotic"}
_TILTED = {"load.tilt_deg": 0.5}
_SCATTERED = {"scatter.weibull_modulus": 8.0, "scatter.samples": 3}
_DEPTH = ("backing.thickness", "point assumes a half-space")
_WIDTH = ("finite width",)

_VALUES = {
    "backing.modulus": Probe(0.6),
    "backing.poisson": Probe(0.2),
    "backing.thickness": Probe(2.0, names=_DEPTH),
    "backing.base": Probe("sliding", names=_DEPTH),
    "backing.radius": Probe(5.5, names=_WIDTH),
    "backing.top": Probe("fitted", _GRADED | {"grading.vary": "length"}),
    "array.spacing": Probe(2.6),
    "array.packing": Probe("hexagonal"),
    "array.radius": Probe(4.3),
    "array.inner_radius": Probe(3.5, _shape("annulus", radius=4.3, inner_radius=1.0)),
    "array.semi_axes": Probe([3.1, 2.0], _ELLIPSE),
    "array.count": Probe([2, 1], _ROW),
    "array.vertices": Probe(
        [[-4, -1], [4, -1], [4, 1], [-4, 1]],
        _shape("polygon", vertices=[[-4, 0], [0, -4], [4, 0], [0, 4]]),
    ),
    "array.missing_fraction": Probe(0.2),
    "array.seed": Probe(1, {"array.missing_fraction": 0.2}, ("missing fibrils",)),
    "array.file": Probe("x.csv", _TABLE),
    "array.pixel_size": Probe(1.2, _TABLE | {"array.file": "pixels.csv", "array.pixel_size": 1.0}),
    "array.columns": Probe({"x": "spare", "y": "y"}, _TABLE | {"array.file": "spare.csv"}),
    # The origin matters only to a pad or a sphere, and every model with fibrils takes a sphere.
    "array.recentre": Probe(
        False, _TABLE | {"load.probe_radius": 300.0}, ("leaves out load.probe_radius",)
    ),
    "fibril.radius": Probe(0.8),
    "fibril.length": Probe(4.0),
    "fibril.modulus": Probe(1.5),
    "fibril.strength": Probe(0.07),
    "fibril.poisson": Probe(0.1, names=("fem-solid was left out",)),
    "fibril.law": Probe("neo-hookean"),
    "fibril.curve": Probe(
        "softening.csv", {"fibril.law": "table", "fibril.curve": "stiffening.csv"}, ("fibril.law",)
    ),
    "fibril.tip": Probe("bonded"),
    "grading.method": Probe("asymptotic"),
    "grading.radius": Probe(4.5, _GRADED),
    "grading.size": Probe([8.0, 7.0], _GRADED),
    "grading.design_tilt_deg": Probe(0.2, _GRADED),
    "grading.vary": Probe("radius", _GRADED, ("graded radii",)),
    "load.tilt_deg": Probe(0.5),
    "load.tilt_direction_deg": Probe(90.0, _ROW | _TILTED),
    "load.probe_radius": Probe(300.0),
    "load.preload": Probe(0.005, _TILTED),  # It attaches only some of the fibrils.
    "load.machine_stiffness": Probe(2.0),
    "scatter.weibull_modulus": Probe(4.0, _SCATTERED, ("scatter",)),
    "scatter.height_deviation": Probe(0.02, _SCATTERED, ("scatter",)),
    "scatter.samples": Probe(4, _SCATTERED, ("scatter",)),
    "scatter.seed": Probe(1, _SCATTERED, ("scatter",)),
    "solve.tolerance": Probe(0.04),
    "solve.detach": Probe("first"),
    "solve.bed_correction": Probe("footprint"),
    "solve.symmetry": Probe(False),
    "solve.dimension": Probe("3d"),
    "solve.memory_gb": Probe(3.0),
}
PROBES = {
    **{key: Probe({key: each.change}, each.context, each.names) for key, each in _VALUES.items()},
    "backing.size": Probe({"backing.size": [9.0, 10.0], "backing.radius": None}, names=_WIDTH),
    "backing.below": Probe(_below()),
    "backing.below.0.modulus": Probe(_below(modulus=0.1), _below(), ("backing.below",)),
    "backing.below.0.poisson": Probe(_below(poisson=0.1), _below(), ("backing.below",)),
    "backing.below.0.thickness": Probe(_below(thickness=4.0), _below(), ("backing.below",)),
    "array.shape": Probe(_ROW),
    **{
        f"column.{name}": Probe({"array.file": f"{name}.csv"}, _TABLE)
        for name in ("x", "y", *_COLUMNS)
    },
    "column.tip_offset": Probe({"array.file": "tip_offset.csv"}, _TABLE, ("tip_offset",)),
}
