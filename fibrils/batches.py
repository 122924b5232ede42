"""Detachment of large arrays, releasing many fibrils at a time.

While a set of fibrils stays attached, the force is a straight line in the separation, and a
release only lowers it. So that line bounds the force over the whole of the next step, and a
step may run until the line reaches (1 + bound) times the largest force yet found. At the end of
a step every overloaded fibril goes at once. That reaches the exact cascade's state whenever a
release adds load to the others, since the order of release is then immaterial.
"""

from dataclasses import dataclass, replace

import numpy as np

from fibrils.iterative import IterativeSystem
from fibrils.progress import Ticker
from fibrils.response import TIE, Response, next_event
from fibrils.types import Floats, Ints

PULL_OFF_BOUND = 1e-3
_STEP_BOUND = 0.8 * PULL_OFF_BOUND  # The rest is left for the residual and the order of release.
_SURVEY_BOUND = 3e-2
_RESIDUAL = 1e-6
_STEP_SHARE = 0.02  # Of all fibrils, overloaded by one step: draws the curve's falling part.


def batch_detachment(
    system: IterativeSystem, first: Response, strength: Floats, tilt: Floats
) -> Response:
    """Follow the array from `first` to the end, with the pull-off within PULL_OFF_BOUND."""
    # A survey in long steps finds the peak roughly, so that short steps are needed only near it.
    survey = _Pull(system, first, strength, tilt)
    rough = survey.run(_SURVEY_BOUND, first.first_detachment_force, until_falling=True)
    pull = _Pull(system, first, strength, tilt)
    pull.run(_STEP_BOUND, rough * (1 - 0.1 * PULL_OFF_BOUND), until_falling=False)
    curve = np.array(pull.curve)
    return replace(
        first,
        order=pull.order,
        curve=curve,
        pull_off_force=float(curve[:, 1].max()),
        pull_off_bound=PULL_OFF_BOUND,
    )


@dataclass
class _Pull:
    system: IterativeSystem
    first: Response
    strength: Floats
    tilt: Floats

    def __post_init__(self) -> None:
        self.order: Ints = np.zeros(len(self.tilt), np.int64)
        self.curve = [tuple(self.first.curve[0])]
        self._ticker = Ticker("fibrils detached", len(self.tilt))

    def run(self, bound: float, best: float, *, until_falling: bool) -> float:
        """Step to the end, or past the peak, and return the largest force found."""
        separation, force, rate = self.first.first_separation, self.first.forces, None
        while (attached := self.order == 0).any():
            rate = self.system.solve(np.ones(len(force)), attached, rate, residual=_RESIDUAL)
            offset = force - separation * rate
            stiffness, rest = float(rate.sum()), float(offset.sum())
            event = max(separation, next_event(rate, offset, self.strength))
            self.curve.append((event, event * stiffness + rest, attached.sum()))
            best = max(best, event * stiffness + rest)
            if until_falling and force.sum() < 0.9 * best:
                break
            # Far below zero, as under a steep tilt, a share of the force is no measure of a step.
            ceiling = max(best + bound * abs(best), 0.0)
            separation = max(event, min((ceiling - rest) / stiffness, self._share(rate, offset)))
            force = self._settle(separation, separation * rate + offset)
            self.curve.append((separation, force.sum(), (self.order == 0).sum()))
            best = max(best, float(force.sum()))
        return best

    def _share(self, rate: Floats, offset: Floats) -> float:
        """Return the separation that would overload a set share of the fibrils."""
        rising = rate > 0
        events = (self.strength[rising] - offset[rising]) / rate[rising]
        rank = min(int(_STEP_SHARE * len(rate)), len(events) - 1)
        return float(np.partition(events, rank)[rank])

    def _settle(self, separation: float, force: Floats) -> Floats:
        """Release overloaded fibrils until none is left, and return the forces then."""
        while (overloaded := force >= self.strength * (1 - TIE)).any():
            self.order[overloaded] = self.order.max() + 1
            attached = self.order == 0
            self._ticker.tick(int((~attached).sum()))
            force = self.system.solve(separation + self.tilt, attached, force, residual=_RESIDUAL)
        return force
