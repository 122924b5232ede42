"""The width study: margins round an array, and edges cut through one.

A plain circle is smeared into a bed, and set among other thicknesses, bases and arrays. Any other
case is varied in nothing but the width of its pad.
"""

import math
from itertools import product
from typing import Any

import numpy as np

from fibrils.runtime.types import Floats
from fibrils.specimen.backing import layer_name
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils, lay_out
from studies.report import style
from studies.shipped.own_specimen import Series
from studies.shipped.points import (
    BASES,
    RATIO,
    UNBOUNDED,
    PlannedPoints,
    SolvedPoints,
    contrast,
    layer_of,
    planned,
    reshaped,
    steps,
)
from studies.shipped.reading import Reading, settles, worded
from studies.shipped.scope import is_plain

# The study covers these thicknesses, in array radii, and cut pads of these shapes and counts.
WIDTH_RATIOS = (0.1, 0.3, 1.0, 3.0)
CUT_PADS = ("square", "disc")
CUT_COUNTS = (100, 1000, 10_000, 100_000)
# A cut pad's contrast is at most this, since not far above it the paper's grading needs a negative
# compliance.
_CUT_CONTRAST = 3.0


def varied(case: Case) -> tuple[str, ...]:
    """Return the keys that the study varies."""
    if _is_surveyed(case):
        return "backing.radius", "backing.thickness", "backing.base"
    return ("backing.size" if _is_box(case) else "backing.radius",)


def plan(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield margins round the array, and for a plain circle also pads that are cut through it."""
    if _is_surveyed(case):
        yield from _margins(case, fibrils)
        yield from _cut_edges(case, fibrils)
    else:
        yield from _own_margins(case, fibrils)


def _is_surveyed(case: Case) -> bool:
    return is_plain(case) and case.array.shape == "circle"


def _is_box(case: Case) -> bool:
    """Return whether the pads are boxes: as the case's is, or else round a rectangular array."""
    return bool(case.backing.size if case.backing.is_pad else case.array.count)


def _own_margin(case: Case, fibrils: Fibrils) -> float:
    """Return the least distance from a fibril's disc to the pad's side."""
    if case.backing.size:
        return float((np.array(case.backing.size) / 2 - fibrils.half_widths).min())
    return (case.backing.radius or math.inf) - fibrils.reach


def _own_margins(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield the specimen with its sides moved in and out, and with none.

    An endless column has no stiffness, so an endless last layer is made one array radius thick.
    """
    backing, own, depth = case.backing, _own_margin(case, fibrils), case.backing.depth
    finite = {}
    if math.isinf(depth):
        last = layer_name(len(backing.below) - 1) if backing.is_stack else "backing"
        finite = {f"{last}.thickness": fibrils.size}
        depth = case.changed(finite).backing.depth
    halves = np.array(backing.size) / 2 - own if backing.size else np.array(fibrils.half_widths)
    pads: dict[float, dict[str, Any]] = {}
    for margin in (depth * each for each in steps(0.03, 30, 10)):
        box = {"backing.size": (2 * (halves + margin)).tolist()}
        pads[margin] = box if _is_box(case) else {"backing.radius": fibrils.reach + margin}
    pads |= {own: {}} | {math.inf: UNBOUNDED}
    for margin in sorted(pads):
        yield planned(case, {"margin": margin / depth}, finite | pads[margin])


def _read_own(study: SolvedPoints) -> Reading:
    case, ratios, fibrils = study.case, study.column("margin"), lay_out(study.case)
    depth, own = case.backing.depth, _own_margin(case, fibrils)
    is_cut_short = math.isinf(depth)
    if is_cut_short:
        depth = fibrils.size + sum(layer.thickness for layer in case.backing.layers[:-1])
    series = Series(study, "margin", ratios * depth, own, "unbounded backing", ("margin/H", ratios))
    verdict = series.at_own()
    if is_cut_short:
        verdict = f"A pad cannot be endless, so the backing is {series.text(depth)} thick here. "
    totals = np.array([study.total(name) for name in ("stiffness", "pull_off_force")])
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = abs(totals[:, :-1] / totals[:, -1:] - 1).max(axis=0)
    wide = ratios[:-1] > 0
    needed = settles(ratios[:-1][wide], gap[wide], 0.01)
    verdict += series.trend()
    if needed is None:
        verdict += (
            "No margin solved brings stiffness and pull-off to within 1% of an unbounded backing's."
        )
    else:
        verdict += (
            "Stiffness and pull-off are within 1% of an unbounded backing's from a margin of "
            f"{worded(case, needed * depth, digits=2)} ({needed:g} thicknesses) up."
        )
    caption = (
        f"The pad is a {'box' if _is_box(case) else 'cylinder'}. The margin is the least distance "
        "from a fibril's rim to its side, and H is the thickness of the whole backing."
    )
    return series.reading(verdict, caption)


def _width_labels(base: str, ratio: float, model: str, **more: Any) -> dict[str, Any]:
    blank = dict.fromkeys(("margin", "pad", "count", "grading"))
    return {"base": base, "thickness_ratio": ratio} | blank | more | {"model": model}


def _margins(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield cylinders under the bed, with margins measured in thicknesses."""
    for base, ratio, margin in product(BASES, WIDTH_RATIOS, [*steps(0.3, 300, 19), math.inf]):
        radius = fibrils.size * (1 + margin * ratio) if math.isfinite(margin) else None
        if radius is not None and radius < fibrils.reach:
            continue  # The outermost fibrils would overhang.
        labels = _width_labels(base, ratio, "fem-winkler", margin=margin)
        changes = layer_of(fibrils, ratio, base=base, radius=radius) | {"solve.detach": "first"}
        yield labels, changes, "fem-winkler"


def _cut_edges(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield squares and discs cut half a spacing beyond the last fibril, and the same uncut.

    The fibrils' length grows with the array, which keeps the contrast of the paper's grading.
    """
    spacing = case.array.spacing
    assert spacing is not None
    for pad, count in product(CUT_PADS, CUT_COUNTS):
        side = round(math.sqrt(count))
        changes = (
            reshaped("rectangle", count=(side, side))
            if pad == "square"
            else reshaped("circle", radius=spacing * math.sqrt(count / math.pi))
        )
        changes |= {"array.packing": "square", "solve.detach": "first"}
        array = lay_out(case.changed(changes))
        ratio_of_contrast = contrast(case, array) / min(contrast(case, fibrils), _CUT_CONTRAST)
        changes["fibril.length"] = case.fibril.length * ratio_of_contrast
        cut: dict[str, Any] = {"size": (side * spacing,) * 2}
        if pad == "disc":
            cut = {"radius": array.reach - case.fibril.radius + spacing / 2}
        for ratio, (model, sides), method in product(
            WIDTH_RATIOS, {"fem-pad": cut, "footprint": {}}.items(), ("uniform", "asymptotic")
        ):
            labels = _width_labels("bonded", ratio, model, pad=pad, count=count, grading=method)
            layer = layer_of(array, ratio, base="bonded", **sides)
            yield labels, changes | layer | {"grading.method": method}, model


def margins(study: SolvedPoints) -> Reading:
    """Return how wide a margin makes a pad unbounded."""
    if not _is_surveyed(study.case):
        return _read_own(study)
    figure, axes = style.panels(2, 2, size=(4.8, 3.3), sharex=True, sharey=True)
    table = []
    for (row, base), (k, ratio) in product(
        zip(axes, BASES, strict=True), enumerate(study.levels(RATIO))
    ):
        where = {"base": base, RATIO: ratio, "model": "fem-winkler"}
        widths, errors = study.column("margin", **where)[:-1], []
        for axis, quantity in zip(row, ("stiffness", "first_detachment_force"), strict=True):
            values = study.column(quantity, **where)
            errors.append(abs(values[:-1] / values[-1] - 1))
            axis.loglog(
                widths,
                np.maximum(errors[-1], 1e-9),
                style.MARKERS[k] + "-",
                ms=4,
                label=f"H/R = {ratio:g}",
            )
            axis.set(
                xlabel="margin / H", ylabel="relative gap to the unbounded layer", ylim=(1e-4, 1)
            )
            axis.set_title(f"{base} base: {style.QUANTITY_NAMES[quantity][0]}", size=10)
        worst = np.max(errors, axis=0)
        table.append(
            {"base": base, "H/R": ratio}
            | {f"margin/H for {b:.1%}": settles(widths, worst, b) for b in (0.01, 0.001)}
        )
    style.legend(axes[0, 0])
    bonded, sliding = (
        max(r["margin/H for 1.0%"] or math.inf for r in table if r["base"] == base)
        for base in BASES
    )
    verdict = (
        f"To count as unbounded to 1%, a pad needs a margin of up to {bonded:g} thicknesses round"
        f" the array on a bonded base, and {sliding:g} on a sliding one, from H/R = "
        f"{WIDTH_RATIOS[0]:g} to {WIDTH_RATIOS[-1]:g} and with the fibrils smeared into a bed."
    )
    return Reading(
        verdict, table, figure, "A cylinder under a circular bed, by axisymmetric finite elements."
    )


def cut_edges(study: SolvedPoints) -> Reading | None:
    """Return what a cut edge does to the outermost fibrils, and to the paper's grading."""
    if not _is_surveyed(study.case):
        return None
    figure, axes = style.panels(2, 2, size=(4.8, 3.4), sharex=True, sharey="col")
    table, estimates = [], []
    for (row, pad), (k, ratio) in product(
        zip(axes, CUT_PADS, strict=True), enumerate(study.levels(RATIO))
    ):
        counts, cut = _edge_figures(study, pad, ratio, "fem-pad")
        uncut = _edge_figures(study, pad, ratio, "footprint")[1]
        for axis, ours, theirs in zip(row, cut, uncut, strict=True):
            marks = style.MARKERS[k] + "-"
            (line,) = axis.semilogx(counts, ours, marks, ms=4, label=f"H/R = {ratio:g}")
            axis.semilogx(counts, theirs, ":", color=line.get_color())
            axis.axhline(1, color=style.GREY, lw=0.6)
            axis.set(xlabel="fibrils", title=pad)
        row[0].set_ylabel("outermost fibril's force / mean")
        row[1].set_ylabel("first detachment, graded / ungraded")
        table += [
            {"pad": pad, "H/R": ratio, "fibrils": int(count)}
            | {"edge load, cut": cut[0][n], "edge load, uncut": uncut[0][n]}
            | {"gain by grading, cut": cut[1][n], "gain by grading, uncut": uncut[1][n]}
            for n, count in enumerate(np.nan_to_num(counts))
        ]
        estimates += _edge_estimates(study, pad, ratio)
    style.legend(axes[0, 0])
    loads, gains = (
        [
            "{:.2f} to {:.2f}".format(*_span([r[f"{name}, {kind}"] for r in table]))
            for kind in ("cut", "uncut")
        ]
        for name in ("edge load", "gain by grading")
    )
    verdict = (
        f"On other arrays than the case's, of {CUT_COUNTS[0]} to {CUT_COUNTS[-1]:,} longer or "
        "shorter fibrils on a bonded base: "
        f"at a cut edge the outermost fibril carries {loads[0]} times the mean force, against "
        f"{loads[1]} uncut, and the paper's grading multiplies the first detachment by {gains[0]}, "
        f"against {gains[1]}."
    )
    caption = (
        "Solid: cut half a spacing beyond the last fibril, by fem-pad. Dotted: the same array on "
        "an unbounded layer. The base is bonded, and the forces on the left are ungraded."
    )
    return Reading(verdict, table, figure, caption, "A cut edge", estimates)


def _edge_figures(
    study: SolvedPoints, pad: str, ratio: float, model: str
) -> tuple[Floats, list[Floats]]:
    """Return the counts, and for each the edge load and the gain by the paper's grading."""
    where = {"pad": pad, RATIO: ratio, "model": model}
    plain, graded = (
        study.column("first_detachment_force", grading=method, **where)
        for method in ("uniform", "asymptotic")
    )
    counts, edge = (study.column(n, grading="uniform", **where) for n in ("n_fibrils", "edge_load"))
    return counts, [edge, graded / plain]


def _edge_estimates(study: SolvedPoints, pad: str, ratio: float) -> list[dict[str, float]]:
    """Return the relative error estimates of a cut pad's figures. Those of a ratio's parts add."""

    def column(name: str, grading: str = "uniform") -> Floats:
        return study.column(name, pad=pad, thickness_ratio=ratio, model="fem-pad", grading=grading)

    plain, graded = (column("error_first_detachment_force", g) for g in ("uniform", "asymptotic"))
    # The forces' estimate is relative to the largest, which need not be the outermost.
    edge = column("error_fibril_forces") * column("load_concentration") / abs(column("edge_load"))
    return [
        {"edge load, cut": load, "gain by grading, cut": gain}
        for load, gain in zip(edge + plain, plain + graded, strict=True)
    ]


def _span(values: list[float]) -> tuple[float, float]:
    """Return the least and the largest, leaving out points that failed."""
    return np.fmin.reduce(values), np.fmax.reduce(values)
