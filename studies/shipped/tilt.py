"""The tilt study: which thickness is strongest under misalignment."""

import math
from itertools import product

import numpy as np

from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils, lay_out
from studies.report import style
from studies.shipped.points import RATIO, PlannedPoints, SolvedPoints, layer_of, planned, steps
from studies.shipped.reading import Reading, worded
from studies.shipped.scope import listed

EXPECTED = ("no-preload",)
"""Without a preload in the case, the study takes every fibril as attached at every tilt."""


def varied(case: Case) -> tuple[str, ...]:
    """Return the keys that the study varies."""
    return ("load.tilt_deg", "backing.thickness", *["fibril.modulus"] * (len(_factors(case)) > 1))


def _factors(case: Case) -> tuple[int, ...]:
    """Return the factors on the fibrils' modulus. A table that sets their stiffness allows none."""
    columns = case.array.table.columns if case.array.table else {}
    return (1,) if {"modulus", "compliance"} & set(columns) else (1, 10)


def plan(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield the case's fibrils and ten times stiffer ones, tilted by tan(theta) R / dh_max.

    dh_max is the elongation at detachment of the case's own fibrils.
    """
    elongation = float(fibrils.compliance.mean() * _strength(case, fibrils))
    for factor, ratio, value in product(
        _factors(case), (0.03, 0.3, 1.0, 30.0), [0.0, *steps(0.02, 5, 13)]
    ):
        angle = math.degrees(math.atan(value * elongation / fibrils.size))
        labels = {"stiffening": factor, "thickness_ratio": ratio, "tilt": value, "tilt_deg": angle}
        changes = {"load.tilt_deg": angle, "fibril.modulus": factor * case.fibril.modulus}
        yield planned(case, labels, layer_of(fibrils, ratio) | changes)


def _strength(case: Case, fibrils: Fibrils) -> float:
    return float(fibrils.strength.mean()) if case.array.table else case.fibril.strength


def read(study: SolvedPoints) -> Reading:
    """Return the best thickness at each tilt."""
    ratios, tilts, factors = (study.levels(label) for label in (RATIO, "tilt", "stiffening"))
    figure, axes = style.panels(1, len(factors), size=(5.0, 4.0), sharey=True)
    angles = study.levels("tilt_deg")
    table = [{"tilt": t, "in degrees": a} for t, a in zip(tilts, angles, strict=True)]
    clauses = []
    for axis, factor in zip(axes[0], factors, strict=True):
        name = "the case's fibrils" if factor == 1 else f"fibrils {factor} times stiffer"
        strength = study.share(stiffening=factor).reshape(len(ratios), -1)
        for marker, ratio, values in zip(style.MARKERS, ratios, strength, strict=False):
            axis.semilogy(tilts, values, marker + "-", ms=4, label=f"H/R = {ratio:g}")
        axis.set_xscale("symlog", linthresh=tilts[1], linscale=0.3)
        axis.set(xlabel=r"$\tan\theta\; R\,/\,\Delta h_\mathrm{max}$", xlim=(0, None), title=name)
        error = study.error("pull_off_force", stiffening=factor).reshape(len(ratios), -1)
        best = [_best(ratios, *each) for each in zip(strength.T, error.T, strict=True)]
        for row, ratio in zip(table, best, strict=True):
            row[f"best H/R, {name}"] = ratio
        ahead = strength[-1] * (1 - error[-1]) > strength[0] * (1 + error[0])
        aligned, steepest = (r if isinstance(r, str) else f"{r:g}" for r in (best[0], best[-1]))
        clauses.append(
            f"with {name} the best H/R goes from {aligned} aligned to {steepest} at the steepest "
            f"tilt, and the thickest layer beats the thinnest {_when(ahead, tilts, angles)}"
        )
    axes[0, 0].set_ylabel("pull-off / total strength")
    style.legend(axes[0, 0])
    caption = (
        f"By {listed(study.levels('model'))}. Booth et al. (2018) found the thinnest backing "
        "strongest when aligned, and the thickest at 0.4 degrees. Only that trend can be compared."
    )
    layer = "top layer's" if study.case.backing.is_stack else "backing's"
    verdict = (
        f"Under tilt, {'; '.join(clauses)}. H is the {layer} thickness, and the array's radius R "
        f"is {worded(study.case, lay_out(study.case).size)}."
    )
    return Reading(verdict, table, figure, caption)


def _best(ratios: list[float], strengths: Floats, errors: Floats) -> float | str:
    """Return the strongest thickness: "none" if none holds a force, and "any" if all are level."""
    known = np.nan_to_num(strengths)
    if known.max() <= 0:
        return "none"
    is_level = (known * (1 + errors)).min() >= (known * (1 - errors)).max()
    return "any" if is_level else ratios[known.argmax()]


def _when(ahead: Mask, tilts: list[float], angles: list[float]) -> str:
    """Return in words the tilts at which one layer is ahead of another by more than the error."""
    found = np.flatnonzero(ahead)
    if len(found) in (0, len(ahead)):
        return "at every tilt" if len(found) else "at no tilt"
    first, last = found[0], found[-1]
    if ahead[first:].all():
        return f"from a tilt of {tilts[first]:.2g} ({angles[first]:.2g} degrees)"
    span = f"from {angles[first]:.2g} to {angles[last]:.2g} degrees"
    return f"at {len(found)} of the {len(ahead)} tilts, {span}"
