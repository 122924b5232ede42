"""The robustness study: how much of the gain from grading survives scatter and a soft machine."""

import math
from dataclasses import fields
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case, Scatter
from fibrils.specimen.layout import Fibrils, lay_out
from studies.report import style
from studies.report.number_format import plus_minus
from studies.shipped.paired_samples import gain, jackknifed, least_modulus
from studies.shipped.points import PlannedPoints, SolvedPoints, layer_of, own_ratio, planned
from studies.shipped.reading import Reading
from studies.shipped.scope import is_plain, listed
from studies.sweep.worker import EFFICIENCIES

EXPECTED = ("no-preload",)
"""Without a preload in the case, the study takes every fibril as attached on purpose."""

WORTH = 0.05
"""The least gain in the mean pull-off for which a grading is taken to be worth making."""

_GRADINGS = {"discrete": "Eq. 7", "optimal": "optimal"}
_NONE, _STRENGTH, _HEIGHT, _MACHINE, _ALL = "none", "strength", "height", "machine", "all three"
# These are the levels of each imperfection, in the terms of `_AXES`: alone, and all at once.
_MODULI = (2.0, 3.0, 4.5, 7.0, 10.0, 20.0, 50.0, 200.0)
_LEVELS = {_STRENGTH: _MODULI, _HEIGHT: (0.01, 0.03, 0.1, 0.3), _MACHINE: (0.1, 0.001)}
_TOGETHER = {_STRENGTH: 10.0, _HEIGHT: 0.1, _MACHINE: 0.1}
_CONDITIONS = [(_NONE, None), *((c, v) for c in _LEVELS for v in _LEVELS[c]), (_ALL, None)]
_AXES = {
    _STRENGTH: "Weibull modulus",
    _HEIGHT: "height deviation / elongation at the strength",
    _MACHINE: "machine's stiffness / that of all fibrils",
}
# The paper's 1597 fibrils get 20 samples a point, in about three minutes. Fewer fibrils get more,
# up to 200, and an array of more than 2000 is cut down to about the paper's count.
_USUAL_FIBRILS, _MOST_FIBRILS, _SAMPLES = 1600, 2000, (20, 200)


def varied(case: Case) -> tuple[str, ...]:
    """Return the keys that the study varies."""
    imperfections = (
        "scatter.weibull_modulus",
        "scatter.height_deviation",
        "load.machine_stiffness",
    )
    is_layer = not (case.backing.is_pad or case.backing.is_stack)
    return *imperfections, "grading.method", *["backing.thickness"] * is_layer


def plan(case: Case, fibrils: Fibrils) -> PlannedPoints:
    """Yield each imperfection alone and all together, for each backing and grading."""
    smaller, ratio = _shrunk(case, len(fibrils)), own_ratio(case, fibrils)
    fibrils = lay_out(case.changed(smaller))
    backings = {
        "half-space": {"backing.thickness": math.inf},
        f"layer {ratio:.3g} R thick": layer_of(fibrils, ratio),
    }
    if case.backing.is_pad or case.backing.is_stack:
        backings = {f"case's {'pad' if case.backing.is_pad else 'stack'}": {}}
    for (name, backing), grading, (cause, level) in product(
        backings.items(), ("uniform", *_GRADINGS), _CONDITIONS
    ):
        labels = {"backing": name, "grading": grading, "cause": cause, "level": level}
        levels = _TOGETHER if cause == _ALL else {} if level is None else {cause: level}
        changes = smaller | backing | {"grading.method": grading}
        yield planned(case, labels, changes | _imperfect(case, fibrils, levels))


def _shrunk(case: Case, count: int) -> dict[str, Any]:
    """Return the changes that cut a large array down to the usual count, in the same shape.

    A case stays whole if anything else in it, such as a pad or a preload, is sized to the array.
    """
    if count <= _MOST_FIBRILS or not is_plain(case, *varied(case), "scatter.", "fibril."):
        return {}
    factor, array = math.sqrt(_USUAL_FIBRILS / count), case.array
    if array.count:
        return {"array.count": [max(round(factor * n), 1) for n in array.count]}
    sizes = {k: getattr(array, k) for k in ("radius", "inner_radius", "semi_axes", "vertices")}
    return {f"array.{k}": (factor * np.array(v)).tolist() for k, v in sizes.items() if v}


def _imperfect(case: Case, fibrils: Fibrils, levels: dict[str, float]) -> dict[str, Any]:
    keys = {
        _STRENGTH: ("scatter.weibull_modulus", 1.0),
        _HEIGHT: ("scatter.height_deviation", (fibrils.compliance * fibrils.strength).mean()),
        _MACHINE: ("load.machine_stiffness", (1 / fibrils.compliance).sum()),
    }
    changes: dict[str, Any] = {f"scatter.{spec.name}": spec.default for spec in fields(Scatter)}
    changes["load.machine_stiffness"] = math.inf
    for cause, level in levels.items():
        changes[keys[cause][0]] = float(f"{level * keys[cause][1]:.6g}")
    if levels.keys() - {_MACHINE}:
        count = int(np.clip(_SAMPLES[0] * (_USUAL_FIBRILS / len(fibrils)) ** 1.5, *_SAMPLES))
        # A standard error by the jackknife needs three samples.
        own = max(case.scatter.samples, 3) if case.scatter.samples != Scatter().samples else None
        changes |= {"scatter.samples": own or count, "scatter.seed": case.scatter.seed}
    return changes


def _efficiencies(study: SolvedPoints, **where: Any) -> Floats:
    """Return a point's pull-off over the total strength in each sample.

    It is the same in all without scatter, and NaN if the point failed.
    """
    row, count = study.matching(**where)[0], _count(study)
    if study.case.load.preload is None:
        return np.full(count, np.array(row.get(EFFICIENCIES, row["efficiency"]), float))
    # After a preload, a row's efficiencies are over the attached fibrils alone. If they spread as
    # the pull-offs do, the same strength attached in every sample, and they only need scaling.
    share, samples = study.share(**where)[0], np.array(row.get(EFFICIENCIES, [0.0]))
    if not (samples.any() and row["mean_pull_off_force"]):
        return np.full(count, share)
    spread = row["deviation_pull_off_force"] / row["mean_pull_off_force"]
    if math.isclose(samples.std(ddof=1) / samples.mean(), spread, rel_tol=1e-9):
        return np.asarray(share * samples / samples.mean())
    # Otherwise values with the pull-off's mean and deviation stand in, uncorrelated between graded
    # and ungraded arrays. They give the true gain, and the standard error of unpaired samples.
    wave = np.sin if where["grading"] == "uniform" else np.cos
    scores = wave(2 * np.pi * np.arange(count) / count)
    return np.asarray(share * (1 + spread * scores / scores.std(ddof=1)))


def _count(study: SolvedPoints) -> int:
    return max(len(row.get(EFFICIENCIES, ())) for row in study.rows) or _SAMPLES[0]


def _gain(study: SolvedPoints, grading: str, **where: Any) -> tuple[float, float]:
    graded, plain = (_efficiencies(study, grading=g, **where) for g in (grading, "uniform"))
    return jackknifed(gain, graded, plain)


def _threshold(study: SolvedPoints, backing: str, grading: str) -> tuple[float, float]:
    points: list[dict[str, Any]] = [{"cause": _STRENGTH, "level": m} for m in _MODULI]
    points.append({"cause": _NONE})
    graded, plain = (
        np.array([_efficiencies(study, backing=backing, grading=g, **point) for point in points])
        for g in (grading, "uniform")
    )
    moduli = np.array([*_MODULI, math.inf])
    return jackknifed(lambda a, b: least_modulus(moduli, gain(a, b), WORTH), graded, plain)


def read(study: SolvedPoints) -> Reading:
    """Return the Weibull modulus from which each grading is worth making."""
    table, clauses = [], []
    for backing, (grading, name) in product(study.levels("backing"), _GRADINGS.items()):
        ideal, together = (_gain(study, grading, backing=backing, cause=c) for c in (_NONE, _ALL))
        modulus = _modulus_text(*_threshold(study, backing, grading))
        table.append(
            {"backing": backing, "grading": name, "ideal gain": _percent(*ideal)}
            | {"with all three": _percent(*together), "least Weibull modulus": modulus}
        )
        clauses.append(f"{modulus} for {name}" + f" on the {backing}" * (grading == "optimal"))
    fibrils = max(row["n_fibrils"] or 0 for row in study.rows)
    is_cut = bool(_shrunk(study.case, len(lay_out(study.case))))
    has_preload = study.case.load.preload is not None
    verdict = (
        f"The least Weibull modulus at which grading raises the mean pull-off by {WORTH:.0%} is "
        f"{'; '.join(' and '.join(clauses[k : k + 2]) for k in range(0, len(clauses), 2))}. That "
        f"is for {fibrils} fibrils{', a smaller array of the same shape,' * is_cut} and "
        f"{_count(study)} {'paired ' * (not has_preload)}samples, with one standard error after ±."
    )
    start = "Every fibril starts attached, whatever its height."
    if has_preload:
        start = "The case's preload decides which fibrils attach."
    caption = (
        "The gain is the mean pull-off over that with no grading, less 1, under "
        f"{listed(study.levels('model'))}. Bars "
        f"are one standard error. Dashed lines are the ideal gains; the dotted one is {WORTH:.0%}. "
        f"{start} All three means "
        f"{', '.join(f'{_AXES[cause]} = {level:g}' for cause, level in _TOGETHER.items())}."
    )
    return Reading(verdict, table, _gains_figure(study), caption)


def survival(study: SolvedPoints) -> Reading:
    """Return each gain, and its share of the ideal one, under each imperfection."""
    table, kept, backings = [], {}, study.levels("backing")
    for backing, (cause, level) in product(backings, _CONDITIONS):
        where = {"backing": backing, "cause": cause, "level": level}
        row = where | {"ungraded": _efficiencies(study, grading="uniform", **where).mean()}
        for grading, name in _GRADINGS.items():
            value, error = _gain(study, grading, **where)
            ideal = _gain(study, grading, backing=backing, cause=_NONE)[0]
            share = _percent(value / ideal, error / ideal) if ideal > WORTH / 10 else None
            row |= {f"{name}: gain": _percent(value, error), f"{name}: survives": share}
            kept[backing, cause, grading] = share
        table.append(row)
    shares = [f"{s} of its gain on the {b}" for b in backings if (s := kept[b, _ALL, "optimal"])]
    verdict = (
        f"Under all three imperfections, optimal keeps {' and '.join(shares)}."
        if shares
        else "The optimal grading gains next to nothing here, or cannot be made."
    )
    caption = (
        "Mean pull-off over the nominal total strength. In the table, the level is what the first "
        "figure has on its axis, and a grading that gains nothing has no share that survives."
    )
    return Reading(verdict, table, _efficiency_figure(study), caption, "What survives")


def _percent(value: float, error: float) -> str | None:
    if math.isnan(value):
        return None
    return f"{plus_minus(100 * value, 100 * error)}%" if error > 1e-9 else f"{value:z.1%}"


def _modulus_text(modulus: float, error: float) -> str:
    if math.isnan(modulus):
        return "unknown (it cannot be made)"
    if math.isinf(modulus):
        return "never reached"
    if modulus > _MODULI[-1]:  # No modulus was solved up there.
        return f"above {_MODULI[-1]:g}"
    return plus_minus(modulus, error) if modulus else f"below {_MODULI[0]:g}"


def _ticks(axis: Any, places: tuple[float, ...]) -> None:
    axis.set_xticks(places, [f"{place:g}" for place in places])
    axis.set_xticks([], minor=True)


def _gains_figure(study: SolvedPoints) -> Figure:
    backings = study.levels("backing")
    figure, axes = style.panels(len(backings), 3, size=(3.9, 3.2), sharex="col", sharey="row")
    for axis, (backing, cause) in zip(axes.flat, product(backings, _LEVELS), strict=True):
        for k, (grading, name) in enumerate(_GRADINGS.items()):
            levels, colour = _LEVELS[cause], style.COLOURS[k]
            found = [_gain(study, grading, backing=backing, cause=cause, level=v) for v in levels]
            look = {"fmt": style.MARKERS[k] + "-", "ms": 7 - 3 * k, "capsize": 3, "color": colour}
            axis.errorbar(levels, *(100 * np.array(found).T), label=name, **look)
            ideal = _gain(study, grading, backing=backing, cause=_NONE)[0]
            axis.axhline(100 * ideal, color=colour, ls="--", lw=1)
        axis.axhline(100 * WORTH, color=style.GREY, ls=":", lw=1)
        axis.axhline(0, color=style.BLACK, lw=0.6)
        axis.set(xscale="log", title=f"{cause}, {backing}")
        _ticks(axis, _LEVELS[cause])
    for axis, cause in zip(axes[-1], _LEVELS, strict=True):
        axis.set_xlabel(_AXES[cause])
    for axis in axes[:, 0]:
        axis.set_ylabel("gain in mean pull-off (%)")
    style.legend(axes[0, 0], loc="lower right", ncols=2)
    return figure


def _efficiency_figure(study: SolvedPoints) -> Figure:
    backings = study.levels("backing")
    figure, (axes,) = style.panels(1, len(backings), size=(4.8, 3.5), sharey=True)
    for axis, backing in zip(axes, backings, strict=True):
        names = _GRADINGS | {"uniform": "no grading"}
        for k, (grading, name) in enumerate(names.items()):
            where = {"backing": backing, "grading": grading, "cause": _STRENGTH}
            samples = np.array([_efficiencies(study, level=m, **where) for m in _MODULI])
            mean, error = samples.mean(axis=1), samples.std(axis=1, ddof=1) / _count(study) ** 0.5
            axis.errorbar(_MODULI, mean, error, fmt=style.MARKERS[k] + "-", ms=6 - k, label=name)
        axis.set(xscale="log", title=backing, xlabel=_AXES[_STRENGTH])
        _ticks(axis, _MODULI)
    axes[0].set_ylabel("mean pull-off / total strength")
    style.legend(axes[0])
    return figure
