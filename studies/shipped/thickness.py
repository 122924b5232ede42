"""The thickness study: what the backing's thickness does, and when it makes a half-space.

A plain case is set among other bases and Poisson's ratios. Any other is varied in nothing but
`backing.thickness`, which in a stack is the top layer's.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from analytic.lattice_sums import extra_compliance
from analytic.layer import thin_layer_compliance
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils, lay_out
from studies.report import style
from studies.report.units import Unit
from studies.shipped.own_specimen import Series
from studies.shipped.points import (
    BASES,
    HALF_SPACE,
    RATIO,
    PlannedPoints,
    SolvedPoints,
    layer_of,
    planned,
    steps,
    thickness_ratios,
)
from studies.shipped.reading import Reading, settles, shown_unit, worded
from studies.shipped.scope import is_plain

POISSON_RATIOS = (0.3, 0.45, 0.5)


def varied(case: Case) -> tuple[str, ...]:
    """Return the keys that the study varies."""
    return ("backing.thickness", *("backing.base", "backing.poisson") * is_plain(case))


def plan(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield the specimen at each thickness."""
    return _survey(case, fibrils) if is_plain(case) else _own_points(case, fibrils)


def read(study: SolvedPoints) -> Reading:
    """Return what the thickness does, and on an unbounded backing when it makes a half-space."""
    return _read_survey(study) if is_plain(study.case) else _read_own(study)


def _own_points(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield a range that includes the case's own thickness, and any half-space that it tends to."""
    own = case.backing.thickness
    depths = {r: r * fibrils.size for r in thickness_ratios(case, 0.01, 100, 21)}
    if math.isfinite(own):
        depths = {r: depth for r, depth in depths.items() if not math.isclose(depth, own)}
        depths[own / fibrils.size] = own
    for ratio in sorted(depths):
        yield planned(case, {RATIO: ratio}, {"backing.thickness": depths[ratio]})
    if not case.backing.is_pad:
        yield planned(case, {RATIO: math.inf}, HALF_SPACE)


def _read_own(study: SolvedPoints) -> Reading:
    backing, ratios = study.case.backing, study.column(RATIO)
    size = lay_out(study.case).size
    name = "top layer thickness" if backing.is_stack else "thickness"
    series = Series(study, name, ratios * size, backing.thickness, "half-space", ("H/R", ratios))
    verdict = "Only the top layer changes; those below keep their thicknesses. " * backing.is_stack
    verdict += series.at_own() + series.trend()
    stiffness = study.total("stiffness")
    if backing.is_pad:
        verdict += (
            "No thickness makes a cut pad a half-space: a thick one is a column, whose stiffness "
            "keeps falling as it grows."
        )
        force = study.total("pull_off_force")
        if (level := settles(ratios, force / force[-1] - 1, 0.01)) and level < ratios[-2]:
            verdict += (
                f" From about {worded(study.case, level * size, digits=2)} up, the pull-off stays "
                f"within 1% of {series.text(force[-1], 'force')}."
            )
    elif np.isfinite(stiffness[-1]):
        needed = settles(ratios[:-1], stiffness[:-1] / stiffness[-1] - 1, 0.1)
        limit = "that on a half-space" + " of the top layer's material" * backing.is_stack
        if needed is None:
            verdict += f"No thickness solved brings the stiffness to within 10% of {limit}."
        else:
            least = f"{worded(study.case, needed * size, digits=2)} ({needed:g} array radii)"
            verdict += f"The stiffness is within 10% of {limit} from {least} up."
    caption = f"H/R is the {name} over the array's radius, which is {series.text(size)}."
    if study.case.grading.method in ("asymptotic-layer", "optimal"):
        verdict += " The grading is made anew for each thickness."
    return series.reading(verdict, caption)


def _poisson_ratios(case: Case) -> list[float]:
    return sorted({*POISSON_RATIOS, case.backing.poisson})


def _survey(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield the exact curves, and finite elements on them."""
    runs = {"footprint": [*steps(0.01, 100, 21), math.inf], "fem-kernel": steps(0.01, 100, 5)}
    for base, nu in product(BASES, _poisson_ratios(case)):
        in_3d = {"fem-footprint": [0.1**0.5, 10**0.5]} if (base, nu) == ("bonded", 0.5) else {}
        for model, ratios in (runs | in_3d).items():
            for ratio in ratios:
                labels = {"base": base, "poisson": nu, "thickness_ratio": ratio, "model": model}
                yield labels, layer_of(fibrils, ratio, base=base, poisson=nu), model


def _read_survey(study: SolvedPoints) -> Reading:
    """Return the thickness at which the stiffness is that of a half-space."""
    figure, axes = style.panels(2, 3, size=(4.2, 3.4), sharex=True, sharey="col")
    units = {"stiffness": shown_unit(study.case, "stiffness", study.column("stiffness"))}
    shown = {
        "stiffness": (units["stiffness"].label("stiffness"), "stiffness"),
        "edge_load": ("outermost fibril's force / mean", "fibril_forces"),
        "efficiency": ("pull-off / total strength", "pull_off_force"),
    }
    table, gaps = [], []
    for (row, base), (k, nu) in product(
        zip(axes, BASES, strict=True), enumerate(_poisson_ratios(study.case))
    ):
        where, colour = {"base": base, "poisson": nu}, style.COLOURS[k]
        ratios = study.column(RATIO, model="footprint", **where)[:-1]
        exact = {
            q: study.column(q, model="footprint", **where) / units.get(q, Unit()).factor
            for q in shown
        }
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
                    for c in (RATIO, quantity, f"error_{estimate}")
                )
                y = y / units.get(quantity, Unit()).factor
                name = model if len(x) and nu == 0.5 else None
                axis.errorbar(
                    x, y, y * error, fmt=marker, mfc="none", color=colour, capsize=5, label=name
                )
            axis.set(xlabel="H / R", ylabel=label, title=f"{base} base")
        thin = ratios[ratios < 0.5]
        limits = (
            [_thin_stiffness(study, base, nu, ratio) / units["stiffness"].factor for ratio in thin],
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
        fem = study.column("stiffness", model="fem-kernel", **where) / units["stiffness"].factor
        gaps.append(abs(fem / exact["stiffness"][:-1:5] - 1).max())
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False
    )
    backing, column = study.case.backing, "H/R for 10% in stiffness"
    (own,) = (
        r[column] for r in table if (r["base"], r["poisson"]) == (backing.base, backing.poisson)
    )
    depth = "over 100 array radii"
    if own:
        length = worded(study.case, own * lay_out(study.case).size, digits=2)
        depth = f"{own:g} array radii ({length})"
    needed = max(row[column] or math.inf for row in table)
    verdict = (
        f"With the case's own base and Poisson's ratio, a layer must be {depth} thick to be a "
        f"half-space to 10% in stiffness, and with any of those tried up to {needed:g} radii; "
        f"fem-kernel lies within {max(gaps):.0e} of the exact curves."
    )
    caption = (
        "Lines: footprint. Marks: finite elements, with error bars that are mostly thinner than the"
        " line."
    )
    return Reading(verdict, table, figure, caption)


def _thin_stiffness(study: SolvedPoints, base: str, poisson: float, ratio: float) -> float:
    """Return the stiffness when every fibril sees an endless array on a Winkler foundation."""
    fibrils = lay_out(study.case)
    assert fibrils.lattice is not None
    layer = replace(study.case.backing, base=base, poisson=poisson, thickness=ratio * fibrils.size)
    local = extra_compliance(layer, fibrils.lattice.basis, fibrils.radius[0], kernel="footprint")
    foundation = thin_layer_compliance(layer) / fibrils.lattice.cell_area
    return float(len(fibrils) / (fibrils.compliance[0] + local + foundation))
