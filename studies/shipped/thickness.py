"""The thickness study: how thick a layer must be to count as a half-space."""

import math
from dataclasses import replace
from itertools import product

from analytic.lattice_sums import extra_compliance
from analytic.layer import thin_layer_compliance
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils, lay_out
from studies.report import style
from studies.report.units import Unit, fitting
from studies.shipped.points import BASES, RATIO, PlannedPoints, SolvedPoints, layer_of, steps
from studies.shipped.reading import Reading, settles

POISSON_RATIOS = (0.3, 0.45, 0.5)


def plan(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield the exact curves, and finite elements on them."""
    runs = {"footprint": [*steps(0.01, 100, 21), math.inf], "fem-kernel": steps(0.01, 100, 5)}
    for base, nu in product(BASES, POISSON_RATIOS):
        in_3d = {"fem-footprint": [0.1**0.5, 10**0.5]} if (base, nu) == ("bonded", 0.5) else {}
        for model, ratios in (runs | in_3d).items():
            for ratio in ratios:
                labels = {"base": base, "poisson": nu, "thickness_ratio": ratio, "model": model}
                yield labels, layer_of(fibrils, ratio, base=base, poisson=nu), model


def read(study: SolvedPoints) -> Reading:
    """Return the thickness at which the stiffness is that of a half-space."""
    figure, axes = style.panels(2, 3, size=(4.2, 3.4), sharex=True, sharey="col")
    units = {"stiffness": fitting(study.case, "stiffness", study.column("stiffness"))}
    shown = {
        "stiffness": (units["stiffness"].label("stiffness"), "stiffness"),
        "edge_load": ("outermost fibril's force / mean", "fibril_forces"),
        "efficiency": ("pull-off / total strength", "pull_off_force"),
    }
    table, gaps = [], []
    for (row, base), (k, nu) in product(zip(axes, BASES, strict=True), enumerate(POISSON_RATIOS)):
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
    needed = max(row["H/R for 10% in stiffness"] or math.inf for row in table)
    verdict = (
        f"A layer must be up to {needed:g} array radii thick to be a half-space to 10% in"
        f" stiffness; fem-kernel lies within {max(gaps):.0e} of the exact curves."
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
