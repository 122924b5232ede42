"""Counts an array of any size, and keeps a bounded selection of its sites, for a bed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fibrils.runtime.digits import apart
from fibrils.runtime.errors import InputError, TooLargeError
from fibrils.runtime.limits import MAX_BED_FIBRILS, MAX_FIBRILS, MAX_LATTICE_CELLS
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.case import Case
from fibrils.specimen.lattice import Lattice, cells_spanned
from fibrils.specimen.layout import (
    NO_SITE,
    PROPERTIES,
    Fibrils,
    Selection,
    lay_out,
    missing_count,
    nominal_lattice,
    require_fit,
)
from fibrils.specimen.outlines import Outline
from fibrils.specimen.rows import Runs, in_chunks, rows_of, runs_inside

LAID_OUT_UP_TO = 1_000_000
"""A bed of up to this many fibrils has a site for each, which takes a second or two."""

# A larger one keeps about this many, which is 200 each way and so as fine as a map shows.
_SITES = 40_000
# Of the sites farthest from the origin, at most this many are kept. Mirror images make up to 12.
_FARTHEST = 24

type Square = tuple[float, float, float]
"""The x and y of a square's centre, and half its side."""


@dataclass(frozen=True)
class _Rows:
    """An array's rows, and their runs. Its sites lie at (index - origin) @ basis."""

    rows: range
    runs: Callable[[Ints], Runs]
    basis: Floats
    origin: Floats

    def sites(self, index: Ints) -> Floats:
        return (index - self.origin) @ self.basis


def survey(case: Case, window: Square | None = None) -> Fibrils:
    """Return the case's fibrils as `lay_out` does, or if they are very many, a selection of them.

    A selection is a coarser lattice of the array's own sites, over the `window` if there is one,
    together with the outermost sites. It has the true count, outline, reach and half widths. Which
    fibrils are missing is not drawn.
    """
    if case.array.table:
        return lay_out(case)
    basis, outline = nominal_lattice(case)
    cell_area = basis[0, 0] * basis[1, 1]
    nominal = math.prod(case.array.count) if case.array.count else outline.area / cell_area
    is_sparse = not case.array.count and cells_spanned(outline, basis) > MAX_LATTICE_CELLS
    if nominal <= LAID_OUT_UP_TO and not is_sparse:
        return lay_out(case)
    if nominal > MAX_BED_FIBRILS:
        shown = apart(nominal, MAX_BED_FIBRILS)[0]
        raise TooLargeError(
            f"array: about {shown} fibrils; the limit is {MAX_FIBRILS}, or {MAX_BED_FIBRILS:.0e} "
            "for a bed"
        )
    array, sites, outermost = (
        _counted_rectangle(case.array.count, basis)
        if case.array.count
        else _counted(outline, basis)
    )
    count = sites - missing_count(sites, case.array)
    inner, strides, is_local = _selected(array, sites, window)
    index = np.unique(np.vstack([inner, outermost])[:, ::-1], axis=0)[:, ::-1]
    x, y = np.ascontiguousarray(array.sites(index).T)
    weight = math.prod(strides) * count / sites if is_local else count / len(x)
    fibrils = Fibrils(
        x=x,
        y=y,
        **{name: np.full(len(x), getattr(case.fibril, name)) for name in PROPERTIES},
        lattice=Lattice(basis, index),
        outline=outline.scaled(math.sqrt(sites * cell_area / outline.area)),
        law=case.fibril.law,
        curve=case.fibril.curve,
        display=case.display,
        selection=Selection(count=count, strides=strides, weight=weight, is_local=is_local),
    )
    require_fit(case, fibrils)
    return fibrils


def _counted(outline: Outline, basis: Floats) -> tuple[_Rows, int, Ints]:
    """Return the rows within an outline, their number of sites, and the outermost sites."""
    rows = rows_of(outline, basis)
    if (spanned := rows.stop - rows.start) > MAX_LATTICE_CELLS:
        shown = apart(spanned, MAX_LATTICE_CELLS)[0]
        raise TooLargeError(f"array: it spans {shown} rows; the limit is {MAX_LATTICE_CELLS}")
    array = _Rows(rows, lambda some: runs_inside(outline, basis, some), basis, np.zeros(2))
    count, outermost = 0, np.zeros((0, 2), np.int64)
    for runs in map(array.runs, in_chunks(rows)):
        if len(runs.row):
            count += runs.count
            outermost = _outermost(array, np.vstack([outermost, runs.ends]))
    if not count:
        raise InputError(NO_SITE)
    return array, count, outermost


def _counted_rectangle(count: tuple[int, int], basis: Floats) -> tuple[_Rows, int, Ints]:
    """Return the same for `count[1]` rows of `count[0]` sites, centred on their centroid."""
    (columns, height), is_staggered = count, bool(basis[1, 0])

    def runs(rows: Ints) -> Runs:
        first = -(rows // 2) * is_staggered
        return Runs(rows, first, first + columns - 1)

    mean_shift = is_staggered * ((height - 1) ** 2 // 4) / height
    origin = np.array([(columns - 1) / 2 - mean_shift, (height - 1) / 2])
    array = _Rows(range(height), runs, basis, origin)
    outer_rows = np.unique(np.clip([0, 1, height - 2, height - 1], 0, height - 1))
    return array, columns * height, _outermost(array, runs(outer_rows).ends)


def _outermost(array: _Rows, index: Ints) -> Ints:
    """Return those of the sites that lie farthest from the origin, or farthest along an axis."""
    sites = array.sites(index)
    distance = np.hypot(*sites.T)
    farthest = np.argsort(-distance, kind="stable")[:_FARTHEST]
    farthest = farthest[distance[farthest] >= distance.max() * (1 - 1e-12)]
    return index[np.unique([*farthest, *sites.argmin(axis=0), *sites.argmax(axis=0)])]


def _selected(
    array: _Rows, count: int, window: Square | None
) -> tuple[Ints, tuple[int, int], bool]:
    """Return the indices of a coarser lattice, its strides, and whether a window confines it."""
    (dx, _), (shear, dy) = array.basis
    rows, limits = array.rows, None
    if window and (2 * window[2]) ** 2 < count * dx * dy:
        x, y, half = window
        low, high = (array.origin[1] + (y + sign * half) / dy for sign in (-1, 1))
        rows = range(max(math.floor(low), rows.start), min(math.ceil(high) + 1, rows.stop))
        count, limits = math.ceil(len(rows) * (2 * half / dx + 2)), (x - half, x + half)
    # The strides are equal, unless the array is so slender that one of them would pass over it.
    each = max(count / _SITES, 1.0)
    across = min(round(math.sqrt(each)), max(count // (3 * len(rows)), 1))
    down = min(round(each / across), max(len(rows) // 3, 1))
    across = max(round(each / down), 1)
    found = [np.zeros((0, 2), np.int64)]
    for runs in map(array.runs, in_chunks(rows[-rows.start % down :: down])):
        columns = None
        if limits:
            start = array.origin[0] - (runs.row - array.origin[1]) * shear / dx
            first, last = np.floor(start + limits[0] / dx), np.ceil(start + limits[1] / dx)
            columns = first.astype(np.int64), last.astype(np.int64)
        found.append(runs.thinned(across, columns))
    return np.vstack(found), (across, down), limits is not None
