"""`design`: the best grading for a backing, compared with none and with the paper's."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fibrils.mechanics.batches import PULL_OFF_BOUND
from fibrils.mechanics.compliance.interface import Compliance, DenseCompliance, IterativeCompliance
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.sharing import NegativeComplianceError, equalising_compliance, require_apart
from fibrils.runtime.errors import InputError, MissingDependencyError
from fibrils.runtime.lock import exclusive
from fibrils.runtime.progress import log
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils, lay_out, require_supported
from studies.design.forecast import design_cost
from studies.design.optimiser import FACTORISE_UP_TO, Objective, best_compliance
from studies.design.tilts import TiltRange, in_batches
from studies.engine import gradings
from studies.engine.costs import Cost, announce
from studies.engine.models import DiscreteModel, model_named
from studies.engine.outcome import Outcome
from studies.engine.result import Result
from studies.engine.solving import Design, solve
from studies.engine.workspace import Workspace

NEW = "design"
DEFAULT_CONTRAST = 100.0
"""The bound for a range of tilts, whose optimum may otherwise ask for rigid fibrils."""

_DIRECTIONS = 16
_SPREADS = (1.0, 0.5, 0.25)  # Of the range. Past the first detachment a milder design may win.
_FINER = 0.8


@dataclass(frozen=True, kw_only=True, repr=False)
class DesignStudy(Outcome):
    """What `design` returns.

    `results` holds "design", "uniform" and the paper's gradings. For a range of tilts,
    `tilts` lists (angle, direction) and `strengths` each grading's efficiency at them.
    `confirmation` is the design under a second model or a finer mesh.
    """

    command = "design"

    case: Case
    model: str
    max_contrast: float | None
    tilt_range_deg: float | None
    results: dict[str, Result]
    tilts: list[tuple[float, float]]
    strengths: dict[str, Floats]
    confirmation: Result | None
    notes: list[str]

    @property
    def fibrils(self) -> Fibrils:
        return self.results[NEW].fibrils

    @property
    def gap(self) -> float | None:
        """How far the confirmation's forces are from the design's, relative to the largest."""
        if self.confirmation is None:
            return None
        ours, theirs = self.results[NEW].forces, self.confirmation.forces
        return float(abs(ours - theirs).max() / abs(theirs).max())

    def worst(self, name: str) -> float:
        """Return a grading's least efficiency over the range, or that at the one tilt."""
        return float(self.strengths[name].min())

    @property
    def failures(self) -> list[str]:
        found = [
            f"{n} missed the tolerance" for n, r in self.results.items() if n == NEW and not r.ok
        ]
        # Each of the two results is allowed the tolerance.
        if self.gap is not None and self.gap > 2 * self.case.solve.tolerance:
            found.append(f"the confirmation's fibril forces differ by {self.gap:.2g}")
        return found

    @property
    def ok(self) -> bool:
        return not self.failures

    @property
    def warnings(self) -> list[str]:
        better = [n for n in self.strengths if self.worst(n) > self.worst(NEW) * (1 + 1e-6)]
        beaten = [
            f"the '{n}' grading does better, but breaks the design's constraints" for n in better
        ]
        return list(
            dict.fromkeys([*self.failures, *self.results[NEW].warnings, *beaten, *self.notes])
        )

    @property
    def verdict(self) -> str:
        scope = (
            f" at worst over tilts up to {self.tilt_range_deg:g} degrees"
            if self.tilt_range_deg
            else ""
        )
        others = ", ".join(f"{self.worst(n):.3f} ({n})" for n in self.results if n != NEW)
        text = f"The design's efficiency is {self.worst(NEW):.3f}{scope}, against {others}"
        if self.confirmation is None:
            return f"{text}; it could not be confirmed."
        witness = (
            "a finer mesh" if self.confirmation.model == self.model else self.confirmation.model
        )
        return (
            f"{text}; {witness} {'confirms' if self.ok else 'does NOT confirm'} its forces to"
            f" {self.gap:.1e}."
        )

    def _facts(self) -> dict[str, object]:
        return {
            "model": self.model,
            "n_fibrils": len(self.fibrils),
            "efficiency": self.worst(NEW),
            "uniform": self.worst("uniform"),
        }

    def record(self) -> dict[str, Any]:
        designs = {
            n: r.record() | {"worst_efficiency": self.worst(n)} for n, r in self.results.items()
        }
        confirmation = self.confirmation and self.confirmation.record() | {"force_gap": self.gap}
        return {"verdict": self.verdict, "designs": designs, "confirmation": confirmation}


@exclusive
def design(
    case: Case,
    *,
    model: str | None = None,
    max_contrast: float | None = None,
    tilt_range_deg: float | None = None,
) -> DesignStudy:
    """Return the best grading of the case's mean compliance, made by varying `grading.vary`.

    Parameters
    ----------
    case
        The design is for its `grading.design_tilt_deg` or, if that is zero, for its load's tilt.
    model
        One of separate fibrils; by default "footprint", or "fem-pad" on a pad.
    max_contrast
        A bound on the largest compliance over the smallest.
    tilt_range_deg
        In degrees. If given, the worst strength over all tilts up to this angle, in any
        direction, is maximised instead.

    Returns
    -------
    DesignStudy
        Numbers are in SI if the case has units, and otherwise in the case's own.

    Examples
    --------
    >>> import fibrilfem
    >>> best = fibrilfem.design(fibrilfem.example("small"))
    >>> round(best.worst("design"), 6)  # Every fibril reaches its strength at once.
    1.0
    """
    chosen = model_named(model or ("fem-pad" if case.backing.is_pad else "footprint"))
    if not isinstance(chosen, DiscreteModel):
        raise InputError(f"model: a design needs separate fibrils, which '{model}' does not have")
    if max_contrast is not None and not 1 <= max_contrast < math.inf:
        raise InputError(f"max-contrast: must be a finite number from 1 up, got {max_contrast}")
    if tilt_range_deg is not None and not 0 <= tilt_range_deg < 90:
        raise InputError(f"tilt-range: must be from 0 to below 90 degrees, got {tilt_range_deg}")
    tilt = 0.0 if tilt_range_deg else case.grading.design_tilt_deg or case.load.tilt_deg
    aim = {"load.tilt_deg": tilt, "grading.design_tilt_deg": tilt, "grading.method": "optimal"}
    with Workspace() as workspace:
        designer = _Designer(
            case.changed(aim | {"solve.detach": "full"}), chosen, workspace, tilt_range_deg or 0.0
        )
        announce("design", designer.cost(bounded=max_contrast is not None))
        rivals = designer.rivals()
        fibrils = designer.best(max_contrast, list(rivals.values()))
        everyone = {NEW: fibrils, **rivals}
        results = {name: designer.result(name, each) for name, each in everyone.items()}
        strengths = {name: designer.strengths(each) for name, each in everyone.items()}
        confirmation = designer.confirm(results[NEW])
    return DesignStudy(
        case=case,
        model=chosen.name,
        max_contrast=max_contrast,
        tilt_range_deg=tilt_range_deg,
        results=results,
        tilts=designer.tilts,
        strengths=strengths,
        confirmation=confirmation,
        notes=designer.notes,
    )


class _Designer:
    def __init__(
        self, case: Case, model: DiscreteModel, workspace: Workspace, tilt_range: float
    ) -> None:
        self._case, self._model, self._workspace = case, model, workspace
        self._plain, self._spread = lay_out(case), math.tan(math.radians(tilt_range))
        self._results: dict[Fibrils, Result] = {}
        self._ranges: dict[Fibrils, TiltRange] = {}
        self.notes: list[str] = []
        self.tilts = [(case.load.tilt_deg, case.load.tilt_direction_deg)]
        if tilt_range:
            directions = (360 * np.arange(_DIRECTIONS) / _DIRECTIONS).tolist()
            self.tilts += [(tilt_range / 2, direction) for direction in directions[::4]]
            self.tilts += [(tilt_range, direction) for direction in directions]
        self._slopes = [replace(case.load, tilt_direction_deg=d).slope(t) for t, d in self.tilts]

    def cost(self, *, bounded: bool) -> Cost:
        name, tilts = self._model.name, len(self.tilts)
        return design_cost(self._case, name, self._plain, bounded=bounded, tilts=tilts)

    def rivals(self) -> dict[str, Fibrils]:
        """Return the ungraded fibrils, and those of the paper's gradings that can be made."""
        found = {"uniform": self._plain}
        for method in ["asymptotic"] * gradings.has_outline(self._case, self._plain) + ["discrete"]:
            try:
                found[method] = gradings.grade(
                    self._case.changed({"grading.method": method}), self._plain
                )
            except InputError as error:
                self.notes.append(f"the paper's '{method}' grading cannot be made ({error})")
        return found

    def best(self, max_contrast: float | None, rivals: list[Fibrils]) -> Fibrils:
        """Return equal load sharing if it will do, else the best candidate by full detachment."""
        contrast, candidates = max_contrast or DEFAULT_CONTRAST, list(rivals)
        try:
            log.info("finding equal load sharing with %s", self._model.name)
            quick = self._case.changed({"solve.detach": "first"})
            exact = solve(quick, self._model.name, fields=False, workspace=self._workspace).fibrils
            if not self._spread and _contrast(exact) <= (max_contrast or math.inf):
                return exact
            candidates.append(exact)
        except NegativeComplianceError as error:
            if not (max_contrast or self._spread):
                raise InputError(
                    f"{error}; --max-contrast finds the best that can be made"
                ) from None
        mean = self._plain.compliance.mean()
        allowed = [c for c in candidates if _contrast(c) <= (max_contrast or math.inf) * (1 + 1e-9)]
        if max_contrast:
            # Eq. 9 keeps the mean over its outline, which is not quite that over the sites.
            allowed = [c for c in allowed if abs(c.compliance.mean() / mean - 1) < 1e-9]
        for share in _SPREADS if self._spread else (0.0,):
            allowed.append(self._optimised(share * self._spread, contrast))
        return self._strongest(allowed)

    def result(self, name: str, fibrils: Fibrils) -> Result:
        """Return a grading's result at the case's own tilt."""
        if fibrils not in self._results:
            log.info("detaching: %s", name)
            self._results[fibrils] = self._solve(fibrils)
        return self._results[fibrils]

    def _solve(
        self, fibrils: Fibrils, model: str | None = None, at: Resolution | None = None
    ) -> Result:
        made = Design(fibrils, self._case.backing)
        name = model or self._model.name
        return solve(
            self._case, name, fields=False, workspace=self._workspace, design=made, resolution=at
        )

    def strengths(self, fibrils: Fibrils) -> Floats:
        """Return the efficiency at each tilt, by full detachment."""
        if not self._spread:
            return np.array([self.result("a candidate", fibrils).efficiency], float)
        log.info("detaching a grading at %d tilts", len(self.tilts))
        backing = self._backing(fibrils)
        if in_batches(backing, fibrils):
            self.notes.append(
                f"over the range of tilts fibrils were released in batches, so those efficiencies "
                f"are within {PULL_OFF_BOUND:.1%} of exact"
            )
        return self._range(fibrils).efficiencies(backing)

    def confirm(self, result: Result) -> Result | None:
        """Return the design's result by a second route."""
        log.info("confirming the design")
        try:
            if self._model.takes_pads and (
                self._case.backing.is_pad or self._model.name == "fem-solid"
            ):
                finer = replace(result.resolution, scale=_FINER * result.resolution.scale)
                return self._solve(result.fibrils, at=finer)
            return self._solve(result.fibrils, "footprint" if self._model.is_fem else "fem-kernel")
        except (InputError, MissingDependencyError) as error:
            self.notes.append(f"the design could not be confirmed ({error})")
            return None

    def _strongest(self, candidates: list[Fibrils]) -> Fibrils:
        """Return the first candidate of the highest worst efficiency."""
        if not self._spread:
            return max(candidates, key=lambda each: self.strengths(each).min())
        best, highest = candidates[-1], -math.inf
        # The optimised ones come last and mostly win, so that one tilt rules out each of the rest.
        for number, each in enumerate(reversed(candidates), 1):
            log.info("trying candidate %d of %d over the tilts", number, len(candidates))
            if (worst := self._range(each).worst(self._backing(each), highest)) >= highest:
                best, highest = each, worst
        return best

    def _range(self, fibrils: Fibrils) -> TiltRange:
        if fibrils not in self._ranges:
            self._ranges[fibrils] = TiltRange(fibrils, self._slopes)
        return self._ranges[fibrils]

    def _backing(self, fibrils: Fibrils) -> Compliance:
        at = self._workspace.known_resolution(self._model, self._case, fibrils)
        return self._workspace.level(self._model, self._case, fibrils, self._slopes, at).value

    def _optimised(self, spread: float, contrast: float) -> Fibrils:
        fibrils, vary, slope = self._plain, self._case.grading.vary, self._case.load.slope()
        mean = float(fibrils.compliance.mean())
        lag = self._backing(fibrils).apply(fibrils.strength) - fibrils.tilt(slope)
        compliance = equalising_compliance(lag, fibrils.strength, mean)
        # Where the property varied changes the backing too, a second pass starts from the first.
        for _ in range(2 if vary in self._model.depends_on else 1):
            log.info("optimising the grading")
            backing = self._backing(fibrils)
            if len(fibrils) <= FACTORISE_UP_TO and isinstance(backing, IterativeCompliance):
                backing = DenseCompliance(backing.dense())
            objective = Objective(
                backing=backing,
                fibrils=fibrils,
                centre=slope,
                spread=spread,
                by_radius=vary == "radius",
            )
            compliance = best_compliance(objective, compliance, mean, contrast)
            fibrils = self._plain.with_compliance(compliance, vary)
            require_apart(fibrils)
            require_supported(fibrils, self._case.backing)
        return fibrils


def _contrast(fibrils: Fibrils) -> float:
    return float(fibrils.compliance.max() / fibrils.compliance.min())
