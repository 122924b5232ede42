"""Runs the optimiser until its grading agrees with the backing that the grading makes."""

from collections.abc import Callable
from dataclasses import dataclass, field

from fibrils.mechanics.compliance.interface import (
    Compliance,
    DenseCompliance,
    IterativeCompliance,
    SelfDetaching,
)
from fibrils.mechanics.detachment import detach
from fibrils.mechanics.response import differences
from fibrils.mechanics.sharing import equalising_compliance, require_apart
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import FittedTopError, InputError, SolverError
from fibrils.runtime.progress import log
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case, Load
from fibrils.specimen.layout import Fibrils, require_supported
from fibrils.specimen.symmetry import symmetrised
from fibrils.specimen.top import fitted_top
from studies.design.optimiser import FACTORISE_UP_TO, Objective, best_compliance
from studies.engine.catalogue.models import DiscreteModel

# The top is reshaped at most this often for one candidate. Each shape needs new meshes, so this
# trades time against a warning that the lengths and the top still differ.
_MOST_SHAPES = 6
# A candidate whose top is infeasible is sought again, with less contrast, at most this often.
_MOST_RETREATS = 8
# Each retreat aims at a top that sinks this share as far as the last, or as the layer is thick if
# that is less. A larger share loses less contrast, but may need more retreats.
_RETREAT = 0.7


def shapes_top(case: Case) -> bool:
    """Return whether every grading of this case has a backing of its own shape."""
    return case.backing.top == "fitted" and case.grading.vary == "length"


def blames_top(error: Exception) -> bool:
    """Return whether an error is that of a fitted top which cuts through, or cannot be solved."""
    return isinstance(error, FittedTopError)


def contrast_of(fibrils: Fibrils) -> float:
    """Return the largest compliance over the smallest."""
    return float(fibrils.compliance.max() / fibrils.compliance.min())


@dataclass(frozen=True, eq=False, kw_only=True)
class Passes:
    """Optimises the `plain` fibrils on `backing_of` them.

    What fell short is added to `diagnostics`, and its text to `notes`.
    """

    case: Case
    model: DiscreteModel
    plain: Fibrils
    backing_of: Callable[[Fibrils], Compliance]
    diagnostics: list[Diagnostic] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def optimised(self, spread: float, contrast: float) -> Fibrils:
        """Return the best grading for tilts up to `spread` in slope, within a contrast."""
        fibrils, vary = self.plain, self.case.grading.vary
        backing = self._matrix(fibrils)
        lag = self.backing_of(fibrils).apply(fibrils.strength)
        lag = lag - fibrils.gaps(self.case.load.slope(), self.case.load.probe_radius)
        start = equalising_compliance(lag, fibrils.strength, float(fibrils.compliance.mean()))
        if shapes_top(self.case):
            return self._on_its_own_top(backing, start, spread, contrast)
        compliance = self._best(backing, fibrils, start, spread, contrast)
        fibrils = self._with_compliance(compliance)
        # Where the property varied changes the backing too, a second pass starts from the first.
        if vary in self.model.dependencies(self.case):
            backing = self._matrix(fibrils)
            fibrils = self._with_compliance(
                self._best(backing, fibrils, compliance, spread, contrast)
            )
        return fibrils

    def _on_its_own_top(
        self, backing: Compliance, start: Floats, spread: float, contrast: float
    ) -> Fibrils:
        """Reshape the top until that no longer changes the forces that were optimised."""
        fibrils, slope = self.plain, self.case.load.slope()
        # The optimiser takes all fibrils to be attached, so this load has no preload.
        all_attached = Load(probe_radius=self.case.load.probe_radius)
        for _ in range(_MOST_SHAPES):
            assumed = backing
            fibrils, backing, contrast = self._feasible(assumed, fibrils, start, spread, contrast)
            start = fibrils.compliance
            first = (
                detach(each, fibrils, slope, "first", all_attached) for each in (assumed, backing)
            )
            gap = differences(*first)["fibril_forces"]
            log.info("the fitted top changes the forces by %.2g", gap)
            if gap <= self.case.solve.tolerance:
                return fibrils
        self._warn(
            "top-unsettled",
            f"a candidate's lengths and fitted top still differ by {gap:.2g} in force after "
            f"{_MOST_SHAPES} passes; its strength is that on its own top, but may not be the best",
        )
        return fibrils

    def _feasible(
        self, backing: Compliance, last: Fibrils, start: Floats, spread: float, contrast: float
    ) -> tuple[Fibrils, Compliance, float]:
        """Return the best grading whose top can be solved, its backing, and the bound it took."""
        refusal = ""
        for _ in range(_MOST_RETREATS):
            fibrils = self._with_compliance(self._best(backing, last, start, spread, contrast))
            try:
                fitted_top(fibrils, self.case.backing)
                own = self._matrix(fibrils)
            except (InputError, SolverError) as error:
                if not blames_top(error):
                    raise
                sinks, reached = fibrils.length.max() - fibrils.length.mean(), contrast_of(fibrils)
                contrast = reached ** (_RETREAT * min(self.case.backing.thickness / sinks, 1))
                refusal = (
                    refusal or f"a candidate of contrast {reached:.3g} is infeasible ({error})"
                )
                continue
            if refusal:
                self._warn(
                    "contrast-reduced",
                    f"{refusal}; it gave way to the best within a contrast of {contrast:.3g}, "
                    "which need not be the highest that is feasible",
                )
            return fibrils, own, contrast
        raise SolverError(f"{refusal}, and so were {_MOST_RETREATS - 1} milder ones")

    def _warn(self, code: str, text: str) -> None:
        self.diagnostics.append(Diagnostic(code, "backing.top", text))
        self.notes.append(text)

    def _best(
        self, backing: Compliance, fibrils: Fibrils, start: Floats, spread: float, contrast: float
    ) -> Floats:
        log.info("optimising the grading")
        objective = Objective(
            backing=backing,
            fibrils=fibrils,
            centre=self.case.load.slope(),
            spread=spread,
            by_radius=self.case.grading.vary == "radius",
            by_length=self.case.grading.vary == "length",
            probe_radius=self.case.load.probe_radius,
        )
        found = best_compliance(objective, start, float(self.plain.compliance.mean()), contrast)
        keeps_mirrors = shapes_top(self.case) or self.case.fibril.tip == "bonded"
        if not keeps_mirrors:
            return found
        # Rounding breaks the problem's mirrors, which would double the mesh of this grading.
        return symmetrised(found, self.plain, self.case.backing, self.case.load.slope())

    def _with_compliance(self, compliance: Floats) -> Fibrils:
        fibrils = self.plain.with_compliance(compliance, self.case.grading.vary)
        require_apart(fibrils)
        require_supported(fibrils, self.case.backing)
        return fibrils

    def _matrix(self, fibrils: Fibrils) -> Compliance:
        """Return the small-strain compliance, in the form that is quickest to solve often."""
        backing = self.backing_of(fibrils)
        is_small = len(fibrils) <= FACTORISE_UP_TO and isinstance(backing, IterativeCompliance)
        if is_small or isinstance(backing, SelfDetaching):
            return DenseCompliance(backing.dense())
        return backing
