"""Plots that several reports share: force-separation curves and maps of the fibrils."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial import KDTree

from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine.result import Result
from studies.report import style
from studies.report.contact import UNTOUCHED_COLOUR, UNTOUCHED_SIZE, in_view, separation_name
from studies.report.units import Unit, fitting

type MapItem = tuple[str, Fibrils, Floats, str]

# A map has a dot for each of up to this many fibrils, and beyond them at most this many pixels
# across. Both trade detail against the time to draw and the size of the PDF.
_DOTS_UP_TO, _PIXELS = 5000, 300
# The approach is broad and pale, so that it still shows where the retraction runs back along it.
_APPROACH = {"lw": 4.5, "alpha": 0.3, "solid_capstyle": "butt"}


def draw_curves(
    axis: Any, case: Case, results: dict[str, Result], beside: Iterable[Result] = ()
) -> tuple[Unit, Unit]:
    """Draw force against separation. A curve that stops at the first detachment ends in a dot.

    Any approach is a pale line of the same colour.
    Return the units of the two axes, which also fit the results `beside` in other panels.
    """
    curves = [result.response.loop for result in (*results.values(), *beside)]
    x = fitting(case, "length", [curve[:, 0] for curve in curves])
    y = fitting(case, "force", [curve[:, 1] for curve in curves])
    for k, (name, result) in enumerate(results.items()):
        separation, force, _ = result.response.curve.T
        stops = result.pull_off_force is None
        marks = {"marker": "o", "markevery": [-1]} if stops else {}
        dashes = style.DASHES[k % 4]
        (line,) = axis.plot(
            separation / x.factor, force / y.factor, dashes, lw=1.6, label=name, **marks
        )
        if contact := result.response.contact:
            inward = contact.curve[:, :2] / (x.factor, y.factor)
            axis.plot(*inward.T, color=line.get_color(), zorder=1, **_APPROACH)
    if any(result.response.contact for result in results.values()):
        colour = style.BLUE if len(results) == 1 else style.GREY
        axis.plot([], [], color=colour, label="approach", **_APPROACH)
        axis.axhline(0, color=style.GREY, lw=0.6, zorder=0)
    axis.set(xlabel=x.label(separation_name(case)), ylabel=y.label("force"))
    return x, y


def pitch_of(fibrils: Fibrils) -> float:
    """Return the usual distance from a fibril to its nearest neighbour."""
    sites = fibrils.sites
    if len(sites) == 1:
        return 2 * float(fibrils.radius.max())
    sample = sites[:: max(1, len(sites) // 1000)]
    return float(np.median(KDTree(sites).query(sample, k=2)[0][:, 1]))


def colour_scale(values: Floats) -> Normalize:
    """Return the scale that spans the values, of which NaN is none."""
    values = values[~np.isnan(values)]
    # Rounding noise on equal values would otherwise fill the whole colour scale.
    centre, spread = (values.max() + values.min()) / 2, float(np.ptp(values)) / 2
    spread = max(spread, 1e-3 * abs(float(centre)), 1e-12)
    return Normalize(centre - spread, centre + spread)


def draw_map(
    axis: Any, fibrils: Fibrils, values: Floats, scale: float = 1.0, **colours: Any
) -> Any:
    """Draw a value per fibril, as dots or for large arrays as pixels, at positions over `scale`.

    A fibril whose value is NaN was never touched, and is grey.
    """
    sites, colours = fibrils.sites / scale, {"cmap": "viridis", **colours}
    low, high = sites.min(axis=0), sites.max(axis=0)
    pitch = pitch_of(fibrils) / scale
    untouched = np.isnan(values)
    if len(sites) <= _DOTS_UP_TO:
        limits = colours.pop("vmin", None), colours.pop("vmax", None)
        artist = _dots(axis, sites[~untouched], pitch, **colours)
        artist.set(array=values[~untouched], clim=limits)
        if untouched.any():
            _dots(axis, sites[untouched], UNTOUCHED_SIZE * pitch, facecolor=UNTOUCHED_COLOUR)
    else:
        # Each pixel shows its largest value, so that a thin rim of high load is not lost.
        step = max(pitch, (high - low).max() / _PIXELS)
        cells = np.floor((sites - low) / step + 0.25).astype(int)
        image = np.full(cells.max(axis=0) + 1, np.nan)
        np.fmax.at(image, tuple(cells.T), values)
        extent = (low[0], high[0], low[1], high[1]) + pitch / 2 * np.array([-1, 1, -1, 1])
        placed = {"origin": "lower", "extent": extent, "interpolation": "none"}
        if untouched.any():
            grey = np.full(image.shape, np.nan)
            grey[tuple(cells[untouched].T)] = 0
            axis.imshow(grey.T, cmap=ListedColormap([UNTOUCHED_COLOUR]), **placed)
        artist = axis.imshow(image.T, **placed, **colours)
    axis.set(xlim=(low[0] - pitch, high[0] + pitch), ylim=(low[1] - pitch, high[1] + pitch))
    axis.set_aspect("equal")
    return artist


def _dots(axis: Any, sites: Floats, diameter: float, **look: Any) -> Any:
    dots = EllipseCollection(
        diameter, diameter, 0, units="xy", offsets=sites, offset_transform=axis.transData, **look
    )
    return axis.add_collection(dots)


def maps(case: Case, items: list[MapItem], columns: int = 3) -> Figure:
    """Return a map for each title, set of fibrils, values and label of the colour bar.

    Maps with the same label share one scale and one bar, so they should fill whole rows.
    NaN marks a fibril that was never touched; all maps zoom to a contact that is small.
    """
    items = _zoomed(items)
    columns = min(columns, len(items))
    labels = dict.fromkeys(label for *_, label in items)
    size = (4.4, 3.7) if len(labels) == len(items) else (3.5, 3.4)
    figure, axes = style.panels(-(-len(items) // columns), columns, size=size)
    length = fitting(case, "length", [fibrils.sites for _, fibrils, _, _ in items])
    for label in labels:
        group = {a: item for a, item in zip(axes.flat, items, strict=False) if item[3] == label}
        scale = colour_scale(np.concatenate([values for _, _, values, _ in group.values()]))
        for axis, (title, fibrils, values, _) in group.items():
            artist = draw_map(axis, fibrils, values, length.factor, norm=scale)
            axis.set(xlabel=length.label("x"), ylabel=length.label("y"))
            axis.set_title(title, size=11)
        figure.colorbar(artist, ax=list(group), label=label, shrink=0.85, format=style.WholeTicks())
    for axis in axes.flat[len(items) :]:
        axis.remove()
    if any(np.isnan(values).any() for _, _, values, _ in items):
        dot = Line2D([], [], ls="", marker="o", ms=3, color=UNTOUCHED_COLOUR)
        figure.legend([dot], ["never touched"], loc="outside lower center", frameon=False)
    return figure


def _zoomed(items: list[MapItem]) -> list[MapItem]:
    """Return maps of one array, cut to the one view that holds every contact among them."""
    contacts = [(f, ~np.isnan(values)) for _, f, values, _ in items if np.isnan(values).any()]
    if not contacts:
        return items
    shown = in_view(contacts[0][0], np.any([touched for _, touched in contacts], axis=0))
    return [(title, f.subset(shown), values[shown], label) for title, f, values, label in items]


def where_touched(result: Result, values: Floats | Ints) -> Floats:
    """Return a value for each fibril, with NaN for those that the approach did not reach."""
    return np.where(result.response.attached, values, np.nan)


def force_map(title: str, result: Result) -> MapItem:
    """Return the item of `maps` that shows the forces at the first detachment."""
    loads = where_touched(result, result.forces / result.fibrils.strength)
    return title, result.fibrils, loads, "force / strength"


def compliance_map(title: str, result: Result) -> MapItem:
    """Return the item of `maps` that shows the grading."""
    compliance = result.fibrils.compliance
    return title, result.fibrils, compliance / compliance.mean(), "compliance / mean"
