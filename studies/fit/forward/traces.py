"""A curve with jumps, and how far a reading lies from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fibrils.runtime.types import Floats

# Rows that are closer than this share of the curve's width are a jump, and their gap is rounding.
_UPRIGHT = 1e-11
# A mean curve has so many points, which is finer than the steps that hundreds of samples leave.
_MEAN_POINTS = 2000
# A reading more than so many standard deviations from both branches was taken during the jump.
_OWN_NOISE = 2.5
# Curves are aligned where they reach this share of their peak. That is above any usable noise, and
# mostly below the first detachment.
_ANCHOR = 1 / 3


@dataclass(frozen=True, eq=False)
class Trace:
    """Straight lines through points of rising separation; a jump repeats its separation.

    Before the first point it goes on with `slope`, and after the last it stays level.
    """

    separation: Floats
    force: Floats
    slope: float = 0.0

    def __call__(self, at: Floats) -> Floats:
        return self._along(at, self.force)

    def _along(self, at: Floats, values: Floats) -> Floats:
        before = np.minimum(at - self.separation[0], 0)
        return np.interp(at, self.separation, values) + self.slope * before

    def scaled(self, lengths: float, forces: float) -> "Trace":
        """Return the curve with both axes stretched."""
        return Trace(self.separation * lengths, self.force * forces, self.slope * forces / lengths)

    @property
    def peak(self) -> float:
        return float(self.force.max())

    def first_reaching(self, share: float = _ANCHOR) -> float:
        """Return the separation at which the force first reaches a share of the peak."""
        k = max(int(np.argmax(self.force >= share * self.peak)), 1)
        pair = slice(k - 1, k + 1)
        return float(np.interp(share * self.peak, self.force[pair], self.separation[pair]))

    def work(self, at: Floats) -> Floats:
        """Return the integral of the force, from the first point. It has no jumps."""
        x, f = self.separation, self.force
        so_far = np.concatenate([[0], np.cumsum(np.diff(x) * (f[1:] + f[:-1]) / 2)])
        k = np.maximum(np.searchsorted(x, at, "right") - 1, 0)
        return so_far[k] + (at - x[k]) * (f[k] + self(at)) / 2

    @cached_property
    def _lost(self) -> Floats:
        """The force lost in all the jumps up to each point."""
        is_jump = np.diff(self.separation) <= _UPRIGHT * np.ptp(self.separation)
        return np.concatenate([[0], np.cumsum(is_jump * np.maximum(-np.diff(self.force), 0))])

    def distance(self, at: Floats, force: Floats, noise: float, slack: float) -> Floats:
        """Return the readings' signed distances from the curve, in standard deviations.

        The curve is a continuous part less a staircase of jumps. The first is taken off the
        readings. With forces in units of `noise` and separations in units of `slack`, the distance
        to the staircase is then measured along a diagonal. So it is the error in force on a
        branch, and the error in separation beside a jump, and its size is continuous.

        It is never less than a reading's noise about the branch before or after that jump.
        Otherwise a jump would be drawn to noisy readings, and seem better placed than it is.
        """
        stairs = self._lost / noise
        seen = (self._along(at, self.force + self._lost) - force) / noise
        nearest = np.interp(at / slack + seen, self.separation / slack + stairs, stairs)
        above = np.minimum(np.searchsorted(stairs, nearest), len(stairs) - 1)
        down, up = stairs[np.maximum(above - 1, 0)] - seen, stairs[above] - seen
        own = np.clip(np.where(abs(down) < abs(up), down, up), -_OWN_NOISE, _OWN_NOISE)
        return np.where(abs(own) > abs(nearest - seen), own, nearest - seen)


def mean_trace(traces: Sequence[Trace]) -> Trace:
    """Return the mean force of several curves, at each separation."""
    if len(traces) == 1:
        return traces[0]
    first, last = min(t.separation[0] for t in traces), max(t.separation[-1] for t in traces)
    at = np.linspace(first, last + _UPRIGHT * (last - first), _MEAN_POINTS)
    slope = float(np.mean([trace.slope for trace in traces]))
    return Trace(at, np.mean([trace(at) for trace in traces], axis=0), slope)
