"""The assumptions study: what each of the theory's idealisations is worth, and the fitted top."""

import math
from dataclasses import fields
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fibrils.specimen.case import Case, Load, Scatter
from fibrils.specimen.layout import Fibrils, lay_out
from studies.engine.gradings import has_outline
from studies.report import style
from studies.report.number_format import plus_minus
from studies.shipped.points import (
    HALF_SPACE,
    RATIO,
    UNBOUNDED,
    PlannedPoints,
    SolvedPoints,
    layer_of,
    own_ratio,
    planned,
    reshaped,
)
from studies.shipped.reading import Reading
from studies.shipped.scope import is_plain, listed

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
# Gradings by length are tried on the case's layer, and on one that is this many times thinner.
_THINNER = 5
_BY_LENGTH = {
    "asymptotic": "the paper's grading",
    "asymptotic-layer": "the layer's own",
    "optimal": "the optimum",
}
_FITTED = {"backing.top": "fitted"}
_NEO_HOOKEAN = {"fibril.law": "neo-hookean"}
_THEORY = HALF_SPACE | {"backing.top": "flat", "fibril.law": "linear", "fibril.tip": "sliding"}
# Pillars are meshed in an array of their own, to which the case's test and outline do not fit.
_SMALL = (
    reshaped("rectangle", count=(3, 3))
    | {
        f"{kind.name}.{spec.name}": spec.default
        for kind in (Load, Scatter)
        for spec in fields(kind)
    }
    | {"grading.radius": None, "grading.size": None, "grading.design_tilt_deg": 0.0}
)

type Side = tuple[dict[str, Any], str | None]
"""Changes to the theory's specimen, and its model if that is not the cheapest that honours it."""


def varied(case: Case) -> tuple[str, ...]:
    """Return the keys that the study varies."""
    width = [f"backing.{name}" for name in ("radius", "size") if getattr(case.backing, name)]
    backing = ("backing.thickness", *width, "backing.below", "backing.top")
    tip = ["fibril.tip"] * (not case.array.table)
    return *backing, "fibril.law", *tip, "grading.method", "grading.vary"


def _pairs(case: Case, fibrils: Fibrils) -> dict[str, tuple[Side, Side]]:
    """Return the specimen under each assumption, and without it.

    Where the case itself departs from an assumption, it is dropped as the case drops it.
    """
    backing, ratio = case.backing, own_ratio(case, fibrils)
    layer, depth = layer_of(fibrils, ratio), ratio * fibrils.size
    film = {"modulus": 1000 * backing.modulus, "poisson": 0.38, "thickness": depth / 20}
    foam = {"modulus": backing.modulus / 10, "poisson": 0.2, "thickness": 4 * depth}
    stack = layer | {"backing.below": backing.below or [film, foam]}
    wide = stack if backing.is_stack else layer
    cut = wide | {key: getattr(backing, key.removeprefix("backing.")) for key in UNBOUNDED}
    by_length = {"grading.vary": "length"}
    flat = by_length if case.grading.vary == "radius" else {}
    has_own_law = not case.fibril.material.is_linear
    law = {"fibril.law": case.fibril.law} if has_own_law else _NEO_HOOKEAN
    springs = {
        "a finite layer": ({}, layer),
        "the case's layers below" if backing.is_stack else "a film and foam below": (layer, stack),
        **({"the pad's free sides": (wide, cut)} if backing.is_pad else {}),
        "a fitted top": (flat, _FITTED | by_length),
        "the case's fibril law" if has_own_law else "neo-Hookean springs": ({}, law),
    }
    pairs: dict[str, tuple[Side, Side]] = {
        n: ((a, None), (b, None)) for n, (a, b) in springs.items()
    }
    if case.array.table:  # It has no lattice from which to cut a small array.
        return pairs
    pillars = _SMALL, "fem-solid"
    return pairs | {
        "solid pillars (3 x 3)": ((_SMALL, None), pillars),
        "hyperelastic solids (3 x 3)": (pillars, (_SMALL | _NEO_HOOKEAN, "fem-solid")),
        "bonded tips (3 x 3)": (pillars, (_SMALL | {"fibril.tip": "bonded"}, "fem-solid")),
    }


def plan(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield each assumption kept and dropped, ungraded and under Eq. 7; then length gradings."""
    for (name, sides), grading in product(_pairs(case, fibrils).items(), ("uniform", "discrete")):
        for dropped, (changes, model) in zip((False, True), sides, strict=True):
            labels = {"change": name, "made": dropped, RATIO: None, "grading": grading}
            changes = _THEORY | {"grading.method": grading} | changes
            yield (
                (labels | {"model": model}, changes, model)
                if model
                else planned(case, labels, changes)
            )
    own = own_ratio(case, fibrils)
    gradings = list(_BY_LENGTH) if has_outline(case, fibrils) else ["optimal"]
    for ratio, grading, fitted in product(
        (own / _THINNER, own), ("uniform", *gradings), (False, True)
    ):
        if not (fitted and grading == "uniform"):
            labels = {"change": _TOP, "made": fitted, RATIO: ratio, "grading": grading}
            changes = {"grading.method": grading, "grading.vary": "length", "fibril.tip": "sliding"}
            changes |= layer_of(fibrils, ratio, top="fitted" if fitted else "flat")
            yield planned(case, labels, changes)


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
    case = study.case
    if not is_plain(case):
        verdict = (
            "Each change starts from the theory's half-space, not from the case's backing; verify "
            f"adds them up for the specimen. {verdict}"
        )
    if case.array.table:
        verdict += " Solid pillars are left out, since a table has no 3 x 3 array to mesh."
    elif not is_plain(case, "backing.", "fibril.", "grading.", "array."):
        verdict += " The 3 x 3 arrays leave out [load] and [scatter]."
    below = "The layers below are the case's."
    if not case.backing.is_stack:
        below = (
            "The film is 1000 times stiffer and a twentieth as thick; the foam ten times softer "
            "and four times as thick."
        )
    caption = (
        "One change at a time, from springs on a flat, linear half-space. The gain is the pull-off "
        f"under Eq. 7 over that with no grading. The layer is {own_ratio(case, lay_out(case)):.3g} "
        f"R thick. {below} They are set against that layer on a rigid base, "
        + "the pad against the same backing unbounded, " * case.backing.is_pad
        + "and hyperelastic solids and bonded tips against linear pillars with sliding tips."
    )
    return Reading(verdict, table, _ranking(effects), caption, "The assumptions, ranked")


def _effect(study: SolvedPoints, name: str) -> dict[str, Any]:
    """Return relative changes, each with the sum of the error estimates that enter it."""
    # Each has a row for each grading, and columns with the assumption kept and dropped.
    force, error = (
        read("pull_off_force", change=name).reshape(2, 2) for read in (study.total, study.error)
    )
    before, after = force[1] / force[0]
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
    rows = study.matching(change=_TOP, made=True)
    ratios, gradings = (list(dict.fromkeys(row[k] for row in rows)) for k in (RATIO, "grading"))
    figure, (axes,) = style.panels(1, len(ratios), size=(4.6, 3.8), sharey=True)
    table, estimates, clauses = [], [], []
    for axis, ratio in zip(axes, ratios, strict=True):
        here = {"change": _TOP, RATIO: ratio}
        plain, *flat = study.share(made=False, **here)
        fitted = study.share(made=True, **here)
        places = np.arange(len(gradings))
        for shift, label, values in ((-0.2, "flat top", flat), (0.2, "fitted top", fitted)):
            bars = axis.bar(places + shift, np.nan_to_num(values), 0.38, label=label)
            texts = ["cannot\nbe made" if math.isnan(v) else f"{v:.3f}" for v in values]
            axis.bar_label(bars, texts, padding=2, size=8)
        axis.axhline(plain, color=style.BLACK, ls=":", lw=1, label="no grading")
        axis.set_xticks(places, gradings)
        axis.set(title=f"H / R = {ratio:.3g}", ylim=(0, 1.1))
        for grading, before, after in zip(gradings, flat, fitted, strict=True):
            row = {"H/R": ratio, "grading": grading, "no grading": plain, "flat top": before}
            table.append(row | {"fitted top": after})
        errors = study.error("pull_off_force", made=True, **here)
        estimates += [{"fitted top": error} for error in errors]
        standings = (
            f"{_BY_LENGTH[g]} {_standing(v, plain)}" for g, v in zip(gradings, fitted, strict=True)
        )
        clauses.append(
            f"At H/R = {ratio:.3g}, no grading gives {plain:.3f} of the total strength; by length "
            f"on a fitted top, {listed(standings)}."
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
