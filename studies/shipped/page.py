"""The reports of the shipped studies. Each reading gives a verdict, a table and a figure."""

import math
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm

from analytic.lattice_sums import extra_compliance
from analytic.layer import thin_layer_compliance
from fibrils.runtime.types import Floats
from fibrils.specimen.layout import lay_out
from studies.report import style
from studies.report.page import Chart, Page, Section, Table, columns_of
from studies.shipped.plans import BASES, POISSON_RATIOS
from studies.shipped.reading import Reading, settles
from studies.shipped.running import Study
from studies.shipped.width_readings import cut_edges, margins

_RATIO = "thickness_ratio"
_GOOD_GRADING = 0.98


def study_page(study: Study) -> Page:
    """Return the report."""
    readers = {"thickness": _thickness, "validity": _validity, "tilt": _tilt, "width": margins}
    readings = {study.name: (readers | {"layer-grading": _layer_grading})[study.name](study)}
    data = {"sweep": columns_of(study.rows), "findings": columns_of(readings[study.name].table)}
    if study.name == "width":
        readings["cut-edge"] = cut_edges(study)
        data["cut-edge"] = columns_of(readings["cut-edge"].table)
    return Page(
        title=f"fibrilfem study {study.name}",
        verdict=" ".join(reading.verdict for reading in readings.values()),
        headline=Table.of(readings[study.name].table),
        sections=[
            Section(r.title, [Chart(name, r.caption, r.figure), Table.of(r.table)])
            for name, r in readings.items()
        ],
        data=data,
    )


def _thin_stiffness(study: Study, base: str, poisson: float, ratio: float) -> float:
    """Return the stiffness when every fibril sees an endless array on a Winkler foundation."""
    fibrils = lay_out(study.case)
    assert fibrils.lattice is not None
    layer = replace(study.case.backing, base=base, poisson=poisson, thickness=ratio * fibrils.size)
    local = extra_compliance(layer, fibrils.lattice.basis, fibrils.radius[0], kernel="footprint")
    foundation = thin_layer_compliance(layer) / fibrils.lattice.cell_area
    return float(len(fibrils) / (fibrils.compliance[0] + local + foundation))


def _thickness(study: Study) -> Reading:
    figure, axes = style.panels(2, 3, size=(4.2, 3.4), sharex=True, sharey="col")
    shown = {
        "stiffness": (style.axis_label(study.case, "stiffness", "stiffness"), "stiffness"),
        "edge_load": ("outermost fibril's force / mean", "fibril_forces"),
        "efficiency": ("pull-off / total strength", "pull_off_force"),
    }
    table, gaps = [], []
    for (row, base), (k, nu) in product(zip(axes, BASES, strict=True), enumerate(POISSON_RATIOS)):
        where, colour = {"base": base, "poisson": nu}, style.COLOURS[k]
        ratios = study.column(_RATIO, model="footprint", **where)[:-1]
        exact = {q: study.column(q, model="footprint", **where) for q in shown}
        for axis, (quantity, (label, estimate)) in zip(row, shown.items(), strict=True):
            axis.semilogx(ratios, exact[quantity][:-1], color=colour, label=f"nu = {nu}")
            axis.plot(
                [1, 100],
                [exact[quantity][-1]] * 2,
                ":",
                color=colour,
                label=None if k else "half-space",
            )
            for model, marker in (("fem-kernel", "o"), ("fem-footprint", "s")):
                x, y, error = (
                    study.column(c, model=model, **where)
                    for c in (_RATIO, quantity, f"error_{estimate}")
                )
                name = model if len(x) and nu == 0.5 else None
                axis.errorbar(
                    x, y, y * error, fmt=marker, mfc="none", color=colour, capsize=5, label=name
                )
            axis.set(xlabel="H / R", ylabel=label, title=f"{base} base")
        thin = ratios[ratios < 0.5]
        limits = (
            [_thin_stiffness(study, base, nu, ratio) for ratio in thin],
            [1] * len(thin),
            [1] * len(thin),
        )
        for axis, limit in zip(row, limits, strict=True):
            axis.plot(thin, limit, "--", color=colour, lw=1, label=None if k else "thin limit")
        excess = exact["stiffness"][:-1] / exact["stiffness"][-1] - 1
        table.append(
            where
            | {
                f"H/R for {b:.0%} in stiffness": settles(ratios, excess, b)
                for b in (0.1, 0.05, 0.01)
            }
        )
        fem = study.column("stiffness", model="fem-kernel", **where)
        gaps.append(abs(fem / exact["stiffness"][:-1:5] - 1).max())
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False
    )
    needed = max(row["H/R for 10% in stiffness"] or math.inf for row in table)
    verdict = (
        f"A layer must be up to {needed:g} array radii thick to be a half-space to 10% in"
        f" stiffness; fem-kernel lies within {max(gaps):.0e} of the exact curves."
    )
    caption = (
        "Lines: footprint. Marks: finite elements, with error bars that are mostly thinner than the"
        " line."
    )
    return Reading(verdict, table, figure, caption)


def _validity(study: Study) -> Reading:
    ratios, contrasts = (np.array(study.levels(label)) for label in (_RATIO, "contrast"))

    def grid(quantity: str, model: str, grading: str) -> Floats:
        return study.column(quantity, model=model, grading=grading).reshape(-1, len(contrasts)).T

    figure, axes = style.panels(2, 3, size=(4.2, 3.6), sharex=True, sharey=True)
    items = (
        ("stiffness", "uniform"),
        ("first_detachment_force", "uniform"),
        ("first_detachment_force", "asymptotic"),
    )
    gain = grid("efficiency", "footprint", "asymptotic") - grid(
        "efficiency", "footprint", "uniform"
    )
    table: list[dict[str, Any]] = [{"contrast": float(f"{value:.2g}")} for value in contrasts]
    bounds = [0, 1, 5, 10, 100]
    for row, model in zip(axes, ("winkler", "point"), strict=True):
        for axis, (quantity, grading) in zip(row, items, strict=True):
            error = abs(grid(quantity, model, grading) / grid(quantity, "footprint", grading) - 1)
            filled = axis.contourf(
                ratios,
                contrasts,
                np.minimum(100 * error, 99),
                bounds,
                cmap="YlGnBu",
                norm=BoundaryNorm(bounds, 190),
            )
            axis.set(xscale="log", yscale="log", xlabel="H / R", ylabel=r"$\rho\,(E_f/E^*)\,(R/h)$")
            axis.set_title(f"{model}: {style.QUANTITY_NAMES[quantity][0]}, {grading}", size=10)
            if (model, quantity) == ("winkler", "stiffness"):
                for line, errors in zip(table, error, strict=True):
                    line |= {
                        f"H/R for {b:.0%} in stiffness": settles(ratios, errors, b)
                        for b in (0.1, 0.05, 0.01)
                    }
        if np.nanmin(gain) < 0:
            row[-1].contourf(ratios, contrasts, gain, [-1, 0], colors="none", hatches=["///"])
    for line, gains in zip(table, gain, strict=True):
        harmed = np.flatnonzero(gains[:-1] < 0)
        pair = slice(harmed[-1], harmed[-1] + 2) if len(harmed) else None
        line["grading harms below H/R"] = pair and float(
            f"{np.exp(np.interp(0, gains[pair], np.log(ratios[pair]))):.2g}"
        )
    figure.colorbar(
        filled,
        ax=axes,
        label="error against footprint on the layer (%)",
        ticks=bounds[:-1],
        shrink=0.7,
    )
    limits = [line["grading harms below H/R"] or 0 for line in table]
    verdict = (
        f"The paper's grading is worse than none below H/R = {min(limits):g} to {max(limits):g}, "
        "depending on the contrast."
    )
    caption = (
        "Top: the continuum theory. Bottom: the paper's matrix. Hatched: its grading is worse than"
        " none. In the table, a dash means never."
    )
    return Reading(verdict, table, figure, caption)


def _tilt(study: Study) -> Reading:
    ratios, tilts, factors = (study.levels(label) for label in (_RATIO, "tilt", "stiffening"))
    figure, axes = style.panels(1, len(factors), size=(5.0, 4.0), sharey=True)
    table = [
        {"tilt": t, "in degrees": a} for t, a in zip(tilts, study.levels("tilt_deg"), strict=True)
    ]
    clauses = []
    for axis, factor in zip(axes[0], factors, strict=True):
        name = "the case's fibrils" if factor == 1 else f"fibrils {factor} times stiffer"
        strength = study.column("efficiency", stiffening=factor).reshape(len(ratios), -1)
        for marker, ratio, values in zip(style.MARKERS, ratios, strength, strict=False):
            axis.semilogy(tilts, values, marker + "-", ms=4, label=f"H/R = {ratio:g}")
        axis.set_xscale("symlog", linthresh=tilts[1], linscale=0.3)
        axis.set(xlabel=r"$\tan\theta\; R\,/\,\Delta h_\mathrm{max}$", xlim=(0, None), title=name)
        best = [ratios[k] for k in np.nan_to_num(strength).argmax(axis=0)]
        for row, ratio in zip(table, best, strict=True):
            row[f"best H/R, {name}"] = ratio
        behind = np.flatnonzero(strength[0] < strength[-1])
        swap = f"from a tilt of {tilts[behind[0]]:.2g}" if len(behind) else "at no tilt"
        clauses.append(
            f"with {name} the best H/R goes from {best[0]:g} aligned to {best[-1]:g} at the"
            f" steepest tilt, and the thickest layer beats the thinnest {swap}"
        )
    axes[0, 0].set_ylabel("pull-off / total strength")
    style.legend(axes[0, 0])
    caption = (
        "Ungraded fibrils. Booth et al. (2018) found the thinnest backing strongest when aligned, "
        "and the thickest at 0.4 degrees. Only that trend can be compared."
    )
    return Reading(f"Under tilt, {'; '.join(clauses)}.", table, figure, caption)


def _layer_grading(study: Study) -> Reading:
    ratios, arrays = np.array(study.levels(_RATIO)), study.levels("array")
    figure, axes = style.panels(2, len(arrays), size=(4.8, 3.3), sharex=True, sharey=True)
    table = []
    for axis, (base, array) in zip(axes.flat, product(BASES, arrays), strict=True):
        for marker, grading in zip(style.MARKERS, study.levels("grading"), strict=False):
            efficiency = study.column("efficiency", array=array, base=base, grading=grading)
            axis.semilogx(ratios, efficiency, marker + "-", ms=4, label=grading)
        axis.axhline(_GOOD_GRADING, color=style.GREY, ls=":", lw=1)
        axis.set(xlabel="H / R", ylabel="pull-off / total strength", title=f"{array}, {base} base")
        short = ratios[~(efficiency >= _GOOD_GRADING)]
        table.append(
            {
                "array": array,
                "base": base,
                "least from H/R = 0.1": np.min(efficiency[ratios >= 0.1]),
            }
            | {
                "least of all": efficiency.min(),
                f"below {_GOOD_GRADING} at H/R": ", ".join(f"{r:.2g}" for r in short) or None,
            }
        )
    style.legend(axes[0, 0])
    least = np.min([row["least from H/R = 0.1"] for row in table])
    verdict = (
        f"From H/R = 0.1 up, the asymptotic-layer grading's efficiency is at least {least:.3f}."
    )
    if np.isnan(least):
        verdict = (
            "On some of these layers the asymptotic-layer grading needs a negative compliance."
        )
    return Reading(verdict, table, figure, f"Under footprint. The dotted line is {_GOOD_GRADING}.")
