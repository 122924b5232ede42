"""The report of `solve`."""

from studies.engine.result import Result
from studies.report import plots, style
from studies.report.page import Chart, Page, Section, Table
from studies.report.results import curve_columns, fibril_columns, mesh_parts, results_table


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
    blocks: list[str | Table | Chart] = [table]
    if bound := result.response.pull_off_bound:
        blocks.append(
            f"Fibrils were released in batches; the pull-off is within {bound:g} of exact."
        )
    if result.contrast["compliance"] > 1 + 1e-9:
        contrast = result.contrast
        blocks.append(Table(["", *contrast], [["largest / smallest", *contrast.values()]]))
    picture, options = mesh_parts(result)
    return Page(
        title=f"fibrilfem solve, {result.model}",
        verdict=_verdict(result),
        headline=table,
        sections=[
            Section("Results", blocks),
            Section("Force and separation", [Chart("curve", "Equilibrium states.", curve)]),
            Section("Fibrils", [Chart("fibrils", "Each fibril's state.", plots.maps(case, items))]),
            *picture,
        ],
        data={"fibrils": fibril_columns(result), "curve": curve_columns(result)},
        **options,
    )


def _verdict(result: Result) -> str:
    strength = result.fibrils.strength.sum()
    text = (
        f"Under {result.model}, the first of {result.n_fibrils} fibrils lets go at "
        f"{result.first_detachment_force / strength:.1%} of their total strength"
    )
    if result.efficiency is not None:
        text += f", and the array pulls off at {result.efficiency:.1%}"
    return text + ("." if result.ok else "; the tolerance was NOT reached.")
