"""The tilt study: which thickness is strongest under misalignment."""

import math
from itertools import product

import numpy as np

from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.report import style
from studies.shipped.points import RATIO, PlannedPoints, SolvedPoints, layer_of, steps
from studies.shipped.reading import Reading


def plan(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield the case's fibrils and ten times stiffer ones, tilted by tan(theta) R / dh_max.

    dh_max is the elongation at detachment of the case's own fibrils.
    """
    elongation = float(fibrils.compliance.mean() * case.fibril.strength)
    for factor, ratio, value in product(
        (1, 10), (0.03, 0.3, 1.0, 30.0), [0.0, *steps(0.02, 5, 13)]
    ):
        angle = math.degrees(math.atan(value * elongation / fibrils.size))
        labels = {"stiffening": factor, "thickness_ratio": ratio, "tilt": value, "tilt_deg": angle}
        changes = {"load.tilt_deg": angle, "fibril.modulus": factor * case.fibril.modulus}
        yield labels | {"model": "footprint"}, layer_of(fibrils, ratio) | changes, "footprint"


def read(study: SolvedPoints) -> Reading:
    """Return the best thickness at each tilt."""
    ratios, tilts, factors = (study.levels(label) for label in (RATIO, "tilt", "stiffening"))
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
