"""The layer-grading study: how well the layer's closed-form grading shares the load."""

from itertools import product
from typing import Any

import numpy as np

from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine.gradings import has_outline
from studies.report import style
from studies.shipped.points import (
    BASES,
    RATIO,
    PlannedPoints,
    SolvedPoints,
    layer_of,
    planned,
    reshaped,
    thickness_ratios,
)
from studies.shipped.reading import Reading
from studies.shipped.scope import is_plain, listed
from studies.sweep.diagnostics import diagnostics_of

# A grading is good from this efficiency up, which is the bound in the paper's Conclusions.
_GOOD_GRADING = 0.98


def varied(case: Case) -> tuple[str, ...]:
    """Return the keys that the study varies."""
    more = ("backing.base", "array.shape") * is_plain(case, "grading.method")
    return ("grading.method", "backing.thickness", *more)


def plan(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield three gradings. A plain case is also tried on both bases, and as a square array."""
    if not has_outline(case, fibrils):
        raise InputError(
            "array.file: the gradings of this study need an outline, which a table lacks; give "
            "grading.radius or grading.size"
        )
    arrays: dict[str, dict[str, Any]] = {case.array.shape: {}}
    bases: tuple[str, ...] = (case.backing.base,)
    if is_plain(case, "grading.method"):
        side = round(len(fibrils) ** 0.5) | 1
        arrays["square"], bases = reshaped("rectangle", count=(side, side)), BASES
    methods = ("uniform", "asymptotic", "asymptotic-layer")
    for (name, array), base, ratio, method in product(
        arrays.items(), bases, thickness_ratios(case, 0.01, 100, 13), methods
    ):
        labels = {"array": name, "base": base, RATIO: ratio, "grading": method}
        changes = array | layer_of(fibrils, ratio, base=base) | {"grading.method": method}
        yield planned(case, labels, changes)


def read(study: SolvedPoints) -> Reading:
    """Return each grading's efficiency against the thickness."""
    ratios, arrays = np.array(study.levels(RATIO)), study.levels("array")
    bases = study.levels("base")
    figure, axes = style.panels(len(bases), len(arrays), size=(4.8, 3.3), sharex=True, sharey=True)
    table = []
    for axis, (base, array) in zip(axes.flat, product(bases, arrays), strict=True):
        for marker, grading in zip(style.MARKERS, study.levels("grading"), strict=False):
            efficiency = study.share(array=array, base=base, grading=grading)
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
    quantity = (
        "efficiency" if study.case.load.preload is None else "pull-off over the total strength"
    )
    verdict = (
        f"From H/R = 0.1 up, the asymptotic-layer grading's {quantity} is at least {least:.3f}."
    )
    if not is_plain(study.case, "grading.method"):
        verdict += _against_none(study)
    if np.isnan(least):
        found = (each.code for row in study.rows for each in diagnostics_of(row))
        fault = "needs a negative compliance" if "negative-compliance" in found else "failed"
        verdict = f"On some of these layers the asymptotic-layer grading {fault}."
    caption = f"Under {listed(study.levels('model'))}. The dotted line is {_GOOD_GRADING}."
    if study.case.backing.is_stack:
        verdict += " H is the top layer's thickness."
    return Reading(verdict, table, figure, caption)


def _against_none(study: SolvedPoints) -> str:
    """Return the sentence that says how often the grading does harm, beyond the error."""
    (graded, graded_error), (plain, plain_error) = (
        (study.share(grading=method), study.error("pull_off_force", grading=method))
        for method in ("asymptotic-layer", "uniform")
    )
    harms = int((graded * (1 + graded_error) < plain * (1 - plain_error)).sum())
    return f" It is worse than no grading at {harms or 'none'} of the {len(plain)} thicknesses."
