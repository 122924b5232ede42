"""The look of every figure, and the labels of quantities."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from fibrils.specimen.case import Case
from studies.report.units import UNITS, prefixed

# This is Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK = COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#000000",
)
GREY = "#777777"
MARKERS = "os^Dv<>"
DASHES = ("-", "--", ":", "-.")

SI_UNITS = dict(UNITS)
"""The `units` of result.json."""

QUANTITY_NAMES = {
    "stiffness": ("stiffness", "stiffness"),
    "first_detachment_force": ("first detachment", "force"),
    "pull_off_force": ("pull-off", "force"),
    "efficiency": ("efficiency", None),
    "load_concentration": ("load concentration", None),
    "work": ("work", "work"),
    "n_attached": ("attached", None),
}
"""Each result's name in words, and its dimension."""


def unit(case: Case, dimension: str) -> str:
    """Return the unit of a dimension in a case's files, with no prefix."""
    return prefixed(case, dimension, 1.0)[1]


def axis_label(case: Case, name: str, dimension: str | None) -> str:
    """Return a name with its unit, with no prefix; see `units.fitting` for one."""
    return f"{name} ({unit(case, dimension)})" if dimension else name


def heading(case: Case, quantity: str) -> str:
    """Return a result's name for a table, with its unit if the case has units."""
    name, dimension = QUANTITY_NAMES[quantity]
    return axis_label(case, name, dimension if case.units else None)


class WholeTicks(ScalarFormatter):
    """Labels each tick with its whole value, with no offset or power of ten beside the axis."""

    def __init__(self) -> None:
        super().__init__(useOffset=False)
        self.set_powerlimits((-5, 6))

    def get_offset(self) -> str:
        return ""

    def format_ticks(self, values: list[float]) -> list[str]:
        labels = super().format_ticks(values)
        if not super().get_offset():
            return labels
        noise = 1e-9 * max(map(abs, values))
        return [self.fix_minus(f"{v:.9g}") if abs(v) > noise else "0" for v in values]


def panels(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (4.4, 3.5), **options: Any
) -> tuple[Figure, Any]:
    """Return a figure and its two-dimensional array of axes, each `size` inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for axis in axes.flat:
        axis.set_prop_cycle(color=COLOURS)
        axis.spines[["top", "right"]].set_visible(False)
        axis.xaxis.set_major_formatter(WholeTicks())
        axis.yaxis.set_major_formatter(WholeTicks())
    return figure, axes


def legend(axis: Any, **options: Any) -> None:
    """Add a plain legend."""
    axis.legend(**{"frameon": False, "fontsize": 9, **options})


def plain_ticks(axis: Any, places: Any) -> None:
    """Label a short logarithmic x axis at the data, where powers of ten would be too few."""
    axis.set_xticks(places, [f"{place:.2g}" for place in places])
    axis.set_xticks([], minor=True)
