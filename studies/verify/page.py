"""The report of `verify`."""

import numpy as np
from matplotlib.figure import Figure

from studies.engine.catalogue.models import MODELS, BedModel
from studies.report import plots, style
from studies.report.number_format import DIGITS, plus_minus, significant
from studies.report.page import Block, Chart, Page, Section, Table, columns_of
from studies.report.results import (
    ESTIMATES_NOTE,
    curve_columns,
    estimate_of,
    fibril_columns,
    mesh_parts,
    results_table,
    slider_sections,
    units_of,
)
from studies.report.scatter import sample_columns, scatter_sections, scatter_verdict
from studies.verify.budget import HOMOGENISATION, step_named
from studies.verify.comparison import Comparison
from studies.verify.verification import Verification

_BUDGET_TEXT = (
    "One assumption is dropped at a time, from the paper's {} on a half-space to the "
    "finite-element specimen, with the same fibrils throughout. Percentages are of the specimen's "
    "value. {}A step's ± is the sum of the error estimates at its two ends, with 1e-5 for a model "
    "that has none."
)


def verify_page(outcome: Verification) -> Page:
    """Return the report: verdict, budget, models, curves, force maps and the mesh."""
    case, own, columns = outcome.case, outcome.own, [outcome.own, *outcome.beside]
    pictured = own.specimen
    picture, options = mesh_parts(pictured)
    matrix = dict(own.chain)[HOMOGENISATION.name]
    forces = [
        plots.force_map(f"{c.grading} grading\nhalf-space ({matrix})", c.models[matrix])
        for c in columns
    ]
    forces += [
        plots.force_map(f"{c.grading} grading\n{c.chain[-1][1]}", c.specimen) for c in columns
    ]
    every = [result for column in columns for result in column.models.values()]
    tables: list[Block] = [ESTIMATES_NOTE]
    for column in columns:
        tables += [f"Grading: {column.grading}.", results_table(column.models, beside=every)]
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
    maps = Chart(
        "forces",
        "Forces at the first detachment, on one scale.",
        plots.maps(case, forces, len(columns)),
    )
    return Page(
        title="fibrilfem verify",
        verdict=f"{outcome.verdict} {scatter_verdict(outcome.sampled or own.specimen)}".strip(),
        headline=results_table(headline),
        sections=[
            Section(
                "Error budget",
                [_budget_text(own), budget, *map(_budget_table, columns), _steps_table(own)],
            ),
            *_left_out(outcome),
            *scatter_sections(outcome.sampled or own.specimen),
            Section("Force and separation", [curves]),
            Section("Fibril forces", [maps]),
            *slider_sections(own.specimen, "The specimen's detachment, step by step"),
            *picture,
            Section("Models side by side", tables),
        ],
        data={
            "fibrils": fibril_columns(own.specimen),
            "curve": curve_columns(own.specimen),
            "models": columns_of(totals),
            "error_budget": columns_of(steps),
            **({"samples": sample_columns(outcome.sampled)} if outcome.sampled else {}),
        },
        **options,
    )


def _budget_text(column: Comparison) -> str:
    if not isinstance(MODELS[column.theory.model], BedModel):
        return _BUDGET_TEXT.format("discrete matrix", "")
    no_cascade = "A bed has no cascade, so its first detachment stands for its pull-off. "
    return _BUDGET_TEXT.format("Winkler bed", no_cascade)


def _steps_table(column: Comparison) -> Table:
    rows = [[step, step_named(step).assumption, name] for step, name in column.chain[1:]]
    return Table(["step", "assumption that it drops", "leads to"], rows)


def _left_out(outcome: Verification) -> list[Section]:
    rows = [[o.name, o.stand_in, o.reason, o.remedy] for o in outcome.left_out]
    text = "Times and memory are predictions for two cores, and are rough."
    table = Table(["model", "stand-in", "why", "how to get it"], rows)
    return [Section("Models left out", [table, text])] if rows else []


def _budget_table(column: Comparison) -> Table:
    budgets = column.error_budget

    def share(quantity: str, change: float, *ends: str) -> str:
        results = [column.models[name] for name in ends]
        percent = 100 / abs(budgets[quantity]["specimen"])
        if not any(estimate_of(result, quantity) for result in results):
            return f"{percent * change:+z.3f}%"
        error = sum(
            (estimate_of(result, quantity) or 10.0**-DIGITS) * abs(getattr(result, quantity) or 0)
            for result in results
        )
        text = plus_minus(percent * change, percent * error)
        return f"{'+' * text[0].isdigit()}{text}%"

    names = [name for _, name in column.chain]
    rows = [
        [step, *(share(q, b["steps"][k]["change"], *names[k : k + 2]) for q, b in budgets.items())]
        for k, (step, _) in enumerate(column.chain[1:])
    ]
    rows.append(
        ["whole gap", *(share(q, b["gap"], names[0], names[-1]) for q, b in budgets.items())]
    )
    return Table(
        [f"{column.grading} grading", *(style.QUANTITY_NAMES[q][0] for q in budgets)], rows
    )


def _waterfalls(outcome: Verification, columns: list[Comparison]) -> Figure:
    width = 0.6 * max(7, *(len(column.chain) + 1 for column in columns))
    figure, axes = style.panels(len(columns), len(outcome.error_budget), size=(width, 3.6))
    shown = [column.models[name] for column in columns for _, name in column.chain]
    units = units_of(shown, list(outcome.error_budget))
    for row, column in zip(axes, columns, strict=True):
        for axis, (quantity, budget) in zip(row, column.error_budget.items(), strict=True):
            unit = units[quantity]
            changes = np.array([step["change"] for step in budget["steps"]]) / unit.factor
            levels = budget["theory"] / unit.factor + np.cumsum([0, *changes])
            heights, bottoms = [levels[0], *changes, levels[-1]], [0, *levels[:-1], 0]
            signs = [style.BLUE if change > 0 else style.ORANGE for change in changes]
            places = np.arange(len(heights))
            axis.bar(places, heights, bottom=bottoms, color=[style.GREY, *signs, style.GREY])
            axis.hlines(levels, places[:-1] - 0.4, places[1:] + 0.4, color=style.BLACK, lw=0.6)
            shares = [f"{step['relative']:+z.1%}" for step in budget["steps"]]
            labels = [_short(levels[0]), *shares, _short(levels[-1])]
            for x, height, bottom, label in zip(places, heights, bottoms, labels, strict=True):
                top = (x, max(bottom, bottom + height))
                axis.annotate(label, top, (0, 3), textcoords="offset points", ha="center", size=8.5)
            names = ["theory", *(step["step"] for step in budget["steps"]), "specimen"]
            axis.set_xticks(places, names, rotation=35, ha="right", rotation_mode="anchor")
            axis.set_ylim(
                1.12 * min(0, levels.min()), max(1.12 * levels.max(), -0.12 * levels.min())
            )
            label = unit.label(style.QUANTITY_NAMES[quantity][0])
            axis.set(ylabel=label, title=f"{column.grading} grading")
    return figure


def _short(value: float) -> str:
    """Return a label no wider than a bar."""
    return significant(value, 3).replace("e+0", "e").replace("e-0", "e-")


def _curves(outcome: Verification, columns: list[Comparison]) -> Figure:
    figure, axes = style.panels(1, len(columns), size=(5.2, 3.9), sharey=True)
    every = [column.models[name] for column in columns for _, name in column.chain]
    for axis, column in zip(axes[0], columns, strict=True):
        # Of the exact solutions, only that on the real layer is drawn.
        exact, runs = column.budget.exact, column.budget.chain(column.models).values()
        shown = [run.name for run in runs if run.model != exact.model or run == exact]
        plots.draw_curves(axis, outcome.case, {name: column.models[name] for name in shown}, every)
        axis.set_title(f"{column.grading} grading")
    handles, labels = axes[0, 0].get_legend_handles_labels()
    across = min(2 * len(columns), 4)
    figure.legend(handles, labels, loc="outside lower center", ncols=across, frameon=False)
    return figure
