"""The fibrils as a continuous bed of springs, for the models that treat them so."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fibrils.mechanics.response import Response, rising_branch
from fibrils.runtime.types import Floats
from fibrils.specimen.outlines import (
    Circle,
    Ellipse,
    Outline,
    Polygon,
    Rectangle,
    outline_mirrors,
)

type Field = Callable[[Floats, Floats], Floats]
"""A quantity as a function of x and y."""

# An outline's edge is probed at about this many points. A stress that peaks between two of them
# is then missed by less than 1e-5.
_EDGE_PROBES = 2048
# Within the outline the probes are sparser, and miss a peak by up to 1e-3. So one that lies there,
# as on a thin incompressible layer, is sought in windows of these shares of the outline's size.
_WINDOWS = 1 / (16 * 3.0 ** np.arange(5))
# Separations that agree to this share differ only by rounding.
_TIED = 1e-12


@dataclass(frozen=True, eq=False, kw_only=True)
class Bed:
    """Springs of `compliance(x, y)`, one to each `cell_area`, over an outline.

    `mirrors` says whether the bed is even in x and in y; `axisymmetric`, whether it depends on r
    alone. Give both as they hold for the compliance: a symmetry that the outline lacks is dropped.
    `rise` is the height of a fitted top above its mean level. Where that is not yet known, `fit`
    gives it from the displacement per unit stress and its mean. `probe_radius` is that of a sphere
    in place of the plane.
    """

    outline: Outline
    cell_area: float
    compliance: Field
    strength: float
    slope: tuple[float, float] = (0.0, 0.0)
    mirrors: tuple[bool, bool] = (True, True)
    axisymmetric: bool = True
    rise: Field | None = None
    fit: Callable[[Field, float], Field] | None = None
    probe_radius: float = math.inf

    def __post_init__(self) -> None:
        in_x, in_y = outline_mirrors(self.outline)
        is_round = isinstance(self.outline, Circle)
        object.__setattr__(self, "mirrors", (self.mirrors[0] and in_x, self.mirrors[1] and in_y))
        object.__setattr__(self, "axisymmetric", self.axisymmetric and is_round)

    @property
    def even(self) -> tuple[bool, bool]:
        """Whether the stress is even in x and in y."""
        return self.mirrors[0] and not self.slope[0], self.mirrors[1] and not self.slope[1]

    def gap(self, x: Floats, y: Floats) -> Floats:
        """Return the distance to the probe, at zero separation and no load."""
        return self.slope[0] * x + self.slope[1] * y + (x**2 + y**2) / (2 * self.probe_radius)

    def stiffness(self, x: Floats, y: Floats) -> Floats:
        """Return the stress per unit elongation."""
        return 1 / (self.cell_area * self.compliance(*nearest_inside(self.outline, x, y)))


@dataclass(frozen=True, eq=False, kw_only=True)
class BedSolution:
    """Stress `separation * rate(x, y) + offset(x, y)`, and the totals of both parts.

    The offset and its total, `tilt_force`, answer the whole of `Bed.gap`: a tilt and a sphere.
    """

    stiffness: float
    tilt_force: float
    stress: Callable[[Floats, Floats], tuple[Floats, Floats]]


def nearest_inside(outline: Outline, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the points, with those beyond the outline moved onto it."""
    if isinstance(outline, Circle):
        if outline.inner_radius:  # The very centre has no direction of its own.
            x = np.where((x == 0) & (y == 0), outline.inner_radius, x)
        r = np.hypot(x, y)
        scale = outline.radius / np.maximum(r, outline.radius)
        if outline.inner_radius:
            scale = scale * outline.inner_radius / np.minimum(r, outline.inner_radius)
        return x * scale, y * scale
    if isinstance(outline, Rectangle):
        half_x, half_y = outline.half_widths
        return np.clip(x, -half_x, half_x), np.clip(y, -half_y, half_y)
    x, y = np.array(x, float), np.array(y, float)
    beyond = ~outline.contains(x, y)
    if beyond.any() and isinstance(outline, Ellipse):
        x[beyond], y[beyond] = _onto_ellipse(outline, x[beyond], y[beyond])
    elif beyond.any():
        x[beyond], y[beyond] = _onto_sides(outline.vertices, x[beyond], y[beyond])
    return x, y


def _onto_ellipse(outline: Ellipse, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The nearest point is (a^2 x / (a^2 + t), b^2 y / (b^2 + t)), for the t that puts it there."""
    a, b = outline.half_widths
    low, high = np.zeros(len(x)), np.hypot(a * x, b * y)
    for _ in range(60):
        t = (low + high) / 2
        is_beyond = np.hypot(a * x / (a**2 + t), b * y / (b**2 + t)) > 1
        low, high = np.where(is_beyond, t, low), np.where(is_beyond, high, t)
    return a**2 * x / (a**2 + high), b**2 * y / (b**2 + high)


def _onto_sides(vertices: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    points, corners = x + 1j * y, vertices @ [1, 1j]
    best = np.full(len(x), corners[0])
    for start, side in zip(corners, np.roll(corners, -1) - corners, strict=True):
        foot = start + side * np.clip(((points - start) / side).real, 0, 1)
        best = np.where(abs(foot - points) < abs(best - points), foot, best)
    return best.real, best.imag


def probes(outline: Outline, slope: tuple[float, float]) -> tuple[Floats, Floats]:
    """Return points that cover the outline, crowd towards its edge and include it."""
    half = np.sin(np.linspace(0, np.pi / 2, 65))
    line = np.concatenate([-half[:0:-1], half])
    if isinstance(outline, Circle):
        angle = np.arctan2(slope[1], slope[0]) + np.linspace(0, 2 * np.pi, 48, endpoint=False)
        hole = outline.inner_radius
        r = hole + (outline.radius - hole) * ((1 + line) / 2 if hole else half)
        return np.outer(r, np.cos(angle)).ravel(), np.outer(r, np.sin(angle)).ravel()
    if isinstance(outline, Ellipse):
        within = np.outer(half[:-1], np.exp(2j * np.pi * np.arange(64) / 64))
        points = np.append(within, np.exp(2j * np.pi * np.arange(_EDGE_PROBES) / _EDGE_PROBES))
        return outline.half_x * points.real, outline.half_y * points.imag
    if isinstance(outline, Polygon):
        return _polygon_probes(outline)
    x, y = np.meshgrid(outline.half_x * line, outline.half_y * line)
    return x.ravel(), y.ravel()


def _polygon_probes(outline: Polygon) -> tuple[Floats, Floats]:
    corners = outline.corners @ [1, 1j]
    sides = np.roll(corners, -1) - corners
    counts = 2 * np.ceil(_EDGE_PROBES / 2 * abs(sides) / abs(sides).sum()).astype(int)
    edge = np.concatenate(
        [
            start + side * np.sin(np.pi / 2 * np.arange(count) / count) ** 2
            for start, side, count in zip(corners, sides, counts, strict=True)
        ]
    )
    x, y, _ = _trapezoid_rule(outline)
    return np.append(edge.real, x), np.append(edge.imag, y)


def mean_over(outline: Outline, field: Field) -> float:
    """Return a field's mean over the outline, by Gauss's rule."""
    if isinstance(outline, Polygon):
        x, y, areas = _trapezoid_rule(outline)
        return float(areas @ field(x, y) / areas.sum())
    nodes, weights = np.polynomial.legendre.leggauss(64)
    half_x, half_y = outline.half_widths
    if isinstance(outline, Rectangle):
        x, y = np.meshgrid(half_x * nodes, half_y * nodes)
        return float(weights @ field(x.ravel(), y.ravel()).reshape(x.shape) @ weights / 4)
    hole = (outline.inner_radius / outline.radius) ** 2 if isinstance(outline, Circle) else 0.0
    r, angle = np.sqrt(hole + (1 - hole) * (1 + nodes) / 2), np.arange(64) * np.pi / 32
    x, y = np.outer(half_x * r, np.cos(angle)), np.outer(half_y * r, np.sin(angle))
    return float(weights @ field(x.ravel(), y.ravel()).reshape(x.shape).mean(axis=1) / 2)


def _trapezoid_rule(outline: Polygon) -> tuple[Floats, Floats, Floats]:
    """Return Gauss points and their areas, on the trapezoids between the corners' abscissae."""
    start = outline.corners
    end = np.roll(start, -1, axis=0)
    cuts, width = np.unique(start[:, 0]), np.ptp(start[:, 0])
    across, across_weights = np.polynomial.legendre.leggauss(48)
    parts = []
    for left, right in pairwise(cuts):
        if right - left < 1e-12 * width:  # Rounding has parted two corners.
            continue
        count = 1 + math.ceil(48 * (right - left) / width)
        along, along_weights = np.polynomial.legendre.leggauss(count)
        x = left + (right - left) * (1 + along) / 2
        crossing = (start[:, 0] <= left) != (end[:, 0] <= left)
        (x0, y0), (x1, y1) = start[crossing].T, end[crossing].T
        heights = np.sort(y0 + (x[:, None] - x0) * (y1 - y0) / (x1 - x0), axis=1)[..., None]
        low, span = heights[:, ::2], heights[:, 1::2] - heights[:, ::2]
        y = low + span * (1 + across) / 2
        areas = (right - left) * along_weights[:, None, None] * span * across_weights / 4
        parts.append([np.repeat(x, y[0].size), y.ravel(), areas.ravel()])
    x, y, areas = np.concatenate(parts, axis=1)
    return x, y, areas


def _first_separation(bed: Bed, solution: BedSolution) -> float:
    """Return the least separation at which the stress reaches the strength."""

    def weakest(x: Floats, y: Floats) -> tuple[float, float, float]:
        rate, offset = solution.stress(x, y)
        rising = rate > 0
        separations = (bed.strength / bed.cell_area - offset[rising]) / rate[rising]
        # A round bed is tied along a whole circle. The first point is taken, whatever the rounding.
        least = separations.min()
        k = (separations <= least + _TIED * abs(least)).argmax()
        return float(separations[k]), x[rising][k], y[rising][k]

    separation, x, y = weakest(*probes(bed.outline, bed.slope))
    dx, dy = np.indices((9, 9)).reshape(2, -1) / 4 - 1
    dx, dy = dx * bed.outline.half_widths[0], dy * bed.outline.half_widths[1]
    if bed.outline.contains(x + 1e-6 * dx, y + 1e-6 * dy).all():
        for window in _WINDOWS:
            separation, x, y = weakest(
                *nearest_inside(bed.outline, x + window * dx, y + window * dy)
            )
    return separation


def bed_response(bed: Bed, solution: BedSolution, x: Floats, y: Floats) -> Response:
    """Return the response up to where the stress first reaches the strength, anywhere.

    The forces are those of one cell of the bed at each site (x, y).
    """
    separation = _first_separation(bed, solution)
    total = separation * solution.stiffness + solution.tilt_force
    rate, offset = solution.stress(*nearest_inside(bed.outline, x, y))
    return Response(
        stiffness=solution.stiffness,
        first_separation=separation,
        first_detachment_force=total,
        forces=(separation * rate + offset) * bed.cell_area,
        order=np.zeros(len(x), np.int64),
        curve=rising_branch(solution.stiffness, separation, total, len(x)),
    )
