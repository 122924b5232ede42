"""What a case with no preload assumes of tips at unequal gaps, and the preload that makes it so."""

import math
from dataclasses import dataclass

import numpy as np

from fibrils.mechanics.bed import Bed, BedSolution, nearest_inside, probes
from fibrils.mechanics.compliance.interface import Compliance, SelfDetaching
from fibrils.mechanics.contact.cholesky import touching
from fibrils.mechanics.contact.full import FullContact
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.springs import buckling_load
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.scatter import draw
from studies.engine.result import Result

# Of specimens with scattered heights, this many are pressed. That shows the spread of their
# preloads, for a small part of the time that their detachments take.
_MOST_DRAWN = 20
# A preload is quoted to this many digits, since a mesh's error is of the order of a thousandth.
_DIGITS = 3


@dataclass(frozen=True)
class AssumedContact:
    """The assumption that every fibril is attached, where the tips do not touch together.

    Attributes
    ----------
    keys
        Those of the case that make the gaps unequal.
    preload
        The least that attaches them all; None if it was not found.
    drawn
        With scattered heights, the number of specimens of which `preload` is the largest.
    buckled
        How many fibrils are past their buckling load under that preload.
    is_rough
        Whether it is that of springs which stand for solid pillars.
    """

    keys: tuple[str, ...]
    preload: float | None = None
    drawn: int = 0
    buckled: int = 0
    is_rough: bool = False

    def quoted(self, case: Case) -> str | None:
        """Return the preload with its unit. It is rounded up, so that it is enough as typed."""
        if self.preload is None:
            return None
        number, space, unit = case.display.force(self.preload, "load.preload", 15).partition(" ")
        place = 10.0 ** (math.floor(math.log10(float(number))) - _DIGITS + 1)
        return f"{math.ceil(float(number) / place) * place:.6g}{space}{unit}"

    def text(self, case: Case) -> str:
        """Return the assumption and what it takes, as a sentence without its capital and stop."""
        text = (
            f"with {' and '.join(self.keys)} the tips do not touch together, but there is no "
            "load.preload, so all are taken as attached"
        )
        if self.preload is None:
            return text
        text += f"; that needs a preload of {'about ' * self.is_rough}{self.quoted(case)}"
        if self.drawn:
            text += f" in the worst of {self.drawn} drawn specimens" * (self.drawn > 1)
            text += " in the specimen that was drawn" * (self.drawn == 1)
        if self.buckled:
            text += f", which would buckle {self.buckled} of the fibrils"
        return text


@dataclass(frozen=True)
class PressedBed:
    """A bed as the last of it is met: the preload, and the force of one cell at each site."""

    preload: float
    forces: Floats


def pressed_bed(bed: Bed, solution: BedSolution, fibrils: Fibrils) -> PressedBed | None:
    """Return the state in which the last tension vanishes, as `FullContact` does for fibrils.

    Return None if the bed is met all at once, or if pressing it stretches some part.
    """
    if not any(bed.slope) and math.isinf(bed.probe_radius):
        return None
    rate, offset = solution.stress(*probes(bed.outline, bed.slope))
    if rate.min() <= 0:
        return None
    separation = float((-offset / rate).min())
    preload = -(separation * solution.stiffness + solution.tilt_force)
    rate, offset = solution.stress(*nearest_inside(bed.outline, fibrils.x, fibrils.y))
    return (
        PressedBed(preload, (separation * rate + offset) * bed.cell_area) if preload > 0 else None
    )


def unevenness(case: Case, fibrils: Fibrils) -> list[str]:
    """Return the keys, other than the tilt, that keep the tips from touching all at once."""
    keys = {
        "load.probe_radius": math.isfinite(case.load.probe_radius) and len(fibrils) > 1,
        "tip_offset": fibrils.tip_offset is not None and np.ptp(fibrils.tip_offset) > 0,
    }
    return [key for key, is_used in keys.items() if is_used]


def assumed_contact(
    result: Result, backing: Compliance | None, pressed: PressedBed | None = None
) -> AssumedContact | None:
    """Return what a result assumes; None if it has a preload, or tips that all touch at once.

    `backing` is the compliance that gave it, and `pressed` is a bed's state of full contact.
    With neither, no preload is computed.
    """
    case, fibrils = result.case, result.fibrils
    if result.is_bed and case.load.preload is None:
        return _assumed_of_bed(case, fibrils, pressed)
    if case.load.preload is not None or len(fibrils) == 1:
        return None
    drawn = min(case.scatter.samples, _MOST_DRAWN) if case.scatter.height_deviation else 0
    if not drawn and _are_level(Loading.of(fibrils, case.load).gaps, fibrils):
        return None
    is_tilted = not _are_level(fibrils.tilt(case.load.slope()), fibrils)
    keys = ("load.tilt_deg",) * is_tilted + (*unevenness(case, fibrils),)
    keys += ("scatter.height_deviation",) * bool(drawn)
    if backing is None:
        return AssumedContact(keys)
    contact, states = FullContact(backing, fibrils), []
    for specimen in (draw(fibrils, case.scatter, k) for k in range(drawn)) if drawn else [fibrils]:
        if (forces := contact.forces(Loading.of(specimen, case.load).gaps)) is None:
            return AssumedContact(keys)
        states.append(forces)
    worst = min(states, key=np.sum)
    buckled = int(np.count_nonzero(-worst > buckling_load(fibrils, case.fibril.tip)))
    is_rough = isinstance(backing, SelfDetaching)
    return AssumedContact(keys, -float(worst.sum()), drawn, buckled, is_rough)


def _assumed_of_bed(
    case: Case, fibrils: Fibrils, pressed: PressedBed | None
) -> AssumedContact | None:
    """Return the same of a bed, whose gaps differ even where those of its sites do not."""
    keys = ("load.tilt_deg",) * bool(case.load.tilt_deg)
    keys += ("load.probe_radius",) * math.isfinite(case.load.probe_radius)
    if not (keys and pressed):
        return AssumedContact(keys) if keys else None
    is_buckled = -pressed.forces > buckling_load(fibrils, case.fibril.tip)
    buckled = np.count_nonzero(is_buckled) * fibrils.weight
    rounded = round(float(f"{buckled:.2g}") if fibrils.selection else buckled)
    return AssumedContact(keys, pressed.preload, buckled=min(rounded, fibrils.count))


def no_preload_diagnostics(
    result: Result, backing: Compliance | None, pressed: PressedBed | None = None
) -> list[Diagnostic]:
    """Return the warning that all fibrils are taken as attached, with the preload for that."""
    if (assumed := assumed_contact(result, backing, pressed)) is None:
        return []
    advice = "Give the test's preload to find those that are"
    return [Diagnostic("no-preload", "load.preload", f"{assumed.text(result.case)}. {advice}")]


def _are_level(gaps: Floats, fibrils: Fibrils) -> bool:
    """Return whether gaps differ only by rounding, their own or that of the fibrils' lengths."""
    return bool(np.ptp(gaps) <= max(touching(gaps), touching(fibrils.length)))
