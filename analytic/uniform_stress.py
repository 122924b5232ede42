"""The backing's displacement under unit stress over any outline: u_BL of Eq. 9."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from analytic import closed_forms
from analytic.beds.quadrature import peaked_rules
from analytic.beds.sectors import Arc
from analytic.layer import gauss_panels
from analytic.patches import centre_share, disc_displacement, triangle_displacement
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Backing
from fibrils.specimen.outlines import Circle, Ellipse, Outline, Rectangle, cross

# Gauss panels end at these shares of the way from the centre to the edge. They crowd towards the
# edge, where the displacement's slope is singular.
_TOWARDS_EDGE = 1 - np.array([1, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0])
# An ellipse's edge is followed down to this share of a quadrant, by rules this much finer than a
# bed's. An ellipse of equal axes then has a disc's displacement to 1e-7.
_NARROWEST, _FINENESS = 1e-7, 2.0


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
    if isinstance(outline, Ellipse):
        return _ellipse(backing, outline, x, y)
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


def _ellipse(backing: Backing, outline: Ellipse, x: Floats, y: Floats) -> Floats:
    """Sum the rays to the edge. Each adds what a disc of its length gives its centre."""
    (a, b), z = outline.half_widths, np.ravel(x + 1j * y)
    share, total = centre_share(backing, float(abs(z).max(initial=0)) + max(a, b)), np.zeros(len(z))
    for quadrant in range(4):
        arc = Arc(a, b, quadrant * np.pi / 2)
        peak = arc.preimage(z, 0.5)
        place = np.clip(peak.real, 0, 1)
        width = np.maximum(abs(peak - place), _NARROWEST)
        for end in (0.0, 1.0):
            for some, t, weights in peaked_rules(place, end, width, 4, _FINENESS):
                X, Y = arc.position(t)
                dx, dy = X - z.real[some], Y - z.imag[some]
                ray = np.sqrt(dx * dx + dy * dy) + np.finfo(float).tiny
                swept = (dx * X * (b / a) + dy * Y * (a / b)) / ray
                total[some] += (weights * swept * share(ray)).sum(axis=0)
    return total.reshape(np.shape(x)) / (2 * backing.plane_strain_modulus)


def _polygon(backing: Backing, vertices: Floats, x: Floats, y: Floats) -> Floats:
    """Sum the triangles that each point makes with each side."""
    total = np.zeros(np.shape(x))
    for start, end in zip(vertices, np.roll(vertices, -1, axis=0), strict=True):
        length = np.hypot(*(end - start))
        # The many sides of a curve need few points, unless they are long against the layer.
        points = 24 if len(vertices) < 64 else int(np.clip(12 * length / backing.thickness, 3, 24))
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
    if isinstance(outline, Ellipse):
        (rho, across), (angle, along) = gauss_panels(_TOWARDS_EDGE), gauss_panels(both_ends, 4)
        unit = np.outer(rho, np.exp(0.5j * np.pi * angle)).ravel()
        areas = np.outer(rho * across, along).ravel()
        return outline.half_x * unit.real, outline.half_y * unit.imag, areas
    # A fan of signed triangles from the centroid.
    start = outline.vertices
    end = np.roll(start, -1, axis=0)
    s, ws = gauss_panels(_TOWARDS_EDGE, 6)
    lengths = np.hypot(*(end - start).T)
    # The many sides of a curve need few points, but one long side among them needs more.
    count = max(2, math.ceil(64 * lengths.max() / lengths.sum()))
    few_sides = len(start) < 64
    t, wt = gauss_panels(both_ends, 4) if few_sides else gauss_panels(np.array([0.0, 1.0]), count)
    points = np.multiply.outer(s, np.multiply.outer(1 - t, start) + np.multiply.outer(t, end))
    weights = np.einsum("s,t,e->ste", ws * s, wt, cross(start, end))
    return points[..., 0].ravel(), points[..., 1].ravel(), weights.ravel()
