"""The (r, z) half-section of a stack: rectangles on a graded grid, cut into triangles.

Each layer starts as one rectangle, and is halved along lines of the grid until its parts are small
for their distance from the singular points. A film is thus one flat cell thick wherever it is far
from them. Flat cells are never given a node within a long side, so no angle comes near 180 degrees,
and a stiff film can bend.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from fibrils.runtime.types import Floats
from meshes.mesh import EDGES, FIRST_FIBRIL, SIDES, TAGS, Mesh
from meshes.spacing import graded

type _Span = tuple[int, int]
type _Cell = tuple[_Span, _Span]  # These lines of the grid bound it, in r and in z.
type _Point = tuple[float, float]

# Inner cells may be this many times larger than those of the grid, along the surface.
_SLACK = 2.0
# A cell flatter than this gets no node within a long side, where it makes an angle of 103 degrees.
_FLAT = 2.5
# Far from the load the cells grow up to this many times faster. Quartics then miss 1e-4 of an
# energy that is itself 1e-2 of the whole.
_FASTEST = 3.0
# They grow this many times faster from where a layer ends at a free side, since no value is read at
# those corners, and only their energy counts.
_CORNER_RATE = 2.0
# The cells at such a corner are this share of the layer's thickness, times the growth cubed.
_CORNER = 3e-3


def stacked_section(
    *,
    radius: float,
    width: float,
    depth: float,
    interfaces: tuple[float, ...],
    smallest: float,
    growth: float,
    pillar_length: float = 0.0,
    free_side: bool = False,
    calm: float = math.inf,
    inner_radius: float = 0.0,
) -> Mesh:
    """Mesh what `half_section` does, with edges along the `interfaces`, which are depths.

    With `free_side`, the cells also shrink to where each layer's bottom meets the side. Beyond
    the distance `calm`, where little energy is left, they grow faster.
    """

    def gain(distance: float) -> float:
        return growth * distance * min(max(math.sqrt(distance / calm), 1.0), _FASTEST)

    radius = width if width <= radius * (1 + 1e-9) else radius
    levels = [-depth, *(-each for each in reversed(interfaces)), 0.0]
    foci = [(r, 0.0, smallest, 1.0) for r in (radius, inner_radius) if r]
    if free_side:
        thickness = np.diff(levels)
        beside = np.minimum(np.minimum(thickness, np.append(np.inf, thickness[:-1])), width)
        sizes = np.maximum(_CORNER * growth**3 * beside, 1e-9 * max(width, depth))
        foci += [(width, z, h, _CORNER_RATE) for z, h in zip(levels, sizes.tolist(), strict=False)]
    r = graded(sorted({0.0, inner_radius, radius, width}), [(r, h, k) for r, _, h, k in foci], gain)
    breaks = [*levels, pillar_length] if pillar_length else levels
    z = graded(breaks, [(z, h, k) for _, z, h, k in foci], gain)
    grid = _Grid(r, z, radius)
    rows = list(pairwise(np.searchsorted(z, breaks).tolist()))
    cells = [((0, len(r) - 1 if z[row[1]] <= 0 else grid.rim), row) for row in rows]
    cells = grid.refined(cells, [(r, z, k) for r, z, _, k in foci], gain)
    triangles = np.array(list(grid.triangles(grid.closed(cells))))
    return _tagged(triangles, inner_radius, radius, pillar_length)


class _Grid:
    """Lines in r and in z. A span between two of them is always halved at the same third."""

    def __init__(self, r: Floats, z: Floats, radius: float) -> None:
        self._lines: tuple[list[float], list[float]] = (r.tolist(), z.tolist())
        self.rim = self._lines[0].index(radius)

    def refined(
        self,
        cells: list[_Cell],
        foci: list[tuple[float, float, float]],
        gain: Callable[[float], float],
    ) -> list[_Cell]:
        """Halve the cells until no side is much longer than the `gain` at their distance."""
        done, waiting = [], list(cells)
        while waiting:
            cell = waiting.pop()
            (r0, r1), (z0, z1) = self._ends(cell)
            gaps = ((k, max(r0 - r, r - r1, 0), max(z0 - z, z - z1, 0)) for r, z, k in foci)
            size = _SLACK * gain(min(k * math.hypot(dr, dz) for k, dr, dz in gaps))
            long = [
                (length, axis)
                for axis, length in enumerate((r1 - r0, z1 - z0))
                if length > size and cell[axis][1] - cell[axis][0] > 1
            ]
            if long:
                waiting += self._halves(cell, max(long)[1])
            else:
                done.append(cell)
        return done

    def closed(self, cells: list[_Cell]) -> list[_Cell]:
        """Halve the flat cells that have a neighbour's corner within a long side."""
        while True:
            result = []
            for cell, sides in zip(cells, _sides(cells), strict=True):
                lengths = [high - low for low, high in self._ends(cell)]
                axis = int(lengths[1] > lengths[0])
                is_spoilt = lengths[axis] > _FLAT * lengths[1 - axis] and _has_nodes(sides[axis])
                result += self._halves(cell, axis) if is_spoilt else [cell]
            if len(result) == len(cells):
                return cells
            cells = result

    def triangles(self, cells: list[_Cell]) -> Iterator[list[_Point]]:
        """Yield triangles that fill the cells and use every corner."""
        r, z = self._lines
        for cell, (along_r, along_z) in zip(cells, _sides(cells), strict=True):
            ends_r, ends_z = self._ends(cell)
            bottom, top = ([(r[i], at) for i in on] for on, at in zip(along_r, ends_z, strict=True))
            left, right = ([(at, z[j]) for j in on] for on, at in zip(along_z, ends_r, strict=True))
            if not _has_nodes(along_r):
                yield from _zipped(left, right, 1)
            elif not _has_nodes(along_z):
                yield from _zipped(bottom, top, 0)
            else:
                centre = (sum(ends_r) / 2, sum(ends_z) / 2)
                for side in (bottom, top, left, right):
                    yield from ([a, b, centre] for a, b in pairwise(side))

    def _ends(self, cell: _Cell) -> list[tuple[float, float]]:
        return [(line[a], line[b]) for line, (a, b) in zip(self._lines, cell, strict=True)]

    def _halves(self, cell: _Cell, axis: int) -> list[_Cell]:
        line, (low, high) = self._lines[axis], cell[axis]
        if axis == 0 and low < self.rim < high and line[self.rim] > line[high] / 4:
            cut = self.rim  # So that a pillar's width is one of the spans.
        else:
            middle = (line[low] + line[high]) / 2
            cut = min(range(low + 1, high), key=lambda k: abs(line[k] - middle))
        return [(cell[0], part) if axis else (part, cell[1]) for part in ((low, cut), (cut, high))]


def _sides(cells: list[_Cell]) -> Iterator[list[list[list[int]]]]:
    """Yield the corners on each cell's bottom and top, and on its left and right, by their line."""
    found: list[dict[int, set[int]]] = [defaultdict(set), defaultdict(set)]
    for cell in cells:
        for axis in range(2):
            for line in cell[1 - axis]:
                found[axis][line].update(cell[axis])
    corners = [{line: sorted(on) for line, on in each.items()} for each in found]
    for cell in cells:
        yield [
            [_within(corners[axis][line], *cell[axis]) for line in cell[1 - axis]]
            for axis in range(2)
        ]


def _within(values: list[int], low: int, high: int) -> list[int]:
    return values[bisect_left(values, low) : bisect_right(values, high)]


def _has_nodes(opposite_sides: list[list[int]]) -> bool:
    return any(len(side) > 2 for side in opposite_sides)


def _zipped(one: list[_Point], other: list[_Point], axis: int) -> Iterator[list[_Point]]:
    """Yield the triangles between two opposite sides, which run along `axis`."""
    while len(one) + len(other) > 2:
        middles = [s[0][axis] + s[1][axis] if len(s) > 1 else math.inf for s in (one, other)]
        if middles[1] < middles[0]:
            yield [one[0], *other[:2]]
            other = other[1:]
        else:
            yield [other[0], *one[:2]]
            one = one[1:]


def _tagged(triangles: Floats, inner_radius: float, radius: float, pillar_length: float) -> Mesh:
    """Return the quadratic mesh of triangles that are given by their corners' coordinates."""
    turned = np.linalg.det(triangles[:, 1:] - triangles[:, :1]) < 0
    triangles[turned] = triangles[turned, ::-1]
    nodes = np.concatenate([triangles, triangles[:, EDGES[3]].mean(axis=2)], axis=1)
    points, cells = np.unique(nodes.reshape(-1, 2), axis=0, return_inverse=True)
    cells = cells.reshape(-1, 6)
    edges = cells[:, SIDES].reshape(-1, 3)
    facets = edges[np.bincount(edges[:, 2])[edges[:, 2]] == 1]
    r, z = points[facets[:, 2]].T
    groups = {
        TAGS["axis"]: r == 0,
        TAGS["base"]: z == points[:, 1].min(),
        TAGS["side"]: z < 0,
        TAGS["top"]: (z == 0) & ((r > radius) | (r < inner_radius)),
        FIRST_FIBRIL if pillar_length else TAGS["bed"]: z == pillar_length,
    }
    tags = np.select(list(groups.values()), list(groups))
    return Mesh(
        points=points,
        cells=cells,
        cell_tags=np.where(triangles[..., 1].max(axis=1) > 0, FIRST_FIBRIL, TAGS["backing"]),
        facets=facets[tags > 0],
        facet_tags=tags[tags > 0],
    )
