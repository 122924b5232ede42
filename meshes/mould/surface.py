"""The closed surface of a pad with its pillars, as triangles. It needs no gmsh.

Every circle becomes a regular polygon of the same area. The pillars' circumscribed circles are
kept apart, so each side of a polygon is the chord of an empty circle, and hence an edge of the
Delaunay triangulation of all the corners. The triangles inside a polygon are lifted to its tip.
All points are first rounded to single precision, so a file holds the surface that was checked.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from fibrils.runtime.types import Floats, Ints

type Rise = Callable[[Floats, Floats], Floats]

MOST_PILLARS = 25_000
"""A pillar of 32 sides takes 128 triangles, so this many make an STL file of 160 MB."""

# Up to this many pillars get 64 sides each, which takes at most 26 MB.
_FINE_UP_TO = 2000
# A pillar has at least this share of its radius as room round it.
_GAP = 1e-3
# Rounding cannot close a gap, or dent a corner, of this many steps of single precision.
_SAFE_STEPS = 8
# A pillar may lose this share of its radius to stand clear. Touching 16-gons need 1.4%.
_MOST_SHRINK = 0.02
# A cylinder has between these numbers of sides. With more, rounding would dent its corners.
_RIM_SIDES = (128, 2048)
# A shaped top has at most this many points across, besides the pillars' own, to bound the file.
_MOST_GRID = 300
# These are SciPy's options for Qhull, but depth first and with no search for left-out points, which
# is nearly twice as fast.
_QHULL = "Qbb Qz Q12 Q5 Q7"


class NoSurfaceError(ValueError):
    """The pad has no sound surface in single precision, or it would be too large."""


@dataclass(frozen=True, kw_only=True)
class Slab:
    """A box of `size` or a cylinder of `radius`, from z = -thickness up to z = 0 or the `rise`."""

    thickness: float
    size: tuple[float, float] | None = None
    radius: float | None = None
    rise: Rise | None = None

    @property
    def half_widths(self) -> Floats:
        return np.array(self.size) / 2 if self.size else np.full(2, self.radius, float)

    @property
    def step(self) -> float:
        """The spacing of single precision, just beyond the farthest point of the plan."""
        return float(np.spacing(np.float32(1.01 * self.half_widths.max())))

    def top(self, points: Floats) -> Floats:
        """Return the height of the top at points in the plan."""
        return self.rise(points[:, 0], points[:, 1]) if self.rise else np.zeros(len(points))


@dataclass(frozen=True, eq=False, kw_only=True)
class Pillars:
    """Prisms that stand clear of each other. `shrink` is the share of radius that this cost."""

    sites: Floats
    radius: Floats
    length: Floats
    sides: int
    shrink: Floats


@dataclass(frozen=True, eq=False)
class Surface:
    """Points in single precision, and triangles that run anticlockwise seen from outside."""

    points: np.ndarray
    triangles: Ints


def stand_pillars(slab: Slab, sites: Floats, radius: Floats, length: Floats) -> Pillars:
    """Return the pillars, with any that touch another or the slab's edge made a little thinner."""
    if len(sites) > MOST_PILLARS:
        raise NoSurfaceError(f"there are {len(sites)} pillars, and the limit is {MOST_PILLARS}")
    safe = _SAFE_STEPS * slab.step
    choices = (64, 32, 16)[len(sites) > _FINE_UP_TO :]
    convex = [n for n in choices if radius.min() * (1 - math.cos(2 * math.pi / n)) > safe]
    if not convex:
        raise NoSurfaceError(
            f"the pad is {2 * slab.half_widths.max() / radius.min():.3g} pillar radii wide, which "
            "is more than single precision resolves"
        )
    needed = radius * (_circumradius(convex[0]) + _GAP) + safe
    share = np.minimum(_share_among(sites, needed), _room(slab, sites, radius.min()) / needed)
    share = np.minimum(share, 1.0)
    if share.min() < 1 - _MOST_SHRINK:
        raise NoSurfaceError("pillars overlap each other or the pad's edge")
    return Pillars(
        sites=sites, radius=radius * share, length=length, sides=convex[0], shrink=1 - share
    )


def pad_surface(slab: Slab, pillars: Pillars) -> Surface:
    """Return one closed surface. A tip lies its pillar's length above the top at its axis."""
    count, sides = len(pillars.sites), pillars.sides
    rings = pillars.sites[:, None] + pillars.radius[:, None, None] * _polygon(sides)
    grid, rim = _grid(slab, pillars), _rim(slab, pillars)
    whole_steps = np.rint(np.concatenate([rings.reshape(-1, 2), rim, grid]) / slab.step)
    plan, flat = whole_steps * slab.step, _triangulate(whole_steps)
    roots, edge = np.arange(count * sides), count * sides + np.arange(len(rim))
    tips, foot = len(plan) + roots, len(plan) + edge
    tip_heights = np.repeat(slab.top(pillars.sites) + pillars.length, sides)
    points = np.column_stack(
        [
            np.concatenate([plan, plan[roots], plan[edge], [[0.0, 0.0]]]),
            np.concatenate([slab.top(plan), tip_heights, np.full(len(rim) + 1, -slab.thickness)]),
        ]
    ).astype(np.float32)
    if not (points[tips, 2] > points[roots, 2]).all():
        raise NoSurfaceError("the top rises above a tip at the side of its pillar")
    if not (points[: len(plan), 2] > points[-1, 2]).all():
        raise NoSurfaceError("the top cuts through the base")
    owner = flat // sides
    flat[(owner.min(axis=1) == owner.max(axis=1)) & (owner[:, 0] < count)] += len(plan)
    base = np.column_stack([np.full(len(rim), len(points) - 1), np.roll(foot, -1), foot])
    walls = _walls(roots.reshape(count, sides), tips.reshape(count, sides))
    triangles = np.concatenate([flat, walls, _walls(foot[None], edge[None]), base])
    _require_closed(triangles, len(points))
    return Surface(points, triangles)


def _circumradius(sides: int) -> float:
    """Return that of the regular polygon with the area of the unit circle."""
    angle = 2 * math.pi / sides
    return math.sqrt(angle / math.sin(angle))


def _polygon(sides: int) -> Floats:
    angles = 2 * np.pi * (np.arange(sides) + 0.5) / sides
    return _circumradius(sides) * np.column_stack([np.cos(angles), np.sin(angles)])


def _rim_sides(radius: float, smallest: float) -> int:
    """Return the sides at which a cylinder's polygon cuts `_GAP` pillar radii off its circle."""
    angle = math.sqrt(24 * _GAP * smallest / radius)  # The cut is radius * angle^2 / 24.
    return int(np.clip(4 * math.ceil(math.pi / (2 * angle)), *_RIM_SIDES))


def _room(slab: Slab, points: Floats, smallest: float) -> Floats:
    """Return a lower bound on the distance from points inside the plan to its rim."""
    if slab.radius is None:
        return (slab.half_widths - abs(points)).min(axis=1)
    sides = _rim_sides(slab.radius, smallest)  # A shrink can only add sides, and so room.
    inscribed = slab.radius * _circumradius(sides) * math.cos(math.pi / sides)
    return inscribed - np.hypot(*points.T)


def _share_among(sites: Floats, needed: Floats) -> Floats:
    """Return the share of each circle's radius that keeps it clear of all the others."""
    near = KDTree(sites).query_ball_point(sites, 2 * needed)  # The larger of a pair finds it.
    i, j = np.repeat(np.arange(len(sites)), list(map(len, near))), np.concatenate(near)
    i, j = i[i != j], j[i != j]
    ratio, share = np.hypot(*(sites[i] - sites[j]).T) / (needed[i] + needed[j]), np.ones(len(sites))
    np.minimum.at(share, i, ratio)
    np.minimum.at(share, j, ratio)
    return share


def _pitch(slab: Slab, pillars: Pillars) -> float:
    """Return the spacing of the points on the rim, and of those that follow a shaped top."""
    return float(max(pillars.radius.mean(), 2 * slab.half_widths.max() / _MOST_GRID))


def _rim(slab: Slab, pillars: Pillars) -> Floats:
    """Return the plan's outline, anticlockwise."""
    if slab.radius is not None:
        return slab.radius * _polygon(_rim_sides(slab.radius, pillars.radius.min()))
    corners = slab.half_widths * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    pieces = np.ceil(2 * slab.half_widths / _pitch(slab, pillars)).astype(int)
    return np.concatenate(
        [np.linspace(corners[k], corners[k + 1], pieces[k % 2], endpoint=False) for k in range(4)]
    )


def _grid(slab: Slab, pillars: Pillars) -> Floats:
    """Return points that let the triangles follow a shaped top where no pillar stands."""
    if slab.rise is None:
        return np.zeros((0, 2))
    pitch = _pitch(slab, pillars)
    x, y = (pitch * np.arange(-n, n + 1) for n in slab.half_widths // pitch)
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    points = points[_room(slab, points, pillars.radius.min()) > pitch / 2]
    clear = pillars.radius * _circumradius(pillars.sides) + pitch / 3
    covered = np.concatenate(KDTree(points).query_ball_point(pillars.sites, clear))
    return np.delete(points, covered.astype(int), axis=0)


def _triangulate(points: Floats) -> Ints:
    """Return anticlockwise Delaunay triangles of whole numbers below 2^24, so areas are exact."""
    try:
        triangles = Delaunay(points, qhull_options=_QHULL).simplices.astype(np.int64)
    except QhullError as error:
        raise NoSurfaceError("its top could not be triangulated") from error
    u, v = (points[triangles[:, k]] - points[triangles[:, 0]] for k in (1, 2))
    area = u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]
    return np.where(area[:, None] > 0, triangles, triangles[:, ::-1])[area != 0]


def _walls(lower: Ints, upper: Ints) -> Ints:
    """Return the triangles between anticlockwise loops of points, one loop to a row."""
    lower_next, upper_next = np.roll(lower, -1, axis=1), np.roll(upper, -1, axis=1)
    corners = [lower, lower_next, upper_next, lower, upper_next, upper]
    return np.stack(corners, axis=-1).reshape(-1, 3)


def _require_closed(triangles: Ints, count: int) -> None:
    """Refuse anything but a sphere's topology, with each edge run once in each direction."""
    start, end = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    forth, back = np.sort(start * count + end), np.sort(end * count + start)
    paired = np.array_equal(forth, back) and np.diff(forth).all()
    if not paired or len(triangles) != 2 * count - 4:
        raise NoSurfaceError("its surface could not be closed in single precision")
