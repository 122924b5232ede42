"""The assumptions study: what each of the theory's idealisations is worth, and the fitted top."""

import math
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.report import style
from studies.report.number_format import plus_minus
from studies.shipped.points import (
    PAPER_RATIO,
    RATIO,
    PlannedPoints,
    SolvedPoints,
    layer_of,
    reshaped,
)
from studies.shipped.reading import Reading

EXPECTED = (
    "fibril-strain",
    "backing-strain",
    "grading-assumes-linear",
    "no-effect",
    "unequal-lengths",
    "top-cuts-through",
)
"""The codes of the diagnostics about what this study measures."""

_TOP = "length grading"
# Gradings by length are tried on the paper's layer, and on one that is five times thinner.
_RATIOS = (0.05, PAPER_RATIO)
_BY_LENGTH = ("asymptotic", "asymptotic-layer", "optimal")
_FITTED = {"backing.top": "fitted"}
_NEO_HOOKEAN = {"fibril.law": "neo-hookean"}
_EXACT_TO = 1e-5  # This is the stated relative accuracy of the exact layer solution.

type Side = tuple[dict[str, Any], str]
"""Changes to the case on a half-space, and the model that solves it."""


def _pairs(case: Case, fibrils: Fibrils) -> dict[str, tuple[Side, Side]]:
    """Return the specimen under each assumption, and without it."""
    modulus, depth = case.backing.modulus, PAPER_RATIO * fibrils.size
    film = {"modulus": 1000 * modulus, "poisson": 0.38, "thickness": depth / 20}
    foam = {"modulus": modulus / 10, "poisson": 0.2, "thickness": 4 * depth}
    layer, small = layer_of(fibrils, PAPER_RATIO), reshaped("rectangle", count=(3, 3))
    theory: Side = ({}, "footprint")
    pillars = small, "fem-solid"
    return {
        "a finite layer": (theory, (layer, "footprint")),
        "a film and foam below": (
            (layer, "footprint"),
            (layer | {"backing.below": [film, foam]}, "footprint"),
        ),
        "a fitted top": (theory, (_FITTED | {"grading.vary": "length"}, "fem-kernel")),
        "neo-Hookean springs": (theory, (_NEO_HOOKEAN, "footprint")),
        "solid pillars (3 x 3)": ((small, "footprint"), pillars),
        "hyperelastic solids (3 x 3)": (pillars, (small | _NEO_HOOKEAN, "fem-solid")),
        "bonded tips (3 x 3)": (pillars, (small | {"fibril.tip": "bonded"}, "fem-solid")),
    }


def plan(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield each assumption kept and dropped, ungraded and under Eq. 7; then length gradings."""
    for (name, sides), grading in product(_pairs(case, fibrils).items(), ("uniform", "discrete")):
        for dropped, (changes, model) in zip((False, True), sides, strict=True):
            labels = {"change": name, "made": dropped, RATIO: None, "grading": grading}
            changes = {"backing.thickness": math.inf, "grading.method": grading} | changes
            yield labels | {"model": model}, changes, model
    for ratio, grading, fitted in product(_RATIOS, ("uniform", *_BY_LENGTH), (False, True)):
        if not (fitted and grading == "uniform"):
            model = "fem-kernel" if fitted else "footprint"
            labels = {"change": _TOP, "made": fitted, RATIO: ratio, "grading": grading}
            changes = {"grading.method": grading, "grading.vary": "length"}
            changes |= layer_of(fibrils, ratio) | (_FITTED if fitted else {})
            yield labels | {"model": model}, changes, model


def read(study: SolvedPoints) -> Reading:
    """Return the change in pull-off and in the gain from grading, largest first."""
    effects = [_effect(study, name) for name in study.levels("change") if name != _TOP]
    effects.sort(key=lambda e: -np.nan_to_num(max(abs(e["pull-off"]), abs(e["gain"]))))
    table = [
        {
            "change": e["name"],
            "ungraded pull-off": _percent(e["pull-off"], e["pull-off error"]),
            "gain before": e["before"],
            "gain after": e["after"],
            "change in gain": _percent(e["gain"], e["gain error"]),
        }
        for e in effects
    ]
    most = {k: max(effects, key=lambda e: np.nan_to_num(abs(e[k]))) for k in ("pull-off", "gain")}
    verdict = (
        f"The ungraded pull-off moves most with {most['pull-off']['name']} "
        f"({most['pull-off']['pull-off']:+.0%}), and the gain from the paper's grading with "
        f"{most['gain']['name']} ({most['gain']['gain']:+.0%})."
    )
    caption = (
        "One change at a time, from springs on a flat, linear half-space. The gain is the pull-off "
        f"under Eq. 7 over that with no grading. The layer is {PAPER_RATIO:g} R thick. The film is "
        "1000 times stiffer and a twentieth as thick; the foam ten times softer and four times as "
        "thick. They are set against that layer on a rigid base, and hyperelastic solids and "
        "bonded tips against linear pillars with sliding tips."
    )
    return Reading(verdict, table, _ranking(effects), caption, "The assumptions, ranked")


def _effect(study: SolvedPoints, name: str) -> dict[str, Any]:
    """Return relative changes, each with the sum of the error estimates that enter it."""
    # Each has a row for each grading, and columns with the assumption kept and dropped.
    force, error = (
        study.column(column, change=name).reshape(2, 2)
        for column in ("pull_off_force", "error_pull_off_force")
    )
    error, (before, after) = np.nan_to_num(error, nan=_EXACT_TO), force[1] / force[0]
    return {
        "name": name,
        "pull-off": force[0, 1] / force[0, 0] - 1,
        "pull-off error": error[0].sum() * force[0, 1] / force[0, 0],
        "before": before,
        "after": after,
        "gain": after / before - 1,
        "gain error": error.sum() * after / before,
    }


def _percent(change: float, error: float) -> str | None:
    return None if math.isnan(change) else f"{plus_minus(100 * change, 100 * error)}%"


def _ranking(effects: list[dict[str, Any]]) -> Figure:
    figure, ((axis,),) = style.panels(size=(8.0, 4.4))
    places = np.arange(len(effects))
    for shift, key, label in ((-0.2, "pull-off", "ungraded pull-off"), (0.2, "gain", "gain")):
        values = [100 * each[key] for each in effects]
        bars = axis.barh(places + shift, values, 0.38, label=label)
        axis.bar_label(bars, [f"{value:+z.1f}" for value in values], padding=3, size=8.5)
    axis.axvline(0, color=style.BLACK, lw=0.8)
    axis.set_yticks(places, [each["name"] for each in effects])
    axis.set(xlabel="change (%)", ylim=(len(effects) - 0.4, -0.6))
    axis.margins(x=0.12)
    style.legend(axis, loc="lower right")
    return figure


def fitted_tops(study: SolvedPoints) -> Reading:
    """Return the efficiency of each grading by length, on a flat top and on its own."""
    figure, (axes,) = style.panels(1, len(_RATIOS), size=(4.6, 3.8), sharey=True)
    table, estimates, clauses = [], [], []
    for axis, ratio in zip(axes, _RATIOS, strict=True):
        here = {"change": _TOP, RATIO: ratio}
        plain, *flat = study.column("efficiency", made=False, **here)
        fitted = study.column("efficiency", made=True, **here)
        places = np.arange(len(_BY_LENGTH))
        for shift, label, values in ((-0.2, "flat top", flat), (0.2, "fitted top", fitted)):
            bars = axis.bar(places + shift, np.nan_to_num(values), 0.38, label=label)
            texts = ["cannot\nbe made" if math.isnan(v) else f"{v:.3f}" for v in values]
            axis.bar_label(bars, texts, padding=2, size=8)
        axis.axhline(plain, color=style.BLACK, ls=":", lw=1, label="no grading")
        axis.set_xticks(places, _BY_LENGTH)
        axis.set(title=f"H / R = {ratio:g}", ylim=(0, 1.1))
        for grading, before, after in zip(_BY_LENGTH, flat, fitted, strict=True):
            row = {"H/R": ratio, "grading": grading, "no grading": plain, "flat top": before}
            table.append(row | {"fitted top": after})
        errors = study.column("error_pull_off_force", made=True, **here)
        estimates += [{"fitted top": error} for error in errors]
        paper, layer, best = (_standing(value, plain) for value in fitted)
        clauses.append(
            f"At H/R = {ratio:g}, where no grading gives an efficiency of {plain:.3f}, the paper's "
            f"grading by length on its fitted top {paper}; the layer's own {layer}, and the "
            f"optimum {best}."
        )
    axes[0].set_ylabel("pull-off / total strength")
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    caption = (
        "H is the mean thickness under the fibrils. A grading cannot be made if it needs a "
        "negative length, or if its top would cut through the layer."
    )
    title = "Grading by length on its fitted top"
    return Reading(" ".join(clauses), table, figure, caption, title, estimates)


def _standing(efficiency: float, ungraded: float) -> str:
    if math.isnan(efficiency):
        return "cannot be made"
    return f"{'works' if efficiency > ungraded else 'does harm'} ({efficiency:.3f})"
