"""The sections of `converge`'s report on when an array is a continuum."""

import math
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from studies.converge.continuum import ContinuumStudy, Row
from studies.converge.specimens import THICKNESSES
from studies.engine.regime import FRACTURE, SHARING
from studies.report import style
from studies.report.page import Chart, Section, Table, columns_of

_LAW = (
    "A spring of the bed that lets go frees its own energy. A separate fibril also frees that of "
    "its dent in the backing, 1 + D times as much in all, where D is the dent number. So an array "
    "holds (1 + D)^p times what its bed does: p is 1/2 at the fracture limit, 1 under a sphere or "
    "in the peel of a square from its edge, and somewhat more where the front narrows as it goes. "
    "Where the front moves before the peak, the force is a saw, whose relative height is the "
    "grain. R is the radius of equal area, d^2 the area per fibril, and l = E*/k for a bed of "
    "stiffness k."
)
_ERRORS = (
    "The error in an array's pull-off, if it is taken from the bed alone and from the bed with the "
    "law. Only the rise per grain is fitted, and only on the first set. The seeded arrays also vary"
    " the outline, the packing, Poisson's ratio, the base and the tilt's direction."
)
_COLLAPSE = (
    "The arrays' excess over their beds. The spacing alone leaves it scattered, the dent number "
    "sets its limits, and the law collapses it. Circles: half-space. Squares: layers. Hollow: "
    "seeded arrays, on which nothing was fitted. An excess below 1% is drawn at 1%."
)
_MAP = (
    "Aligned discs on a bonded, incompressible backing, at the paper's density. Solid: the bed. "
    "Marks: separate fibrils. Dotted: the law. The shaded bands are those of the bed on a "
    "half-space. An array leaves its bed as D passes 1, and stiffer fibrils then change nothing."
)
_LOADS = {"aligned": style.BLUE, "tilt": style.RED, "sphere": style.GREEN}
_LEAST_SHOWN = 0.01  # This is twice the beds' tolerance.


def continuum_sections(study: ContinuumStudy) -> list[Section]:
    """Return the law with its evidence, and the map."""
    fits = [
        {"quantity": row["quantity"], "fitted": f"{row['fitted']:.2f} ± {row['plus_minus']:.2f}"}
        | {"in the law": row["in_the_law"], "arrays": row["arrays"]}
        for row in study.fits()
    ]
    errors = [
        {"set": row["set"], "arrays": row["arrays"], "bed, largest": f"{row['bed_largest']:.0%}"}
        | {"law, RMS": f"{row['law_rms']:.1%}", "law, largest": f"{row['law_largest']:.1%}"}
        | {"largest estimate of a bed's own error": f"{row['bed_estimate']:.2%}"}
        for row in study.errors()
    ]
    collapse = Chart("continuum_collapse", _COLLAPSE, _collapse(study))
    return [
        Section(
            "When an array is a continuum",
            [_LAW, collapse, "Intervals are at 95%.", Table.of(fits), _ERRORS, Table.of(errors)],
        ),
        Section("From equal sharing to fracture", [Chart("continuum_map", _MAP, _map(study))]),
    ]


def continuum_data(study: ContinuumStudy) -> dict[str, list[Row]]:
    """Return the rows of each CSV file."""
    return {
        "continuum_collapse": study.of("fitted") + study.of("seeded"),
        "continuum_map": study.of("map"),
        "continuum_fits": study.fits(),
        "continuum_errors": study.errors(),
    }


def _collapse(study: ContinuumStudy) -> Figure:
    figure, (axes,) = style.panels(1, 3, size=(4.1, 3.9), sharey=True)
    labels = {"spacing": "spacing $d/l$", "dent": "dent number $D$", "law": "the law's excess"}
    for axis, (name, label) in zip(axes, labels.items(), strict=True):
        for point in study.of("fitted") + study.of("seeded"):
            colour = _LOADS[point["load"]]
            axis.plot(
                max(point[name], _LEAST_SHOWN if name == "law" else 0),
                max(point["excess"], _LEAST_SHOWN),
                "o" if math.isinf(point["thickness"]) else "s",
                color=colour,
                mfc="none" if point["set"] == "seeded" else colour,
                ms=4.5,
                alpha=0.8,
            )
        axis.set(xscale="log", yscale="log", xlabel=label)
    low, high = axes[1].get_xlim()
    dent = np.geomspace(low, high, 60)
    limits = axes[0].get_ylim()
    for power, dashes, label in ((1, "--", "$D$"), (0.5, ":", r"$\sqrt{1+D}-1$")):
        axes[1].plot(dent, (1 + dent) ** power - 1, dashes, color=style.GREY, label=label)
    axes[2].plot(limits, limits, color=style.GREY, lw=0.8, zorder=0)
    axes[0].set(ylabel="array's pull-off / bed's $-$ 1", ylim=limits)
    marks = [Line2D([], [], ls="", marker="o", color=c, label=load) for load, c in _LOADS.items()]
    style.legend(axes[0], handles=marks)
    style.legend(axes[1])
    return figure


def _map(study: ContinuumStudy) -> Figure:
    figure, ((axis,),) = style.panels(size=(8.6, 5.4))
    colours = dict(zip(THICKNESSES, (style.BLACK, style.BLUE, style.RED), strict=True))
    drawn, arrays = set(), []
    for (thickness, count), group in groupby(study.of("map"), itemgetter("thickness", "n_fibrils")):
        line = {name: np.array(values) for name, values in columns_of(list(group)).items()}
        size, colour, is_first = line["size"], colours[thickness], thickness not in drawn
        if is_first:
            name = "a half-space" if math.isinf(thickness) else f"$H/R$ = {thickness:g}"
            axis.loglog(size, line["bed"], color=colour, lw=1.8, label=f"bed on {name}")
        if is_first and math.isinf(thickness):
            _limits(axis, size, line["bed"])
        drawn.add(thickness)
        marker = "o" if is_first else "^"
        axis.plot(size, line["bed"] * (1 + line["law"]), ":", color=colour, lw=1.1)
        axis.plot(size, line["array"], marker, color=colour, mfc="white", ms=5)
        if math.isinf(thickness):
            look: Row = {"ls": ":", "marker": marker, "color": style.GREY, "mfc": "white"}
            arrays.append(Line2D([], [], label=f"{count} fibrils, and the law", **look))
            at = np.exp(np.interp(0, np.log(line["dent"]), np.log(size)))
            level = np.exp(np.interp(np.log(at), np.log(size), np.log(line["array"])))
            axis.plot(at, level, "*", color=style.ORANGE, ms=12, zorder=5)
        if is_first and math.isinf(thickness):
            axis.text(
                size[-1], 0.88 * line["array"][-1], "the lattice's limit", ha="right", va="top"
            )
    star = Line2D([], [], ls="", marker="*", ms=12, color=style.ORANGE, label="$D$ = 1")
    handles = [*axis.get_legend_handles_labels()[0], *arrays, star]
    style.legend(axis, handles=handles, loc="lower left", bbox_to_anchor=(0.01, 0.08))
    axis.set(xlabel="size $R/l = kR/E^*$", ylabel="pull-off / sum of the strengths")
    return figure


def _limits(axis: Any, size: np.ndarray, bed: np.ndarray) -> None:
    """Draw the half-space's two limits, and shade where its bed is near each."""
    kendall = np.sqrt(4 / (np.pi * size))
    axis.plot(size, kendall, "--", color=style.GREY, lw=1, label=r"Kendall, $\sqrt{4l/\pi R}$")
    axis.axhline(1, color=style.GREY, lw=0.7)
    inner = np.exp(np.interp(-np.log([SHARING, FRACTURE]), -np.log(bed), np.log(size)))
    edges = [size[0] / 1.2, *inner, size[-1] * 1.2]
    for k, name in enumerate(("equal sharing", "bed", "fracture")):
        axis.axvspan(*edges[k : k + 2], color=style.GREY, alpha=0.1 * (k != 1), lw=0)
        middle = math.sqrt(edges[k] * edges[k + 1])
        axis.text(middle, 0.025, name, ha="center", transform=axis.get_xaxis_transform())
    axis.set(xlim=(edges[0], edges[-1]), ylim=(0.75 * bed[-1], 1.15))
