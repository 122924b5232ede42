"""The report of `converge`."""

import math
from itertools import groupby, product
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from studies.converge import tables
from studies.converge.continuum_page import continuum_data, continuum_sections
from studies.converge.convergence import Convergence
from studies.converge.elements import ElementStudy
from studies.converge.homogenisation import OUTLINES, SERIES, SHAPES, HomogenisationStudy
from studies.converge.refinement import QUANTITIES, Refinement
from studies.report import style
from studies.report.number_format import words
from studies.report.page import Block, Chart, Page, Section, Table, columns_of

_BEST = (
    "Each value is what the model gives on an infinitely fine mesh of the whole backing. Its "
    "relative uncertainty is the sum of the columns after it: the limit in degree or cell size, "
    "the domain's cut, the spot that stands for a point force, the wide layer's kernel under a "
    "pad, and the error that the model has on any mesh. For fem-footprint, the reference is what "
    "must be added to reach fem-kernel or fem-pad, which need no 3D mesh. The models' assumptions "
    "are not in it: fem-winkler is a continuous bed and fem-solid has solid pillars, so they "
    "differ from the rest. The meshes are followed to the first detachment only. A bed's pull-off "
    "is not studied here, since its error is that of its patches and not of the mesh; solve gives "
    "it with an estimate."
)
_SEQUENCES = (
    "Every result is the plain solution, with no correction. An asymptotic sequence has a steady "
    "order, and its uncertainty is at least its grid convergence index. A converged one has "
    "reached its noise. A scattered one settles at no steady order, and is fitted by least squares "
    "with a wider uncertainty. One that is oscillating or not asymptotic has no limit. Under an "
    "exponential law the error goes as exp(-order x), for the degree or extent x. Each limit is "
    "that of its own sequence, with all else fixed."
)
_MESHES = "Each mesh's result, with the digits that show its sequence's last change."
# An error is drawn no lower than this share of the uncertainty, far below which it means nothing.
_LEAST_SHOWN = 0.01
_PLOTTED = {
    "Eq. 9 against Eq. 7": ("compliance_max_interior", "compliance_max_rim", "efficiency_lost"),
    "bed against point": ("stiffness", "edge_force", "stiffness_corrected"),
}


def converge_page(outcome: Convergence) -> Page:
    """Return the report: the best estimates, and a section for each study that ran."""
    sections, data = [], {}
    if outcome.refinements:
        data["best_estimate"] = _best_rows(outcome)
        data["refinement"] = [row for each in outcome.refinements for row in each.points()]
        errors = _error_rows(outcome)
        data["error_against_unknowns"] = errors
        sections += _mesh_sections(outcome, errors)
    if study := outcome.elements:
        text = (
            "A smooth field with the spring condition on top. Orders are between the two finest"
            " meshes."
        )
        chart = Chart("manufactured", "Relative L2 error of the displacement.", _elements(study))
        sections.append(
            Section("Manufactured solutions", [text, chart, Table.of(study.rows(), digits=3)])
        )
        data["manufactured"] = study.rows()
    if outcome.checks:
        data["outside_checks"] = [check.row() for check in outcome.checks]
        text = "Hayes's table is judged up to a/H = 1. Beyond, it lies below both of our methods."
        sections.append(Section("Outside checks", [text, tables.checks_table(outcome)]))
    if lattice := outcome.homogenisation:
        sections += _homogenisation_sections(lattice)
        data |= {"homogenisation": lattice.points, "homogenisation_orders": lattice.orders()}
        data["lattice_correction"] = lattice.correction
    if outcome.continuum:
        sections += continuum_sections(outcome.continuum)
        data |= continuum_data(outcome.continuum)
    findings = outcome.findings()
    verdict = outcome.failures[0] if outcome.failures else "; ".join(findings.values())
    return Page(
        title="fibrilfem converge",
        verdict=(
            f"A check failed: {verdict}."
            if outcome.failures
            else f"{tables.answer(outcome)}No check failed: {verdict}."
        ),
        headline=(
            tables.best_table(outcome, sources=False)
            if outcome.best_estimate
            else Table(["studies"], [[s] for s in findings])
        ),
        sections=sections,
        data={name: columns_of(rows) for name, rows in data.items()},
    )


def _best_rows(outcome: Convergence) -> list[dict[str, Any]]:
    return [
        {"model": model, "quantity": quantity}
        | {"value": estimate["value"], "uncertainty": estimate["uncertainty"]}
        | {"unsettled": " ".join(estimate["unsettled"])}
        | estimate["sources"]
        for model, estimates in outcome.best_estimate.items()
        for quantity, estimate in estimates.items()
    ]


def _error_rows(outcome: Convergence) -> list[dict[str, Any]]:
    """Return each mesh's distance from its model's best estimate, in degree and in cell size."""
    return [
        {"model": study.model, "study": study.kind, "quantity": quantity}
        | {"degree": result.resolution.degree, "unknowns": result.unknowns}
        | {"error": abs(getattr(result, quantity) / best["value"] - 1)}
        | {"uncertainty": best["uncertainty"]}
        for study in outcome.refinements
        if study.base is None
        for quantity, best in outcome.best_estimate[study.model].items()
        for result in study.results
    ]


def _mesh_sections(outcome: Convergence, errors: list[dict[str, Any]]) -> list[Section]:
    caption = (
        "Each mesh's relative distance from its own model's best estimate. Dotted: that estimate's "
        "uncertainty. Hollow points lie within it, so they only bound their error, and none is "
        "drawn below a hundredth of it. A curve levels off where the domain or the spot sets the "
        "error."
    )
    cost = Chart("error_against_unknowns", caption, _against_unknowns(errors))
    caption = "Each degree's result, and the best estimate's uncertainty as a band."
    approach = Chart("best_estimate", caption, _approach(outcome))
    caption = "Change from the mesh before. Dotted: the noise, below which no trend is expected."
    changes = Chart("refinement", caption, _refinements(outcome.refinements))
    return [
        Section("Best estimates", [tables.best_table(outcome, sources=True), _BEST, approach]),
        Section("Error against unknowns", [cost]),
        Section(
            "Mesh and domain of this case",
            [
                _SEQUENCES,
                changes,
                tables.trends_table(outcome),
                _MESHES,
                tables.meshes_table(outcome),
            ],
        ),
    ]


def _approach(outcome: Convergence) -> Figure:
    studies = [study for study in outcome.refinements if study.kind == "p"]
    figure, axes = style.panels(len(QUANTITIES), len(studies), size=(3.9, 2.8))
    for row, quantity, colour in zip(axes, QUANTITIES, style.COLOURS, strict=False):
        for axis, study in zip(row, studies, strict=True):
            estimate, degrees = outcome.best_estimate[study.model][quantity], tables.places(study)
            gaps, band = (
                np.array(study.values(quantity)) / estimate["value"] - 1,
                estimate["uncertainty"],
            )
            axis.axhspan(-band, band, color=colour, alpha=0.2, lw=0)
            axis.axhline(0, color=style.GREY, lw=0.6)
            axis.plot(degrees, gaps, "o-", color=colour)
            # Linear within the band's decade, and logarithmic beyond.
            axis.set_yscale("symlog", linthresh=10 ** math.ceil(math.log10(band)), linscale=1.5)
            reach = max(2 * abs(gaps).max(), 1.1 * 10 ** math.ceil(math.log10(band)))
            title = f"{study.model}, {style.QUANTITY_NAMES[quantity][0]}"
            axis.set(title=title, xlabel="degree", xticks=degrees, ylim=(-reach, reach))
        row[0].set_ylabel("result / best estimate - 1")
    return figure


def _against_unknowns(rows: list[dict[str, Any]]) -> Figure:
    figure, axes = style.panels(1, len(QUANTITIES), size=(4.6, 3.5), sharey=True)
    colours = dict(zip(dict.fromkeys(row["model"] for row in rows), style.COLOURS, strict=False))
    for axis, quantity in zip(axes[0], QUANTITIES, strict=True):
        shown = (row for row in rows if row["quantity"] == quantity)
        for (model, kind), group in groupby(shown, itemgetter("model", "study")):
            line, colour = columns_of(list(group)), colours[model]
            bar, unknowns = line["uncertainty"][0], np.array(line["unknowns"])
            # The finest mesh may itself be the best estimate, and a logarithmic axis has no zero.
            errors = np.maximum(line["error"], bar * _LEAST_SHOWN)
            marker, dashes = ("o", "-") if kind == "p" else ("s", "--")
            label = f"{model}, {tables.SEQUENCES[kind]}"
            axis.loglog(unknowns, errors, marker + dashes, color=colour, label=label)
            within = errors <= bar
            axis.plot(unknowns[within], errors[within], marker, color=colour, mfc="white")
            axis.axhline(bar, ls=":", lw=0.9, color=colour)
        axis.set(title=style.QUANTITY_NAMES[quantity][0], xlabel="unknowns")
    axes[0, 0].set_ylabel("|result / best estimate - 1|")
    axes[0, -1].legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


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
    columns = min(len(studies), 2 if len(studies) == 4 else 3)
    figure, axes = style.panels(math.ceil(len(studies) / columns), columns, size=(3.9, 3.1))
    for axis in axes.flat[len(studies) :]:
        axis.remove()
    for axis, study in zip(axes.flat, studies, strict=False):
        places = tables.places(study)[1:]
        for marker, colour, quantity in zip(style.MARKERS, style.COLOURS, QUANTITIES, strict=False):
            values, name = study.values(quantity), style.QUANTITY_NAMES[quantity][0]
            changes = np.maximum(abs(np.diff(values) / values[-1]), 1e-12)
            label = f"{name}: {study.trend(quantity).status}"
            axis.semilogy(places, changes, marker + "-", color=colour, label=label)
            axis.plot(places, [study.noise[quantity]] * len(places), ":", color=colour)
        low, high = axis.get_ylim()
        axis.set_ylim(low, high * (high / low) ** 0.3)  # Leaves room for the legend.
        # Either law is then a straight line, which falls to the right.
        axis.set_xscale("log" if study.law == "algebraic" else "linear")
        axis.xaxis.set_inverted(places[0] > places[-1])
        axis.set(
            title=f"{study.model}, {tables.SEQUENCES[study.kind]}",
            xlabel=tables.VARIED[study.kind],
            ylabel="relative change",
        )
        style.plain_ticks(axis, places)
        style.legend(axis, loc="upper right")
    return figure


def _homogenisation_sections(study: HomogenisationStudy) -> list[Section]:
    blocks: list[Block] = [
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
            line = cells.setdefault(row["error"], {series: _error_name(row["error"])})
            line[f"{row['shape']}, {row['outline']}"] = entry
        blocks.append(Table.of(list(cells.values())))
    text = (
        "The bed's relative error in stiffness, without and with the extra compliance of the"
        " lattice. The thickness is in fibril radii."
    )
    return [
        Section("Homogenisation", blocks),
        Section("Lattice correction", [text, Table.of(study.correction, digits=3)]),
    ]


def _error_name(key: str) -> str:
    text = words(key).replace("compliance max", "largest in compliance,")
    return text.replace("compliance rms", "root mean square in compliance,").rstrip(",")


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
                {"ls": "--", "mfc": "none"} if outline == "paper" else {"label": _error_name(name)}
            )
            counts, errors = [p["n_fibrils"] for p in points], [abs(p[name]) for p in points]
            axis.loglog(counts, errors, marker=style.MARKERS[k], color=style.COLOURS[k], **paper)
            axis.set(title=shape, xlabel="fibrils")
        row[0].set_ylabel(f"relative error, {label}")
        row[-1].legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
