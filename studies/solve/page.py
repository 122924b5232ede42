"""The report of `solve`."""

from studies.engine.result import Result
from studies.report import plots, style
from studies.report.page import Block, Chart, Page, Section, Table
from studies.report.results import (
    ESTIMATES_NOTE,
    curve_columns,
    estimate_of,
    fibril_columns,
    mesh_parts,
    results_table,
    slider_sections,
)
from studies.report.wording import rounded


def solve_page(result: Result) -> Page:
    """Return the report of one result."""
    case, table = result.case, results_table({result.model: result})
    curve, axes = style.panels(size=(6.4, 3.8))
    plots.draw_curves(axes[0, 0], case, {result.model: result})
    items = [
        plots.force_map("at first detachment", result),
        plots.compliance_map("grading", result),
    ]
    if result.pull_off_force is not None:
        items.append(
            ("detachment", result.fibrils, result.response.order.astype(float), "step of release")
        )
    blocks: list[Block] = [table]
    if result.error_estimate:
        blocks.append(ESTIMATES_NOTE)
    if bound := result.response.pull_off_bound:
        blocks.append(
            f"Fibrils were released in batches; the pull-off is within {bound:g} of exact."
        )
    if result.contrast["compliance"] > 1 + 1e-9:
        contrast = result.contrast
        blocks.append(
            Table(
                ["", *contrast], [["largest / smallest", *(f"{c:.4g}" for c in contrast.values())]]
            )
        )
    picture, options = mesh_parts(result)
    return Page(
        title=f"fibrilfem solve, {result.model}",
        verdict=_verdict(result),
        headline=table,
        sections=[
            Section("Results", blocks),
            Section("Force and separation", [Chart("curve", "Equilibrium states.", curve)]),
            Section("Fibrils", [Chart("fibrils", "Each fibril's state.", plots.maps(case, items))]),
            *slider_sections(result),
            *picture,
        ],
        data={"fibrils": fibril_columns(result), "curve": curve_columns(result)},
        **options,
    )


def _verdict(result: Result) -> str:
    def share(quantity: str) -> str:
        percent = 100 * getattr(result, quantity) / result.fibrils.strength.sum()
        estimate = estimate_of(result, quantity)
        is_sure = abs(percent) * (estimate or 0) < 0.05  # To the one decimal that a sentence needs.
        return f"{percent:.1f}%" if is_sure else f"{rounded(percent, estimate)}%"

    text = (
        f"Under {result.model}, the first of {result.n_fibrils} fibrils lets go at "
        f"{share('first_detachment_force')} of their total strength"
    )
    if result.efficiency is not None:
        text += f", and the array pulls off at {share('pull_off_force')}"
    return text + ("." if result.ok else "; the tolerance was NOT reached.")
