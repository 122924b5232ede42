"""Plots that several reports share: force-separation curves and maps of the fibrils."""

from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine.result import Result
from studies.report import style

_DOTS_UP_TO = 5000
_PIXELS = 300


def draw_curves(axis: Any, case: Case, results: dict[str, Result]) -> None:
    """Draw force against separation. A curve that stops at the first detachment ends in a dot."""
    for k, (name, result) in enumerate(results.items()):
        separation, force, _ = result.response.curve.T
        stops = result.pull_off_force is None
        marks = {"marker": "o", "markevery": [-1]} if stops else {}
        axis.plot(separation, force, style.DASHES[k % 4], lw=1.6, label=name, **marks)
    axis.set(
        xlabel=style.axis_label(case, "separation", "length"),
        ylabel=style.axis_label(case, "force", "force"),
    )
    axis.ticklabel_format(scilimits=(-3, 5))


def draw_map(
    axis: Any, fibrils: Fibrils, values: Floats, scale: float = 1.0, **colours: Any
) -> Any:
    """Draw a value per fibril, as dots or for large arrays as pixels, at positions over `scale`."""
    sites, colours = fibrils.sites / scale, {"cmap": "viridis", **colours}
    low, high = sites.min(axis=0), sites.max(axis=0)
    sample = sites[:: max(1, len(sites) // 1000)]
    pitch = 2 * float(fibrils.radius.max()) / scale
    if len(sites) > 1:
        pitch = float(np.median(KDTree(sites).query(sample, k=2)[0][:, 1]))
    if len(sites) <= _DOTS_UP_TO:
        limits = colours.pop("vmin", None), colours.pop("vmax", None)
        artist = EllipseCollection(
            pitch, pitch, 0, units="xy", offsets=sites, offset_transform=axis.transData, **colours
        )
        artist.set(array=values, clim=limits)
        axis.add_collection(artist)
    else:
        # Each pixel shows its largest value, so that a thin rim of high load is not lost.
        step = max(pitch, (high - low).max() / _PIXELS)
        cells = np.floor((sites - low) / step + 0.25).astype(int)
        image = np.full(cells.max(axis=0) + 1, np.nan)
        np.fmax.at(image, tuple(cells.T), values)
        extent = (low[0], high[0], low[1], high[1]) + pitch / 2 * np.array([-1, 1, -1, 1])
        artist = axis.imshow(
            image.T, origin="lower", extent=extent, interpolation="nearest", **colours
        )
    axis.set(xlim=(low[0] - pitch, high[0] + pitch), ylim=(low[1] - pitch, high[1] + pitch))
    axis.set_aspect("equal")
    axis.ticklabel_format(scilimits=(-2, 5))
    return artist


def maps(case: Case, items: list[tuple[str, Fibrils, Floats, str]], columns: int = 3) -> Figure:
    """Return a map for each title, set of fibrils, values and label of the colour bar."""
    columns = min(columns, len(items))
    figure, axes = style.panels(-(-len(items) // columns), columns, size=(4.4, 3.7))
    for axis, (title, fibrils, values, label) in zip(axes.flat, items, strict=False):
        # Rounding noise on equal values would otherwise fill the whole colour scale.
        centre, spread = (values.max() + values.min()) / 2, float(np.ptp(values)) / 2
        spread = max(spread, 1e-3 * abs(float(centre)), 1e-12)
        artist = draw_map(axis, fibrils, values, vmin=centre - spread, vmax=centre + spread)
        figure.colorbar(artist, ax=axis, label=label, shrink=0.85)
        x, y = (style.axis_label(case, name, "length") for name in "xy")
        axis.set(xlabel=x, ylabel=y)
        axis.set_title(title, pad=14)  # Clear of the axis's power of ten.
    for axis in axes.flat[len(items) :]:
        axis.remove()
    return figure


def force_map(title: str, result: Result) -> tuple[str, Fibrils, Floats, str]:
    """Return the item of `maps` that shows the forces at the first detachment."""
    return title, result.fibrils, result.forces / result.fibrils.strength, "force / strength"


def compliance_map(title: str, result: Result) -> tuple[str, Fibrils, Floats, str]:
    """Return the item of `maps` that shows the grading."""
    compliance = result.fibrils.compliance
    return title, result.fibrils, compliance / compliance.mean(), "compliance / mean"
