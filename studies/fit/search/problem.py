"""The misfit between the model and the readings, and its least squares near one point.

A point holds the coordinate of each free key, then each cycle's contact point and the force's
zero. Those last are nuisance parameters, in units of the curve's extent and peak.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import least_squares

from fibrils.runtime.errors import BeyondLawError, InputError, SolverError
from fibrils.runtime.types import Floats, Mask
from studies.fit.forward.simulator import Loop, Simulator
from studies.fit.forward.traces import Trace
from studies.fit.keys import Parameter, Values
from studies.fit.search.readings import Readings

# From so many standard deviations on, Huber's loss counts a reading only linearly.
_OUTLIER = 3.0
# Least squares stop at this change of chi-square, which moves no value by a sixth of its
# uncertainty.
_SETTLED = 0.02
# The contact points and the zero are differenced over at least this step, far above rounding.
_NUISANCE_STEP = 1e-6

type Loops = dict[float | None, Loop]


@dataclass(frozen=True)
class Metric:
    """The standard deviations of a force (`noise`), and of the place of a jump (`slack`)."""

    noise: float
    slack: float


@dataclass(frozen=True, eq=False)
class Solution:
    """A point, and its chi-square."""

    point: Floats
    misfit: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A model, its free keys and the readings.

    Attributes
    ----------
    step
        The relative step of a difference quotient.
    samples
        With scatter, how many specimens make the mean; None for all of the case's.
    failed
        Why the model could not be solved, for each trial at which it could not.
    beyond_law
        Those of `failed` that only passed an end of a tabulated law.
    """

    simulator: Simulator
    parameters: tuple[Parameter, ...]
    readings: Readings
    step: float
    contact_given: bool
    zero_given: bool
    extent: float
    samples: int | None = None
    failed: list[str] = field(default_factory=list)
    beyond_law: set[str] = field(default_factory=set)

    @property
    def movable(self) -> Mask:
        """Which entries of a point the fit may change."""
        contacts = [not self.contact_given] * len(self.readings.cycles)
        return np.array([True] * len(self.parameters) + contacts + [not self.zero_given])

    @property
    def is_scattered(self) -> bool:
        return self.simulator.specimen.is_scattered

    @property
    def unknowns(self) -> int:
        return int(self.movable.sum())

    def values(self, point: Floats) -> Values:
        """Return the free keys' values."""
        return {p.key: p.value(u) for p, u in zip(self.parameters, point, strict=False)}

    def loop(self, point: Floats, preload: float | None) -> Loop:
        """Return the model's curves. A trial that cannot be solved has no force, and fits badly."""
        try:
            return self.simulator.loop(self.values(point), preload, self.samples)
        except (InputError, SolverError) as error:
            self.failed.append(str(error))
            if isinstance(error, BeyondLawError):
                self.beyond_law.add(str(error))
            nothing = Trace(np.array([0.0, self.extent]), np.zeros(2))
            return Loop(nothing, nothing, touch=0.0, attached=0.0)

    def loops(self, point: Floats) -> Loops:
        """Return the model's curves for each preload."""
        return {p: self.loop(point, p) for p in dict.fromkeys(self.readings.preloads)}

    def aligned(self, coordinates: Floats) -> Floats:
        """Return the point at which each cycle's rising branch lies on the model's."""
        loops, data = self.loops(coordinates), self.readings
        shifts = [
            loops[preload].retraction.first_reaching() - trace.first_reaching()
            for preload, trace in zip(data.preloads, data.retractions, strict=True)
        ]
        contacts = np.array(shifts) / self.extent * (not self.contact_given)
        return np.concatenate([coordinates, contacts, [0.0]])

    def shifts(self, point: Floats, loops: Loops) -> Floats:
        """Return the model's separation where each cycle's own is zero."""
        if self.contact_given:
            return np.array([loops[preload].touch for preload in self.readings.preloads])
        return point[len(self.parameters) : -1] * self.extent

    def placed(self, point: Floats, loops: Loops) -> tuple[Floats, Floats]:
        """Return the readings' separations and forces, on the model's axes."""
        data = self.readings
        separation = data.separation + self.shifts(point, loops)[data.cycle]
        return separation, data.force - point[-1] * data.peak

    def branches(self, loops: Loops) -> list[tuple[Mask, Trace]]:
        """Return each of the model's curves, with the readings that belong to it."""
        data, found = self.readings, []
        for preload, loop in loops.items():
            own = np.array([each == preload for each in data.preloads])[data.cycle]
            found += [(own & data.is_approach, loop.approach)]
            found += [(own & ~data.is_approach, loop.retraction)]
        return [(own, trace) for own, trace in found if own.any()]

    def forces(self, point: Floats, loops: Loops) -> Floats:
        """Return the model's force at each reading."""
        separation, forces = self.placed(point, loops)
        for own, trace in self.branches(loops):
            forces[own] = trace(separation[own])
        return forces

    def residuals(self, point: Floats, metric: Metric, loops: Loops | None = None) -> Floats:
        """Return each reading's distance from the model, in standard deviations."""
        loops = loops or self.loops(point)
        separation, force = self.placed(point, loops)
        for own, trace in self.branches(loops):
            force[own] = trace.distance(separation[own], force[own], metric.noise, metric.slack)
        return force

    def in_contact(self, point: Floats) -> Mask:
        """Return the readings at which the model or the measurement has a force."""
        has_force = abs(self.forces(point, self.loops(point))) > 1e-3 * self.readings.peak
        return has_force | self.readings.stands_out

    def jacobian(self, point: Floats, metric: Metric, moving: Mask, central: bool) -> Floats:
        """Return the residuals' difference quotients, for the entries that are `moving`."""
        count, data, loops = len(self.parameters), self.readings, self.loops(point)
        here, columns = self.residuals(point, metric, loops), []
        for k in np.flatnonzero(moving[:count]).tolist():
            ends = self._stepped(point, k, central)
            up, down = (here if end is point else self.residuals(end, metric) for end in ends)
            columns.append((up - down) / (ends[0][k] - ends[1][k]))
        # A cycle's contact moves only its own readings, so one difference serves all cycles.
        moves = np.zeros((2, len(point)))
        moves[0, count:-1] = moves[1, -1] = step = max(_NUISANCE_STEP, 0.1 * self.step)
        along, up = (
            (self.residuals(point + m, metric, loops) - self.residuals(point - m, metric, loops))
            / (2 * step)
            for m in moves
        )
        columns += [along * (data.cycle == k) for k in np.flatnonzero(moving[count:-1])]
        return np.column_stack(columns + [up] * bool(moving[-1]))

    def _stepped(self, point: Floats, k: int, central: bool) -> tuple[Floats, Floats]:
        parameter = self.parameters[k]
        step, ends = self.step * parameter.size(point[k]), list[Floats]()
        for u in (point[k] + step, point[k] - step):
            is_inside = parameter.bounds[0] <= u <= parameter.bounds[1]
            is_wanted = central or all(end is point for end in ends)
            ends.append(moved(point, k, u) if is_inside and is_wanted else point)
        return ends[0], ends[1]

    def minimised(
        self, point: Floats, metric: Metric, steps: int, held: range | tuple[int, ...] = ()
    ) -> Solution:
        """Return the least misfit near a point, with the entries `held` as they are."""
        moving = self.movable
        moving[list(held)] = False
        if not moving.any():
            return Solution(point, chi_square(self.residuals(point, metric)))
        bounds = np.tile([-np.inf, np.inf], (len(point), 1))
        bounds[: len(self.parameters)] = [p.bounds for p in self.parameters]

        def whole(part: Floats) -> Floats:
            full = point.copy()
            full[moving] = part
            return full

        found = least_squares(
            lambda part: _huber(self.residuals(whole(part), metric)),
            point[moving],
            lambda part: self._robust_jacobian(whole(part), metric, moving),
            bounds=bounds[moving].T,
            x_scale=self.sizes(point)[moving],
            ftol=_SETTLED / len(self.readings.force),
            xtol=self.step / 100,
            gtol=1e-12,
            max_nfev=steps,
        )
        return Solution(whole(found.x), 2 * float(found.cost))

    polished = minimised  # Its name in release 0.1.0.

    def _robust_jacobian(self, point: Floats, metric: Metric, moving: Mask) -> Floats:
        far = np.maximum(abs(self.residuals(point, metric)), _OUTLIER)
        return self.jacobian(point, metric, moving, False) * (_OUTLIER / _huber(far))[:, None]

    def sizes(self, point: Floats) -> Floats:
        """Return the length to which a step in each entry is relative."""
        own = [p.size(u) for p, u in zip(self.parameters, point, strict=False)]
        return np.concatenate([own, np.ones(len(point) - len(own))])

    def with_samples(self, samples: int | None) -> "Problem":
        """Return the problem whose model is the mean of fewer specimens."""
        return replace(self, samples=samples)


def moved(point: Floats, k: int, u: float) -> Floats:
    """Return a point with one entry replaced."""
    return np.where(np.arange(len(point)) == k, u, point)


def chi_square(residuals: Floats) -> float:
    """Return the misfit that `Problem.minimised` minimises."""
    return float(np.sum(_huber(residuals) ** 2))


def _huber(residuals: Floats) -> Floats:
    """Return the numbers whose squares are Huber's loss."""
    size = abs(residuals)
    near = np.minimum(size, _OUTLIER)
    return np.sign(residuals) * np.sqrt(near * (2 * size - near))
