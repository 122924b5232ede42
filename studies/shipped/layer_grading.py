"""The layer-grading study: how well the layer's closed-form grading shares the load."""

from itertools import product

import numpy as np

from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.report import style
from studies.shipped.points import (
    BASES,
    RATIO,
    PlannedPoints,
    SolvedPoints,
    layer_of,
    reshaped,
    steps,
)
from studies.shipped.reading import Reading

# A grading is good from this efficiency up, which is the bound in the paper's Conclusions.
_GOOD_GRADING = 0.98


def plan(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield three gradings, on the case's array and on a square one of about the same count."""
    side = round(len(fibrils) ** 0.5) | 1
    arrays = {case.array.shape: {}, "square": reshaped("rectangle", count=(side, side))}
    methods = ("uniform", "asymptotic", "asymptotic-layer")
    for (name, array), base, ratio, method in product(
        arrays.items(), BASES, steps(0.01, 100, 13), methods
    ):
        labels = {
            "array": name,
            "base": base,
            "thickness_ratio": ratio,
            "grading": method,
            "model": "footprint",
        }
        yield (
            labels,
            array | layer_of(fibrils, ratio, base=base) | {"grading.method": method},
            "footprint",
        )


def read(study: SolvedPoints) -> Reading:
    """Return each grading's efficiency against the thickness."""
    ratios, arrays = np.array(study.levels(RATIO)), study.levels("array")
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
