"""The fibrils as a continuous bed of springs, for the models that treat them so."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fibrils.mechanics.response import Response, next_event, rising_branch
from fibrils.runtime.types import Floats
from fibrils.specimen.outlines import Circle, Rectangle

type Field = Callable[[Floats, Floats], Floats]
"""A quantity as a function of x and y."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Bed:
    """Springs of `compliance(x, y)`, one to each `cell_area`, over an outline.

    `mirrors` says whether the compliance is even in x and in y;
    `axisymmetric`, whether it depends on r alone. `rise` is the height of a fitted top above its
    mean level. Where that is not yet known, `fit` gives it from the displacement per unit stress
    and its mean. `probe_radius` is that of a sphere in place of the plane.
    """

    outline: Circle | Rectangle
    cell_area: float
    compliance: Field
    strength: float
    slope: tuple[float, float] = (0.0, 0.0)
    mirrors: tuple[bool, bool] = (True, True)
    axisymmetric: bool = True
    rise: Field | None = None
    fit: Callable[[Field, float], Field] | None = None
    probe_radius: float = math.inf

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
    """Stress `separation * rate(x, y) + offset(x, y)`, and the totals of both parts."""

    stiffness: float
    tilt_force: float
    stress: Callable[[Floats, Floats], tuple[Floats, Floats]]


def nearest_inside(outline: Circle | Rectangle, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the points, with those beyond the outline moved onto it."""
    if isinstance(outline, Circle):
        shrink = outline.radius / np.maximum(np.hypot(x, y), outline.radius)
        return x * shrink, y * shrink
    half_x, half_y = outline.half_widths
    return np.clip(x, -half_x, half_x), np.clip(y, -half_y, half_y)


def probes(outline: Circle | Rectangle, slope: tuple[float, float]) -> tuple[Floats, Floats]:
    """Return points that cover the outline, crowd towards its edge and include it."""
    half = np.sin(np.linspace(0, np.pi / 2, 65))
    if isinstance(outline, Circle):
        angle = np.arctan2(slope[1], slope[0]) + np.linspace(0, 2 * np.pi, 48, endpoint=False)
        r = outline.radius * half
        return np.outer(r, np.cos(angle)).ravel(), np.outer(r, np.sin(angle)).ravel()
    line = np.concatenate([-half[:0:-1], half])
    x, y = np.meshgrid(outline.half_x * line, outline.half_y * line)
    return x.ravel(), y.ravel()


def mean_over(outline: Circle | Rectangle, field: Field) -> float:
    """Return a field's mean over the outline, by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    if isinstance(outline, Circle):
        r, angle = outline.radius * np.sqrt((1 + nodes) / 2), np.arange(64) * np.pi / 32
        x, y = np.outer(r, np.cos(angle)), np.outer(r, np.sin(angle))
        return float(weights @ field(x.ravel(), y.ravel()).reshape(x.shape).mean(axis=1) / 2)
    x, y = np.meshgrid(outline.half_x * nodes, outline.half_y * nodes)
    return float(weights @ field(x.ravel(), y.ravel()).reshape(x.shape) @ weights / 4)


def bed_response(bed: Bed, solution: BedSolution, x: Floats, y: Floats) -> Response:
    """Return the response up to where the stress first reaches the strength, anywhere.

    The forces are those of one cell of the bed at each site (x, y).
    """
    rate, offset = solution.stress(*probes(bed.outline, bed.slope))
    separation = next_event(rate, offset, np.full(len(rate), bed.strength / bed.cell_area))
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
