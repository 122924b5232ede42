"""A bed's moving front: its figure, alone or beside separate fibrils, and its CSV file."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import distance_transform_edt, map_coordinates
from scipy.spatial import KDTree

from fibrils.mechanics.response import TIE, Front
from fibrils.runtime.types import Floats, Mask
from studies.engine.result import Result
from studies.report import plots, style
from studies.report.contact import UNTOUCHED_COLOUR, in_view, separation_name
from studies.report.page import Chart, Columns
from studies.report.slider_steps import attached_rows, turn_row
from studies.report.units import Unit, fitting

# The colour scale is cut by this many thin fronts, few enough to be told apart.
_FRONTS = 8
# A map is traced on a grid of this many points each way, about one for every two pixels.
_TRACED = 200
# The view passes what was attached by this share of its longer side.
_MARGIN = 0.06
# A peak is dwarfed by a compression this many times as large, which leaves it 5% of the axis.
_DWARFED = 20
_LABEL_WIDTH = 36  # This many characters fit along the colour bar.
_AT_PULL_OFF = {"colors": style.RED, "linewidths": 2.0}
_UNTOUCHED_BED = "#dddddd"

type View = tuple[Floats, Floats]
"""The least x and y that a map shows, and the greatest."""


def front_columns(front: Front) -> Columns:
    """Return front.csv: a row for each point of the grid at which the bed was attached."""
    x, y = np.meshgrid(front.x, front.y, indexing="ij")
    stuck = ~np.isnan(front.release)
    return {
        "x": x[stuck],
        "y": y[stuck],
        "release_separation": front.release[stuck],
        "holds_at_pull_off": (front.release[stuck] >= _just_before_peak(front)).astype(int),
    }


def front_chart(results: dict[str, Result]) -> Chart:
    """Return the curves of results that were followed to the end, and a map of each one's release.

    The keys are their titles. A bed is drawn by its fronts, and any other result by its fibrils.
    """
    caption = (
        "A ring marks the pull-off. The colour is the separation at which a place lets go, and the "
        "red line encloses what still holds at the pull-off. The thin lines are the bed's front at "
        "equal steps of separation; an area of one colour lets go at once. The bed's map is from a "
        "coarser grid than its pull-off, so a wavy edge is that grid's."
    )
    if _least_force_shown(results) is not None:
        caption += " The curves are cut off deep in compression, so that the pull-off can be seen."
    return Chart("front", caption, _figure(results))


def release_separations(result: Result) -> tuple[Floats, Mask]:
    """Return where each fibril lets go, NaN if never attached, and which hold at the pull-off."""
    response = result.response
    _, last = attached_rows(response)
    peak = turn_row(response) + response.curve[:, 1].argmax()
    separation = plots.where_touched(result, response.loop[last, 0])
    return separation, response.attached & (last >= peak)


def _least_force_shown(results: dict[str, Result]) -> float | None:
    """Return the force at which to cut curves whose compression would dwarf their peaks."""
    forces = np.concatenate([result.response.loop[:, 1] for result in results.values()])
    return -2 * float(forces.max()) if 0 < _DWARFED * forces.max() < -forces.min() else None


def _cut_off(axis: Any, results: Iterable[Result], least: float, x: Unit, y: Unit) -> None:
    """Show the curves from where the first of them rises above the `least` force."""
    curves = [result.response.curve for result in results]
    start = min(curve[max(int((curve[:, 1] >= least).argmax()) - 1, 0), 0] for curve in curves)
    end, peak = np.vstack(curves)[:, :2].max(axis=0)
    axis.set_xlim(start / x.factor, (end + _MARGIN * (end - start)) / x.factor)
    axis.set_ylim(least / y.factor, (peak + _MARGIN * (peak - least)) / y.factor)


def _figure(results: dict[str, Result]) -> Figure:
    case = next(iter(results.values())).case
    figure, ((curves, *maps),) = style.panels(1, 1 + len(results), size=(4.1, 3.9))
    separation, force = plots.draw_curves(curves, case, results)
    if (least := _least_force_shown(results)) is not None:
        _cut_off(curves, results.values(), least, separation, force)
    curves.locator_params(axis="x", nbins=5)
    for result in results.values():
        curve = result.response.curve
        peak = curve[curve[:, 1].argmax(), :2] / (separation.factor, force.factor)
        curves.plot(*peak, "o", ms=8, mfc="none", mec=style.RED, mew=1.5)
    points = [_attached_points(result) for result in results.values()]
    view = _view(np.vstack([sites for sites, _ in points]), list(results.values()))
    length = fitting(case, "length", list(view))
    scale = plots.colour_scale(np.concatenate([at for _, at in points]) / separation.factor)
    for axis, (title, result) in zip(maps, results.items(), strict=True):
        draw = _draw_bed if result.response.front else _draw_fibrils
        artist = draw(axis, result, view, length, separation, scale)
        x_limits, y_limits = np.transpose(view) / length.factor
        axis.set(xlim=x_limits, ylim=y_limits, xlabel=length.label("x"), ylabel=length.label("y"))
        axis.set_aspect("equal")
        axis.set_title(title, size=11)
    label = textwrap.fill(separation.label(f"{separation_name(case)} at release"), _LABEL_WIDTH)
    figure.colorbar(artist, ax=maps, label=label, shrink=0.8, format=style.WholeTicks())
    handles, labels = curves.get_legend_handles_labels()
    handles.append(Line2D([], [], color=style.RED, lw=2))
    labels.append("front at the pull-off")
    if not all(result.response.attached.all() for result in results.values()):
        dot = Line2D([], [], ls="", marker="o", ms=3, color=UNTOUCHED_COLOUR)
        handles.append((Patch(color=_UNTOUCHED_BED), *[dot] * (len(results) > 1)))
        labels.append("never touched")
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    return figure


def _attached_points(result: Result) -> tuple[Floats, Floats]:
    """Return the places that were attached, and the separation at which each lets go."""
    if front := result.response.front:
        columns = front_columns(front)
        sites = np.column_stack([columns["x"], columns["y"]])
        return sites, np.asarray(columns["release_separation"])
    stuck = result.response.attached
    return result.fibrils.sites[stuck], release_separations(result)[0][stuck]


def _view(sites: Floats, results: list[Result]) -> View:
    """Return the one box that holds everything attached, with room for a fibril's dot."""
    low, high = sites.min(axis=0), sites.max(axis=0)
    pitches = [plots.pitch_of(each.fibrils) for each in results if not each.response.front]
    is_partial = not all(result.response.attached.all() for result in results)
    margin = max([_MARGIN * (1 + 2 * is_partial) * (high - low).max(), *pitches])
    margin = margin or float(results[0].fibrils.radius.max())
    return low - margin, high + margin


def _draw_bed(
    axis: Any, result: Result, view: View, length: Unit, separation: Unit, scale: Normalize
) -> Any:
    front, outline = result.response.front, result.fibrils.outline
    assert front is not None and outline is not None
    x, y = _grid(view)
    inside = outline.contains(x, y)
    # The front's own grid is coarse. It is carried on past the outline, and then cut by it.
    within = outline.contains(*np.meshgrid(front.x, front.y, indexing="ij"))
    coarse = _extended(front.release, within | ~np.isnan(front.release))

    def traced(values: Floats) -> Floats:
        places = [np.interp(p, g, np.arange(len(g))) for p, g in ((x, front.x), (y, front.y))]
        return np.asarray(map_coordinates(values, places, order=1, mode="nearest"))

    stuck = inside & (traced(1.0 * ~np.isnan(coarse)) >= 0.5) & _covered(front, x, y)
    release = np.where(stuck, traced(_extended(coarse, ~np.isnan(coarse))), np.nan)
    release /= separation.factor
    held = np.where(stuck, traced(_holding(coarse, _just_before_peak(front))), -1.0)
    x, y = x / length.factor, y / length.factor
    dx, dy = (x[0, 1] - x[0, 0]) / 2, (y[1, 0] - y[0, 0]) / 2
    extent = x.min() - dx, x.max() + dx, y.min() - dy, y.max() + dy
    placed = {"origin": "lower", "extent": extent, "interpolation": "none"}
    if (untouched := inside & ~stuck).any() and result.response.contact:
        grey = ListedColormap([_UNTOUCHED_BED])
        axis.imshow(np.where(untouched, 0.0, np.nan), cmap=grey, **placed)
    artist = axis.imshow(release, norm=scale, cmap="viridis", **placed)
    first, last = np.nanmin(coarse) / separation.factor, np.nanmax(coarse) / separation.factor
    levels = np.linspace(scale.vmin or 0.0, scale.vmax or 0.0, _FRONTS + 2)[1:-1]
    if len(levels := levels[(first < levels) & (levels < last)]):
        axis.contour(x, y, release, levels, colors="white", linewidths=0.6, linestyles="-")
    if (held > 0).any():
        axis.contour(x, y, held, [0.0], **_AT_PULL_OFF)
    return artist


def _extended(values: Floats, known: Mask) -> Floats:
    """Return values on a grid, with each that is not known taken from the nearest that is."""
    nearest = distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.asarray(values[tuple(nearest)])


def _covered(front: Front, x: Floats, y: Floats) -> Mask:
    """Return which points lie within a step of a front's grid, which may be only a window."""
    covered = np.ones(x.shape, bool)
    for points, grid in ((x, front.x), (y, front.y)):
        step = np.diff(grid).max(initial=0.0)
        covered &= (grid[0] - step <= points) & (points <= grid[-1] + step)
    return covered


def _holding(release: Floats, peak: float) -> Floats:
    """Return a field from -1 to 1 that is positive where the bed holds at the peak.

    It follows the release where that is smooth. Where the release jumps, as round what lets go at
    the peak itself, it is cut off, so that its zero runs midway between the grid's points.
    """
    steps = np.concatenate([abs(np.diff(release, axis=k)).ravel() for k in (0, 1)])
    steps = steps[steps > 0]
    usual = float(np.quantile(steps, 0.9)) if len(steps) else 1.0
    ahead = release - peak
    at_peak = (ahead >= 0) & (ahead <= 2 * TIE * np.nanmax(abs(release)))
    return np.where(at_peak, 1.0, np.clip(np.nan_to_num(ahead / usual, nan=-1.0), -1, 1))


def _draw_fibrils(
    axis: Any, result: Result, view: View, length: Unit, separation: Unit, scale: Normalize
) -> Any:
    release, holds = release_separations(result)
    sites = result.fibrils.sites
    shown = in_view(result.fibrils, result.response.attached)
    shown |= ((view[0] <= sites) & (sites <= view[1])).all(axis=1)
    fibrils = result.fibrils.subset(shown)
    values = release[shown] / separation.factor
    artist = plots.draw_map(axis, fibrils, values, length.factor, norm=scale)
    # Each point takes the state of the nearest fibril, up to half a square cell's diagonal away.
    x, y = _grid(view)
    reach = 0.72 * plots.pitch_of(fibrils)
    _, nearest = KDTree(fibrils.sites).query(np.dstack([x, y]), distance_upper_bound=reach)
    held = np.append(holds[shown], False)[nearest]
    if held.any():
        axis.contour(x / length.factor, y / length.factor, 1.0 * held, [0.5], **_AT_PULL_OFF)
    return artist


def _just_before_peak(front: Front) -> float:
    """Return a separation that what lets go at the pull-off itself has not yet reached."""
    return front.peak_separation - TIE * float(np.nanmax(abs(front.release)))


def _grid(view: View) -> list[Floats]:
    return list(np.meshgrid(*np.linspace(*view, _TRACED).T))
