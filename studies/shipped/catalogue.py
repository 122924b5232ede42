"""The table of shipped studies. A new one needs its own module and a line here."""

from collections.abc import Callable
from dataclasses import dataclass, field

from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.shipped import assumptions, layer_grading, robustness, thickness, tilt, validity, width
from studies.shipped.points import PlannedPoints, SolvedPoints
from studies.shipped.reading import Reading

type Reader = Callable[[SolvedPoints], Reading]


@dataclass(frozen=True)
class Shipped:
    """A study's points and its findings. `further` readings are keyed by their files' name.

    `expected` has the codes of the diagnostics that warn of what the study sets out to measure.
    """

    plan: Callable[[Case, Fibrils], PlannedPoints]
    read: Reader
    further: dict[str, Reader] = field(default_factory=dict)
    expected: tuple[str, ...] = ()


STUDIES = {
    "thickness": Shipped(thickness.plan, thickness.read),
    "validity": Shipped(validity.plan, validity.read),
    "tilt": Shipped(tilt.plan, tilt.read),
    "width": Shipped(width.plan, width.margins, {"cut-edge": width.cut_edges}),
    "layer-grading": Shipped(layer_grading.plan, layer_grading.read),
    "assumptions": Shipped(
        assumptions.plan,
        assumptions.read,
        {"fitted-top": assumptions.fitted_tops},
        assumptions.EXPECTED,
    ),
    "robustness": Shipped(
        robustness.plan, robustness.read, {"survival": robustness.survival}, robustness.EXPECTED
    ),
}
