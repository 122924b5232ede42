"""A slider through the approach and the detachment, with the fibrils beside the force curve."""

import base64
import math
import zlib
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from matplotlib.ticker import MaxNLocator

from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.layout import Fibrils
from studies.engine.result import Result
from studies.report import style
from studies.report.contact import (
    UNTOUCHED_COLOUR,
    UNTOUCHED_SIZE,
    in_view,
    separation_name,
    zoom_note,
)
from studies.report.page import Html
from studies.report.plots import pitch_of
from studies.report.slider_steps import attached_rows, attached_steps, shown_rows, turn_row
from studies.report.units import prefixed

MAX_STEPS = 300
"""The slider stops at no more states than this, which trades smoothness against the page's size."""

DOTS_UP_TO = 12_000
"""More fibrils than this are drawn in square bins, since their dots would be too small to see."""

COLOURS = {
    "attached": style.BLUE,
    "released": style.ORANGE,
    "gone": "#dddddd",
    "untouched": UNTOUCHED_COLOUR,
}
_CANVAS = 800  # The map has this many pixels across, which is twice its size on the page.
_BINS = 160  # It has at most this many bins across, so that each is five pixels or more.
# These are the edges of the curve's axes, in the coordinates of the drawing in slider.html.
_PLOT = {"left": 64, "right": 500, "top": 12, "bottom": 352}


@dataclass(frozen=True)
class _Grid:
    """Each fibril's cell, counted along rows from the top left.

    With a `radius`, a cell is one pixel of the canvas and places a dot; without, it is a bin.
    """

    cells: Ints
    columns: int
    rows: int
    radius: float | None


def detachment_slider(result: Result) -> Html | None:
    """Return the slider, or None if the result stops at the first detachment or is a bed's.

    The slider counts whole fibrils, which a bed does not have. Its front has a figure instead.
    """
    if result.pull_off_force is None or result.response.front:
        return None
    case, response = result.case, result.response
    curve, turn = response.loop, turn_row(response)
    shown = in_view(result.fibrils, response.attached)
    fibrils = result.fibrils.subset(shown)
    rows, grid = shown_rows(curve, MAX_STEPS, turn), _grid(fibrils)
    first, last = attached_rows(response)
    start, stop = attached_steps(first[shown], last[shown], rows)
    separation, x_unit = _in_units(result, "length", curve[:, 0])
    force, y_unit = _in_units(result, "force", curve[:, 1])
    x, x_ticks = _axis(separation, _PLOT["left"], _PLOT["right"])
    y, y_ticks = _axis(force, _PLOT["bottom"], _PLOT["top"])
    width, width_unit = _in_units(result, "length", np.ptp(fibrils.sites, axis=0))
    data = {
        "columns": grid.columns,
        "rows": grid.rows,
        "radius": grid.radius,
        "colours": COLOURS,
        "fibrils": _packed(grid.cells, start, stop),
        "total": result.n_fibrils,
        "small": UNTOUCHED_SIZE,
        "turn": int(np.searchsorted(rows, turn)) if response.contact else -1,
        "peak": int(np.searchsorted(rows, turn + response.curve[:, 1].argmax())),
        "name": separation_name(case),
        "separation": [float(f"{value:.5g}") for value in separation[rows]],
        "force": [float(f"{value:.5g}") for value in force[rows]],
        "units": [f" {unit}" if case.units else "" for unit in (x_unit, y_unit)],
        "x": x[rows].round(1).tolist(),
        "y": y[rows].round(1).tolist(),
    }
    notes = [
        f"The fibrils' centres span {width[0]:.4g} by {width[1]:.4g} {width_unit}, with x to the"
        " right and y up.",
        zoom_note(shown),
        *_thinning_notes(len(rows), len(curve), grid),
    ]
    return Html(
        _render(
            data=data,
            path=_path(x[turn:], y[turn:]),
            approach=_path(x[: turn + 1], y[: turn + 1]) if response.contact else None,
            ticks={"x": x_ticks, "y": y_ticks},
            labels={"x": f"{separation_name(case)} ({x_unit})", "y": f"force ({y_unit})"},
            notes=filter(None, notes),
        )
    )


def _thinning_notes(steps: int, states: int, grid: _Grid) -> list[str]:
    notes = []
    if steps < states:
        notes.append(
            f"The slider stops at {steps} of the curve's {states} states, among them the first"
            " detachment, the pull-off and the largest avalanches."
        )
    if grid.radius is None:
        notes.append(
            f"The map is binned: a square holds up to {np.bincount(grid.cells).max()} fibrils and"
            " mixes their colours. The counts are exact."
        )
    return notes


def _in_units(result: Result, dimension: str, values: Floats) -> tuple[Floats, str]:
    factor, label = prefixed(result.case, dimension, float(abs(values).max()))
    return values / factor, label


def _grid(fibrils: Fibrils) -> _Grid:
    sites = np.column_stack([fibrils.x - fibrils.x.min(), fibrils.y.max() - fibrils.y])
    pitch, extent = pitch_of(fibrils), float(sites.max())
    if len(sites) <= DOTS_UP_TO:
        scale = (_CANVAS - 4) / (extent + pitch)
        margin = (_CANVAS - scale * sites.max(axis=0)) / 2
        i, j = (scale * sites + margin).astype(np.int64).T
        return _Grid(j * _CANVAS + i, _CANVAS, _CANVAS, max(1.5, round(0.46 * scale * pitch, 1)))
    # Whole pitches give a square lattice equal bins; two or more leave no empty ones in others.
    side = pitch * max(2, math.ceil((extent / pitch + 1) / _BINS))
    i, j = ((sites + pitch / 2) / side).astype(np.int64).T
    columns = int(i.max()) + 1
    return _Grid(j * columns + i, columns, int(j.max()) + 1, None)


def _packed(cells: Ints, start: Ints, stop: Ints) -> str:
    """Return three columns of 32-bit integers, deflated: the gaps between cells, start and stop.

    The fibrils are sorted by cell, and the bytes by significance, which makes long runs.
    """
    by_cell = np.lexsort((stop, start, cells))
    columns = [np.diff(cells[by_cell], prepend=0), start[by_cell], stop[by_cell]]
    planes = np.concatenate(columns).astype("<u4").view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes())).decode()


def _axis(values: Floats, start: float, end: float) -> tuple[Floats, list[tuple[float, str]]]:
    """Return the values' places along an axis that includes zero, and its ticks."""
    ticks = np.asarray(
        MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(min(values.min(), 0), max(values.max(), 0))
    )
    scale = (end - start) / (ticks[-1] - ticks[0])
    marks = [(round(start + scale * (tick - ticks[0]), 1), f"{tick + 0.0:.4g}") for tick in ticks]
    return start + scale * (values - ticks[0]), marks


def _path(x: Floats, y: Floats) -> str:
    """Return the curve's points, keeping the ends and extremes within each pixel's width."""
    runs = np.split(np.arange(len(x)), np.flatnonzero(np.diff(x.round())) + 1)
    kept = np.unique([(r[0], r[y[r].argmin()], r[y[r].argmax()], r[-1]) for r in runs])
    return " ".join(f"{x[k]:.1f},{y[k]:.1f}" for k in kept)


def _render(**values: Any) -> str:
    folder = files("studies.report")
    template, script = (
        folder.joinpath(name).read_text(encoding="utf-8") for name in ("slider.html", "slider.js")
    )
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.from_string(template).render(
        script=script, plot=_PLOT, canvas=_CANVAS, colours=COLOURS, **values
    )
