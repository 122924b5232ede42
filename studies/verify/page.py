"""The report of `verify`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from studies.report import plots, style
from studies.report.page import Chart, Page, Section, Table, columns_of
from studies.report.results import curve_columns, fibril_columns, mesh_parts, results_table
from studies.verify.verification import Comparison, Verification

_BUDGET_TEXT = (
    "One assumption is dropped at a time, from the paper's Winkler bed on a half-space to the "
    "finite-element specimen, with the same fibrils throughout. Percentages are of the specimen's "
    "value. A bed has no cascade, so its first detachment stands for its pull-off."
)


def verify_page(outcome: Verification) -> Page:
    """Return the report: verdict, budget, models, curves, force maps and the mesh."""
    case, own, columns = outcome.case, outcome.own, [outcome.own, *outcome.beside]
    pictured = own.specimen
    picture, options = mesh_parts(pictured)
    forces = [plots.force_map(f"{c.grading}: {n}", r) for c in columns for n, r in _ends(c).items()]
    tables: list[str | Table | Chart] = []
    for column in columns:
        tables += [f"Grading: {column.grading}.", results_table(column.models)]
        if gaps := column.pad_disagreement:
            tables.append(
                f"fem-pad and fem-footprint differ by {gaps['stiffness']:.1e} in stiffness and "
                f"by {gaps['fibril_forces']:.1e} in fibril forces."
            )
    headline = own.models | {f"{c.chain[-1][1]}, {c.grading}": c.specimen for c in outcome.beside}
    steps = [
        {"grading": column.grading, "quantity": quantity, **step}
        for column in columns
        for quantity, budget in column.error_budget.items()
        for step in budget["steps"]
    ]
    names = ("stiffness", "first_detachment_force", "pull_off_force", "efficiency")
    totals = [
        {"grading": column.grading, "model": name, **{q: getattr(result, q) for q in names}}
        for column in columns
        for name, result in column.models.items()
    ]
    budget = Chart("budget", "From the theory to the specimen.", _waterfalls(outcome, columns))
    curves = Chart(
        "curves", "A dot ends a curve at its first detachment.", _curves(outcome, columns)
    )
    maps = Chart("forces", "Forces at the first detachment.", plots.maps(case, forces, columns=2))
    return Page(
        title="fibrilfem verify",
        verdict=outcome.verdict,
        headline=results_table(headline),
        sections=[
            Section("Error budget", [_BUDGET_TEXT, budget, *map(_budget_table, columns)]),
            *_left_out(outcome),
            Section("Force and separation", [curves]),
            Section("Fibril forces", [maps]),
            *picture,
            Section("Models side by side", tables),
        ],
        data={
            "fibrils": fibril_columns(own.specimen),
            "curve": curve_columns(own.specimen),
            "models": columns_of(totals),
            "error_budget": columns_of(steps),
        },
        **options,
    )


def _left_out(outcome: Verification) -> list[Section]:
    rows = [[o.name, o.stand_in, o.reason, o.remedy] for o in outcome.left_out]
    text = "Times and memory are predictions for two cores, good to about a factor of two."
    table = Table(["model", "stand-in", "why", "how to get it"], rows)
    return [Section("Models left out", [table, text])] if rows else []


def _ends(column: Comparison) -> dict[str, Any]:
    return {"half-space (point)": column.models["point"], column.chain[-1][1]: column.specimen}


def _budget_table(column: Comparison) -> Table:
    budgets = column.error_budget
    rows = [
        [step, *(f"{budget['steps'][k]['relative']:+.3%}" for budget in budgets.values())]
        for k, (step, _) in enumerate(column.chain[1:])
    ]
    rows.append(["whole gap", *(f"{b['gap'] / abs(b['specimen']):+.3%}" for b in budgets.values())])
    return Table(
        [f"{column.grading} grading", *(style.QUANTITY_NAMES[q][0] for q in budgets)], rows
    )


def _waterfalls(outcome: Verification, columns: list[Comparison]) -> Figure:
    figure, axes = style.panels(len(columns), len(outcome.error_budget), size=(4.2, 3.6))
    for row, column in zip(axes, columns, strict=True):
        for axis, (quantity, budget) in zip(row, column.error_budget.items(), strict=True):
            changes = np.array([step["change"] for step in budget["steps"]])
            levels = budget["theory"] + np.cumsum([0, *changes])
            heights, bottoms = [levels[0], *changes, levels[-1]], [0, *levels[:-1], 0]
            signs = [style.BLUE if change > 0 else style.ORANGE for change in changes]
            places = np.arange(len(heights))
            axis.bar(places, heights, bottom=bottoms, color=[style.GREY, *signs, style.GREY])
            axis.hlines(levels, places[:-1] - 0.4, places[1:] + 0.4, color=style.BLACK, lw=0.6)
            shares = [f"{step['relative']:+.1%}" for step in budget["steps"]]
            labels = [_short(levels[0]), *shares, _short(levels[-1])]
            for x, height, bottom, label in zip(places, heights, bottoms, labels, strict=True):
                top = (x, max(bottom, bottom + height))
                axis.annotate(label, top, (0, 3), textcoords="offset points", ha="center", size=8.5)
            names = ["theory", *(step["step"] for step in budget["steps"]), "specimen"]
            axis.set_xticks(places, names, rotation=35, ha="right", rotation_mode="anchor")
            axis.set_ylim(
                1.12 * min(0, levels.min()), max(1.12 * levels.max(), -0.12 * levels.min())
            )
            label = style.axis_label(outcome.case, *style.QUANTITY_NAMES[quantity])
            axis.set(ylabel=label, title=f"{column.grading} grading")
    return figure


def _short(value: float) -> str:
    """Return a label no wider than a bar."""
    text = f"{value:.4g}"
    return f"{value:.2e}".replace("e+0", "e").replace("e-0", "e-") if len(text) > 7 else text


def _curves(outcome: Verification, columns: list[Comparison]) -> Figure:
    figure, axes = style.panels(1, len(columns), size=(5.2, 3.9), sharey=True)
    for axis, column in zip(axes[0], columns, strict=True):
        shown = [name for _, name in column.chain if name != "footprint-half-space"]
        plots.draw_curves(axis, outcome.case, {name: column.models[name] for name in shown})
        axis.set_title(f"{column.grading} grading")
    handles, labels = axes[0, 0].get_legend_handles_labels()
    across = min(2 * len(columns), 4)
    figure.legend(handles, labels, loc="outside lower center", ncols=across, frameon=False)
    return figure
