"""A grading's pull-off over a range of tilts, with as few detachments as will do."""

import math

import numpy as np

from fibrils.mechanics import detachment
from fibrils.mechanics.batches import batch_detachment
from fibrils.mechanics.compliance.interface import Compliance, IterativeCompliance
from fibrils.mechanics.detachment import detach
from fibrils.mechanics.level import Slopes
from fibrils.mechanics.machine import in_series
from fibrils.mechanics.nonlinear import batches
from fibrils.mechanics.response import Response
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Load
from fibrils.specimen.layout import Fibrils
from studies.engine.mirrors import mirrors

EXACT_TILTS_UP_TO = 3000
"""Fibrils. Above it, where batches are quicker than a cascade, a range of tilts uses them."""


def in_batches(backing: Compliance, fibrils: Fibrils, load: Load | None = None) -> bool:
    """Return whether a range of tilts releases these fibrils in batches."""
    if load is not None and load.preload is not None:
        return detachment.in_batches(backing, fibrils)
    is_large = len(fibrils) > EXACT_TILTS_UP_TO and isinstance(backing, IterativeCompliance)
    return is_large or detachment.in_batches(backing, fibrils)


class TiltRange:
    """One set of fibrils, detached at each slope when that is first needed.

    `load` gives the probe, preload and machine. `fewest_attached` is over the slopes so far.
    """

    def __init__(self, fibrils: Fibrils, slopes: Slopes, load: Load | None = None) -> None:
        self._fibrils, self._known = fibrils, dict[object, float]()
        self._load, self.fewest_attached = load or Load(), len(fibrils)
        large = len(fibrils) > EXACT_TILTS_UP_TO and fibrils.tip_offset is None
        # Every backing has both mirror planes, so mirrored tilts are alike if the fibrils are.
        alike = ("radius", "length", "compliance", "strength")
        even = mirrors(fibrils, alike) if large else (False, False)
        self._slopes = [(abs(x) if even[0] else x, abs(y) if even[1] else y) for x, y in slopes]

    def efficiencies(self, backing: Compliance) -> Floats:
        """Return the pull-off over the total strength, at each slope."""
        ticker, found = Ticker("tilts done", len(self._slopes)), []
        for slope in self._slopes:
            found.append(self._efficiency(backing, slope))
            ticker.tick(len(found))
        return np.array(found)

    def worst(self, backing: Compliance, to_beat: float = -math.inf) -> float:
        """Return the least efficiency, or the first one found that is below `to_beat`."""
        least = math.inf
        for slope in reversed(self._slopes):  # The steepest come last.
            if (least := min(least, self._efficiency(backing, slope))) < to_beat:
                break
        return least

    def _efficiency(self, backing: Compliance, slope: tuple[float, float]) -> float:
        key = tuple(f"{part:.12g}" for part in slope)
        if key not in self._known:
            response = _detached(backing, self._fibrils, slope, self._load)
            force = response.pull_off_force
            assert force is not None
            self.fewest_attached = min(self.fewest_attached, int(response.attached.sum()))
            self._known[key] = force / float(self._fibrils.strength.sum())
        return self._known[key]


def _detached(
    backing: Compliance, fibrils: Fibrils, slope: tuple[float, float], load: Load
) -> Response:
    if load.preload is not None or not in_batches(backing, fibrils):
        return detach(backing, fibrils, slope, load=load)
    gaps = fibrils.gaps(slope, load.probe_radius)
    whole = in_series(backing, fibrils.compliance, load.machine_stiffness)
    assert isinstance(whole, IterativeCompliance)
    if not fibrils.material.is_linear:
        return batches.batch_detachment(whole, fibrils, gaps)
    first = detach(backing, fibrils, slope, "first", load)
    return batch_detachment(whole, fibrils.compliance, first, fibrils.strength, gaps)
