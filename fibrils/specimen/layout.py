"""Turns a case into individual fibrils, and refuses those that cannot stand as placed."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from fibrils.laws import Law
from fibrils.runtime.digits import apart
from fibrils.runtime.errors import InputError, TooLargeError
from fibrils.runtime.limits import MAX_BED_FIBRILS, MAX_FIBRILS
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.case import Array, Backing, Case
from fibrils.specimen.curve import Curve, law_named
from fibrils.specimen.diameters import array_cause, halve_fibril_radius, overhang_hint
from fibrils.specimen.display import BARE, Display
from fibrils.specimen.lattice import Lattice, packing_basis, recognise, sites_in_rows, sites_inside
from fibrils.specimen.outlines import (
    Circle,
    Ellipse,
    Outline,
    Polygon,
    Rectangle,
    equivalent_radius,
)
from fibrils.specimen.table import FibrilTable

PROPERTIES = ("radius", "length", "modulus", "strength")
NEARLY_TOUCHING = 0.1
"""Neighbours nearly touch if their gap is below this share of their mean diameter.

It is a judgement: they then cover three quarters of a hexagonal array, and a slight lean closes it.
"""
# A gap below this share of the diameter is the rounding of a table with six digits.
_ROUNDED_GAP = 1e-4
NO_SITE = "array.spacing: no lattice site lies inside the outline"


@dataclass(frozen=True, kw_only=True)
class Selection:
    """How a few sites stand for an array that is too large to lay out.

    Attributes
    ----------
    count
        The number of fibrils in the whole array.
    strides
        One site is kept in every so many along a row, and one row in every so many.
    weight
        The number of fibrils that each site stands for.
    is_local
        Whether the sites cover only a window on the array.
    """

    count: int
    strides: tuple[int, int]
    weight: float
    is_local: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Fibrils:
    """Every fibril's position and properties.

    `outline` is the outline of equal area, one lattice cell per site; a table has none.
    `tip_offset` is how far each tip stands proud of the others' plane; None if they are even.
    `curve` is used only by a law that takes one. `display` words values in messages.
    With a `selection`, which only a bed can have, these are some sites of a larger array: `len`
    is then the number of sites, and `count` that of the fibrils.
    """

    x: Floats
    y: Floats
    radius: Floats
    length: Floats
    modulus: Floats
    strength: Floats
    lattice: Lattice | None = None
    outline: Outline | None = None
    law: str = "linear"
    curve: Curve | None = None
    tip_offset: Floats | None = None
    display: Display = BARE
    selection: Selection | None = None

    def __len__(self) -> int:
        return len(self.x)

    @property
    def count(self) -> int:
        """The number of fibrils in the array, whether or not all are laid out."""
        return self.selection.count if self.selection else len(self)

    @property
    def weight(self) -> float:
        """The number of fibrils that each site stands for."""
        return self.selection.weight if self.selection else 1.0

    @property
    def material(self) -> Law:
        """The law that `law` names."""
        return law_named(self.law, self.curve)

    @property
    def sites(self) -> Floats:
        return np.column_stack([self.x, self.y])

    @property
    def compliance(self) -> Floats:
        """c = length / (pi radius^2 modulus), Eq. 6."""
        return self.length / (np.pi * self.radius**2 * self.modulus)

    @property
    def reach(self) -> float:
        """The radius of the smallest circle about the origin that holds every fibril."""
        return float((np.hypot(self.x, self.y) + self.radius).max())

    @property
    def half_widths(self) -> tuple[float, float]:
        """Half the sides of the smallest box about the origin that holds every fibril."""
        half_x, half_y = (abs(self.sites) + self.radius[:, None]).max(axis=0)
        return float(half_x), float(half_y)

    @property
    def size(self) -> float:
        """R: the radius of the disc of equal area, or the reach where there is no outline."""
        return equivalent_radius(self.outline) if self.outline else self.reach

    def tilt(self, slope: tuple[float, float]) -> Floats:
        """Return each tip's displacement at zero separation."""
        return slope[0] * self.x + slope[1] * self.y

    def gaps(self, slope: tuple[float, float], probe_radius: float = math.inf) -> Floats:
        """Return each tip's distance from a tilted paraboloid, at zero separation and no load."""
        gaps = self.tilt(slope)
        if math.isfinite(probe_radius):
            gaps = gaps + (self.x**2 + self.y**2) / (2 * probe_radius)
        return gaps if self.tip_offset is None else gaps - self.tip_offset

    def subset(self, keep: Mask) -> "Fibrils":
        """Return some of the fibrils, where they stand."""
        columns = {name: getattr(self, name)[keep] for name in ("x", "y", *PROPERTIES)}
        if self.tip_offset is not None:
            columns["tip_offset"] = self.tip_offset[keep]
        return replace(self, lattice=self.lattice.subset(keep) if self.lattice else None, **columns)

    def with_compliance(self, compliance: Floats, vary: str = "modulus") -> "Fibrils":
        """Return fibrils of another compliance, made by changing one property."""
        ratio = compliance / self.compliance
        if vary == "length":
            return replace(self, length=self.length * ratio)
        if vary == "radius":
            return replace(self, radius=self.radius / np.sqrt(ratio))
        return replace(self, modulus=self.modulus / ratio)


def lay_out(case: Case) -> Fibrils:
    """Return the case's fibrils, before any grading."""
    table = case.array.table
    sites, lattice, outline = (
        _table_sites(table, case.array.recentre) if table else _lattice_sites(case)
    )
    columns = table.columns if table else {}
    keep = _survivors(len(sites), case.array)
    radius, length, modulus, strength = (
        columns.get(name, np.full(len(sites), getattr(case.fibril, name)))[keep]
        for name in PROPERTIES
    )
    x, y = np.ascontiguousarray(sites[keep].T)
    fibrils = Fibrils(
        x=x,
        y=y,
        radius=radius,
        length=length,
        modulus=modulus,
        strength=strength,
        lattice=lattice.subset(keep) if lattice else None,
        outline=outline,
        law=case.fibril.law,
        curve=case.fibril.curve,
        tip_offset=columns["tip_offset"][keep] if "tip_offset" in columns else None,
        display=case.display,
    )
    if "compliance" in columns:
        fibrils = fibrils.with_compliance(columns["compliance"][keep])
    if table and (pair := overlapping_pair(fibrils)):
        raise InputError(_overlap_message(case, table, table.rows[keep], fibrils, pair))
    require_fit(case, fibrils)
    return fibrils


def require_fit(case: Case, fibrils: Fibrils) -> None:
    """Refuse a case whose own fibrils overhang its pad, and name the key that is likely wrong."""
    if overhang := _overhang(fibrils, case.backing):
        raise InputError(_with_likely_cause(overhang, case, fibrils))


def overlapping_pair(fibrils: Fibrils) -> tuple[int, int] | None:
    """Return two fibrils that overlap, if any do. Touching is allowed."""
    if len(fibrils) < 2:
        return None
    sites, radius = fibrils.sites, fibrils.radius * (1 - 1e-9)
    tree = KDTree(sites)
    distance, nearest = tree.query(sites, k=2)
    # With duplicates, a fibril need not be listed first among its own neighbours.
    other = np.where(nearest[:, 1] == np.arange(len(sites)), nearest[:, 0], nearest[:, 1])
    clash = np.flatnonzero(distance[:, 1] < radius + radius[other])
    if len(clash):
        return int(clash[0]), int(other[clash[0]])
    # Otherwise a fibril can only overlap a smaller one that lies within twice its own radius.
    for i in np.flatnonzero(distance[:, 1] < 2 * radius):
        for j in tree.query_ball_point(sites[i], 2 * radius[i]):
            if j != i and math.dist(sites[i], sites[j]) < radius[i] + radius[j]:
                return int(i), int(j)
    return None


def close_pair(fibrils: Fibrils, gap: float = NEARLY_TOUCHING) -> tuple[int, int] | None:
    """Return two fibrils whose gap is below a share of their mean diameter, if any are.

    The neighbours of a selection's site are not held, and are like it, so it is named twice.
    """
    radius = fibrils.radius * (1 + gap)
    if fibrils.lattice:  # This spares a large, open array the search.
        a, b = fibrils.lattice.basis
        if min(math.hypot(*step) for step in (a, b, a + b, a - b)) > 2 * radius.max():
            return None
    if fibrils.selection:
        return (int(radius.argmax()),) * 2
    return overlapping_pair(replace(fibrils, radius=radius))


def touch(fibrils: Fibrils) -> bool:
    """Return whether any fibrils touch, but for the rounding of a table's digits."""
    return close_pair(fibrils, _ROUNDED_GAP) is not None


def require_supported(fibrils: Fibrils, backing: Backing) -> None:
    """Refuse fibrils that overhang their pad."""
    if overhang := _overhang(fibrils, backing):
        raise InputError(overhang)


def _excess(fibrils: Fibrils, backing: Backing) -> float:
    """Return the width that the fibrils need, over their pad's."""
    if backing.size:
        return float((2 * np.array(fibrils.half_widths) / backing.size).max())
    return fibrils.reach / backing.radius if backing.radius else 0.0


def _fits(fibrils: Fibrils, backing: Backing) -> bool:
    return _excess(fibrils, backing) <= 1 + 1e-9


def _overhang(fibrils: Fibrils, backing: Backing) -> str | None:
    if _fits(fibrils, backing):
        return None
    name = "size" if backing.size else "radius"
    needed = 2 * np.array(fibrils.half_widths) if backing.size else fibrils.reach
    key, show = f"backing.{name}", fibrils.display
    return (
        f"{key}: the array overhangs its backing; it needs a {name} of at least "
        f"{show.least_length(needed, key)}, got {show.length(getattr(backing, name), key, 10)}"
    )


def _with_likely_cause(overhang: str, case: Case, fibrils: Fibrils) -> str:
    """Return the error of an overhang, led by the key that is most likely wrong."""
    backing = case.backing
    fits_if_thinner = _fits(replace(fibrils, radius=fibrils.radius / 2), backing)
    if fits_if_thinner and close_pair(fibrils):
        return (
            f"{radius_key(case)}: the fibrils {'touch' if touch(fibrils) else 'nearly touch'} "
            f"each other and overhang their backing; {halve_fibril_radius(case)}. Otherwise see "
            f"{overhang}"
        )
    excess = _excess(fibrils, backing)
    if cause := array_cause(case, excess, _excess_if_halved(case, fibrils)):
        return f"{cause}. Otherwise see {overhang}"
    return overhang + overhang_hint(case, excess, fits_if_thinner)


def _excess_if_halved(case: Case, fibrils: Fibrils) -> float:
    array = case.array
    if not (array.radius or array.semi_axes):
        return math.inf
    half_x, half_y = np.divide(array.semi_axes or (array.radius or 0.0,) * 2, 2)
    inside = Ellipse(half_x, half_y).contains(fibrils.x, fibrils.y)
    # An annulus may have no site that far in, and then shrinks as a whole.
    shrunk = replace(fibrils, x=fibrils.x / 2, y=fibrils.y / 2)
    return _excess(fibrils.subset(inside) if inside.any() else shrunk, case.backing)


def radius_key(case: Case) -> str:
    """Return the key that gives the fibrils their radii."""
    table = case.array.table
    return "array.file" if table and "radius" in table.columns else "fibril.radius"


def nominal_lattice(case: Case) -> tuple[Floats, Outline]:
    """Return the lattice vectors of an array that is no table, and its outline as it was given."""
    array, radius, show = case.array, case.fibril.radius, case.display
    assert array.spacing is not None
    if array.spacing < 2 * radius * (1 - 1e-9):
        halve = f"; or, {halve_fibril_radius(case)}" if array.spacing >= radius else ""
        raise InputError(
            "array.spacing: the fibrils overlap; "
            f"{show.length(array.spacing, 'array.spacing', 10)} is less than twice fibril.radius "
            f"{show.length(radius, 'fibril.radius', 10)}. The spacing is from centre to centre, "
            f"not the gap{halve}"
        )
    basis = packing_basis(array.packing, array.spacing)
    return basis, _nominal_outline(array, basis)


def _lattice_sites(case: Case) -> tuple[Floats, Lattice | None, Outline | None]:
    array, (basis, outline) = case.array, nominal_lattice(case)
    cell_area = basis[0, 0] * basis[1, 1]
    _require_count(outline.area / cell_area, has_bed=True)
    if array.count:
        sites, index = sites_in_rows(array.count, basis)
    else:
        sites, index = sites_inside(outline, basis)
    if not len(sites):
        raise InputError(NO_SITE)
    equal_area = outline.scaled(math.sqrt(len(sites) * cell_area / outline.area))
    return sites, Lattice(basis, index), equal_area


def _nominal_outline(array: Array, basis: Floats) -> Outline:
    if array.count:
        return Rectangle(array.count[0] * basis[0, 0] / 2, array.count[1] * basis[1, 1] / 2)
    if array.semi_axes:
        return Ellipse(*array.semi_axes)
    if array.radius:
        return Circle(array.radius, array.inner_radius or 0.0)
    return Polygon.centred(np.array(array.vertices))


def _table_sites(
    table: FibrilTable, recentre: bool
) -> tuple[Floats, Lattice | None, Outline | None]:
    _require_count(len(table.rows))
    sites = np.column_stack([table.columns["x"], table.columns["y"]])
    if recentre:
        sites -= sites[0]  # This keeps the mean of far coordinates from losing digits.
        sites -= sites.mean(axis=0)
    return sites, recognise(sites), None


def _require_count(count: float, has_bed: bool = False) -> None:
    if count > MAX_FIBRILS:
        shown = apart(count, MAX_FIBRILS)[0]
        cure = " for separate fibrils. Check the lengths' units, or solve it as a bed, with winkler"
        cure = cure if has_bed and count <= MAX_BED_FIBRILS else ""
        raise TooLargeError(f"array: about {shown} fibrils; the limit is {MAX_FIBRILS}{cure}")


def missing_count(sites: int, array: Array) -> int:
    """Return how many of an array's sites have no fibril."""
    return min(round(array.missing_fraction * sites), sites - 1)


def _survivors(count: int, array: Array) -> Mask:
    keep = np.ones(count, bool)
    missing = missing_count(count, array)
    keep[np.random.default_rng(array.seed).choice(count, missing, replace=False)] = False
    return keep


def _overlap_message(
    case: Case, table: FibrilTable, rows: Ints, fibrils: Fibrils, pair: tuple[int, int]
) -> str:
    i, j = sorted(pair)
    distance = math.dist(fibrils.sites[i], fibrils.sites[j])
    where = f"{table.source}, rows {rows[i]} and {rows[j]}"
    if distance == 0:
        return f"{where}: duplicate fibrils, which overlap at the same position"
    both = fibrils.radius[i] + fibrils.radius[j]
    centres, radii = (case.display.length(each, "array.spacing") for each in (distance, both))
    are_apart = not overlapping_pair(replace(fibrils, radius=fibrils.radius / 2))
    return (
        f"{where}: the fibrils overlap; their centres are {centres} apart and their radii add up "
        f"to {radii}{f'; {halve_fibril_radius(case)}' * are_apart}"
    )
