"""Outlines of arrays and pads. Each has its centroid at the origin."""

import math
from dataclasses import dataclass

import numpy as np

from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats, Mask

# An outline is widened by this share, so that a site on it belongs to it whatever the rounding.
_SLACK = 1e-9


@dataclass(frozen=True)
class Circle:
    """A disc, or with `inner_radius` an annulus."""

    radius: float
    inner_radius: float = 0.0

    @property
    def area(self) -> float:
        return math.pi * (self.radius**2 - self.inner_radius**2)

    @property
    def half_widths(self) -> tuple[float, float]:
        return self.radius, self.radius

    def contains(self, x: Floats, y: Floats) -> Mask:
        r = np.hypot(x, y)
        return (r <= self.radius * (1 + _SLACK)) & (r >= self.inner_radius * (1 - _SLACK))

    def scaled(self, factor: float) -> "Circle":
        return Circle(self.radius * factor, self.inner_radius * factor)


@dataclass(frozen=True)
class Rectangle:
    """A rectangle with sides along the axes."""

    half_x: float
    half_y: float

    @property
    def area(self) -> float:
        return 4 * self.half_x * self.half_y

    @property
    def half_widths(self) -> tuple[float, float]:
        return self.half_x, self.half_y

    @property
    def vertices(self) -> Floats:
        return np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * np.array(self.half_widths)

    def contains(self, x: Floats, y: Floats) -> Mask:
        return np.maximum(abs(x) / self.half_x, abs(y) / self.half_y) <= 1 + _SLACK

    def scaled(self, factor: float) -> "Rectangle":
        return Rectangle(self.half_x * factor, self.half_y * factor)


@dataclass(frozen=True)
class Ellipse:
    """An ellipse with axes along x and y."""

    half_x: float
    half_y: float

    @property
    def area(self) -> float:
        return math.pi * self.half_x * self.half_y

    @property
    def half_widths(self) -> tuple[float, float]:
        return self.half_x, self.half_y

    @property
    def vertices(self) -> Floats:
        """A polygon of the same area, within 5e-5 of the ellipse."""
        step = 2 * math.pi / 256
        angle = step * np.arange(256)
        unit = np.column_stack([np.cos(angle), np.sin(angle)]) * math.sqrt(step / math.sin(step))
        return unit * np.array(self.half_widths)

    def contains(self, x: Floats, y: Floats) -> Mask:
        return np.hypot(x / self.half_x, y / self.half_y) <= 1 + _SLACK

    def scaled(self, factor: float) -> "Ellipse":
        return Ellipse(self.half_x * factor, self.half_y * factor)


@dataclass(frozen=True, eq=False)
class Polygon:
    """A simple polygon, with its vertices anticlockwise."""

    vertices: Floats

    @classmethod
    def centred(cls, points: Floats) -> "Polygon":
        """Return the polygon through `points`, moved so that its centroid is the origin."""
        points = points[np.any(points != np.roll(points, -1, axis=0), axis=1)]
        if len(points) < 3:
            raise InputError("array.vertices: a polygon needs three different points")
        start = points - points.mean(axis=0)
        end = np.roll(start, -1, axis=0)
        twice_areas = cross(start, end)
        if _edges_cross(start, end) or abs(twice_areas.sum()) <= 1e-12 * np.ptp(start) ** 2:
            raise InputError("array.vertices: the polygon crosses itself or has no area")
        centroid = twice_areas @ (start + end) / (3 * twice_areas.sum())
        return cls((start - centroid)[:: 1 if twice_areas.sum() > 0 else -1])

    @property
    def area(self) -> float:
        return float(cross(self.vertices, np.roll(self.vertices, -1, axis=0)).sum() / 2)

    @property
    def corners(self) -> Floats:
        """The vertices, without those that lie on a straight side."""
        after = np.roll(self.vertices, -1, axis=0) - self.vertices
        before = np.roll(after, 1, axis=0)
        turn = np.arctan2(cross(before, after), (before * after).sum(axis=1))
        return self.vertices[abs(turn) > _SLACK]

    @property
    def half_widths(self) -> tuple[float, float]:
        half_x, half_y = abs(self.vertices).max(axis=0)
        return float(half_x), float(half_y)

    def contains(self, x: Floats, y: Floats) -> Mask:
        inside, on_edge = np.zeros(x.shape, bool), np.zeros(x.shape, bool)
        for (x0, y0), (x1, y1) in zip(self.vertices, np.roll(self.vertices, -1, 0), strict=True):
            length_squared = (x1 - x0) ** 2 + (y1 - y0) ** 2
            left = ((x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)) / length_squared
            along = ((x1 - x0) * (x - x0) + (y1 - y0) * (y - y0)) / length_squared
            inside ^= ((y0 > y) != (y1 > y)) & (left * (y1 - y0) > 0)
            on_edge |= (abs(left) <= _SLACK) & (abs(along - 0.5) <= 0.5 + _SLACK)
        return inside | on_edge

    def scaled(self, factor: float) -> "Polygon":
        return Polygon(self.vertices * factor)


type Outline = Circle | Rectangle | Ellipse | Polygon


def named_outline(
    radius: float | None, size: tuple[float, float] | None
) -> Circle | Rectangle | None:
    """Return the outline that a section's `radius` or `size` key describes, if either does."""
    if radius is not None:
        return Circle(radius)
    return None if size is None else Rectangle(size[0] / 2, size[1] / 2)


def equivalent_radius(outline: Outline) -> float:
    """Return the radius of the disc with the same area."""
    return math.sqrt(outline.area / math.pi)


def outer_radius(outline: Outline) -> float:
    """Return the radius of the smallest disc about the origin that holds the outline."""
    if isinstance(outline, Circle | Ellipse):
        return max(outline.half_widths)
    return float(np.hypot(*outline.vertices.T).max())


def outline_mirrors(outline: Outline) -> tuple[bool, bool]:
    """Return whether the outline is even in x and in y."""
    if not isinstance(outline, Polygon):
        return True, True
    corners, slack = outline.corners, _SLACK * outer_radius(outline)

    def is_same(image: Floats) -> bool:
        first = int(np.hypot(*(image - corners[0]).T).argmin())
        return bool(abs(np.roll(image, -first, axis=0) - corners).max() <= slack)

    return is_same(corners[::-1] * [-1, 1]), is_same(corners[::-1] * [1, -1])


def cross(a: Floats, b: Floats) -> Floats:
    """Return the z component of a x b, for plane vectors along the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _edges_cross(start: Floats, end: Floats) -> bool:
    edge = (end - start)[:, None]
    sides = cross(edge, start - start[:, None]) * cross(edge, end - start[:, None])
    return bool(np.any((sides < 0) & (sides.T < 0)))
