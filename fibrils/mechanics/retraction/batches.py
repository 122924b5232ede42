"""Detachment of large arrays, releasing many fibrils at a time.

While a set of fibrils stays attached, the force is a straight line in the separation, and a
release only lowers it. So that line bounds the force over the whole of the next step, and a
step may run until the line reaches (1 + bound) times the largest force yet found. At the end of
a step every overloaded fibril goes at once. That reaches the exact cascade's state whenever a
release adds load to the others, since the order of release is then immaterial.

On a layer, a release also takes a little load off fibrils a thickness or two away. Letting all go
at once then releases a few that the cascade keeps, so near the peak the most overloaded go first.

This is not a state for `retraction.driver`, whose events are exact: a step passes many events, and
the steps near the peak are taken twice.
"""

from dataclasses import dataclass, replace

import numpy as np

from fibrils.mechanics.compliance.interface import IterativeCompliance
from fibrils.mechanics.compliance.iterative import ShrinkingSystem
from fibrils.mechanics.response import TIE, Response, Row, next_event
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.progress import Ticker
from fibrils.runtime.types import Floats, Ints, Mask

PULL_OFF_BOUND = 1e-3
"""A pull-off in batches is within this share of the exact one. A smaller share takes more steps."""

# The steps get this much of the bound. The rest is left for the residual and the order of release.
_STEP_BOUND = 0.8 * PULL_OFF_BOUND
# The survey finds the peak to this share. A larger one makes the survey quicker, but leaves more
# of the curve to be gone through again in short steps.
_SURVEY_BOUND = 3e-2
# The survey ends when the force has fallen below this share of its peak. Any later peak is still
# found, by the short steps.
_SURVEY_END = 0.9
# Forces are solved to this relative residual, which is the accuracy of a restricted product.
_RESIDUAL = 1e-6
# One step overloads at most about this share of all fibrils, which draws the curve's falling part.
_STEP_SHARE = 0.02
# Near the peak, a batch is the fibrils with at least this share of the largest overload. With no
# such order, a peel of 1e4 fibrils on a layer 20 radii thick peaks 2e-3 too low; at 0.6, 1.3e-3.
_WORST = 0.8
# A release that takes less than this share of its own force off the others is taken to take none,
# since so little may be the residual.
_RELIEF = 1e-4
# The force is near its peak within this many rows of sqrt(N) fibrils. A peeling front jumps by one
# row at a time, and the force drops by as much.
_NEAR_PEAK = 3.0


def batch_detachment(
    backing: IterativeCompliance, springs: Floats, first: Response, strength: Floats, tilt: Floats
) -> Response:
    """Follow the array from `first` to the end, with the pull-off within PULL_OFF_BOUND."""
    return follow(BatchStepper(backing, springs, first, strength, tilt))


@renamed_argument("pull", "stepper")
def follow(stepper: "BatchStepper") -> Response:
    """Return the whole response of a stepper that stands at its first detachment."""
    first = stepper.first
    # A survey in long steps finds the peak roughly, so that short steps are needed only near it.
    rough = stepper.run(_SURVEY_BOUND, first.first_detachment_force, survey=True)
    best = rough * (1 - 0.1 * PULL_OFF_BOUND)
    stepper.rewind(_ceiling(best, _STEP_BOUND))
    stepper.run(_STEP_BOUND, best, survey=False)
    curve = np.array(stepper.curve)
    return replace(
        first,
        order=stepper.order,
        curve=curve,
        pull_off_force=float(curve[:, 1].max()),
        pull_off_bound=PULL_OFF_BOUND,
        order_matters=stepper.order_matters,
        work_bound=stepper.work_bound(),
    )


def _ceiling(best: float, bound: float) -> float:
    # Far below zero, as under a steep tilt, a share of the force is no measure of a step.
    return max(best + bound * abs(best), 0.0)


@dataclass(frozen=True)
class _Step:
    """The state from which a step began, and the most that the force can have reached in it."""

    separation: float
    batches: int
    curve_rows: int
    highest: float


@renamed_argument("tilt", "gaps")
@dataclass
class BatchStepper:
    """The steps of a detachment in batches. Only the last six methods assume linear springs."""

    backing: IterativeCompliance
    springs: Floats
    first: Response
    strength: Floats
    gaps: Floats

    def __post_init__(self) -> None:
        self.order: Ints = np.zeros(len(self.gaps), np.int64)
        self.curve = [tuple(row) for row in self.first.curve[:-1]]
        # Batches differ in size, and those near the peak are gone through twice.
        self._ticker = Ticker("fibrils detached", len(self.gaps), power=None)
        self._system = ShrinkingSystem(self.backing, self.springs)
        self._separation, self._force = self.first.first_separation, self.first.forces
        self._steps: list[_Step] = []
        self.order_matters = self._relief() > _RELIEF

    def _relief(self) -> float:
        """Return the load that the first release takes off other fibrils, over its own."""
        first = self._force / self.strength
        moved = (np.arange(len(first)) == first.argmax()).astype(float)
        column = self._system.solve(moved, self.order == 0, None, residual=_RESIDUAL)
        return float(np.maximum(column, 0).sum() / (column @ moved) - 1)

    def work_bound(self) -> float:
        """Return the work between the steps' chords and the lines that ignore their releases."""
        stops = [step.curve_rows for step in self._steps[1:]] + [len(self.curve)]
        total = 0.0
        for step, stop in zip(self._steps, stops, strict=True):
            (event, *_), (end, settled, _) = self.curve[stop - 2 : stop]
            total += abs(step.highest - settled) * (end - event) / 2
        return float(total)

    def rewind(self, ceiling: float) -> None:
        """Go back to before the first step in which the force may have passed `ceiling`."""
        step = next((step for step in self._steps if step.highest > ceiling), None)
        if step is None:
            return
        self.order[self.order > step.batches] = 0
        del self.curve[step.curve_rows :], self._steps[self._steps.index(step) :]
        self._separation, self._force = step.separation, self._forces_anew(step.separation)

    def run(self, bound: float, best: float, *, survey: bool) -> float:
        """Step to the end, or in a survey past the peak, and return the largest force found."""
        rate = None
        while not self.order.all():
            start, force = self._separation, self._force
            if survey and force.sum() < _SURVEY_END * best and best > 0:
                break
            rate = self._rate(rate)
            offset = force - start * rate
            stiffness, rest = float(rate.sum()), float(offset.sum())
            rows = self._to_event(rate, offset)
            event, best = rows[-1][0], max(best, rows[-1][1])
            ceiling = _ceiling(best, bound)
            end = max(event, min((ceiling - rest) / stiffness, self._share(rate, offset)))
            if not self._steps and (force > self.strength * (1 + _RELIEF)).any():
                # An approach has pulled these past their strength. A step might ease them.
                rows, end = [tuple(self.first.curve[-1])], start
            end, highest = self._bounded(rows[-1], end, end * stiffness + rest, ceiling)
            self._steps.append(_Step(start, int(self.order.max()), len(self.curve), highest))
            self.curve += rows
            in_order_above = np.inf
            if self.order_matters and not survey:
                in_order_above = best * (1 - _NEAR_PEAK / len(force) ** 0.5)
            self._force = self._settle(end, self._forces_at(end, rate, offset), in_order_above)
            self._separation = end
            self.curve.append((end, self._force.sum(), (self.order == 0).sum()))
            best = max(best, float(self._force.sum()))
        return best

    def _share(self, rate: Floats, offset: Floats) -> float:
        """Return the separation that would overload a set share of the fibrils."""
        rising = rate > 0
        events = (self.strength[rising] - offset[rising]) / rate[rising]
        rank = min(int(_STEP_SHARE * len(rate)), len(events) - 1)
        return float(np.partition(events, rank)[rank])

    def _settle(self, separation: float, force: Floats, in_order_above: float) -> Floats:
        """Release overloaded fibrils until none is left, and return the forces then."""
        limit = self.strength * (1 - TIE)
        overloaded = force >= limit
        while overloaded.any():
            if force.sum() > in_order_above:
                excess = force[overloaded] / limit[overloaded] - 1
                overloaded[overloaded.copy()] = excess >= _WORST * excess.max()
            self.order[overloaded] = self.order.max() + 1
            self._ticker.tick(int(np.count_nonzero(self.order)))
            force, overloaded = self._overloads(separation, force, limit)
        return force

    def _forces_anew(self, separation: float) -> Floats:
        """Return the forces after a rewind, which has attached some fibrils again."""
        self._system = ShrinkingSystem(self.backing, self.springs)
        if not self.order.any():
            return self.first.forces
        return self._system.solve(separation + self.gaps, self.order == 0, None, residual=_RESIDUAL)

    def _rate(self, guess: Floats | None) -> Floats:
        """Return d(force)/d(separation)."""
        ones = np.ones(len(self.order))
        return self._system.solve(ones, self.order == 0, guess, residual=_RESIDUAL)

    def _to_event(self, rate: Floats, offset: Floats) -> list[Row]:
        """Return the curve's rows up to the next detachment."""
        event = max(self._separation, next_event(rate, offset, self.strength))
        total = event * float(rate.sum()) + float(offset.sum())
        return [(event, total, int(np.count_nonzero(self.order == 0)))]

    def _bounded(self, event: Row, end: float, line: float, ceiling: float) -> tuple[float, float]:
        """Return where a step ends, and the most that the force can reach in it.

        It passes the `event`, and was planned to `end`, where the tangent's force is `line`. That
        is no more than `ceiling`, unless the step ends at the event.
        """
        return end, line

    def _forces_at(self, separation: float, rate: Floats, offset: Floats) -> Floats:
        """Return the forces further on, before any release."""
        return separation * rate + offset

    def _overloads(self, separation: float, force: Floats, limit: Floats) -> tuple[Floats, Mask]:
        """Return the forces after a release, and fibrils that certainly reach `limit`."""
        return self._system.overloads(
            separation + self.gaps, self.order == 0, force, limit, residual=_RESIDUAL
        )

    @property
    def tilt(self) -> Floats:
        """The name of `gaps` in release 0.1.0."""
        return self.gaps


Pull = BatchStepper  # Its name in release 0.1.0.
