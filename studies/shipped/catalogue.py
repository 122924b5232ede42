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

    `varied` gives the keys that are its axes for a case. `expected` has the codes of the
    diagnostics that warn of what it sets out to measure. A further reading is None for a case to
    which it does not apply.
    """

    plan: Callable[[Case, Fibrils], PlannedPoints]
    read: Reader
    further: dict[str, Callable[[SolvedPoints], Reading | None]] = field(default_factory=dict)
    expected: tuple[str, ...] = ()
    varied: Callable[[Case], tuple[str, ...]] = lambda case: ()


STUDIES = {
    "thickness": Shipped(thickness.plan, thickness.read, varied=thickness.varied),
    "validity": Shipped(validity.plan, validity.read, varied=validity.varied),
    "tilt": Shipped(tilt.plan, tilt.read, expected=tilt.EXPECTED, varied=tilt.varied),
    "width": Shipped(width.plan, width.margins, {"cut-edge": width.cut_edges}, varied=width.varied),
    "layer-grading": Shipped(layer_grading.plan, layer_grading.read, varied=layer_grading.varied),
    "assumptions": Shipped(
        assumptions.plan,
        assumptions.read,
        {"fitted-top": assumptions.fitted_tops},
        assumptions.EXPECTED,
        assumptions.varied,
    ),
    "robustness": Shipped(
        robustness.plan,
        robustness.read,
        {"survival": robustness.survival},
        robustness.EXPECTED,
        robustness.varied,
    ),
}
