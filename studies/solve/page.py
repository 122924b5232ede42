"""The report of `solve`."""

import math

from fibrils.mechanics.response import QUANTITIES
from studies.engine.result import Result
from studies.report import plots, style
from studies.report.contact import in_view, zoom_note
from studies.report.front import front_chart, front_columns
from studies.report.near_zero import is_near_zero
from studies.report.number_format import ROUNDING, rounded
from studies.report.page import Block, Chart, Page, Section, Table
from studies.report.results import (
    ESTIMATES_NOTE,
    attached_share,
    curve_columns,
    estimate_of,
    fibril_columns,
    mesh_parts,
    percent_of_area,
    results_table,
    sampled_table,
    slider_sections,
    total,
    units_of,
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
    if front := result.response.front:
        data["front"] = front_columns(front)
    return Page(
        title=f"fibrilfem solve, {result.model}",
        verdict=_verdict(result),
        headline=table,
        sections=[
            Section("Results", [table, *_notes(result)]),
            *scatter_sections(result),
            Section(f"Force and separation{nominal}", [_curve(result)]),
            *_front(result),
            _bed_section(result)
            if result.is_bed
            else Section(f"Fibrils{nominal}", [_maps(result)]),
            *slider_sections(result, f"{steps}{nominal}, step by step"),
            *picture,
        ],
        data=data | ({"samples": sample_columns(result)} if is_sampled else {}),
        **options,
    )


def _notes(result: Result) -> list[Block]:
    blocks: list[Block] = []
    if result.response.contact:
        attached = "part of the bed" if result.is_bed else "fibrils"
        blocks.append(
            f"Stiffness and efficiency are those of the attached {attached}. The work is the area "
            "of the loop, from the first touch to the last release."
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


def _front(result: Result) -> list[Section]:
    if (front := result.response.front) is None:
        return []
    text = (
        f"At the pull-off, {percent_of_area(front.attached_at_peak)} of the bed's area holds. "
        "front.csv has the separation at which each point of a grid lets go."
    )
    return [Section("The moving front", [text, front_chart({result.model: result})])]


def _bed_section(result: Result) -> Section:
    """Return the bed's state where the fibrils stand, each as the force on one fibril's area."""
    title, response, fibrils = "The bed at the fibrils' sites", result.response, result.fibrils
    if not response.attached.any():
        return Section(title, ["The contact is so small that it holds none of the sites."])
    items = [
        plots.force_map("at first detachment", result),
        plots.compliance_map("grading", result),
    ]
    if contact := response.contact:
        pressed = plots.where_touched(result, contact.forces / fibrils.strength)
        items.append(("at the turn", fibrils, pressed, "force at the turn / strength"))
    notes = ["A force is the bed's stress times the area per fibril."]
    if fibrils.selection is None:
        notes.append(zoom_note(in_view(fibrils, response.attached)))
    else:
        notes.append(_selection_note(result))
    chart = Chart("fibrils", " ".join(notes).strip(), plots.maps(result.case, items))
    return Section(title, [chart])


def _selection_note(result: Result) -> str:
    return (
        f"The array was not laid out: the maps and fibrils.csv hold only a sample of "
        f"{len(result.fibrils)} of its {result.n_fibrils} sites."
    )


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
    finding = _bed_finding(result) if result.is_bed else _finding(result)
    finding += "." if result.ok else "; the tolerance was NOT reached."
    if result.fibrils.selection is not None:
        finding += f" {_selection_note(result)}"
    choice = result.choice
    if choice is None:
        return finding
    return f"{choice.sentence} {finding}" if choice.ignored else f"{finding} {choice.sentence}"


def _finding(result: Result) -> str:
    text = f"Under {result.model}, "
    if result.samples is not None:
        text = f"{scatter_verdict(result)} In that nominal specimen, under {result.model}, "
    if result.response.contact:
        text += f"the preload attaches {result.n_attached} of {result.n_fibrils} fibrils. "
        text += "The first of them"
    else:
        text += f"the first of {result.n_fibrils} fibrils"
    who = "they pull" if result.response.contact else "the array pulls"
    return f"{text} lets go {_forces(result, who, 'their total strength')}"


def _bed_finding(result: Result) -> str:
    bed = f"a continuous bed in place of the {result.n_fibrils} fibrils"
    if not result.response.contact:
        forces = _forces(result, "it pulls", "their total strength")
        return f"Under {result.model}, {bed} starts to let go {forces}"
    area, forces = percent_of_area(attached_share(result)), _forces(result, "pulls", "its strength")
    return (
        f"Under {result.model}, the preload attaches {area} of the area of {bed}. That part starts "
        f"to let go {forces}"
    )


def _forces(result: Result, who_pulls: str, strength: str) -> str:
    """Return the first detachment and any pull-off, as shares of the attached strength.

    A total that is negative or near zero is given as a force.
    """

    def at(quantity: str, whole: str) -> str:
        if is_near_zero(result, quantity):
            unit = units_of([result], QUANTITIES)[quantity]
            state = " (still compressive)" if getattr(result, quantity) < 0 else ""
            return f"at a total force of {unit.after(total(result, quantity, unit))}{state}"
        percent = 100 * getattr(result, quantity) / result.attached_strength
        estimate = estimate_of(result, quantity)
        # A sentence needs only one decimal, or two digits of a share below 1%.
        places = max(1 - math.floor(math.log10(percent)), 1)
        is_sure = percent * (estimate or 0) < 0.5 / 10**places
        return f"at {f'{percent:.{places}f}' if is_sure else rounded(percent, estimate)}%{whole}"

    text = at("first_detachment_force", f" of {strength}")
    if result.pull_off_force is None:
        return text
    whole = f" of {strength}" * is_near_zero(result, "first_detachment_force")
    return f"{text}, and {who_pulls} off {at('pull_off_force', whole)}"
