"""The backing's displacement under unit stress over any outline: u_BL of Eq. 9."""

import numpy as np
from scipy.interpolate import CubicSpline

from analytic import closed_forms
from analytic.layer import gauss_panels
from analytic.patches import disc_displacement, triangle_displacement
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Backing
from fibrils.specimen.outlines import Circle, Outline, Rectangle, cross

# Gauss panels end at these shares of the way from the centre to the edge. They crowd towards the
# edge, where the displacement's slope is singular.
_TOWARDS_EDGE = 1 - np.array([1, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0])


def displacement(backing: Backing, outline: Outline, x: Floats, y: Floats) -> Floats:
    """Return the displacement at points inside, on or outside the outline."""
    if isinstance(outline, Circle):
        r = np.hypot(x, y)
        hole = _disc(backing, outline.inner_radius, r) if outline.inner_radius else 0.0
        return _disc(backing, outline.radius, r) - hole
    if isinstance(outline, Rectangle) and backing.is_half_space:
        half_x, half_y = outline.half_widths
        phi = closed_forms.rectangle_potential(x / half_x, y / half_y, half_y / half_x)
        return half_x * phi / (np.pi * backing.plane_strain_modulus)
    return _polygon(backing, outline.vertices, x, y)


def mean_displacement(backing: Backing, outline: Outline) -> float:
    """Return the mean of `displacement` over the outline."""
    modulus = backing.plane_strain_modulus
    if backing.is_half_space and isinstance(outline, Rectangle):
        phi = closed_forms.rectangle_mean(outline.half_y / outline.half_x)
        return outline.half_x * phi / (np.pi * modulus)
    if backing.is_half_space and isinstance(outline, Circle) and not outline.inner_radius:
        return outline.radius * closed_forms.CIRCLE_MEAN / modulus
    x, y, weights = _area_quadrature(outline)
    return float(weights @ displacement(backing, outline, x, y) / weights.sum())


def _disc(backing: Backing, radius: float, r: Floats) -> Floats:
    half_space = radius * closed_forms.circle_displacement(r / radius)
    half_space /= backing.plane_strain_modulus
    if backing.is_half_space:
        return half_space
    # The layer's correction is smooth on the scale of its thickness, or of the way to the edge.
    scale = min(backing.thickness, radius)
    ends = np.arcsinh(np.array([-radius, max(r.max() - radius, scale)]) / scale)
    knots = np.abs(radius + scale * np.sinh(np.linspace(ends[0], ends[1], 600)))
    correction = disc_displacement(backing, knots, np.array([radius]))[:, 0]
    correction -= _disc(backing.half_space(), radius, knots)
    return half_space + CubicSpline(knots, correction)(r)


def _polygon(backing: Backing, vertices: Floats, x: Floats, y: Floats) -> Floats:
    """Sum the triangles that each point makes with each side."""
    total, points = np.zeros(np.shape(x)), 24 if len(vertices) < 64 else 3
    for start, end in zip(vertices, np.roll(vertices, -1, axis=0), strict=True):
        length = np.hypot(*(end - start))
        tx, ty = (end - start) / length
        height = (start[0] - x) * ty - (start[1] - y) * tx
        first = (start[0] - x) * tx + (start[1] - y) * ty
        foot = np.clip(0, first, first + length)  # The integrand peaks there.
        total += triangle_displacement(backing, height, first, foot, points)
        total += triangle_displacement(backing, height, foot, first + length, points)
    return total


def _area_quadrature(outline: Outline) -> tuple[Floats, Floats, Floats]:
    both_ends = np.concatenate([(1 - _TOWARDS_EDGE[:0:-1]) / 2, (1 + _TOWARDS_EDGE) / 2])
    if isinstance(outline, Circle):
        width = outline.radius - outline.inner_radius
        r, weights = gauss_panels(outline.inner_radius + width * both_ends)
        return r, 0 * r, weights * r
    # A fan of signed triangles from the centroid.
    start = outline.vertices
    end = np.roll(start, -1, axis=0)
    s, ws = gauss_panels(_TOWARDS_EDGE, 6)
    few_sides = len(start) < 64
    t, wt = gauss_panels(both_ends, 4) if few_sides else gauss_panels(np.array([0.0, 1.0]), 2)
    points = np.multiply.outer(s, np.multiply.outer(1 - t, start) + np.multiply.outer(t, end))
    weights = np.einsum("s,t,e->ste", ws * s, wt, cross(start, end))
    return points[..., 0].ravel(), points[..., 1].ravel(), weights.ravel()
