"""The report of `sweep`: lines for one key, maps for two."""

import math
from itertools import product
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from studies.report import style
from studies.report.case_table import setting, with_unit
from studies.report.number_format import rounded
from studies.report.page import Block, Chart, Page, Section, Table, columns_of
from studies.report.results import ESTIMATES_NOTE
from studies.report.units import Unit
from studies.sweep.columns import MEAN, NAMES, estimate, key_name, key_units, total_units
from studies.sweep.diagnostics import FAILED
from studies.sweep.findings import verdict
from studies.sweep.grid import Sweep, csv_rows
from studies.sweep.store import Row
from studies.sweep.worker import SAMPLED

# These are the most lines in a plot, rows of maps, rows in the report's table and rows in the
# terminal. Each trades showing everything against staying legible, and sweep.csv has the rest.
_MOST_LINES, _MOST_MAPS, _MOST_ROWS, _MOST_PRINTED = 21, 8, 500, 40
_SAMPLES_NOTE = (
    "After ± comes the standard error of the mean. Points share their random numbers, so their "
    "differences are often surer than that. sweep.csv also has the deviations, the nominal "
    "specimens' totals and any mesh errors."
)


def sweep_page(outcome: Sweep) -> Page:
    """Return the report."""
    rows, varied = outcome.rows, [k for k, values in outcome.vary.items() if len(values) > 1]
    keys = sorted(varied or outcome.vary, key=lambda key: -len(outcome.vary[key]))
    has_cascade = all(row["pull_off_force"] is not None for row in rows if row["status"] != FAILED)
    shown = [
        "stiffness",
        "load_concentration",
        "pull_off_force" if has_cascade else "first_detachment_force",
    ]
    extra, bars = ["efficiency"], "Bars are the error estimates of finite elements, or of batches."
    if is_sampled := any("mean_efficiency" in row for row in rows):
        shown = list(SAMPLED) if has_cascade else ["first_detachment_force"]
        shown, extra = [MEAN + name for name in reversed(shown)], ["stiffness"]
        bars = "Means of the samples. Bars are one standard error; bands are one deviation."
    if any(row["n_attached"] != row["n_fibrils"] for row in rows):
        extra.append("n_attached")
    charts: list[Block] = []
    if len(keys) > 1:
        groups = _groups(outcome, keys[2:])
        caption = "Each column has one scale. A blank cell has no value." + _only(
            _MOST_MAPS, groups
        )
        charts.append(Chart("maps", caption, _maps(outcome, keys[:2], shown, groups[:_MOST_MAPS])))
    groups = _groups(outcome, keys[1:])
    if len(keys) == 1 or len(groups) <= _MOST_LINES:
        charts.append(Chart("lines", bars, _lines(outcome, keys[0], shown, groups)))
    table = _table(outcome, shown + extra)
    force = MEAN * is_sampled + ("pull_off_force" if has_cascade else "first_detachment_force")
    told = [force, *(q for q in (MEAN * is_sampled + "efficiency",) if q in shown + extra)]
    units = total_units(outcome, shown + extra)
    return Page(
        title="fibrilfem sweep",
        verdict=verdict(outcome, {q: units[q] for q in (*told, "stiffness")}),
        headline=Table(table.header, table.rows[:_MOST_PRINTED]),
        sections=[
            Section("Plots", charts),
            Section(
                "Points",
                [
                    f"All are in sweep.csv.{_only(_MOST_ROWS, rows)}",
                    table,
                    _SAMPLES_NOTE if is_sampled else ESTIMATES_NOTE,
                ],
            ),
        ],
        data={"sweep": columns_of(csv_rows(rows))},
    )


def _only(most: int, items: list[Any]) -> str:
    return f" The first {most} of {len(items)} are shown." if len(items) > most else ""


def _cell(row: Row, quantity: str, unit: Unit) -> Any:
    if quantity == "n_attached":
        return row[quantity]
    return rounded(row[quantity] and row[quantity] / unit.factor, estimate(row, quantity))


def _table(outcome: Sweep, shown: list[str]) -> Table:
    keys, totals = key_units(outcome), total_units(outcome, shown)
    header = [*(unit.heading(key_name(key)) for key, unit in keys.items()), "model"]
    header += [*(unit.heading(NAMES[q][0]) for q, unit in totals.items()), "status"]
    rows = [
        [
            *(setting(row[key], unit, 6) for key, unit in keys.items()),
            row["model"],
            *(_cell(row, q, unit) for q, unit in totals.items()),
            row["status"],
        ]
        for row in outcome.rows[:_MOST_ROWS]
    ]
    return Table(header, rows)


def _groups(outcome: Sweep, keys: list[str]) -> list[tuple[str, list[Row]]]:
    """Return the rows of each model and combination of these keys, with a name for it.

    Models that were chosen point by point make one group, since each point has only one.
    """
    groups: dict[str, list[Row]] = {}
    units = key_units(outcome)
    for row in outcome.rows:
        name = ", ".join(
            [
                " or ".join(outcome.models) if outcome.choices else row["model"],
                *(f"{key_name(key)} = {with_unit(row[key], units[key], 6)}" for key in keys),
            ]
        )
        groups.setdefault(name.replace("$", r"\$"), []).append(row)
    return list(groups.items())


def _is_scale(values: list[Any]) -> bool:
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)


def _name_ticks(axis: Any, values: list[Any], unit: Unit) -> None:
    places = range(0, len(values), -(-len(values) // 7))
    labels = [setting(values[k], unit, 4) for k in places]
    axis.set_ticks(places, labels, parse_math=False)


def _lines(
    outcome: Sweep, key: str, shown: list[str], groups: list[tuple[str, list[Row]]]
) -> Figure:
    figure, axes = style.panels(1, len(shown), size=(4.1, 3.6 + 0.12 * len(groups)))
    values, unit, totals = outcome.vary[key], key_units(outcome)[key], total_units(outcome, shown)
    places = np.array(values) / unit.factor if _is_scale(values) else np.arange(len(values))
    order = np.argsort(places)
    for (axis, quantity), (k, (name, rows)) in product(
        zip(axes[0], shown, strict=True), enumerate(groups)
    ):
        y = np.array([row[quantity] for row in rows], float)[order] / totals[quantity].factor
        bars = abs(y) * np.array([estimate(row, quantity) for row in rows], float)[order]
        look = style.MARKERS[k % 7] + style.DASHES[k // 7 % 4]
        line, *_ = axis.errorbar(
            places[order],
            y,
            bars if np.isfinite(bars).any() else None,
            fmt=look,
            ms=4,
            capsize=3,
            label=name,
        )
        if quantity.startswith(MEAN):
            spread = np.array([row[quantity.replace(MEAN, "deviation_")] for row in rows], float)
            spread, colour = spread[order] / totals[quantity].factor, line.get_color()
            axis.fill_between(places[order], y - spread, y + spread, color=colour, alpha=0.12, lw=0)
        axis.set(
            xlabel=unit.label(key_name(key)),
            ylabel=totals[quantity].label(NAMES[quantity][0]),
        )
        if not _is_scale(values):
            _name_ticks(axis.xaxis, values, unit)
        elif (
            places.min() > 0
            and places.max() > 20 * places.min()
            and np.median(places) < 0.8 * places.mean()
        ):
            axis.set_xscale("log")
            is_short = places.max() < 200 * places.min()
            axis.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_short else (1,)))
            axis.xaxis.set_major_formatter("{x:g}")
            axis.xaxis.set_minor_formatter("")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def _maps(
    outcome: Sweep, keys: list[str], shown: list[str], groups: list[tuple[str, list[Row]]]
) -> Figure:
    figure, axes = style.panels(len(groups), len(shown), size=(4.5, 3.5))
    xs, ys = (outcome.vary[key] for key in keys)
    units, totals = key_units(outcome), total_units(outcome, shown)
    x_label, y_label = (units[key].label(key_name(key)) for key in keys)
    for column, (quantity, unit) in zip(axes.T, totals.items(), strict=True):
        by_place = [{repr([r[k] for k in keys]): r[quantity] for r in rows} for _, rows in groups]
        grids = np.array([[[f[repr([x, y])] for x in xs] for y in ys] for f in by_place], float)
        grids /= unit.factor
        scale = Normalize()
        scale.autoscale(grids[np.isfinite(grids)])
        for axis, (name, _), grid in zip(column, groups, grids, strict=True):
            image = axis.imshow(
                grid,
                origin="lower",
                aspect="auto",
                norm=scale,
                cmap="viridis",
                interpolation="none",
            )
            axis.set(xlabel=x_label, ylabel=y_label)
            axis.set_title(name.replace(", ", "\n"), size=10)
            _name_ticks(axis.xaxis, xs, units[keys[0]])
            _name_ticks(axis.yaxis, ys, units[keys[1]])
        label = unit.label(NAMES[quantity][0])
        bar: dict[str, Any] = {
            "location": "top",
            "fraction": 0.15 / len(groups),
            "pad": 0.05 / len(groups),
        }
        figure.colorbar(image, ax=list(column), label=label, format=style.WholeTicks(), **bar)
    return figure
