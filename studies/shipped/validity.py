"""The validity study: where the half-space theory holds, by thickness and contrast."""

import math
from itertools import product
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm

from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.report import style
from studies.shipped.points import RATIO, PlannedPoints, SolvedPoints, contrast, layer_of, steps
from studies.shipped.reading import Reading, settles


def plan(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield the two half-space models and the layer. The contrast is set by the fibrils' length."""
    runs = [("winkler", math.inf), ("point", math.inf)]
    runs += [("footprint", ratio) for ratio in steps(0.01, 1000, 16)]
    for (model, ratio), value, method in product(
        runs, steps(0.01, 3, 9), ("uniform", "asymptotic")
    ):
        length = case.fibril.length * contrast(case, fibrils) / value
        labels = {"thickness_ratio": ratio, "contrast": value, "grading": method, "model": model}
        yield (
            labels,
            layer_of(fibrils, ratio) | {"fibril.length": length, "grading.method": method},
            model,
        )


def read(study: SolvedPoints) -> Reading:
    """Return the theory's errors, and where its grading does harm."""
    ratios, contrasts = (np.array(study.levels(label)) for label in (RATIO, "contrast"))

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
