"""The readings that are fitted, and the preload under which each cycle is modelled."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fibrils.runtime.diagnostics import Diagnostic, as_diagnostics
from fibrils.runtime.errors import InputError
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.case import Case
from studies.fit.forward.traces import Trace
from studies.fit.signals.recording import Branch, Cycle, Interpretation

# Preloads within this share, and the noise, are one. That is how well samples show a turn.
_SAME_PRELOAD = 0.01
# Noise alone does not reach so many standard deviations in some thousand readings.
_CLEAR = 4.0
# A jump's place is uncertain by at most this share of the range, so that a few coarse readings
# still place their jumps.
_MOST_SLACK = 0.005
# In a computed curve it is this share, since a model's rows are its events, as exact as its forces.
_COMPUTED_SLACK = 1e-4
# So many readings are put along a computed curve, which may have only three rows.
_FILLING = 200


@renamed_argument("notes", "diagnostics", as_diagnostics)
@dataclass(frozen=True, eq=False, kw_only=True)
class Readings:
    """All cycles' readings in one list.

    Attributes
    ----------
    cycle
        Each reading's index in `cycles`, `preloads` and `retractions`.
    slack
        The standard deviation allowed to the place of a jump: that of a place anywhere between
        two readings.
    assumed, diagnostics
        What was assumed of the preload, and warnings.
    """

    separation: Floats
    force: Floats
    row: Ints
    cycle: Ints
    is_approach: Mask
    cycles: tuple[Cycle, ...]
    preloads: tuple[float | None, ...]
    retractions: tuple[Trace, ...]
    noise: float
    slack: float
    assumed: list[str]
    diagnostics: list[Diagnostic]

    @property
    def typical(self) -> int:
        """The index of the cycle whose pull-off is the median."""
        return int(np.argsort([c.pull_off for c in self.cycles])[len(self.cycles) // 2])

    @property
    def peak(self) -> float:
        return self.retractions[self.typical].peak

    def margin(self, preload: float) -> float:
        """Return how far a preload may be from its reading, which may also miss the turn."""
        missed = rising_slope(self.retractions[self.typical]) * self.slack * math.sqrt(12)
        return _SAME_PRELOAD * preload + _CLEAR * self.noise + missed

    @property
    def stands_out(self) -> Mask:
        """Which readings are clearly in contact."""
        return abs(self.force) > min(_CLEAR * self.noise, 0.5 * self.peak)

    @property
    def extent(self) -> float:
        """The range of separations over which there is a force."""
        return float(np.ptp(self.separation[self.stands_out]) or np.ptp(self.separation))

    @property
    def notes(self) -> list[str]:
        """The texts of `diagnostics`."""
        return [each.text for each in self.diagnostics]


def rising_slope(trace: Trace) -> float:
    """Return the stiffness that a retraction shows, between 0.2 and 0.7 of its peak."""
    run = trace.first_reaching(0.7) - trace.first_reaching(0.2)
    return 0.5 * trace.peak / (run if run > 0 else float(np.ptp(trace.separation)))


def readings_of(found: Interpretation, case: Case, is_level: bool, is_computed: bool) -> Readings:
    """Return what is fitted. `is_level` says that all tips meet the surface at once."""
    cycles = tuple(cycle for cycle in found.cycles if cycle.pull_off > 0)
    if not cycles:
        raise InputError("curve: shows no tension above its noise, so there is nothing to fit")
    cycles = tuple(map(_filled, cycles)) if is_computed else cycles
    left_out = [
        Diagnostic(
            "cycle-left-out",
            None,
            f"cycle {cycle.number} shows no tension above the noise, and is left out",
        )
        for cycle in found.cycles
        if not cycle.pull_off > 0
    ]
    preloads, assumed = _preloads(cycles, case, found.noise, is_level)
    parts: list[tuple[int, bool, Branch]] = []
    for k, cycle in enumerate(cycles):
        parts += [(k, True, cycle.approach)] if cycle.approach else []
        is_whole = case.fibril.material.is_linear or preloads[k] is not None
        parts.append((k, False, cycle.retraction if is_whole else _in_tension(cycle.retraction)))
    retractions = tuple(_trace(cycle.retraction) for cycle in cycles)
    steps = np.concatenate([np.diff(trace.separation) for trace in retractions])
    widest = max(float(np.ptp(trace.separation)) for trace in retractions)
    most = widest * (_COMPUTED_SLACK if is_computed else _MOST_SLACK)
    sizes = [len(branch.force) for *_, branch in parts]
    return Readings(
        separation=np.concatenate([branch.separation for *_, branch in parts]),
        force=np.concatenate([branch.force for *_, branch in parts]),
        row=np.concatenate([branch.rows for *_, branch in parts]),
        cycle=np.repeat([k for k, *_ in parts], sizes),
        is_approach=np.repeat([inward for _, inward, _ in parts], sizes),
        cycles=cycles,
        preloads=preloads,
        retractions=retractions,
        noise=math.hypot(found.noise, found.displacement_noise * rising_slope(retractions[0])),
        slack=math.hypot(
            min(float(np.median(steps[steps > 0])) / math.sqrt(12), most),
            found.displacement_noise,
        ),
        assumed=assumed,
        diagnostics=left_out,
    )


def _filled(cycle: Cycle) -> Cycle:
    """Return a computed cycle with readings along its branches, and not only at their ends."""

    def filled(branch: Branch) -> Branch:
        lengths = abs(np.diff(branch.separation))
        parts = np.ceil(_FILLING * lengths / (lengths.sum() or 1)).clip(1).astype(int)
        places = [k + np.arange(count) / count for k, count in enumerate(parts)]
        at, corners = np.concatenate([*places, [len(parts)]]), np.arange(len(parts) + 1)
        separation, force = (np.interp(at, corners, v) for v in (branch.separation, branch.force))
        return Branch(separation, force, branch.rows[at.astype(int)])

    approach = cycle.approach and filled(cycle.approach)
    return replace(cycle, approach=approach, retraction=filled(cycle.retraction))


def _trace(branch: Branch) -> Trace:
    order = np.argsort(branch.separation, kind="stable")
    return Trace(branch.separation[order], branch.force[order])


def _in_tension(branch: Branch) -> Branch:
    """Return a retraction from where it leaves compression, as a model with no approach has it."""
    first = int(np.argmax(branch.force >= 0))
    return Branch(branch.separation[first:], branch.force[first:], branch.rows[first:])


def _preloads(
    cycles: tuple[Cycle, ...], case: Case, noise: float, is_level: bool
) -> tuple[tuple[float | None, ...], list[str]]:
    """Return each cycle's preload, and what was assumed."""
    stated, is_linear = case.load.preload, case.fibril.material.is_linear
    if is_level and is_linear:
        return (stated,) * len(cycles), ["All tips touch at once, so the preload changes nothing."]
    known: list[float] = [] if stated is None else [stated]
    preloads: list[float | None] = []
    for cycle in cycles:
        seen, margin = cycle.preload, _SAME_PRELOAD * cycle.preload + _CLEAR * noise
        # Without an approach, the first reading is only a lower bound on the preload.
        is_needed = is_level or math.isfinite(case.load.probe_radius)
        exceeds = seen > (stated or 0.0) + margin and (is_needed or stated is not None)
        if not (cycle.approach or exceeds):
            preloads.append(stated)
            continue
        known += [seen] * all(abs(seen - other) > margin for other in known)
        preloads.append(min(known, key=lambda other: abs(seen - other)))
    if None not in preloads:
        return tuple(preloads), ["The preload is the case's."] * (set(preloads) == {stated})
    assumed = "With no approach in the curve and no load.preload, every fibril starts attached."
    left_out = [] if is_linear else ["The readings in compression at the start are left out."]
    return tuple(preloads), [assumed, *left_out]
