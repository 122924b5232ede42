"""The parts of a report that show drawn specimens. Each is empty for a case without scatter."""

import numpy as np
from matplotlib.figure import Figure

from fibrils.numerics.student import student_95
from studies.engine.monte_carlo.statistics import QUANTILES, Samples
from studies.engine.result import Result
from studies.report import style
from studies.report.number_format import ROUNDING, plus_minus, significant
from studies.report.page import Block, Chart, Columns, Section, Table
from studies.report.units import Unit, fitting

_NAMES = style.QUANTITY_NAMES | {"n_attached": ("fibrils attached", None)}
_MOST_BINS = 40  # More bins than this would be too narrow to read in a panel.


def scatter_sections(result: Result) -> list[Section]:
    """Return the samples' statistics and histograms."""
    if (samples := result.samples) is None:
        return []
    note = (
        f"Of {_specimens(samples)}, drawn after grading with seed {result.case.scatter.seed}; "
        "samples.csv lists them. The rest of this page describes the nominal specimen. The "
        "deviation is the spread among specimens, and the standard error is the sampling error of "
        "their mean. Efficiency is over the nominal strengths of the attached fibrils."
    )
    if samples.mesh_error:
        note += (
            f" The mesh error is the largest estimate among the first {samples.witnessed}, and "
            "does not fall with more samples."
        )
    if samples.pull_off_bound:
        note += f" Released in batches, each pull-off is within {samples.pull_off_bound:g}."
    caption = "The band is the mean's 95% interval, by Student's t."
    blocks: list[Block] = [
        scatter_table(result),
        note,
        Chart("scatter", caption, _histograms(result, samples)),
    ]
    return [Section("Scatter", blocks)]


def scatter_table(result: Result) -> Table:
    """Return a row of statistics for each total."""
    if (samples := result.samples) is None:
        return Table([], [])
    header = ["", "nominal", "mean", "standard error", *["mesh error"] * bool(samples.mesh_error)]
    header += ["deviation", *(f"{share:.0%}" for share in QUANTILES)]
    return Table(header, [_row(result, samples, name) for name in samples.values])


def sample_columns(result: Result) -> Columns:
    """Return the columns of samples.csv. `sample` is the number that `draw` takes."""
    if (samples := result.samples) is None:
        return {}
    return {"sample": np.arange(len(samples)), **samples.values}


def scatter_verdict(result: Result) -> str:
    """Return the sentence that follows the nominal specimen's."""
    if (samples := result.samples) is None:
        return ""
    name = "pull_off_force" if "pull_off_force" in samples.values else "first_detachment_force"
    unit, words = _unit(result, samples, name), _NAMES[name][0]
    mean, error = samples.mean(name) / unit.factor, samples.standard_error(name)
    nominal = getattr(result, name) / unit.factor
    against = f"against {unit.after(significant(nominal, 4))} for the nominal one"
    if not error:
        value = unit.after(significant(mean, 4))
        return f"In {_specimens(samples)} drawn with scatter, the {words} is {value}, {against}."
    deviation = unit.after(significant((samples.deviation(name) or 0.0) / unit.factor, 2))
    return (
        f"Over {_specimens(samples)} drawn with scatter, the mean {words} is "
        f"{unit.after(plus_minus(mean, error / unit.factor))} (standard error) with a deviation "
        f"of {deviation}, {against}."
    )


def _specimens(samples: Samples) -> str:
    return f"{len(samples)} specimen{'s' * (len(samples) > 1)}"


def _unit(result: Result, samples: Samples, name: str) -> Unit:
    return fitting(result.case, _NAMES[name][1], [samples.values[name], getattr(result, name)])


def _row(result: Result, samples: Samples, name: str) -> list[str]:
    unit, entry = _unit(result, samples, name), samples.record()[name]

    def shown(value: float | None, digits: int = 4) -> str:
        if value is not None and name == "n_attached" and value == round(value):
            return f"{value:.0f}"
        return "-" if value is None else significant(value / unit.factor, digits)

    errors = ["standard_error", *["mesh_error"] * bool(samples.mesh_error)]
    return [
        unit.heading(_NAMES[name][0]),
        shown(getattr(result, name)),
        shown(entry["mean"]),
        *(shown(entry.get(error), 2) for error in errors),
        shown(entry["deviation"], 3),
        *map(shown, entry["quantiles"].values()),
    ]


def _histograms(result: Result, samples: Samples) -> Figure:
    names = [name for name in reversed(samples.values) if name.endswith("_force")]
    names += ["n_attached"] * bool(np.ptp(samples.values["n_attached"]))
    figure, (axes,) = style.panels(1, len(names), size=(4.2, 3.5))
    for axis, name in zip(axes, names, strict=True):
        unit = _unit(result, samples, name)
        values, mean = samples.values[name] / unit.factor, samples.mean(name) / unit.factor
        standard = samples.standard_error(name)  # One sample has none, and gets no band.
        error = student_95(len(values) - 1) * standard / unit.factor if standard else 0.0
        axis.hist(values, _edges(values, name == "n_attached"), color=style.SKY, label="samples")
        axis.axvspan(mean - error, mean + error, color=style.BLUE, alpha=0.3, lw=0)
        axis.axvline(mean, color=style.BLUE, label="mean")
        axis.axvline(getattr(result, name) / unit.factor, color=style.RED, ls="--", label="nominal")
        axis.set(xlabel=unit.label(_NAMES[name][0]), ylabel="specimens")
        axis.locator_params(axis="y", integer=True)
        axis.locator_params(axis="x", nbins=5)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _edges(values: np.ndarray, are_whole: bool) -> np.ndarray:
    """Return the edges of about sqrt(count) bins. Whole numbers get bins of a whole width."""
    low, high = values.min(), values.max()
    bins = min(int(np.ceil(np.sqrt(len(values)))), _MOST_BINS)
    if are_whole:
        width = np.ceil((high - low + 1) / bins)
        return np.arange(low - 0.5, high + width, width)
    if high - low <= ROUNDING * abs(high):
        return high + (abs(high) or 1.0) * np.array([-0.005, 0.005])
    return np.linspace(low, high, bins + 1)
