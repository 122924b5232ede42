"""The report of `fit`, with the overlay and the fitted case."""

import math

import numpy as np
from matplotlib.figure import Figure

from studies.fit.estimates import Overlay
from studies.fit.keys import STRENGTH, value_in
from studies.fit.outcome import MEANING, Fit
from studies.report import plots, style
from studies.report.case_text import case_text, table_columns
from studies.report.number_format import significant
from studies.report.page import Block, Chart, Columns, Page, Section, Table
from studies.report.results import curve_columns
from studies.report.units import fitting

_TABLE = "fitted-fibrils"
_METHODS = {
    "profile likelihood": "Each interval is where the misfit, with everything else fitted again, "
    "rises by what noise would give in one curve of twenty.",
    "secants": "The model is slow or goes in batches, so the intervals are from the fit "
    "linearised over wide steps.",
    "drawn specimens": "The specimen is one unknown draw of the scatter, and the model is the mean "
    "of many. The intervals are from fitting each drawn curve in turn, linearised.",
}
_NOT_INCLUDED = (
    "They include the model's numerical error. They do not include errors of calibration, of the "
    "keys that were held fixed, or of the model's assumptions."
)
# More readings than this are drawn as pixels, to keep the PDF small.
_MOST_MARKS = 3000


def fit_page(outcome: Fit) -> Page:
    """Return the report."""
    case, headline, overlay = outcome.fitted_case, _values(outcome), outcome.overlay
    data: dict[str, Columns] = {_TABLE: table_columns(case)} if case.array.table else {}
    if overlay is None:
        sections = _of_pull_off(outcome, headline)
        data["curve"] = curve_columns(outcome.result)
    else:
        sections = _of_curve(outcome, overlay, headline)
        data["overlay"] = _columns(overlay)
    files = f"fitted.toml, with {_TABLE}.csv beside it," if case.array.table else "fitted.toml"
    onward = (
        f"{files} is the case with the fitted values, ready for verify and design. To test the "
        "model, predict with it a measurement that was not fitted. The case below is the start."
    )
    comment = "The fitted case. Run: fibrilfem verify fitted.toml"
    if not outcome.ok:
        comment = "The closest values of a fit that FAILED; see report.html before using them."
    return Page(
        title="fibrilfem fit",
        verdict=outcome.verdict,
        headline=headline,
        sections=[*sections, Section("The fitted case", [onward])],
        data=data,
        texts={"fitted.toml": case_text(case, comment, f"{_TABLE}.csv")},
    )


def _values(outcome: Fit) -> Table:
    rows = []
    for key, estimate in outcome.fitted.items():
        unit, start = outcome.unit(key), value_in(outcome.case, key)
        known = abs(estimate.value) / estimate.uncertainty if estimate.uncertainty < math.inf else 1
        digits = 2 + max(math.ceil(math.log10(max(known, 1))), 1)
        low, high = (significant(end / unit.factor, digits) for end in estimate.interval)
        given = None if start is None else unit.after(f"{start / unit.factor:.4g}")
        rows.append([key, outcome.in_words(key), unit.after(f"{low} to {high}"), given])
    return Table(["key", "fitted", "95% interval", "in the case"], rows)


def _of_pull_off(outcome: Fit, headline: Table) -> list[Section]:
    details = outcome.findings.details
    parts, spread = details["uncertainty_from"], details["specimen_deviation"]
    text = f"The model's numerical error gives {outcome.force(parts['model'])} of the uncertainty"
    if spread is not None:
        text += (
            f", and sampling {outcome.force(parts['sampling'])}. The force is taken as the mean of "
            f"many specimens; if it is that of one, add {outcome.force(spread)} for their scatter. "
            "The interval takes the sampling error by Student's t"
        )
    own = (
        f"The measurement's own uncertainty is not in it: each 1% of the force moves {STRENGTH} by "
        f"{1 / details['sensitivity']:.2g}%. One force cannot show whether the model fits."
    )
    figure, ((axis,),) = style.panels(size=(6.4, 3.8))
    plots.draw_curves(axis, outcome.case, {outcome.model: outcome.result})
    caption = "The model's curve at the fitted strength" + ", without scatter" * bool(spread)
    return [
        Section("Fitted value", [headline, f"{MEANING} {text}.", own]),
        Section("Force and separation", [Chart("curve", f"{caption}.", figure)]),
    ]


def _of_curve(outcome: Fit, overlay: Overlay, headline: Table) -> list[Section]:
    details = outcome.findings.details
    residual = details["residual"]
    blocks: list[Block] = [headline, f"{MEANING} {_METHODS[details['method']]} {_NOT_INCLUDED}"]
    if len(outcome.fitted) > 1:
        rows = [[k, *(f"{r:+.2f}" for r in v.values())] for k, v in details["correlations"].items()]
        blocks.append(Table(["correlation", *outcome.fitted], rows))
    caption = (
        "Tension is positive. The residuals' band is twice the noise. Beside a jump, a residual "
        "measures the distance to the jump, so that one a reading early or late costs little."
    )
    summary = (
        f"The {residual['readings']} readings in contact leave {outcome.force(residual['rms'])}, "
        f"where up to about {outcome.force(residual['expected'])} is expected. Their correlation "
        f"length is {residual['correlation_length']:.1f} readings; it is 1 for independent noise."
    )
    found: list[Block] = [
        " ".join([*details["data"]["findings"], *outcome.findings.assumed]),
        _cycles(outcome),
    ]
    zero = (
        f"Contact is the displacement in the file at first touch; if every fibril starts attached, "
        "it is where they bear no force together. Unless given, it is fitted for each cycle, as is "
        f"the force's zero: {outcome.force(details['data']['force_zero'], 3)}."
    )
    return [
        Section("Fitted values", blocks),
        Section("Model and curve", [Chart("overlay", caption, _figure(outcome, overlay)), summary]),
        Section("What was found in the data", [*found, zero]),
    ]


def _cycles(outcome: Fit) -> Table:
    cycles = outcome.findings.details["data"]["cycles"]
    length = fitting(outcome.case, "length", [c["contact"] for c in cycles])
    force = fitting(outcome.case, "force", [c["pull_off_force"] for c in cycles])
    header = ["cycle", "approach", length.heading("contact")]
    header += [force.heading("largest compression"), force.heading("pull-off")]
    rows = [
        [c["number"], c["has_approach"], significant(c["contact"] / length.factor, 6)]
        + [significant(c[n] / force.factor, 4) for n in ("largest_compression", "pull_off_force")]
        for c in cycles
    ]
    return Table(header, rows)


def _figure(outcome: Fit, overlay: Overlay) -> Figure:
    figure, ((top,), (bottom,)) = style.panels(
        2, size=(7.2, 2.7), sharex=True, height_ratios=(3, 1.2)
    )
    case, noise = outcome.case, outcome.findings.details["noise"]
    length, force = (
        fitting(case, "length", overlay.separation),
        fitting(case, "force", overlay.measured),
    )
    small = fitting(case, "force", [overlay.residual, 2 * noise])
    x, marks = overlay.separation / length.factor, {"ls": "", "marker": "o", "ms": 2.5, "mew": 0}
    marks["rasterized"] = len(x) > _MOST_MARKS
    for own, name, colour in (
        (overlay.is_approach, "approach", style.ORANGE),
        (~overlay.is_approach, "retraction", style.BLUE),
    ):
        if own.any():
            label = f"curve, {name}"
            top.plot(x[own], overlay.measured[own] / force.factor, c=colour, label=label, **marks)
            bottom.plot(x[own], overlay.residual[own] / small.factor, c=colour, **marks)
    limits = top.get_xlim()
    for k, rows in enumerate(overlay.lines):
        label = "" if k else outcome.model + ", mean" * (overlay.band is not None)
        top.plot(*(rows / [length.factor, force.factor]).T, c=style.BLACK, lw=0.8, label=label)
    if overlay.band is not None:
        band = (overlay.band / [length.factor, force.factor, force.factor]).T
        top.fill_between(*band, color=style.GREY, alpha=0.25, lw=0, label="90% of specimens")
    bottom.axhspan(*np.array([-2, 2]) * noise / small.factor, color=style.GREY, alpha=0.2, lw=0)
    top.set(ylabel=force.label("force"), xlim=limits)
    bottom.set(xlabel=length.label("separation"), ylabel=small.label("residual"))
    style.legend(top)
    return figure


def _columns(overlay: Overlay) -> Columns:
    return {
        "cycle": overlay.cycle,
        "row": overlay.row,
        "approach": overlay.is_approach.astype(int),
        "separation": overlay.separation,
        "measured": overlay.measured,
        "model": overlay.model,
        "residual": overlay.residual,
    }
