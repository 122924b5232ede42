"""The report of `solve`."""

import math

from studies.engine.result import Result
from studies.report import plots, style
from studies.report.contact import in_view, zoom_note
from studies.report.number_format import ROUNDING, rounded
from studies.report.page import Block, Chart, Page, Section, Table
from studies.report.results import (
    ESTIMATES_NOTE,
    curve_columns,
    estimate_of,
    fibril_columns,
    mesh_parts,
    results_table,
    sampled_table,
    slider_sections,
)
from studies.report.scatter import sample_columns, scatter_sections, scatter_verdict


def solve_page(result: Result) -> Page:
    """Return the report of one result."""
    is_sampled = result.samples is not None
    table = sampled_table(result) if is_sampled else results_table({result.model: result})
    nominal = " of the nominal specimen" * is_sampled
    steps = "Approach and detachment" if result.response.contact else "Detachment"
    picture, options = mesh_parts(result)
    data = {"fibrils": fibril_columns(result), "curve": curve_columns(result)}
    return Page(
        title=f"fibrilfem solve, {result.model}",
        verdict=_verdict(result),
        headline=table,
        sections=[
            Section("Results", [table, *_notes(result)]),
            *scatter_sections(result),
            Section(f"Force and separation{nominal}", [_curve(result)]),
            Section(f"Fibrils{nominal}", [_maps(result)]),
            *slider_sections(result, f"{steps}{nominal}, step by step"),
            *picture,
        ],
        data=data | ({"samples": sample_columns(result)} if is_sampled else {}),
        **options,
    )


def _notes(result: Result) -> list[Block]:
    blocks: list[Block] = []
    if result.response.contact:
        blocks.append(
            "Stiffness and efficiency are those of the attached fibrils. The work is the area of "
            "the loop, from the first touch to the last release."
        )
    if math.isfinite(result.case.load.machine_stiffness):
        blocks.append("Separation and stiffness are the crosshead's, and so include the machine.")
    if result.error_estimate:
        blocks.append(ESTIMATES_NOTE)
    if bound := result.response.pull_off_bound:
        blocks.append(
            f"Fibrils were released in batches; the pull-off is within {bound:g} of exact."
        )
    if (contrast := result.contrast)["compliance"] > 1 + ROUNDING:
        row = ["largest / smallest", *(f"{c:.4g}" for c in contrast.values())]
        blocks.append(Table(["", *contrast], [row]))
    return blocks


def _curve(result: Result) -> Chart:
    figure, ((axis,),) = style.panels(size=(6.4, 3.8))
    plots.draw_curves(axis, result.case, {"retraction": result})
    if not result.response.contact:
        return Chart("curve", "Equilibrium states.", figure)
    style.legend(axis, reverse=True)
    return Chart("curve", "Equilibrium states. Tension is positive.", figure)


def _maps(result: Result) -> Chart:
    response, fibrils = result.response, result.fibrils
    items = [
        plots.force_map("at first detachment", result),
        plots.compliance_map("grading", result),
    ]
    if result.pull_off_force is not None:
        released = plots.where_touched(result, response.order)
        items.append(("detachment", fibrils, released, "step of release"))
    if contact := response.contact:
        pressed = plots.where_touched(result, contact.forces / fibrils.strength)
        items += [
            ("approach", fibrils, plots.where_touched(result, contact.order), "step of attachment"),
            ("at the turn", fibrils, pressed, "force at the turn / strength"),
        ]
    caption = f"Each fibril's state. {zoom_note(in_view(fibrils, response.attached))}"
    return Chart("fibrils", caption.strip(), plots.maps(result.case, items))


def _verdict(result: Result) -> str:
    """Return the finding, with why its model was chosen. Anything that is ignored comes first."""
    finding, choice = _finding(result), result.choice
    if choice is None:
        return finding
    return f"{choice.sentence} {finding}" if choice.ignored else f"{finding} {choice.sentence}"


def _finding(result: Result) -> str:
    def share(quantity: str) -> str:
        percent = 100 * getattr(result, quantity) / result.attached_strength
        estimate = estimate_of(result, quantity)
        is_sure = abs(percent) * (estimate or 0) < 0.05  # A sentence needs only one decimal.
        return f"{percent:.1f}%" if is_sure else f"{rounded(percent, estimate)}%"

    text = f"Under {result.model}, "
    if result.samples is not None:
        text = f"{scatter_verdict(result)} In that nominal specimen, under {result.model}, "
    if result.response.contact:
        text += f"the preload attaches {result.n_attached} of {result.n_fibrils} fibrils. "
        text += "The first of them"
    else:
        text += f"the first of {result.n_fibrils} fibrils"
    text += f" lets go at {share('first_detachment_force')} of their total strength"
    if result.response.contact and result.first_detachment_force < 0:
        text += " (the total force is still compressive)"
    if result.efficiency is not None:
        who = "they pull" if result.response.contact else "the array pulls"
        text += f", and {who} off at {share('pull_off_force')}"
    return text + ("." if result.ok else "; the tolerance was NOT reached.")
