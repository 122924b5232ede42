"""A grading's pull-off over a range of tilts, with as few detachments as will do."""

import math
from dataclasses import dataclass

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.detachment import BATCHES, EXACT_TILTS_UP_TO, choose_method, detach_under
from fibrils.mechanics.level import Slopes
from fibrils.mechanics.loading import Loading
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Load
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.symmetry import mirrors
from studies.engine.result import Result

__all__ = ["EXACT_TILTS_UP_TO", "TiltRange", "TiltSurvey", "in_batches"]


def in_batches(backing: Compliance, fibrils: Fibrils, load: Load | None = None) -> bool:
    """Return whether a range of tilts releases these fibrils in batches, if all of them attach."""
    return choose_method(backing, fibrils, Loading.of(fibrils, load), EXACT_TILTS_UP_TO) is BATCHES


@dataclass(frozen=True, eq=False)
class TiltSurvey:
    """What a `TiltRange` found at all its slopes, and what `solve` says at the worst of them."""

    efficiencies: Floats
    at_worst: Result
    fewest_attached: int
    pull_off_bound: float


class TiltRange:
    """One set of fibrils, detached at each slope when that is first needed.

    `load` gives the probe, preload and machine. Over the slopes so far, `fewest_attached` is the
    least number of attached fibrils, and `pull_off_bound` is how far, relatively, an efficiency may
    be from the exact cascade's.
    """

    def __init__(self, fibrils: Fibrils, slopes: Slopes, load: Load | None = None) -> None:
        self._fibrils, self._known = fibrils, dict[object, float]()
        self._load, self.fewest_attached, self.pull_off_bound = load, len(fibrils), 0.0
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
            loading = Loading.of(self._fibrils, self._load, slope)
            response = detach_under(backing, self._fibrils, loading, exact_up_to=EXACT_TILTS_UP_TO)
            force = response.pull_off_force
            assert force is not None
            self.fewest_attached = min(self.fewest_attached, int(response.attached.sum()))
            self.pull_off_bound = max(self.pull_off_bound, response.pull_off_bound)
            self._known[key] = force / float(self._fibrils.strength.sum())
        return self._known[key]
