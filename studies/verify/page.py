"""The report of `verify`."""

import numpy as np
from matplotlib.figure import Figure

from fibrils.mechanics.response import QUANTITIES
from studies.report import plots, style
from studies.report.front import front_chart, front_columns
from studies.report.near_zero import NEAR_ZERO
from studies.report.page import Block, Chart, Columns, Page, Section, Table, columns_of
from studies.report.results import (
    ESTIMATES_NOTE,
    curve_columns,
    fibril_columns,
    mesh_parts,
    results_table,
    sampled_table,
    slider_sections,
    units_of,
)
from studies.report.scatter import sample_columns, scatter_sections
from studies.report.units import Unit
from studies.verify.budget import HOMOGENISATION, step_named
from studies.verify.comparison import Comparison, gap_text
from studies.verify.shares import short, step_shares, whole_share
from studies.verify.verification import Verification

_BUDGET_TEXT = (
    "One assumption is dropped at a time, from the paper's {} on a half-space to the "
    "finite-element specimen, with the same fibrils throughout. Percentages are of the specimen's "
    "value, and a step is positive if it raises the value. A step's ± is the sum of the error "
    "estimates at its two ends, with 1e-5 for a model that has none. A step that is smaller than "
    "its ± may be nothing but error."
)
_EFFICIENCY_NOTE = "Efficiency is the pull-off over the total strength of the attached fibrils."
_REGIME_TEXT = (
    "These groups place the specimen on the map in the manual's findings, which defines them. The "
    "law is a fit to other arrays, and its percentage is of the bed's pull-off. The budget's step "
    "of homogenisation is computed for this array, on a half-space, and is of the specimen's."
)
_BEDS_NOTE = (
    "A bed on the real backing is no step of the budget. It is followed to its pull-off only with "
    "the case's own grading, and fem-winkler only where it checks winkler. Beside the case's "
    "own grading, the theory's pull-off is refined only to 1%."
)
_CHECKS_TEXT = (
    "Each pair solves one problem in two ways, and must agree to the tolerance. The gap in fibril "
    "forces is the largest, relative to the largest force. Two beds must agree to the sum of "
    "their error estimates in pull-off, and after a preload may differ by that sum in the rest."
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
    tables: list[Block] = [ESTIMATES_NOTE, _EFFICIENCY_NOTE]
    tables += [_BEDS_NOTE] * (own.theory.response.front is not None)
    units = units_of(outcome.results, QUANTITIES)
    for column in columns:
        tables += [
            f"Grading: {column.grading}.",
            results_table(column.models, beside=outcome.results),
        ]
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
    budget = Chart(
        "budget", f"From the {_start(own)} to the specimen.", _waterfalls(columns, units)
    )
    curves = Chart("curves", _curves_caption(own), _curves(outcome, columns))
    maps = Chart(
        "forces",
        "Forces at the first detachment, on one scale.",
        plots.maps(case, forces, len(columns)),
    )
    return Page(
        title="fibrilfem verify",
        verdict=outcome.verdict,
        headline=results_table(headline, beside=outcome.results),
        sections=[
            Section(
                "Error budget",
                [
                    _budget_text(columns),
                    budget,
                    *(_budget_table(column, units) for column in columns),
                    _steps_table(own),
                ],
            ),
            *_front(own),
            *_regime(outcome),
            *_left_out(outcome),
            *_full_contact(outcome),
            *_scatter(outcome),
            Section("Force and separation", [curves]),
            Section("Fibril forces", [maps]),
            *slider_sections(own.specimen, "The specimen's detachment, step by step"),
            *picture,
            Section("Models side by side", tables),
            Section("Checks", [_CHECKS_TEXT, _checks_table(columns)]),
        ],
        data={
            "fibrils": fibril_columns(own.specimen),
            "curve": curve_columns(own.specimen),
            **_theory_data(own),
            "models": columns_of(totals),
            "error_budget": columns_of(steps),
            **({"samples": sample_columns(outcome.sampled)} if outcome.sampled else {}),
        },
        **options,
    )


def _start(column: Comparison) -> str:
    return "theory" if column.starts_from_bed else "discrete matrix"


def _budget_text(columns: list[Comparison]) -> str:
    text = _BUDGET_TEXT.format("Winkler bed" if columns[0].starts_from_bed else "discrete matrix")
    if all(column.has_percentages(q) for column in columns for q in column.error_budget):
        return text
    return (
        f"{text} Where a total is negative or near zero in any model, its steps are given as they "
        f"are, and not in percent. {NEAR_ZERO}"
    )


def _curves_caption(own: Comparison) -> str:
    if own.specimen.pull_off_force is None:
        return "A dot ends a curve at its first detachment."
    return "The curves of the budget's models."


def _front(own: Comparison) -> list[Section]:
    if own.theory.response.front is None or own.specimen.pull_off_force is None:
        return []
    results = {
        f"theory ({own.chain[0][1]})": own.theory,
        f"specimen ({own.chain[-1][1]})": own.specimen,
    }
    return [Section("The theory beside the specimen", [front_chart(results)])]


def _regime(outcome: Verification) -> list[Section]:
    if outcome.regime is None or not outcome.regime.groups:
        return []
    blocks: list[Block] = [_REGIME_TEXT, Table.of(outcome.regime.rows)]
    return [Section("Is this array a continuum?", blocks)]


def _theory_data(own: Comparison) -> dict[str, Columns]:
    if (front := own.theory.response.front) is None:
        return {}
    return {"theory_curve": curve_columns(own.theory), "front": front_columns(front)}


def _steps_table(column: Comparison) -> Table:
    rows = [[step, step_named(step).assumption, name] for step, name in column.chain[1:]]
    return Table(["step", "assumption that it drops", "leads to"], rows)


def _left_out(outcome: Verification) -> list[Section]:
    rows = [[o.name, o.stand_in, o.reason, o.remedy] for o in outcome.left_out]
    text = "Times and memory are predictions for two cores, and are rough."
    table = Table(["model", "stand-in", "why", "how to get it"], rows)
    return [Section("Models left out", [table, text])] if rows else []


def _full_contact(outcome: Verification) -> list[Section]:
    if (assumed := outcome.assumed_contact) is None or assumed.preload is None:
        return []
    result = outcome.sampled or outcome.own.specimen
    row = {"model": result.model, "preload that attaches all": assumed.quoted(outcome.case)}
    row["fibrils that it would buckle"] = f"{assumed.buckled} of {result.n_fibrils}"
    if assumed.drawn:
        row["worst of"] = f"{assumed.drawn} drawn"
    text = (
        "The case has no load.preload, so every number here is for all fibrils attached. A test "
        "reaches that state only with this preload, which is rounded up. For a smaller one, set "
        "load.preload and verify again."
    )
    return [Section("Full contact", [text, Table(list(row), [list(row.values())])])]


def _scatter(outcome: Verification) -> list[Section]:
    if (result := outcome.sampled) is None:
        return []
    return [Section(s.title, [sampled_table(result), *s.blocks]) for s in scatter_sections(result)]


def _checks_table(columns: list[Comparison]) -> Table:
    header = ["grading", "model", "against", "stiffness", "fibril forces"]
    rows: list[list[str | None]] = []
    for column in columns:
        for pair, gaps in column.checks.items():
            rows.append([column.grading, *pair, *map(gap_text, gaps.values())])
            if "pull_off_force" in gaps:
                rows[-1].append(gap_text(column.allowed(pair, "pull_off_force")[0]))
    if any(len(row) > len(header) for row in rows):
        header += ["pull-off", "allowed in pull-off"]
    return Table(header, [row + [None] * (len(header) - len(row)) for row in rows])


def _budget_table(column: Comparison, units: dict[str, Unit]) -> Table:
    header, shares = [f"{column.grading} grading"], []
    for quantity in column.error_budget:
        unit, name = units[quantity], style.QUANTITY_NAMES[quantity][0]
        header.append(name if column.has_percentages(quantity) else unit.label(name))
        shares.append([*step_shares(column, quantity, unit), whole_share(column, quantity, unit)])
    rows = [[row[0].name, *(share.cell() for share in row)] for row in zip(*shares, strict=True)]
    return Table(header, rows)


def _waterfalls(columns: list[Comparison], units: dict[str, Unit]) -> Figure:
    width = 0.6 * max(7, *(len(column.chain) + 1 for column in columns))
    figure, axes = style.panels(len(columns), len(columns[0].error_budget), size=(width, 3.6))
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
            shares = [share.label() for share in step_shares(column, quantity, unit)]
            labels = [short(levels[0]), *shares, short(levels[-1])]
            for x, height, bottom, label in zip(places, heights, bottoms, labels, strict=True):
                top = (x, max(bottom, bottom + height))
                axis.annotate(label, top, (0, 3), textcoords="offset points", ha="center", size=8.5)
            names = [_start(column), *(step["step"] for step in budget["steps"]), "specimen"]
            axis.set_xticks(places, names, rotation=35, ha="right", rotation_mode="anchor")
            axis.set_ylim(
                1.12 * min(0, levels.min()), max(1.12 * levels.max(), -0.12 * levels.min())
            )
            label = unit.label(style.QUANTITY_NAMES[quantity][0])
            axis.set(ylabel=label, title=f"{column.grading} grading")
    return figure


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
