"""The report of `sweep`: lines for one key, maps for two."""

import math
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fibrils.specimen.case import dimension_of
from studies.report import style
from studies.report.page import Chart, Page, Section, Table, cell, columns_of
from studies.sweep.grid import Sweep
from studies.sweep.store import Row
from studies.sweep.worker import FAILED, MISSED

_MOST_LINES, _MOST_MAPS, _MOST_ROWS, _MOST_PRINTED = 21, 8, 500, 40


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
    charts: list[str | Table | Chart] = []
    if len(keys) > 1:
        groups = _groups(outcome, keys[2:])
        caption = "A blank cell has no value." + _only(_MOST_MAPS, groups)
        charts.append(Chart("maps", caption, _maps(outcome, keys[:2], shown, groups[:_MOST_MAPS])))
    groups = _groups(outcome, keys[1:])
    if len(keys) == 1 or len(groups) <= _MOST_LINES:
        caption = "Bars are the error estimates of finite elements."
        charts.append(Chart("lines", caption, _lines(outcome, keys[0], shown, groups)))
    names = [*outcome.vary, "model", *shown, "efficiency", "status"]
    header = [*(_label(outcome, k) if outcome.case.units else k for k in outcome.vary), "model"]
    header += [*(style.heading(outcome.case, q) for q in (*shown, "efficiency")), "status"]
    table = [[row[name] for name in names] for row in rows]
    failed, missed = (sum(row["status"] == status for row in rows) for status in (FAILED, MISSED))
    return Page(
        title="fibrilfem sweep",
        verdict=f"Of {len(rows)} points, {failed} failed, {missed} missed the tolerance and "
        f"{outcome.reused} came from the store; sweep.csv holds them all.",
        headline=Table(header, table[:_MOST_PRINTED]),
        sections=[
            Section("Plots", charts),
            Section(
                "Points",
                [
                    f"All are in sweep.csv.{_only(_MOST_ROWS, rows)}",
                    Table(header, table[:_MOST_ROWS]),
                ],
            ),
        ],
        data={"sweep": columns_of(rows)},
    )


def _only(most: int, items: list[Any]) -> str:
    return f" The first {most} of {len(items)} are shown." if len(items) > most else ""


def _label(outcome: Sweep, key: str) -> str:
    return style.axis_label(outcome.case, key, dimension_of(key))


def _groups(outcome: Sweep, keys: list[str]) -> list[tuple[str, list[Row]]]:
    """Return the rows of each model and combination of these keys, with a name for it."""
    groups: dict[str, list[Row]] = {}
    for row in outcome.rows:
        name = ", ".join(
            [row["model"], *(f"{key.split('.')[1]} = {cell(row[key])}" for key in keys)]
        )
        groups.setdefault(name.replace("$", r"\$"), []).append(row)
    return list(groups.items())


def _is_scale(values: list[Any]) -> bool:
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)


def _name_ticks(axis: Any, values: list[Any]) -> None:
    places = range(0, len(values), -(-len(values) // 7))
    labels = [f"{values[k]:.3g}" if type(values[k]) is float else str(values[k]) for k in places]
    axis.set_ticks(places, labels, parse_math=False)


def _lines(
    outcome: Sweep, key: str, shown: list[str], groups: list[tuple[str, list[Row]]]
) -> Figure:
    figure, axes = style.panels(1, len(shown), size=(4.1, 3.6 + 0.08 * len(groups)))
    values = outcome.vary[key]
    places = np.array(values if _is_scale(values) else range(len(values)), float)
    order = np.argsort(places)
    for (axis, quantity), (k, (name, rows)) in product(
        zip(axes[0], shown, strict=True), enumerate(groups)
    ):
        y = np.array([row[quantity] for row in rows], float)[order]
        estimate = f"error_{'fibril_forces' if quantity == 'load_concentration' else quantity}"
        bars = abs(y) * np.array([row[estimate] for row in rows], float)[order]
        look = style.MARKERS[k % 7] + style.DASHES[k // 7 % 4]
        axis.errorbar(
            places[order],
            y,
            bars if np.isfinite(bars).any() else None,
            fmt=look,
            ms=4,
            capsize=3,
            label=name,
        )
        axis.set(
            xlabel=_label(outcome, key),
            ylabel=style.axis_label(outcome.case, *style.QUANTITY_NAMES[quantity]),
        )
        if not _is_scale(values):
            _name_ticks(axis.xaxis, values)
        elif (
            places.min() > 0
            and places.max() > 20 * places.min()
            and np.median(places) < 0.8 * places.mean()
        ):
            axis.set_xscale("log")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def _maps(
    outcome: Sweep, keys: list[str], shown: list[str], groups: list[tuple[str, list[Row]]]
) -> Figure:
    figure, axes = style.panels(len(groups), len(shown), size=(4.5, 3.5))
    xs, ys = (outcome.vary[key] for key in keys)
    for line, (name, rows) in zip(axes, groups, strict=True):
        for axis, quantity in zip(line, shown, strict=True):
            found = {repr([row[key] for key in keys]): row[quantity] for row in rows}
            grid = np.array([[found[repr([x, y])] for x in xs] for y in ys], float)
            image = axis.imshow(grid, origin="lower", aspect="auto", cmap="viridis")
            figure.colorbar(
                image, label=style.axis_label(outcome.case, *style.QUANTITY_NAMES[quantity])
            )
            axis.set(xlabel=_label(outcome, keys[0]), ylabel=_label(outcome, keys[1]))
            axis.set_title(name, size=10)
            _name_ticks(axis.xaxis, xs)
            _name_ticks(axis.yaxis, ys)
    return figure
