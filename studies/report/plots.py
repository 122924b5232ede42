"""Plots that several reports share: force-separation curves and maps of the fibrils."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine.result import Result
from studies.report import style
from studies.report.units import fitting

_DOTS_UP_TO = 5000
_PIXELS = 300


def draw_curves(
    axis: Any, case: Case, results: dict[str, Result], beside: Iterable[Result] = ()
) -> None:
    """Draw force against separation. A curve that stops at the first detachment ends in a dot.

    The units also fit the results `beside`, which are in the figure's other panels.
    """
    curves = [result.response.curve for result in (*results.values(), *beside)]
    x = fitting(case, "length", [curve[:, 0] for curve in curves])
    y = fitting(case, "force", [curve[:, 1] for curve in curves])
    for k, (name, result) in enumerate(results.items()):
        separation, force, _ = result.response.curve.T
        stops = result.pull_off_force is None
        marks = {"marker": "o", "markevery": [-1]} if stops else {}
        dashes = style.DASHES[k % 4]
        axis.plot(separation / x.factor, force / y.factor, dashes, lw=1.6, label=name, **marks)
    axis.set(xlabel=x.label("separation"), ylabel=y.label("force"))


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
            image.T, origin="lower", extent=extent, interpolation="none", **colours
        )
    axis.set(xlim=(low[0] - pitch, high[0] + pitch), ylim=(low[1] - pitch, high[1] + pitch))
    axis.set_aspect("equal")
    return artist


def maps(case: Case, items: list[tuple[str, Fibrils, Floats, str]], columns: int = 3) -> Figure:
    """Return a map for each title, set of fibrils, values and label of the colour bar.

    Maps with the same label share one scale and one bar, so they should fill whole rows.
    """
    columns = min(columns, len(items))
    labels = dict.fromkeys(label for *_, label in items)
    size = (4.4, 3.7) if len(labels) == len(items) else (3.5, 3.4)
    figure, axes = style.panels(-(-len(items) // columns), columns, size=size)
    length = fitting(case, "length", [fibrils.sites for _, fibrils, _, _ in items])
    for label in labels:
        group = {a: item for a, item in zip(axes.flat, items, strict=False) if item[3] == label}
        every = np.concatenate([values for _, _, values, _ in group.values()])
        # Rounding noise on equal values would otherwise fill the whole colour scale.
        centre, spread = (every.max() + every.min()) / 2, float(np.ptp(every)) / 2
        spread = max(spread, 1e-3 * abs(float(centre)), 1e-12)
        scale = Normalize(centre - spread, centre + spread)
        for axis, (title, fibrils, values, _) in group.items():
            artist = draw_map(axis, fibrils, values, length.factor, norm=scale)
            axis.set(xlabel=length.label("x"), ylabel=length.label("y"))
            axis.set_title(title, size=11)
        figure.colorbar(artist, ax=list(group), label=label, shrink=0.85, format=style.WholeTicks())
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
