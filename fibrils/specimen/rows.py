"""The sites of a lattice as runs along its rows, so that they can be counted without placing them.

Rows run along x, and the site in column i of row j lies at (i, j) @ basis.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.outlines import Circle, Outline, Polygon

# This is the share by which `contains` widens an outline, so that the two agree on every site.
_SLACK = 1e-9
# Rows are taken this many at a time, which bounds the memory.
_CHUNK = 4096


@dataclass(frozen=True)
class Runs:
    """Unbroken runs of sites, none of which overlap: the row, and the first and last column."""

    row: Ints
    first: Ints
    last: Ints

    @property
    def count(self) -> int:
        return int((self.last - self.first + 1).sum())

    @property
    def ends(self) -> Ints:
        """The indices of the sites at both ends of every run."""
        return np.column_stack([np.append(self.first, self.last), np.tile(self.row, 2)])

    def thinned(self, stride: int, columns: tuple[Ints, Ints] | None = None) -> Ints:
        """Return the indices of the sites whose column is a multiple of `stride`.

        `columns` are the first and the last that each run may have.
        """
        first, last = self.first, self.last
        if columns:
            first, last = np.maximum(first, columns[0]), np.minimum(last, columns[1])
        start = -(-first // stride)
        counts = np.maximum(last // stride - start + 1, 0)
        steps = np.arange(counts.sum()) + np.repeat(start - (counts.cumsum() - counts), counts)
        return np.column_stack([stride * steps, np.repeat(self.row, counts)])


def in_chunks(rows: range) -> Iterator[Ints]:
    """Yield the rows, a bounded number at a time."""
    for start in range(0, len(rows), _CHUNK):
        part = rows[start : start + _CHUNK]
        yield np.arange(part.start, part.stop, part.step)


def rows_of(outline: Outline, basis: Floats) -> range:
    """Return the rows that may have a site within the outline."""
    last = math.ceil(outline.half_widths[1] / basis[1, 1])
    return range(-last, last + 1)


def runs_inside(outline: Outline, basis: Floats, rows: Ints) -> Runs:
    """Return the runs of these rows that lie within an outline, with one site at the origin."""
    y = rows * basis[1, 1]
    left, right = (
        _across_polygon(outline, y) if isinstance(outline, Polygon) else _across(outline, y)
    )
    first = np.ceil((left - rows * basis[1, 0]) / basis[0, 0])
    last = np.floor((right - rows * basis[1, 0]) / basis[0, 0])
    keep = first <= last
    row = np.broadcast_to(rows, keep.shape)[keep]
    return _merged(row, first[keep].astype(np.int64), last[keep].astype(np.int64))


def _across(outline: Outline, y: Floats) -> tuple[Floats, Floats]:
    """Return the ends of an ellipse's or a ring's chords, a column for each y; NaN for none."""
    half_x, half_y = np.multiply(outline.half_widths, 1 + _SLACK)
    with np.errstate(invalid="ignore"):
        outer = half_x / half_y * np.sqrt((half_y - y) * (half_y + y))
    hole = outline.inner_radius * (1 - _SLACK) if isinstance(outline, Circle) else 0.0
    inner = np.sqrt(np.maximum((hole - y) * (hole + y), 0))
    return np.array([-outer, inner]), np.array([-inner, outer])


def _across_polygon(polygon: Polygon, y: Floats) -> tuple[Floats, Floats]:
    """Return the same for a polygon: the chords inside it, and those within its widened edges."""
    start, end = polygon.vertices, np.roll(polygon.vertices, -1, axis=0)
    slack = _SLACK * np.hypot(*(end - start).T)
    low, high = np.sort([start[:, 1], end[:, 1]], axis=0)
    near = (low - 2 * slack <= y.max()) & (high + 2 * slack >= y.min())
    (x0, y0), (x1, y1) = start[near].T[..., None], end[near].T[..., None]
    dx, dy, rise = x1 - x0, y1 - y0, y - y0
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = np.sort(np.where((y0 > y) != (y1 > y), x0 + rise * dx / dy, np.nan), axis=0)
    square = dx**2 + dy**2
    beside = _solutions(-dy, dx * rise, _SLACK * square)
    along = _solutions(dx, dy * rise - square / 2, (0.5 + _SLACK) * square)
    pairs = 2 * (len(crossings) // 2)
    return (
        np.vstack([crossings[0:pairs:2], x0 + np.maximum(beside[0], along[0])]),
        np.vstack([crossings[1:pairs:2], x0 + np.minimum(beside[1], along[1])]),
    )


def _solutions(slope: Floats, offset: Floats, bound: Floats) -> tuple[Floats, Floats]:
    """Return the least and the greatest t with |slope t + offset| <= bound."""
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = np.sort([(-bound - offset) / slope, (bound - offset) / slope], axis=0)
    reach = np.where(abs(offset) <= bound, np.inf, -np.inf)
    return np.where(slope == 0, -reach, low), np.where(slope == 0, reach, high)


def _merged(row: Ints, first: Ints, last: Ints) -> Runs:
    """Return runs that hold the same sites, but each only once."""
    if not len(row):
        return Runs(row, first, last)
    # With the rows laid end to end, a run starts where all before it have ended.
    shift = (row - row.min()) * (last.max() - first.min() + 2)
    order = np.argsort(first + shift)
    row, first, last, shift = row[order], first[order], last[order], shift[order]
    reached = np.maximum.accumulate(last + shift)
    starts = np.append(True, (first + shift)[1:] > reached[:-1] + 1)
    return Runs(row[starts], first[starts], (reached - shift)[np.append(starts[1:], True)])
