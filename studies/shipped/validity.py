"""The validity study: where the half-space theory holds, by thickness and contrast."""

import math
from dataclasses import replace
from itertools import groupby, product
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm

from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine.catalogue.models import MODELS, BedModel
from studies.engine.catalogue.refusals import honours
from studies.engine.gradings import has_bed, has_outline
from studies.report import style
from studies.shipped.points import (
    HALF_SPACE,
    RATIO,
    PlannedPoints,
    SolvedPoints,
    contrast,
    layer_of,
    planned,
    steps,
    thickness_ratios,
)
from studies.shipped.reading import Reading, settles
from studies.shipped.scope import listed

_FIRST = "first_detachment_force"
_THEORIES = {"winkler": "the continuum theory", "point": "the paper's matrix"}
# The theory has springs on a flat half-space, whatever the specimen has. It keeps the test.
_IDEAL = HALF_SPACE | {"backing.top": "flat", "fibril.tip": "sliding"}


def varied(case: Case) -> tuple[str, ...]:
    """Return the keys that the study varies."""
    return "backing.thickness", "fibril.length", "grading.method"


def _force(case: Case) -> str:
    """Return the force by which the theory is judged.

    The paper's is the first detachment. Under a tilt or a sphere that says little of the pull-off,
    and may be near zero or negative.
    """
    is_level = not case.load.tilt_deg and math.isinf(case.load.probe_radius)
    return _FIRST if is_level else "pull_off_force"


def plan(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield the half-space models that take the case, and the specimen at each thickness.

    The contrast is set by the fibrils' length.
    """
    if case.array.table and {"length", "compliance"} & set(case.array.table.columns):
        raise InputError(
            "array.file: this study varies fibril.length, which the table's length or compliance "
            "column overrides; leave the column out, or use verify"
        )
    ideal = case.changed(_IDEAL)
    theories = [name for name in _THEORIES if honours(name, ideal)]
    theories = [n for n in theories if has_bed(fibrils) or not isinstance(MODELS[n], BedModel)]
    runs: list[tuple[str | None, float]] = [(name, math.inf) for name in theories]
    runs += [(None, ratio) for ratio in thickness_ratios(case, 0.01, 1000, 16)]
    methods = ("uniform", "asymptotic" if has_outline(case, fibrils) else "discrete")
    for (theory, ratio), value, method in product(runs, steps(0.01, 3, 9), methods):
        length = case.fibril.length * contrast(case, fibrils) / value
        labels = {RATIO: ratio, "contrast": value, "grading": method}
        changes: dict[str, Any] = {"fibril.length": length, "grading.method": method}
        if theory:
            if isinstance(MODELS[theory], BedModel) and _force(case) == _FIRST:
                changes["solve.detach"] = "first"
            yield labels | {"model": theory}, _IDEAL | changes, theory
        else:
            yield planned(case, labels, layer_of(fibrils, ratio) | changes)


def read(study: SolvedPoints) -> Reading:
    """Return the theory's errors, and where its grading does harm."""
    ratios, contrasts = (np.array(study.levels(label)) for label in (RATIO, "contrast"))
    theories = list(dict.fromkeys(row["model"] for row in study.matching(**{RATIO: math.inf})))
    specimen = replace(study, rows=[row for row in study.rows if row[RATIO] < math.inf])
    graded = study.levels("grading")[-1]

    def grid(values: Floats) -> Floats:
        return values.reshape(-1, len(contrasts)).T

    figure, axes = style.panels(len(theories), 3, size=(4.2, 3.6), sharex=True, sharey=True)
    force = _force(study.case)
    items = (("stiffness", "uniform"), (force, "uniform"), (force, graded))
    gain = grid(specimen.share(grading=graded) - specimen.share(grading="uniform"))
    margin = np.sum(
        [
            abs(specimen.share(grading=g)) * specimen.error("pull_off_force", grading=g)
            for g in ("uniform", graded)
        ],
        axis=0,
    )
    table: list[dict[str, Any]] = [{"contrast": float(f"{value:.2g}")} for value in contrasts]
    bounds = [0, 1, 5, 10, 100]
    for row, model in zip(axes, theories, strict=True):
        for axis, (quantity, grading) in zip(row, items, strict=True):
            theory = grid(study.total(quantity, model=model, grading=grading))
            error = abs(theory / grid(specimen.total(quantity, grading=grading)) - 1)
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
            if (model, quantity) == (theories[0], "stiffness"):
                for line, errors in zip(table, error, strict=True):
                    line |= _agreement(ratios, errors, study.case.backing.is_pad)
        if (gain < 0).any():
            row[-1].contourf(ratios, contrasts, gain, [-1, 0], colors="none", hatches=["///"])
    verdict = _harm(table, ratios, gain, grid(margin))
    figure.colorbar(
        filled,
        ax=axes,
        label=f"error against {listed(specimen.levels('model'))} on the specimen (%)",
        ticks=bounds[:-1],
        shrink=0.7,
    )
    if study.case.backing.is_pad:
        verdict += " A cut pad never tends to the theory's half-space: a thick one is a column."
    if study.case.backing.is_stack:
        verdict += (
            " H is the top layer's thickness, and the theory's half-space is of its material."
        )
    shown = ", above ".join(_THEORIES[name] for name in theories)
    caption = (
        f"The errors of {shown}, on a flat half-space. Hatched: its grading is worse than none. In "
        f"the table, which is for {_THEORIES[theories[0]]}, a dash means never."
    )
    if force == _FIRST:
        caption += " The forces compared are first detachments, not pull-offs."
    if len(theories) < len(_THEORIES):
        caption += " The continuum theory cannot take this array or this test."
    return Reading(verdict, table, figure, caption)


def _agreement(ratios: Floats, errors: Floats, is_pad: bool) -> dict[str, Any]:
    """Return where the theory's stiffness holds: from a thickness up, or on a pad at some only."""
    if not is_pad:
        return {
            f"H/R for {b:.0%} in stiffness": settles(ratios, errors, b) for b in (0.1, 0.05, 0.01)
        }
    return {"H/R with 10% in stiffness": _runs(ratios, errors <= 0.1)}


def _runs(ratios: Floats, holds: Mask) -> str | None:
    """Return the ranges of thickness in which something holds, as "0.01 to 0.1, 1"."""
    groups = groupby(zip(ratios, holds, strict=True), key=lambda pair: pair[1])
    runs = [[f"{float(f'{r:.2g}'):g}" for r, _ in group] for is_true, group in groups if is_true]
    return ", ".join(" to ".join(dict.fromkeys((run[0], run[-1]))) for run in runs) or None


def _harm(table: list[dict[str, Any]], ratios: Floats, gain: Floats, error: Floats) -> str:
    """Add to each contrast's line where the grading does harm, and return that as a sentence."""
    harms, made = gain < 0, np.isfinite(gain)
    counts = harms.sum(axis=1)
    thinnest = np.arange(len(ratios)) < counts[:, None]
    if harms.any() and (harms == thinnest).all() and (gain[harms.any(axis=1), -1] >= 0).all():
        for line, gains, count in zip(table, gain, counts, strict=True):
            pair = slice(count - 1, count + 1)
            crossing = np.exp(np.interp(0, gains[pair], np.log(ratios[pair]))) if count else None
            line["grading harms below H/R"] = crossing and float(f"{crossing:.2g}")
        limits = [line["grading harms below H/R"] or 0 for line in table]
        return (
            f"The paper's grading is worse than none below H/R = {min(limits):g} to "
            f"{max(limits):g}, depending on the contrast."
        )
    harms = gain < -error
    for line, harmed in zip(table, harms, strict=True):
        line["grading harms at H/R"] = _runs(ratios, harmed)
    return (
        f"The paper's grading is worse than none beyond the error at {harms.sum()} of the "
        f"{made.sum()} pairs of thickness and contrast at which it was solved, from H/R = "
        f"{ratios[0]:g} to {ratios[-1]:g}."
    )
