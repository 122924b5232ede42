"""The report of `converge`."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

from studies.convergence.command import Convergence
from studies.convergence.elements import ElementStudy
from studies.convergence.homogenisation import OUTLINES, SERIES, SHAPES, HomogenisationStudy
from studies.convergence.refinement import QUANTITIES, Refinement
from studies.report import style
from studies.report.page import Chart, Page, Section, Table, columns_of

_SIZES = {"h": "cell size / default", "p": "1 / degree", "domain": "usual extent / extent"}
_PLOTTED = {
    "Eq. 9 against Eq. 7": ("compliance_max_interior", "compliance_max_rim", "efficiency_lost"),
    "bed against point": ("stiffness", "edge_force", "stiffness_corrected"),
}


def converge_page(outcome: Convergence) -> Page:
    """Return the report, with a section for each study that ran."""
    sections, data = [], {}
    if study := outcome.elements:
        text = (
            "A smooth field with the spring condition on top. Orders are between the two finest"
            " meshes."
        )
        chart = Chart("manufactured", "Relative L2 error of the displacement.", _elements(study))
        sections.append(Section("Manufactured solutions", [text, chart, Table.of(study.rows())]))
        data["manufactured"] = study.rows()
    if outcome.refinements:
        text = (
            "Only an asymptotic sequence is extrapolated, and has a grid convergence index (gci). "
            "Each mesh is generated afresh, so changes near the noise of that may oscillate; "
            "and a layer's truncation error falls exponentially, so it has no steady order."
        )
        data["refinement"] = [row for each in outcome.refinements for row in each.points()]
        chart = Chart(
            "refinement", "Change from each mesh to the next.", _refinements(outcome.refinements)
        )
        tables = Table.of(outcome.summary), Table.of(data["refinement"])
        sections.append(Section("Mesh and domain of this case", [text, chart, *tables]))
    if outcome.checks:
        data["outside_checks"] = [check.row() for check in outcome.checks]
        text = "Hayes's table is judged up to a/H = 1. Beyond, it lies below both of our methods."
        sections.append(Section("Outside checks", [text, Table.of(data["outside_checks"])]))
    if lattice := outcome.homogenisation:
        sections += _homogenisation_sections(lattice)
        data |= {"homogenisation": lattice.points, "homogenisation_orders": lattice.orders()}
        data["lattice_correction"] = lattice.correction
    findings = outcome.findings()
    verdict = outcome.failures[0] if outcome.failures else "; ".join(findings.values())
    return Page(
        title="fibrilfem converge",
        verdict=("A check failed: " if outcome.failures else "No check failed: ") + verdict + ".",
        headline=(
            Table.of(outcome.summary)
            if outcome.summary
            else Table(["studies"], [[s] for s in findings])
        ),
        sections=sections,
        data={name: columns_of(rows) for name, rows in data.items()},
    )


def _elements(study: ElementStudy) -> Figure:
    runs = [*study.mixed, *study.alone]
    names = list(dict.fromkeys(run.element for run in runs))
    figure, axes = style.panels(1, len(names), size=(3.2, 3.3))
    for axis, name in zip(axes[0], names, strict=True):
        for k, run in enumerate(run for run in runs if run.element == name):
            sizes, errors = 1 / np.array(run.cells), run.errors["displacement"]
            axis.loglog(
                sizes, errors, style.MARKERS[k] + "-", mfc="none", label=f"nu = {run.poisson}"
            )
            if k == 0:
                order = run.expected("displacement")
                guide = 0.4 * errors[-1] * (sizes / sizes[-1]) ** order
                axis.loglog(sizes, guide, ":", color=style.GREY, label=f"order {order}")
        axis.set(title=name, xlabel="cell size / depth", ylabel="relative error")
        style.plain_ticks(axis, sizes)
        style.legend(axis)
    return figure


def _refinements(studies: list[Refinement]) -> Figure:
    models, kinds = (list(dict.fromkeys(getattr(s, k) for s in studies)) for k in ("model", "kind"))
    figure, axes = style.panels(len(models), len(kinds), size=(4.1, 3.3))
    for study in studies:
        axis = axes[models.index(study.model), kinds.index(study.kind)]
        for marker, quantity in zip(style.MARKERS, QUANTITIES, strict=False):
            values, label = study.values(quantity), style.QUANTITY_NAMES[quantity][0]
            changes = np.maximum(abs(np.diff(values) / values[-1]), 1e-16)
            axis.loglog(
                study.sizes[:-1],
                changes,
                marker + "-",
                label=f"{label}: {study.trend(quantity).status}",
            )
        axis.set(
            title=f"{study.model}, {study.kind}",
            xlabel=_SIZES[study.kind],
            ylabel="relative change",
        )
        style.plain_ticks(axis, study.sizes[:-1])
        style.legend(axis)
    return figure


def _homogenisation_sections(study: HomogenisationStudy) -> list[Section]:
    blocks: list[str | Table | Chart] = [
        "Errors of the continuum against the lattice on a half-space, at the paper's density. The "
        "interior lies within 70% of the outline, and the rim lacks a neighbour. Compliance errors "
        "are relative to the mean compliance; efficiency is lost at the first detachment; the edge "
        "force is the largest at equal separation. Tables give p in error ~ (d/R)^p with its 95% "
        "interval. A star marks an error that changes sign, for which no power law holds."
    ]
    orders = study.orders()
    for series in SERIES:
        caption = f"At {series}. Filled: outline of equal area. Hollow: the paper's outline."
        blocks.append(Chart(f"homogenisation_{series.split()[1]}", caption, _errors(study, series)))
        cells: dict[str, dict[str, object]] = {}
        for row in (row for row in orders if row["series"] == series):
            entry = f"{row['order']:.2f} ± {row['plus_minus']:.2f}" + "*" * row["changes_sign"]
            line = cells.setdefault(row["error"], {series: row["error"].replace("_", " ")})
            line[f"{row['shape']}, {row['outline']}"] = entry
        blocks.append(Table.of(list(cells.values())))
    text = (
        "The bed's relative error in stiffness, without and with the extra compliance of the"
        " lattice."
    )
    return [
        Section("Homogenisation", blocks),
        Section("Lattice correction", [text, Table.of(study.correction)]),
    ]


def _errors(study: HomogenisationStudy, series: str) -> Figure:
    figure, axes = style.panels(
        len(_PLOTTED), len(SHAPES), size=(4.1, 3.4), sharey="row", sharex=True
    )
    for row, (label, names) in zip(axes, _PLOTTED.items(), strict=True):
        for (axis, shape), outline, (k, name) in product(
            zip(row, SHAPES, strict=True), OUTLINES, enumerate(names)
        ):
            points = [p for p in study.group(shape, series, outline) if name in p]
            paper = (
                {"ls": "--", "mfc": "none"}
                if outline == "paper"
                else {"label": name.replace("_", " ")}
            )
            counts, errors = [p["n_fibrils"] for p in points], [abs(p[name]) for p in points]
            axis.loglog(counts, errors, marker=style.MARKERS[k], color=style.COLOURS[k], **paper)
            axis.set(title=shape, xlabel="fibrils")
        row[0].set_ylabel(f"relative error, {label}")
        row[-1].legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
