"""The specimen and its loading. Each class is one table of the case file."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

from fibrils.laws import LAWS, Law
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError
from fibrils.runtime.limits import require_few_samples
from fibrils.specimen import keys
from fibrils.specimen.backing import Backing as Backing
from fibrils.specimen.backing import Layer, layer_name, unknown_in_layer
from fibrils.specimen.curve import CURVE_COLUMNS, Curve, curve_rule, law_named
from fibrils.specimen.display import Display, html_rows, keys_shown, with_unit
from fibrils.specimen.keys import Quoted, QuotingError, Section, key
from fibrils.specimen.misnomers import OTHER_LAWS, OTHER_SHAPES, OTHER_TIPS
from fibrils.specimen.table import COLUMNS, FibrilTable
from fibrils.specimen.units import TypedUnit, bare

_SHAPE_KEYS = {
    "circle": {"spacing", "radius"},
    "rectangle": {"spacing", "count"},
    "ellipse": {"spacing", "semi_axes"},
    "annulus": {"spacing", "radius", "inner_radius"},
    "polygon": {"spacing", "vertices"},
    "file": {"table"},
}
GRADINGS = ("uniform", "discrete", "asymptotic", "asymptotic-layer", "optimal")
READING_KEYS = ("pixel_size", "columns")
"""These keys of [array] act while its file is read, and are only a record afterwards."""
DIAMETER_CODE = "diameter-as-radius"
"""This note questions the pad's radius as it was typed, so it lapses when the sizes change."""
_LAYER_KEY = re.compile(r"backing\.below(?:\.([0-9]{1,6})|\[([0-9]{1,6})\])\.(.*)")
_COMPRESSION = keys.number(
    lambda v: v == 0 or keys.SMALLEST <= v <= keys.LARGEST,
    "the size of the compressive force, a finite number from 0 up",
)
_POINT = keys.list_of(keys.finite, 2, 2, "")


@keys.section
class Array(Section):
    """Where the fibrils stand: lattice sites inside an outline, or a table."""

    name: ClassVar[str] = "array"
    shape: str = key(keys.one_of(*_SHAPE_KEYS, advice=OTHER_SHAPES))
    spacing: float | None = key(keys.positive, default=None, dimension="length")
    packing: str = key(keys.one_of("square", "hexagonal"), default="square")
    radius: float | None = key(keys.positive, default=None, dimension="length")
    inner_radius: float | None = key(keys.positive, default=None, dimension="length")
    semi_axes: tuple[float, float] | None = key(
        keys.positive_pair, default=None, dimension="length"
    )
    count: tuple[int, int] | None = key(
        keys.list_of(keys.whole(1), 2, 2, "two whole numbers from 1 up"), default=None
    )
    vertices: tuple[tuple[float, float], ...] | None = key(
        keys.list_of(_POINT, 3, 1000, "3 to 1000 points [x, y]"), default=None, dimension="length"
    )
    missing_fraction: float = key(
        keys.number(lambda v: 0 <= v < 1, "from 0 to below 1"), default=0.0
    )
    seed: int = key(keys.whole(0), default=0)
    file: str | None = key(keys.text, default=None)
    pixel_size: float | None = key(keys.positive, default=None, dimension="length")
    columns: tuple[tuple[str, str], ...] | None = key(keys.headings(COLUMNS), default=None)
    recentre: bool = key(keys.flag, default=True)
    table: FibrilTable | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        needed = _SHAPE_KEYS[self.shape]
        for name in sorted(set.union(*_SHAPE_KEYS.values())):
            shown = "file" if name == "table" else name
            if name in needed and getattr(self, name) is None:
                raise InputError(f"array.{shown}: needed for shape = '{self.shape}'")
            if name not in needed and getattr(self, name) is not None:
                raise InputError(f"array.{shown}: has no meaning for shape = '{self.shape}'")
        for name in READING_KEYS:
            if getattr(self, name) is not None and not (self.shape == "file" and self.file):
                raise InputError(f"array.{name}: has no meaning without a table in array.file")
        if self.inner_radius and self.radius and self.inner_radius >= self.radius:
            outer, inner = (
                Quoted(value, "length", f"array.{name}", str(value))
                for name, value in (("radius", self.radius), ("inner_radius", self.inner_radius))
            )
            raise QuotingError("array.inner_radius: must be below radius ", outer, ", got ", inner)


@keys.section
class Fibril(Section):
    """The mean fibril. `strength` is the force at detachment; `poisson` is for solid pillars.

    A law that takes no `curve` keeps it unused, so that a study can change the law and back.
    """

    name: ClassVar[str] = "fibril"
    radius: float = key(keys.positive, dimension="length")
    length: float = key(keys.positive, dimension="length")
    modulus: float = key(keys.positive, dimension="stress")
    strength: float = key(keys.positive, dimension="force")
    poisson: float | None = key(keys.poisson_ratio, default=None)
    law: str = key(keys.one_of(*LAWS, advice=OTHER_LAWS), default="linear")
    tip: str = key(keys.one_of("sliding", "bonded", advice=OTHER_TIPS), default="sliding")
    curve: Curve | None = key(curve_rule, default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        law_named(self.law, self.curve)  # This refuses a law that lacks its curve.

    @property
    def material(self) -> Law:
        """The law that `law` names."""
        return law_named(self.law, self.curve)

    @property
    def used_curve(self) -> Curve | None:
        """The curve, if the law takes one."""
        return self.curve if self.material.takes_curve else None

    def changed(self, changes: Mapping[str, Any]) -> "Fibril":
        """Return a copy with other values, as a user gives them.

        A new curve must be used. A modulus that was the old curve's slope becomes the new one's.
        """
        new = replace(self, **changes)
        if changes.get("curve") is None:
            return new
        curve = new.require_curve_used()
        if "modulus" not in changes and self.curve and self.modulus == self.curve.modulus:
            return replace(new, modulus=curve.modulus)
        return new

    def require_curve_used(self) -> Curve:
        """Return the curve that a user gave, and refuse it if the law would ignore it."""
        if self.used_curve is None:
            raise InputError(
                f"fibril.curve: has no meaning for law = '{self.law}'; set fibril.law = 'table'"
            )
        return self.used_curve


@keys.section
class Grading(Section):
    """How compliance is distributed, and which property is varied to achieve it."""

    name: ClassVar[str] = "grading"
    method: str = key(keys.one_of(*GRADINGS), default="uniform")
    radius: float | None = key(keys.positive, default=None, dimension="length")
    size: tuple[float, float] | None = key(keys.positive_pair, default=None, dimension="length")
    design_tilt_deg: float = key(keys.tilt_angle, default=0.0, dimension="angle")
    vary: str = key(keys.one_of("modulus", "length", "radius"), default="modulus")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.radius is not None and self.size is not None:
            raise InputError("grading.size: give radius or size for the outline, not both")


@keys.section
class Load(Section):
    """The rigid surface, and the machine that moves it.

    With no `preload` every fibril starts attached. `machine_stiffness` is a spring in series.
    """

    name: ClassVar[str] = "load"
    tilt_deg: float = key(keys.tilt_angle, default=0.0, dimension="angle")
    tilt_direction_deg: float = key(keys.finite, default=0.0, dimension="angle")
    probe_radius: float = key(keys.positive_or_infinite, default=math.inf, dimension="length")
    preload: float | None = key(_COMPRESSION, default=None, dimension="force")
    machine_stiffness: float = key(
        keys.positive_or_infinite, default=math.inf, dimension="stiffness"
    )

    def slope(self, tilt_deg: float | None = None) -> tuple[float, float]:
        """Return the gradient of the tips' displacement, for this or another tilt angle."""
        tangent = math.tan(math.radians(self.tilt_deg if tilt_deg is None else tilt_deg))
        direction = math.radians(self.tilt_direction_deg)
        # Rounding makes a tilt along an axis exactly even about it.
        cos, sin = round(math.cos(direction), 15), round(math.sin(direction), 15)
        return tangent * cos, tangent * sin


@keys.section
class Scatter(Section):
    """How nominally equal specimens differ, and how many of them to draw."""

    name: ClassVar[str] = "scatter"
    weibull_modulus: float | None = key(
        keys.number(lambda v: v >= 0.1, "a number from 0.1 up, or inf"), default=None
    )
    height_deviation: float | None = key(
        keys.number(lambda v: 0 <= v <= keys.LARGEST, "a finite number from 0 up"),
        default=None,
        dimension="length",
    )
    samples: int = key(keys.whole(1), default=200)
    seed: int = key(keys.whole(0), default=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_few_samples(self.samples)
        for spec in fields(self):
            if not self.is_used and getattr(self, spec.name) != spec.default:
                raise InputError(
                    f"scatter.{spec.name}: has no meaning without scatter.weibull_modulus or "
                    "scatter.height_deviation"
                )

    @property
    def is_used(self) -> bool:
        """Whether specimens are to be drawn."""
        return self.weibull_modulus is not None or self.height_deviation is not None


@keys.section
class SolveOptions(Section):
    """How accurately, and how far, to solve."""

    name: ClassVar[str] = "solve"
    tolerance: float = key(keys.number(lambda v: 0 < v < 1, "between 0 and 1"), default=3e-3)
    detach: str = key(keys.one_of("full", "first"), default="full")
    bed_correction: str = key(keys.one_of("none", "point", "footprint"), default="none")
    symmetry: bool = key(keys.flag, default=True)
    dimension: str = key(keys.one_of("auto", "3d"), default="auto")
    memory_gb: float | None = key(keys.positive, default=None)


@dataclass(frozen=True, kw_only=True, repr=False)
class Case:
    """Everything that defines a computation.

    `units` is "SI" when the numbers are known to be in metres, newtons and pascals,
    and None when they are in any consistent system.
    """

    backing: Backing
    array: Array
    fibril: Fibril
    grading: Grading = field(default_factory=Grading)
    load: Load = field(default_factory=Load)
    solve: SolveOptions = field(default_factory=SolveOptions)
    scatter: Scatter = field(default_factory=Scatter)
    name: str = ""
    units: str | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What had to be assumed while reading the files; repeated among the warnings."""
    note_diagnostics: tuple[Diagnostic, ...] = field(default=(), compare=False)
    """The code and key of each of those notes that has them."""
    typed_units: tuple[TypedUnit, ...] = field(default=(), compare=False)
    """The units in which keys were given, for messages. They are not stored with a result."""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"name: must be text, got {self.name!r}")
        if self.units not in (None, "SI"):
            raise InputError(f"units: must be 'SI' or left out, got {self.units!r}")

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The `notes` with their codes and keys, and what was done to `fibril.curve`."""
        known = {diagnostic.text: diagnostic for diagnostic in self.note_diagnostics}
        noted = [known.get(text, Diagnostic("reading", None, text)) for text in self.notes]
        curve = self.fibril.used_curve
        return [*noted, *(curve.diagnostics if curve else ())]

    @property
    def display(self) -> Display:
        """What words this case's lengths, forces and moduli in a message."""
        return Display(bool(self.units), self.typed_units)

    def with_units_of(self, values: Mapping[str, Any]) -> "Case":
        """Return the same case, whose messages show these keys in the units of these values."""
        return replace(self, typed_units=noting_units(self.display, values).typed)

    def changed(self, changes: Mapping[str, Any]) -> "Case":
        """Return a copy with other values.

        Parameters
        ----------
        changes
            Values by key. A bare number is in SI if the case has units, and otherwise in the
            case's own; an angle is in degrees. A case with units also takes texts such as "2 mm",
            pint quantities, and lists of them. The layers of a stack are counted from 0, as in
            "backing.below.0.modulus". "fibril.curve" takes {"strain": [...], "stress": [...]}.

        Examples
        --------
        >>> import fibrilfem
        >>> case = fibrilfem.example("cut-sample")
        >>> case.changed({"backing.thickness": "2 mm"}).backing.thickness
        0.002
        """
        grouped: dict[str, dict[str, Any]] = {}
        for dotted, value in changes.items():
            dimension_of(dotted)
            section, name = _canonical(dotted).split(".", 1)
            if section == "array" and name in READING_KEYS:
                raise InputError(
                    f"{dotted}: cannot be varied once the table is read; load a case for each value"
                )
            grouped.setdefault(section, {})[name] = self.bare(dotted, value)
        display = noting_units(self.display, changes)
        is_resized = "array" in grouped or "backing.radius" in changes
        lapsed = [d.text for d in self.note_diagnostics if is_resized and d.code == DIAMETER_CODE]
        with display.wording():
            backing = self.backing.changed(grouped.pop("backing", {}))
            fibril = self.fibril.changed(grouped.pop("fibril", {}))
            others = {name: replace(getattr(self, name), **v) for name, v in grouped.items()}
        notes = tuple(note for note in self.notes if note not in lapsed)
        return replace(
            self, backing=backing, fibril=fibril, notes=notes, typed_units=display.typed, **others
        )

    def bare(self, dotted: str, value: Any) -> Any:
        """Return a key's value, which may have a unit, as numbers in this case's units."""
        if dotted == "backing.below":
            return map_layers(self.bare, value)
        if dotted == "fibril.curve" and isinstance(value, Mapping):
            return {
                name: bare(dotted, column, CURVE_COLUMNS.get(name), in_si=bool(self.units))
                for name, column in value.items()
            }
        return bare(dotted, value, dimension_of(dotted), in_si=bool(self.units))

    def __repr__(self) -> str:
        backing, array = self.backing, self.array
        thickness = with_unit(backing.depth, "length", in_si=bool(self.units))
        kind = "pad" if backing.is_pad else "stack" if backing.is_stack else "layer"
        under = f"{kind} {thickness} thick"
        parts = [
            f"table of {len(array.table.rows)} fibrils" if array.table else f"{array.shape} array",
            "half-space" if backing.is_half_space else under,
            f"{self.grading.method} grading",
            f"tilt {self.load.tilt_deg:g} deg",
        ]
        return f"<Case{f' {self.name[:40]!r}' if self.name else ''}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        sections = [getattr(self, name) for name in SECTIONS]
        return html_rows(keys_shown(sections, in_si=bool(self.units)), repr(self)[1:-1])

    def to_dict(self) -> dict[str, Any]:
        """Return the case as plain data that JSON can hold and `load_case` reads."""
        data: dict[str, Any] = {k: v for k in ("name", "units") if (v := getattr(self, k))}
        for name in SECTIONS:
            section = getattr(self, name)
            values = ((spec.name, getattr(section, spec.name)) for spec in fields(section))
            data[name] = {
                k: _plain(v)
                for k, v in values
                if v is not None and v != _OMITTED_DEFAULTS.get((name, k))
            }
        if not self.scatter.is_used:
            del data["scatter"]
        if not self.fibril.used_curve:
            data["fibril"].pop("curve", None)
        if self.array.columns:
            data["array"]["columns"] = dict(self.array.columns)
        return data


SECTIONS: dict[str, type[Section]] = {
    kind.name: kind for kind in (Backing, Array, Fibril, Grading, Load, SolveOptions, Scatter)
}
DIMENSIONS: dict[str, str | None] = {
    f"{name}.{spec.name}": spec.metadata["dimension"]
    for name, kind in SECTIONS.items()
    for spec in fields(kind)
    if spec.metadata
}
# These keys are left out of stored cases at these defaults, so that every release reads a case that
# it can solve.
_OMITTED_DEFAULTS = {
    ("backing", "top"): "flat",
    ("backing", "below"): (),
    ("fibril", "law"): "linear",
    ("fibril", "tip"): "sliding",
    ("load", "probe_radius"): math.inf,
    ("load", "machine_stiffness"): math.inf,
}


def dimension_of(dotted: str) -> str | None:
    """Return the physical dimension of a key such as `backing.thickness`."""
    if in_layer := _LAYER_KEY.fullmatch(dotted):
        dimensions = {spec.name: spec.metadata["dimension"] for spec in fields(Layer)}
        if in_layer[3] not in dimensions:
            raise InputError(f"{dotted}: {unknown_in_layer(in_layer[3])}")
        return dimensions[in_layer[3]]
    if dotted.startswith(("backing.below.", "backing.below[")):
        raise InputError(f"{dotted}: give a layer, counted from 0, as in backing.below.0.modulus")
    if dotted not in DIMENSIONS:
        section, _, name = dotted.partition(".")
        if section in SECTIONS and not name:
            raise InputError(f"{dotted}: is a table; name one of its keys, as in fibril.radius")
        place = (section, name) if section in SECTIONS else ("", section)
        raise InputError(f"{dotted}: {keys.why_unknown(*place)}")
    return DIMENSIONS[dotted]


def noting_units(display: Display, values: Mapping[str, Any]) -> Display:
    """Return a display that also knows the units of values, which are given by their keys."""
    flat = {_canonical(dotted): value for dotted, value in values.items()}
    map_layers(flat.__setitem__, flat.get("backing.below"))
    for dotted, value in flat.items():
        if dotted == "fibril.curve" and isinstance(value, Mapping):
            display = display.noting(dotted, value.get("stress"), "stress")
        else:
            display = display.noting(dotted, value, dimension_of(dotted))
    return display


def _canonical(dotted: str) -> str:
    return _LAYER_KEY.sub(r"backing.below.\1\2.\3", dotted)


def map_layers(convert: Callable[[str, Any], Any], layers: Any) -> Any:
    """Return tables of layers with `convert(key, value)` in place of each value.

    Anything else is left for `Backing` to judge.
    """
    if not isinstance(layers, list | tuple):
        return layers
    return [
        {name: convert(f"{layer_name(k)}.{name}", value) for name, value in layer.items()}
        if isinstance(layer, Mapping)
        else layer
        for k, layer in enumerate(layers)
    ]


def _plain(value: Any) -> Any:
    if isinstance(value, Layer | Curve):
        return {name: _plain(entry) for name, entry in vars(value).items()}
    if isinstance(value, FibrilTable):
        return {name: column.tolist() for name, column in value.columns.items()}
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    return "inf" if value == math.inf else value
