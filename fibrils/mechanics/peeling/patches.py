"""A bed cut into equal rectangular patches, on each of which the stress is uniform."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level
from fibrils.runtime.types import Floats
from fibrils.specimen.lattice import Lattice
from fibrils.specimen.outlines import Circle, Ellipse, Outline

type Window = tuple[tuple[float, float], tuple[float, float]]
"""The least and the greatest x, and the same of y."""

# A cell with less than this share within the outline is left out. Such slivers hold under 1e-6 of
# the area, and their springs would only spoil the conditioning.
_LEAST_SHARE = 1e-4
# An ellipse has this many chords, besides those between grid lines. They miss 1e-7 of its area.
_CHORDS = 8192


@dataclass(frozen=True, eq=False, kw_only=True)
class Patches:
    """The cells of a grid over a window that lie within an outline, wholly or in part.

    Attributes
    ----------
    size
        A whole patch's sides along x and y.
    lattice
        Each patch's place on the grid.
    x, y
        The centres of the whole cells.
    share
        The share of each cell that lies within the outline, above 0 and at most 1.
    centroid
        The x and y of the centroid of that part.
    """

    size: tuple[float, float]
    lattice: Lattice
    x: Floats
    y: Floats
    share: Floats
    centroid: tuple[Floats, Floats]

    def __len__(self) -> int:
        return len(self.x)

    @property
    def area(self) -> Floats:
        """The area of the bed in each patch."""
        return self.share * self.size[0] * self.size[1]

    def scaled(self, factor: float) -> "Patches":
        """Return the same patches with every length multiplied by a factor."""
        return replace(
            self,
            size=(self.size[0] * factor, self.size[1] * factor),
            lattice=replace(self.lattice, basis=self.lattice.basis * factor),
            x=self.x * factor,
            y=self.y * factor,
            centroid=(self.centroid[0] * factor, self.centroid[1] * factor),
        )


type PatchBacking = Callable[[Patches], Level[Compliance]]
"""Gives the displacement of each patch under a unit force that is spread over each."""


def cut_into_patches(outline: Outline, window: Window, shape: tuple[int, int]) -> Patches:
    """Return the patches of a grid of this shape over the window.

    Shares and centroids are integrated along the outline, so they vary smoothly with the grid.
    """
    low, high = np.array(window, float).T
    size = (high - low) / shape
    lines = [low[k] + size[k] * np.arange(shape[k] + 1) for k in (0, 1)]
    loops = _loops(outline, lines)
    share, *moments = np.sum([_moments((loop - low) / size, shape) for loop in loops], axis=0)
    keep = share > _LEAST_SHARE
    if not keep.any():
        raise ValueError(f"need a window that overlaps the outline, got {window}")
    index, share = np.argwhere(keep), share[keep]
    is_whole = share > 1 - 1e-9
    within = np.column_stack([np.where(is_whole, 0.5, each[keep] / share) for each in moments])
    x, y = (low + (index + 0.5) * size).T
    centroid_x, centroid_y = (low + (index + within) * size).T
    return Patches(
        size=(float(size[0]), float(size[1])),
        lattice=Lattice(basis=np.diag(size), index=index),
        x=x,
        y=y,
        share=np.where(is_whole, 1.0, share),
        centroid=(centroid_x, centroid_y),
    )


def _loops(outline: Outline, lines: list[Floats]) -> list[Floats]:
    """Return the vertices of the polygons that bound an outline, which lies on their left."""
    if not isinstance(outline, Circle | Ellipse):
        return [outline.vertices]
    outer = _ellipse(*outline.half_widths, lines)
    hole = outline.inner_radius if isinstance(outline, Circle) else 0.0
    return [outer, _ellipse(hole, hole, lines)[::-1]] if hole else [outer]


def _ellipse(half_x: float, half_y: float, lines: list[Floats]) -> Floats:
    """Return points on an ellipse, among them all those where it crosses the grid's lines."""
    in_x = np.arccos(np.clip(lines[0] / half_x, -1, 1))
    in_y = np.arcsin(np.clip(lines[1] / half_y, -1, 1))
    even = 2 * np.pi * np.arange(_CHORDS) / _CHORDS
    angle = np.unique(np.concatenate([even, in_x, -in_x, in_y, np.pi - in_y]) % (2 * np.pi))
    return np.column_stack([half_x * np.cos(angle), half_y * np.sin(angle)])


def _moments(loop: Floats, shape: tuple[int, int]) -> Floats:
    """Return the integrals of 1, u and v over a polygon's part of each cell of a unit grid.

    u and v are measured from the cell's corner. By Green's theorem, each piece of the boundary
    adds the strip beneath it: part of its own cell, and the full height of the cells below.
    """
    start = np.clip(_split_at_lines(loop, shape), 0, shape)
    end = np.roll(start, -1, axis=0)
    cell = np.minimum((start + end) / 2, np.array(shape) - 1).astype(np.int64)
    width = start[:, 0] - end[:, 0]
    (u, v), (du, dv) = ((start + end) / 2 - cell).T, (end - start).T
    in_cell = [v, u * v + du * dv / 12, (v**2 + dv**2 / 12) / 2]
    in_those_below = [np.ones_like(u), u, np.full_like(u, 0.5)]
    flat = np.ravel_multi_index(tuple(cell.T), shape)
    own, below = (
        np.reshape([np.bincount(flat, width * f, math.prod(shape)) for f in fields], (3, *shape))
        for fields in (in_cell, in_those_below)
    )
    return own + np.cumsum(below[..., ::-1], axis=2)[..., ::-1] - below


def _split_at_lines(loop: Floats, shape: tuple[int, int]) -> Floats:
    """Return the polygon with a vertex wherever it crosses a line of the unit grid."""
    step = np.roll(loop, -1, axis=0) - loop
    edges, fractions = [np.arange(len(loop))], [np.zeros(len(loop))]
    for at, by, cells in zip(loop.T, step.T, shape, strict=True):
        first = np.clip(np.floor(np.minimum(at, at + by)) + 1, 0, cells + 1)
        stop = np.clip(np.ceil(np.maximum(at, at + by)), 0, cells + 1)
        count = np.maximum(stop - first, 0).astype(np.int64)
        edge = np.repeat(edges[0], count)
        line = first[edge] + np.arange(len(edge)) - (np.cumsum(count) - count)[edge]
        edges.append(edge)
        fractions.append((line - at[edge]) / by[edge])
    edge, fraction = np.concatenate(edges), np.concatenate(fractions)
    return (loop[edge] + fraction[:, None] * step[edge])[np.lexsort((fraction, edge))]
