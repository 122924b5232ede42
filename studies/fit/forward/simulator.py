"""The model's curves for any values of the free keys, from one compliance where that can be."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fibrils.mechanics.compliance.interface import Compliance, DenseCompliance, SelfDetaching
from fibrils.mechanics.detachment import EXACT_FITS_UP_TO, detach_under
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.response import Response
from fibrils.specimen.case import Case, Load
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.scatter import draw
from studies.engine import gradings
from studies.engine.accuracy.tolerance import held_to_tolerance
from studies.engine.catalogue.models import MODELS, DiscreteModel
from studies.engine.result import Result
from studies.engine.solver import Design, solve
from studies.engine.workspace import Workspace
from studies.fit.forward.specimen import specimen_of
from studies.fit.forward.traces import Trace, mean_trace
from studies.fit.keys import STRENGTH, TILT, Values

# Up to this many fibrils the matrix is kept between runs. Filling it would be much of each run,
# and it takes only 2 MB.
_DENSE_UP_TO = 500
# This many runs are remembered, which covers those of one Jacobian with several preloads.
_REMEMBERED = 24
# If the tilt is free but starts at zero, the first mesh is made for this one, in degrees. Any tilt
# would do: it only makes that mesh serve every other.
_SOME_TILT = 0.1
_REFIT = "the mesh was made for the starting values; fit again from fitted.toml"
_UNREFINED = "refinement stopped short of it for the starting values too; solve says why"


@dataclass(frozen=True, eq=False)
class Loop:
    """The approach and the retraction of one specimen, or the mean of its `draws`.

    `touch` is the separation at first touch, or with no approach that at which the attached array
    has no force. `bound` is that of a detachment in batches.
    """

    approach: Trace
    retraction: Trace
    touch: float
    attached: float
    bound: float = 0.0
    draws: tuple["Loop", ...] = ()

    def scaled(self, lengths: float, forces: float) -> "Loop":
        """Return the loop with both axes stretched."""
        return replace(
            self,
            approach=self.approach.scaled(lengths, forces),
            retraction=self.retraction.scaled(lengths, forces),
            touch=self.touch * lengths,
            draws=tuple(each.scaled(lengths, forces) for each in self.draws),
        )


class Simulator:
    """Runs one discrete model on the mesh that the case's own values need."""

    def __init__(self, case: Case, model: str, free: tuple[str, ...], shared: Workspace) -> None:
        chosen = MODELS[model]
        assert isinstance(chosen, DiscreteModel)
        self.model, self._shared, self.runs = chosen, shared, 0
        # One drawn specimen is enough to give the mesh that `solve` takes for them all.
        brief = case.changed(
            {"solve.detach": "first"} | ({"scatter.samples": 1} if case.scatter.is_used else {})
        )
        if TILT in free and not case.load.tilt_deg:
            brief = brief.changed({TILT: _SOME_TILT})
        first = solve(brief, model, fields=False, workspace=shared)
        self.specimen = specimen_of(case, first.fibrils, free, first.diagnostics)
        self._why_coarse = _REFIT if first.ok else _UNREFINED
        self.attached = first.n_attached  # At the start, which sets the method of the search.
        self._at, self._slope = first.resolution, brief.load.slope()
        self.scales = scales_with_strength(case, first.fibrils, free)
        self._remembered = lru_cache(_REMEMBERED)(self._run)
        self._dense: tuple[Compliance, Compliance] | None = None

    def loop(self, values: Values, preload: float | None, samples: int | None = None) -> Loop:
        """Return the curves. With scatter they are the mean of the case's samples, or of fewer."""
        samples = samples if self.specimen.is_scattered else None
        if not self.scales:
            return self._remembered(tuple(values.items()), preload, samples)
        if STRENGTH not in values:
            return self._remembered(tuple(values.items()), None, samples)
        start = self.specimen.start[STRENGTH]
        loop = self._remembered(tuple((values | {STRENGTH: start}).items()), None, samples)
        return loop.scaled(values[STRENGTH] / start, values[STRENGTH] / start)

    def result(self, values: Values, preload: float | None) -> Result:
        """Return what `solve` says of the specimen and its samples, on the mesh in use."""
        case, fibrils = self.specimen.at(values)
        case = case.changed({"load.preload": preload, "solve.detach": "full"})
        made, model = Design(fibrils, case.backing), self.model.name
        result = solve(
            case, model, fields=False, workspace=self._shared, design=made, resolution=self._at
        )
        return held_to_tolerance(result, self._why_coarse)

    def _run(
        self, items: tuple[tuple[str, float], ...], preload: float | None, samples: int | None
    ) -> Loop:
        self.runs += 1
        case, fibrils = self.specimen.at(dict(items))
        case, fibrils, forces = self._on_first_backing(case, fibrils, preload)
        scatter = case.scatter
        count = min(samples or scatter.samples, scatter.samples)
        drawn = [draw(fibrils, scatter, k) for k in range(count)] if scatter.is_used else [fibrils]
        backing = self._backing(case, drawn[0])
        loops = tuple(_loop(_detached(backing, each, case.load)) for each in drawn)
        return (_mean(loops) if scatter.is_used else loops[0]).scaled(1.0, forces)

    def _on_first_backing(
        self, case: Case, fibrils: Fibrils, preload: float | None
    ) -> tuple[Case, Fibrils, float]:
        """Return the same test in the unit of force in which one layer keeps its first modulus.

        The last value is that unit. By dimensional analysis this is exact under any law.
        """
        first = self.specimen.case.backing
        unit = 1.0 if first.is_stack else case.backing.modulus / first.modulus
        load = replace(
            case.load,
            preload=preload and preload / unit,
            machine_stiffness=case.load.machine_stiffness / unit,
        )
        fibrils = replace(fibrils, modulus=fibrils.modulus / unit, strength=fibrils.strength / unit)
        backing = case.backing if first.is_stack else first
        return replace(case, backing=backing, load=load), fibrils, unit

    def _backing(self, case: Case, fibrils: Fibrils) -> Compliance:
        slopes = [case.load.slope(), self._slope, gradings.design_slope(case)]
        backing = self._shared.level(self.model, case, fibrils, slopes, self._at).value
        if len(fibrils) > _DENSE_UP_TO or isinstance(backing, SelfDetaching):
            return backing
        if self._dense is None or self._dense[0] is not backing:
            self._dense = backing, DenseCompliance(backing.dense())
        return self._dense[1]


def is_level(case: Case, fibrils: Fibrils, free: tuple[str, ...]) -> bool:
    """Return whether all tips meet the surface at once, so that a preload changes nothing."""
    gaps = fibrils.gaps(case.load.slope(), case.load.probe_radius)
    return not (TILT in free or gaps.any() or case.scatter.height_deviation)


def scales_with_strength(case: Case, fibrils: Fibrils, free: tuple[str, ...]) -> bool:
    """Return whether both axes of the curve are exactly proportional to the strength."""
    return case.fibril.material.is_linear and is_level(case, fibrils, free)


def _detached(backing: Compliance, fibrils: Fibrils, load: Load) -> Response:
    """Return the whole response. Linear fibrils go in batches sooner than in a single solve."""
    limit = EXACT_FITS_UP_TO if fibrils.material.is_linear else None
    return detach_under(backing, fibrils, Loading.of(fibrils, load), exact_up_to=limit)


def _loop(response: Response) -> Loop:
    separation, force, _ = response.curve.T
    retraction = Trace(np.maximum.accumulate(separation), force, response.stiffness)
    unloaded = separation[0] - force[0] / response.stiffness
    touch = float(response.contact.curve[0, 0] if response.contact else unloaded)
    rows = response.contact.curve[::-1] if response.contact else np.array([[touch, 0.0]])
    return Loop(
        approach=Trace(np.maximum.accumulate(rows[:, 0]), rows[:, 1], response.stiffness),
        retraction=retraction,
        touch=touch,
        attached=float(response.attached.sum()),
        bound=response.pull_off_bound,
    )


def _mean(loops: tuple[Loop, ...]) -> Loop:
    return Loop(
        approach=mean_trace([loop.approach for loop in loops]),
        retraction=mean_trace([loop.retraction for loop in loops]),
        touch=math.fsum(loop.touch for loop in loops) / len(loops),
        attached=math.fsum(loop.attached for loop in loops) / len(loops),
        bound=max(loop.bound for loop in loops),
        draws=loops,
    )
