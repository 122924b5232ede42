"""Cuts a simple polygon into cells, each of which is seen whole from an apex within it.

Points are complex numbers, and corners run anticlockwise.
"""

from dataclasses import dataclass

import numpy as np

from analytic.beds.quadrature import Complexes
from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats

# A cell keeps a re-entrant corner only if its apex sees both of the corner's sides at more than
# 30 degrees, and the corner is at least this share as far from it as the farthest one. Otherwise
# the stress near the corner would fall between the nodes. Both are judgements.
_LEAST_SINE, _LEAST_SHARE = 0.5, 0.3
# A cut ends at a corner that lies within this share of its length, which avoids a very short side.
_SNAP = 0.45
# Angles and relative lengths below this are rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Cell:
    """A star-shaped polygon. Where two cells meet, both have the same corners."""

    corners: Complexes
    apex: complex


def star_cells(corners: Complexes) -> list[Cell]:
    """Return cells that tile the polygon."""
    cells, waiting = [], [corners]
    while waiting:
        piece = waiting.pop()
        if (loops := _loops(piece)) is not None:
            waiting += loops
            continue
        apex = _apex(piece)
        if apex is not None and _sees_well(piece, apex):
            cells.append(Cell(piece, apex))
        else:
            waiting += _cut(piece)
    points = np.unique(np.concatenate([cell.corners for cell in cells]))
    return [Cell(_with_points(cell.corners, points), cell.apex) for cell in cells]


def turns(corners: Complexes) -> Floats:
    """Return the angle through which the outline turns at each corner; negative if re-entrant."""
    sides = np.roll(corners, -1) - corners
    return np.angle(sides / np.roll(sides, 1))


def simplified(corners: Complexes, count: int) -> Complexes:
    """Return a polygon of the same area and at most `count` corners.

    Corners go in the order of the area that they cut off, as by Visvalingam and Whyatt,
    Cartographic J. 30, 46 (1993).
    """
    if len(corners) <= count:
        return corners
    area = _cross(corners, np.roll(corners, -1)).sum()
    while len(corners) > count:
        before, after = np.roll(corners, 1), np.roll(corners, -1)
        for i in np.argsort(abs(_cross(corners - before, after - corners))):
            ear = np.array([before[i], corners[i], after[i]])
            sides = _cross(np.roll(ear, -1) - ear, corners[:, None] - ear)
            if not ((sides > 0).all(axis=1) | (sides < 0).all(axis=1)).any():
                break
        corners = np.delete(corners, i)
    return np.asarray(corners * np.sqrt(area / _cross(corners, np.roll(corners, -1)).sum()))


def _cross(a: Complexes, b: Complexes) -> Floats:
    return a.real * b.imag - a.imag * b.real


def _loops(corners: Complexes) -> list[Complexes] | None:
    """Return the parts of a polygon that touches itself, but for any without area; else None.

    A loop that runs clockwise is a hole, and stays joined to the outline round it.
    """
    size = abs(corners - corners[0]).max()
    points = _with_points(corners, np.unique(corners))
    for i, j in np.argwhere(np.triu(abs(points[:, None] - points) < _ROUNDING * size, 1)):
        loops = [points[i:j], np.concatenate([points[j:], points[:i]])]
        areas = [_cross(z - z[0], np.roll(z, -1) - z[0]).sum() / size**2 for z in loops]
        if min(areas) > -_ROUNDING:
            return [loop for loop, area in zip(loops, areas, strict=True) if area > _ROUNDING]
    return None


def _apex(corners: Complexes) -> complex | None:
    """Return the point with the greatest sum of length * log(height) over the sides, if any."""
    sides = np.roll(corners, -1) - corners
    lengths, normals = abs(sides), 1j * sides / abs(sides)
    visible = corners
    for start, side in zip(corners, sides, strict=True):
        visible = _left_of(visible, start, side)
    if len(visible) < 3:
        return None
    apex, slopes = complex(visible.mean()), np.column_stack([normals.real, normals.imag])
    for _ in range(50):  # Newton's method, with steps that stay within the visible part.
        heights = ((apex - corners) / normals).real
        if heights.min() <= _ROUNDING * lengths.min():
            return None
        scaled = slopes / heights[:, None]
        step = np.linalg.solve(scaled.T * lengths @ scaled, lengths @ scaled)
        change = abs(scaled @ step).max()
        apex += complex(*step) / max(1, 2 * change)
        if change < 1e-14:
            break
    return apex


def _left_of(corners: Complexes, start: complex, side: complex) -> Complexes:
    """Return the part of a polygon that lies to the left of a line."""
    height = ((corners - start) / side).imag
    following, next_height = np.roll(corners, -1), np.roll(height, -1)
    crosses = (height >= 0) != (next_height >= 0)
    meeting = corners + (following - corners) * height / np.where(crosses, height - next_height, 1)
    return np.column_stack([corners, meeting])[np.column_stack([height >= 0, crosses])]


def _sees_well(corners: Complexes, apex: complex) -> bool:
    rays, sides = corners - apex, np.roll(corners, -1) - corners
    sines = np.minimum(*(np.sin(np.angle(each / rays)) for each in (sides, np.roll(sides, 1))))
    is_seen = (sines >= _LEAST_SINE) & (abs(rays) >= _LEAST_SHARE * abs(rays).max())
    return bool(is_seen[turns(corners) < -_ROUNDING].all())


def _cut(corners: Complexes) -> list[Complexes]:
    """Return two polygons, parted near the bisector of the middle re-entrant corner."""
    turn = turns(corners)
    inward = np.cumsum(np.where(turn < -_ROUNDING, -turn, 0))
    first = int(np.searchsorted(inward, inward[-1] / 2))
    corners, angle = np.roll(corners, -first), np.pi - turn[first]
    ahead = corners[1] - corners[0]
    bisector = ahead / abs(ahead) * np.exp(0.5j * angle)
    side, reach = _first_hit(corners, bisector)
    if np.isinf(reach):
        raise InputError("array.vertices: the polygon crosses itself at one of its vertices")
    end = corners[0] + reach * bisector
    for k in np.argsort(abs(corners - end)):
        if abs(corners[k] - end) > _SNAP * reach:
            break
        ray = corners[k] - corners[0]
        ends_it = abs(np.angle(ray / bisector)) <= np.pi - angle / 2 + _ROUNDING
        if 1 < k < len(corners) - 1 and ends_it and _is_clear(corners, int(k)):
            return [corners[: k + 1], np.append(corners[k:], corners[0])]
    return [
        np.append(corners[: side + 1], end),
        np.concatenate([[end], corners[side + 1 :], corners[:1]]),
    ]


def _first_hit(corners: Complexes, direction: complex) -> tuple[int, float]:
    """Return the side that a ray from the first corner meets, and how many `direction`s away."""
    local = (corners[1:] - corners[0]) / direction
    local.imag[abs(local.imag) < _ROUNDING * abs(local)] = 0
    start, end = local[:-1], local[1:]
    leaves = (start.imag <= 0) & (end.imag >= 0) & (start.imag < end.imag)
    reach = _cross(start, end) / np.where(leaves, end.imag - start.imag, 1)
    reach = np.where(leaves & (reach > 0), reach, np.inf)
    return int(reach.argmin()) + 1, float(reach.min())


def _is_clear(corners: Complexes, k: int) -> bool:
    """Return whether nothing lies between the first corner and corner k."""
    return abs(_first_hit(corners, corners[k] - corners[0])[1] - 1) < 1e3 * _ROUNDING


def _with_points(corners: Complexes, points: Complexes) -> Complexes:
    """Return the corners, with those of the points that lie on a side put in their place."""
    found = []
    for start, side in zip(corners, np.roll(corners, -1) - corners, strict=True):
        local = (points - start) / side
        on = np.flatnonzero(
            (abs(local.imag) < _ROUNDING) & (abs(local.real - 0.5) < 0.5 - _ROUNDING)
        )
        found += [start, *points[on[np.argsort(local.real[on])]]]
    return np.array(found)
