"""Turns a case into individual fibrils, and refuses those that cannot stand as placed."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from fibrils.laws import Law
from fibrils.runtime.errors import InputError, TooLargeError
from fibrils.runtime.limits import MAX_FIBRILS
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.case import Array, Backing, Case
from fibrils.specimen.curve import Curve, law_named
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


@dataclass(frozen=True, eq=False, kw_only=True)
class Fibrils:
    """Every fibril's position and properties.

    `outline` is the outline of equal area, one lattice cell per site; a table has none.
    `tip_offset` is how far each tip stands proud of the others' plane; None if they are even.
    `curve` is used only by a law that takes one. `display` words values in messages.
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

    def __len__(self) -> int:
        return len(self.x)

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
        raise InputError(_overlap_message(table, table.rows[keep], fibrils, pair))
    require_supported(fibrils, case.backing)
    return fibrils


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


def require_supported(fibrils: Fibrils, backing: Backing) -> None:
    """Refuse fibrils that overhang their pad."""
    if backing.radius is not None and fibrils.reach > backing.radius * (1 + 1e-9):
        raise InputError(
            f"backing.radius: the array overhangs its backing; it needs a radius of at least "
            f"{fibrils.reach:.6g}, got {backing.radius:.6g}"
        )
    if backing.size is not None:
        needed = 2 * np.array(fibrils.half_widths)
        if np.any(needed > np.array(backing.size) * (1 + 1e-9)):
            raise InputError(
                f"backing.size: the array overhangs its backing; it needs a size of at least "
                f"[{needed[0]:.6g}, {needed[1]:.6g}], got {list(backing.size)}"
            )


def _lattice_sites(case: Case) -> tuple[Floats, Lattice | None, Outline | None]:
    array = case.array
    assert array.spacing is not None
    if array.spacing < 2 * case.fibril.radius * (1 - 1e-9):
        raise InputError(
            f"array.spacing: the fibrils overlap; {array.spacing:.6g} is less than twice "
            f"fibril.radius {case.fibril.radius:.6g}"
        )
    basis = packing_basis(array.packing, array.spacing)
    cell_area = basis[0, 0] * basis[1, 1]
    outline = _nominal_outline(array, basis)
    _require_count(outline.area / cell_area)
    if array.count:
        sites, index = sites_in_rows(array.count, basis)
    else:
        sites, index = sites_inside(outline, basis)
    if not len(sites):
        raise InputError("array.spacing: no lattice site lies inside the outline")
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


def _require_count(count: float) -> None:
    if count > MAX_FIBRILS:
        raise TooLargeError(f"array: about {count:.3g} fibrils; the limit is {MAX_FIBRILS}")


def _survivors(count: int, array: Array) -> Mask:
    keep = np.ones(count, bool)
    missing = min(round(array.missing_fraction * count), count - 1)
    keep[np.random.default_rng(array.seed).choice(count, missing, replace=False)] = False
    return keep


def _overlap_message(
    table: FibrilTable, rows: Ints, fibrils: Fibrils, pair: tuple[int, int]
) -> str:
    i, j = sorted(pair)
    distance = math.dist(fibrils.sites[i], fibrils.sites[j])
    where = f"{table.source}, rows {rows[i]} and {rows[j]}"
    if distance == 0:
        return f"{where}: duplicate fibrils, which overlap at the same position"
    return (
        f"{where}: the fibrils overlap; their centres are {distance:.6g} apart and their "
        f"radii add up to {fibrils.radius[i] + fibrils.radius[j]:.6g}"
    )
