"""The report of `paper`. Each figure records what it draws, which becomes its CSV."""

from dataclasses import asdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from analytic.closed_forms import normalised
from fibrils.runtime.types import Floats
from studies.paper.arrays import NOMINAL_DISPLACEMENT
from studies.paper.criteria import DIFFERS, REPRODUCED, RULE, UNDECIDED, Claim
from studies.paper.experiments import FIGURE_6_SEPARATION, ShapeStudy, Snapshot
from studies.paper.reproduction import Paper
from studies.report import plots, style
from studies.report.page import Chart, Page, Section, Table, columns_of

type Row = dict[str, Any]
type Rows = list[Row]

_COLOURS = {"circle": style.BLACK, "square": style.BLUE}
_FEM = {"ls": "", "marker": "+", "color": style.RED, "ms": 7}
_GAMMA, _LOAD = r"$\gamma$ (Eq. 13)", r"$F\,/\,N f_\mathrm{max}$"
_EFFICIENCY = r"$F_\mathrm{max}\,/\,N f_\mathrm{max}$"
_HEADINGS = {
    DIFFERS: "Claims that differ",
    UNDECIDED: "Claims that cannot be decided from the text",
    REPRODUCED: "Claims that are reproduced",
}
_CAPTIONS = {
    "figure2": "Figure 2. Optimal compliance in the circular array.",
    "figure3": "Figure 3. Optimal compliance in the square array.",
    "figure4": "Figure 4. Force and separation. Hollow marks are the states of Figures 5 and 6.",
    "figure5": "Figure 5. The circles just before the uniform one lets go; the text gives no u.",
    "figure6": "Figure 6. The uniform square just before it lets go; the graded at the paper's u.",
    "figure7": (
        "Figure 7. Strength under tilt; the lead of the closed form over Eq. 7; and what the arrays"
        " hold beyond the bed itself. The bed's line is its first detachment, and the mark at its"
        " end is its pull-off, with the estimate of its error."
    ),
    "conclusions": "The Conclusions' sweep at R = 80 a. A cross marks a negative compliance.",
}


def paper_page(outcome: Paper) -> Page:
    """Return the report: the claims that differ and the figures, then the rest."""
    states = _snapshots(outcome)
    figures = {
        "figure2": _profiles(outcome, "circle"),
        "figure3": _profiles(outcome, "square"),
        "figure4": _curves(outcome, states),
        "figure5": _states(outcome.shapes["circle"], states["circle"]),
        "figure6": _states(outcome.shapes["square"], states["square"]),
        "figure7": _tilts(outcome),
        "conclusions": _sweep(outcome),
    }
    by_verdict = {v: [c for c in outcome.claims if c.verdict == v] for v in _HEADINGS}
    differing, *others = (
        Section(_HEADINGS[verdict], [_claims_table(claims, "note") if claims else "None."])
        for verdict, claims in by_verdict.items()
    )
    charts = [Chart(name, _CAPTIONS[name], drawn) for name, (drawn, _) in figures.items()]
    data = {name: columns_of(rows) for name, (_, rows) in figures.items()}
    return Page(
        title="fibrilfem paper: Khungura and Bacca, arXiv:1911.05225",
        verdict=outcome.verdict,
        headline=_claims_table([c for claims in by_verdict.values() for c in claims], "verdict"),
        sections=[
            differing,
            Section("The paper's figures, recomputed", charts),
            Section("How claims are judged", [RULE]),
            *others,
            Section("Where the paper needs care", list(outcome.care)),
        ],
        data=data | {"claims": columns_of([asdict(claim) for claim in outcome.claims])},
        pdf=True,
    )


def _claims_table(claims: list[Claim], last_column: str) -> Table:
    return Table(
        ["where", "claim", "the paper gives", "we find", "criterion", last_column],
        [
            [c.where, c.claim, c.published, _rounded(c.ours), c.criterion, getattr(c, last_column)]
            for c in claims
        ],
    )


def _rounded(value: float | None) -> str | None:
    """Return four digits, which hold every count and more than any criterion needs."""
    return None if value is None else f"{value:.4g}"


def _snapshots(outcome: Paper) -> dict[str, list[Snapshot]]:
    circle, square = outcome.shapes["circle"], outcome.shapes["square"]
    circle_end, square_end = (0.999 * each.last_separation("uniform") for each in (circle, square))
    return {
        "circle": [circle.snapshot(grading, circle_end) for grading in circle.curves],
        "square": [
            square.snapshot("uniform", min(square_end, FIGURE_6_SEPARATION)),
            square.snapshot("asymptotic", FIGURE_6_SEPARATION),
        ],
    }


def _draw(axis: Any, rows: Rows, series: str, look: dict[str, Any], **xy: Any) -> None:
    """Plot a series, and add it to the figure's rows under the names of its two arguments."""
    axis.plot(*xy.values(), **{"label": series, **look})
    rows += [
        {"series": series} | dict(zip(xy, map(float, point), strict=True))
        for point in zip(*xy.values(), strict=True)
    ]


def _profiles(outcome: Paper, shape: str) -> tuple[Figure, Rows]:
    study, fem, rows = outcome.shapes[shape], outcome.fem_shapes.get(shape), list[Row]()
    paths = {"all fibrils": None} if shape == "circle" else {"along y = 0": 0, "along y = x": 1}
    figure, axes = style.panels(1, len(paths), size=(5.0, 3.8), sharey=True)
    s = np.linspace(0, 1, 201)
    ends = study.dense.closed_form(np.array([0, 1.0]), np.array([0, float(shape == "square")]))
    series = [(study.dense, "Eq. 7", {"marker": "x", "color": style.BLUE, "ms": 4})]
    series += [
        (study.sparse, "Eq. 7", {"marker": "o", "mfc": "none", "color": style.ORANGE, "ms": 5})
    ]
    series += [(fem.dense, "finite elements", _FEM)] if fem else []
    for axis, (path, slope) in zip(axes[0], paths.items(), strict=True):
        for array, name, look in series:
            x, y = array.fibrils.sites.T / array.radius
            on = (x >= 0) & ((y >= 0) & (y <= x) if slope is None else abs(y - slope * x) < 1e-9)
            position, label = np.hypot(x, y) if slope is None else x, f"{name}, N = {len(x)}"
            gamma = normalised(array.grading("numerical"))
            if look is _FEM and slope is None:
                on &= y == 0  # More would hide the marks beneath.
            _draw(
                axis,
                rows,
                f"{label}, {path}",
                look | {"ls": "", "label": label},
                position=position[on],
                gamma=gamma[on],
            )
        gamma = (study.dense.closed_form(s, s * (slope or 0)) - ends[0]) / (ends[1] - ends[0])
        label = "Eq. 12" if shape == "circle" else "Eq. 15"
        _draw(
            axis,
            rows,
            f"{label}, {path}",
            {"color": style.BLACK, "label": label},
            position=s,
            gamma=gamma,
        )
        axis.set(xlabel="$r/R$" if slope is None else f"$x/L$, {path}", ylabel=_GAMMA)
    style.legend(axes[0, 0])
    return figure, rows


def _curves(outcome: Paper, states: dict[str, list[Snapshot]]) -> tuple[Figure, Rows]:
    (figure, axes), rows = style.panels(size=(6.2, 4.2)), list[Row]()
    axis = axes[0, 0]

    def scaled(study: ShapeStudy, grading: str) -> dict[str, Floats]:
        separation, force, _ = study.curves[grading].curve.T
        return {
            "separation": separation / NOMINAL_DISPLACEMENT,
            "load": force / len(study.dense.fibrils),
        }

    for shape, study in outcome.shapes.items():
        for grading, dashes in zip(study.curves, style.DASHES, strict=False):
            look = {"color": _COLOURS[shape], "ls": dashes, "lw": 1.3}
            _draw(axis, rows, f"{shape}, {grading}", look, **scaled(study, grading))
        marker = "o" if shape == "circle" else "s"
        for state in states[shape]:
            axis.plot(state.separation, state.load, marker, mfc="none", color=_COLOURS[shape])
    for k, (shape, study) in enumerate(outcome.fem_shapes.items()):
        for j, grading in enumerate(study.curves):
            curve = scaled(study, grading)
            look = _FEM | {
                "markevery": [int(curve["load"].argmax())],
                "label": None if k + j else "finite elements, pull-off",
            }
            _draw(axis, rows, f"{shape}, {grading}, finite elements", look, **curve)
    axis.set(xlabel=r"$\bar u\,/\,u_n$", ylabel=_LOAD, xlim=(0, None), ylim=(0, 1.05))
    style.legend(axis)
    return figure, rows


def _states(study: ShapeStudy, states: list[Snapshot]) -> tuple[Figure, Rows]:
    figure, axes = style.panels(2, 2, size=(4.2, 3.2), sharey="row", height_ratios=(3, 2))
    fibrils, R, rows = study.dense.fibrils, study.dense.radius, list[Row]()
    x, middle = fibrils.x / R, fibrils.y == 0
    for top, bottom, state in zip(*axes, states, strict=True):
        forces = np.where(state.forces == 0, np.nan, state.forces)
        artist = plots.draw_map(top, fibrils, forces, R, vmin=0, vmax=1)
        title = (
            rf"{state.grading}: $\bar u/u_n$ = {state.separation:.1f}, {_LOAD} = {state.load:.2f}"
        )
        top.set(xlabel="$x/R$", ylabel="$y/R$")
        top.set_title(title, size=10)
        moved, held = state.displacement / NOMINAL_DISPLACEMENT, middle & (state.forces != 0)
        bottom.fill_between(x[middle], 0, moved[middle], color="#cccccc", label="backing")
        bottom.vlines(
            x[held],
            moved[held],
            state.separation,
            color=style.BLUE,
            lw=1.2,
            label="fibril elongation",
        )
        bottom.axhline(state.separation, color=style.BLACK, label="rigid surface")
        bottom.set(xlabel="$x/R$, along y = 0", ylabel="displacement $/\\,u_n$")
        rows += [
            {
                "grading": state.grading,
                "separation": state.separation,
                "x": a,
                "y": b,
                "force": f,
                "displacement": u,
            }
            for a, b, f, u in zip(x, fibrils.y / R, state.forces, moved, strict=True)
        ]
    figure.colorbar(artist, ax=axes[0], label=r"$f_i\,/\,f_\mathrm{max}$")
    figure.legend(
        *axes[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure, rows


def _tilts(outcome: Paper) -> tuple[Figure, Rows]:
    (figure, ((left, right, gaps),)), rows = style.panels(1, 3, size=(4.3, 3.9)), list[Row]()
    for shape, study in outcome.shapes.items():
        colour, tilts = _COLOURS[shape], study.tilt_values
        for grading, dashes in (("numerical", "--"), ("asymptotic", "-")):
            _draw(
                left,
                rows,
                f"{shape}, {grading}",
                {"color": colour, "ls": dashes, "lw": 1.2},
                tilt=tilts,
                efficiency=study.tilts[grading],
            )
        right.plot(
            tilts,
            np.subtract(study.tilts["asymptotic"], study.tilts["numerical"]),
            ".-",
            color=colour,
        )
        if tilt := outcome.crossings[shape]:
            right.plot(
                tilt,
                0,
                "o",
                mfc="none",
                ms=9,
                color=colour,
                label=f"{shape}: crossing at {tilt:.3f}",
            )
    for k, (shape, study) in enumerate(outcome.fem_shapes.items()):
        look = _FEM | {"label": None if k else "finite elements, asymptotic"}
        _draw(
            left,
            rows,
            f"{shape}, asymptotic, finite elements",
            look,
            tilt=study.tilt_values,
            efficiency=study.tilts["asymptotic"],
        )
    _tilted_beds(outcome, left, gaps, rows)
    right.axhline(0, color=style.GREY, lw=0.7)
    labels = {left: _EFFICIENCY, right: "asymptotic less numerical", gaps: "array / bed $-$ 1"}
    for axis, label in labels.items():
        axis.set(xlabel=r"$\tan\theta\; R\,/\,\Delta h_\mathrm{max}$", ylabel=label)
        style.legend(axis)
    return figure, rows


def _tilted_beds(outcome: Paper, strengths: Any, gaps: Any, rows: Rows) -> None:
    for shape, bed in outcome.beds.items():
        colour = _COLOURS[shape]
        look = {"color": colour, "ls": ":", "lw": 1.4}
        _draw(strengths, rows, f"{shape}, bed", look, tilt=bed.tilts, efficiency=bed.efficiency)
        end = {"tilt": bed.tilts[-1], "efficiency": bed.pull_off}
        strengths.errorbar(*end.values(), bed.error * bed.pull_off, fmt="o", ms=3, color=colour)
        rows.append({"series": f"{shape}, bed's pull-off"} | end)
        for grading, dashes in (("numerical", "--"), ("asymptotic", "-")):
            look = {"color": colour, "ls": dashes, "lw": 1.2, "label": f"{shape}, {grading}"}
            gaps.plot(bed.tilts, bed.excess(outcome.shapes[shape], grading), **look)
    gaps.axhline(0, color=style.GREY, lw=0.7)


def _sweep(outcome: Paper) -> tuple[Figure, Rows]:
    figure, ((axis,),) = style.panels(size=(5.4, 3.8))
    for shape, colour in _COLOURS.items():
        rows = [row for row in outcome.sweep if row["shape"] == shape]
        axis.plot(
            [r["a_over_d"] for r in rows],
            [r["efficiency"] for r in rows],
            "o-",
            color=colour,
            label=shape,
        )
    for row in (row for row in outcome.sweep if row["least_compliance"] <= 0):
        axis.plot(row["a_over_d"], row["efficiency"], "x", color=style.RED, ms=13)
    axis.axhline(0.98, color=style.GREY, ls=":", label="the paper's bound")
    axis.set(xlabel="$a/d$", ylabel=_EFFICIENCY)
    style.legend(axis)
    return figure, outcome.sweep
