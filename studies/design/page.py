"""The report of `design`, with the table of fibrils, a case file that reads it, and the solid."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.specimen.case import Grading
from fibrils.specimen.layout import PROPERTIES
from fibrils.specimen.table import COLUMNS
from meshes.mould.surface import NoSurfaceError
from studies.design.mould import FILE, not_written, plan_mould
from studies.design.outcome import NEW, DesignStudy
from studies.design.scatter import Survival
from studies.engine.result import Result
from studies.report import plots, style
from studies.report.case_text import toml_text
from studies.report.number_format import rounded, significant
from studies.report.page import Chart, Columns, Page, Section, Table, columns_of
from studies.report.results import (
    ESTIMATES_NOTE,
    curve_columns,
    fibril_columns,
    results_table,
    slider_sections,
    total,
)
from studies.report.units import Unit


def design_page(outcome: DesignStudy) -> Page:
    """Return the report."""
    case, results, headline = outcome.case, outcome.results, _comparison(outcome)
    confirmed = {f"{NEW}, checked by {c.model}": c for c in [outcome.confirmation] if c}
    curves, axes = style.panels(size=(6.4, 3.8))
    plots.draw_curves(axes[0, 0], case, results)
    style.legend(axes[0, 0])
    kinds = (plots.compliance_map, plots.force_map)
    maps = plots.maps(
        case, [kind(n, r) for kind in kinds for n, r in results.items()], len(results)
    )
    text = (
        f"design.csv lists each fibril, graded by {case.grading.vary}; design.toml is this case "
        "with that table as its array. A contrast is the largest value over the smallest."
    )
    if outcome.scatter:
        text += " The design is for the nominal fibrils, as is all that is not called a mean."
    if any(result.n_attached < result.n_fibrils for result in results.values()):
        text += " Efficiency is over all the fibrils in the first table, and the attached below."
    totals = results_table(results | confirmed, "grading")
    about_mould, write_mould = _mould(outcome)
    sections = [
        Section("Gradings compared", [text, headline, totals, ESTIMATES_NOTE]),
        Section("Force and separation", [Chart("curves", f"Under {outcome.model}.", curves)]),
        Section(
            "Fibrils",
            [
                Chart(
                    "fibrils",
                    "Compliance, and forces at first detachment. Each row has one scale.",
                    maps,
                )
            ],
        ),
        Section("For a mould", about_mould),
        *slider_sections(results[NEW], "The design's detachment, step by step"),
    ]
    if outcome.scatter:
        sections.insert(1, _scatter(outcome.scatter, bool(outcome.tilt_range_deg)))
    if outcome.tilt_range_deg:
        caption = "By full detachment. Each mark is one direction; lines join the worst."
        sections.insert(
            1, Section("The range of tilts", [Chart("tilts", caption, _tilts(outcome))])
        )
    return Page(
        title="fibrilfem design",
        verdict=outcome.verdict,
        headline=headline,
        sections=sections,
        data=_data(outcome),
        texts={"design.toml": _case_text(outcome)},
        writers={FILE: write_mould},
    )


def _mould(outcome: DesignStudy) -> tuple[list[str], Callable[[Path], list[Diagnostic]]]:
    """Return what the page says of the STL file, and its writer."""
    try:
        mould = plan_mould(outcome.case, outcome.fibrils)
    except NoSurfaceError as error:
        warning = not_written(error)
        return [f"{warning}."], lambda path: [warning]
    return mould.paragraphs(), mould.write


def _comparison(outcome: DesignStudy) -> Table:
    varied, scatter = ("compliance", outcome.case.grading.vary), outcome.scatter
    mean = "mean at the worst tilt" if outcome.tilt_range_deg else "mean efficiency"
    rows = [
        {"grading": name}
        | ({f"{mean} ± standard error": str(scatter.mean(name))} if scatter else {})
        | {"nominal efficiency" if scatter else "efficiency": _efficiency(result)}
        | (
            {"worst over the tilts": rounded(outcome.worst(name), outcome.worst_error(name), 3)}
            if outcome.tilt_range_deg
            else {}
        )
        | {f"{quantity} contrast": significant(result.contrast[quantity], 4) for quantity in varied}
        for name, result in outcome.results.items()
    ]
    return Table.of(rows)


def _efficiency(result: Result) -> str:
    """Return the pull-off over the strength of all the fibrils, attached or not."""
    return total(
        result, "efficiency", Unit(result.fibrils.strength.sum() / result.attached_strength)
    )


def _scatter(scatter: Survival, over_tilts: bool) -> Section:
    figure, ((axis,),) = style.panels(size=(6.4, 3.8))
    shares = np.arange(len(scatter) + 1) / len(scatter)
    for k, name in enumerate(scatter.results):
        values = np.sort(scatter.efficiencies(name))
        axis.step([values[0], *values], shares, style.DASHES[k % 4], where="post", label=name)
    axis.set(xlabel="pull-off / nominal total strength", ylabel="share of specimens below")
    style.legend(axis)
    rows = [
        [name, str(scatter.mean(name)), None if name == NEW else str(scatter.gain(name))]
        for name in scatter.results
    ]
    text = (
        "Here ± is the standard error of a mean, without the error of any mesh. All gradings "
        "meet the same draws, so a gain is taken specimen by specimen. samples.csv lists them."
    )
    if over_tilts:
        text += " Each grading is at the tilt where its nominal fibrils are weakest."
    table = Table(["grading", "mean efficiency", "the design's gain over it"], rows)
    return Section("Scatter", [table, text, Chart("scatter", "Each step is a specimen.", figure)])


def _data(outcome: DesignStudy) -> dict[str, Columns]:
    case, new = outcome.case, outcome.results[NEW]
    table: Columns = {
        style.axis_label(case, name, dimension if case.units else None): getattr(new.fibrils, name)
        for name, dimension in COLUMNS.items()
        if getattr(new.fibrils, name) is not None
    }
    data = {"design": table, "fibrils": fibril_columns(new), "curve": curve_columns(new)}
    if scatter := outcome.scatter:
        drawn = {f"{name}_efficiency": scatter.efficiencies(name) for name in scatter.results}
        data["samples"] = {"sample": np.arange(len(scatter)), **drawn}
    strengths = [
        {"grading": name, "tilt_deg": tilt, "tilt_direction_deg": direction, "efficiency": value}
        for name, values in outcome.strengths.items()
        for (tilt, direction), value in zip(outcome.tilts, values.tolist(), strict=True)
    ]
    return data | ({"tilts": columns_of(strengths)} if outcome.tilt_range_deg else {})


def _tilts(outcome: DesignStudy) -> Figure:
    figure, ((axis,),) = style.panels(size=(6.4, 3.8))
    angles = [tilt for tilt, _ in outcome.tilts]
    for k, (name, values) in enumerate(outcome.strengths.items()):
        worst = {a: min(v for t, v in zip(angles, values, strict=True) if t == a) for a in angles}
        axis.plot(angles, values, style.MARKERS[k], color=style.COLOURS[k], ms=4, label=name)
        axis.plot(list(worst), list(worst.values()), color=style.COLOURS[k])
    axis.set(xlabel="tilt (deg)", ylabel="pull-off / total strength")
    style.legend(axis)
    return figure


def _case_text(outcome: DesignStudy) -> str:
    case = replace(outcome.case, grading=Grading(), load=outcome.results[NEW].case.load)
    data = case.to_dict() | {"array": {"shape": "file", "file": "design.csv", "recentre": False}}
    for name in PROPERTIES:  # The table would be said to override a key that it contradicts.
        if (getattr(outcome.fibrils, name) != getattr(case.fibril, name)).any():
            data["fibril"].pop(name, None)
    return toml_text(data, "The designed array. Run: fibrilfem verify design.toml")
