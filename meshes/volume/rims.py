"""The rim of a bed of any outline: its part within the mirrors, and the cell sizes along it."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from fibrils.runtime.types import Floats
from fibrils.specimen.outlines import Circle, Ellipse, Polygon, cross

CORNER_REFINEMENT = 6
"""The cells at a right-angled corner are this many times smaller than those along the rim."""

# A vertex this near a mirror lies in it. OpenCASCADE cannot tell points apart that are much nearer.
_ON_MIRROR = 1e-6


def within_mirrors(polygon: Polygon, mirrors: tuple[bool, bool]) -> list[tuple[float, float]]:
    """Return the closed path round the part of a polygon that its own mirrors keep.

    A simple polygon crosses a mirror of its own only twice, so that part is in one piece.
    """
    points = polygon.vertices.copy()
    for axis in np.flatnonzero(mirrors):
        points[abs(points[:, axis]) < _ON_MIRROR, axis] = 0
        kept = []
        for a, b in zip(points, np.roll(points, -1, axis=0), strict=True):
            if a[axis] >= 0:
                kept.append(a)
            if a[axis] * b[axis] < 0:
                crossing = a + (b - a) * a[axis] / (a[axis] - b[axis])
                kept.append(crossing * (np.arange(2) != axis))
        points = np.array(kept)
    return [(x, y) for x, y in np.vstack([points, points[:1]]).tolist()]


def tight_bends(outline: Circle | Ellipse, growth: float) -> list[str]:
    """Return the size formulas that follow a small hole, or the ends of a slender ellipse.

    A cell there spans `growth` / 2 radians of the bend, which is 10 degrees by default.
    """
    if isinstance(outline, Circle):
        hole = outline.inner_radius
        from_hole = f"Sqrt(Abs(Sqrt(x^2 + y^2) - {hole})^2 + z^2)"
        return [f"{growth} * ({hole / 2:.12f} + {from_hole})"] if hole else []
    short, long = sorted(outline.half_widths)
    along, across = "xy" if outline.half_x > outline.half_y else "yx"
    from_end = f"Sqrt(Abs(Abs({along}) - {long})^2 + Abs({across})^2 + z^2)"
    return [f"{growth} * ({short**2 / long / 2:.12f} + {from_end})"]


def corner_sizes(polygon: Polygon, rim: float, growth: float, gmsh: Any) -> list[str]:
    """Return the size formulas that shrink the cells to each corner, the more the sharper it is."""
    after = np.roll(polygon.vertices, -1, axis=0) - polygon.vertices
    before = np.roll(after, 1, axis=0)
    turn = np.arctan2(cross(before, after), (before * after).sum(axis=1))
    # The stress has no peak in a re-entrant corner, so that needs half as much.
    shrink = np.rint(1 + (CORNER_REFINEMENT - 1) * np.maximum(turn, -turn / 2) / (math.pi / 2))
    groups: dict[float, list[int]] = defaultdict(list)
    for _, point in gmsh.model.getEntities(0):
        place = gmsh.model.getValue(0, point, [])
        miss = np.hypot(*(polygon.vertices - place[:2]).T) + abs(place[2])
        if miss.min() < 2 * _ON_MIRROR:
            groups[float(shrink[miss.argmin()])].append(point)
    fields, formulas = gmsh.model.mesh.field, []
    for factor, points in groups.items():
        distance = fields.add("Distance")
        fields.setNumbers(distance, "PointsList", points)
        formulas.append(f"{rim / factor} + {growth} * F{distance}")
    return formulas


def distance_from_rim(gmsh: Any, faces: list[int], mirrors: tuple[bool, bool], rim: float) -> str:
    """Return a formula for the distance from the edge of `faces`, but for where mirrors cut it."""
    model, curves = gmsh.model, []
    for _, curve in model.getBoundary([(2, face) for face in faces], oriented=False):
        box: Floats = abs(np.reshape(model.getBoundingBox(1, curve), (2, 3))[:, :2])
        if not ((box.max(axis=0) < _ON_MIRROR) & mirrors).any():
            curves.append(curve)
    longest = max(model.occ.getMass(1, curve) for curve in curves)
    distance = model.mesh.field.add("Distance")
    model.mesh.field.setNumbers(distance, "CurvesList", curves)
    # With four samples to a cell, the distance errs by an eighth of a cell.
    model.mesh.field.setNumber(distance, "Sampling", math.ceil(4 * longest / rim) + 2)
    return f"F{distance}"
