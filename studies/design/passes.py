"""Runs the optimiser until its grading agrees with the backing that the grading makes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fibrils.mechanics.compliance.interface import (
    Compliance,
    DenseCompliance,
    IterativeCompliance,
    SelfDetaching,
)
from fibrils.mechanics.detachment import detach
from fibrils.mechanics.response import differences
from fibrils.mechanics.sharing import equalising_compliance, require_apart
from fibrils.runtime.errors import InputError, SolverError
from fibrils.runtime.progress import log
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case, Load
from fibrils.specimen.layout import PROPERTIES, Fibrils, require_supported
from fibrils.specimen.symmetry import mirror_images
from fibrils.specimen.top import fitted_top
from studies.design.optimiser import FACTORISE_UP_TO, Objective, best_compliance
from studies.engine.models import DiscreteModel

_MOST_SHAPES = 6
_MOST_RETREATS = 8
_RETREAT = 0.7  # After an infeasible top, the next sinks this share as far, within the layer.


def shapes_top(case: Case) -> bool:
    """Return whether every grading of this case has a backing of its own shape."""
    return case.backing.top == "fitted" and case.grading.vary == "length"


def blames_top(error: Exception) -> bool:
    """Return whether an error says that a fitted top cuts through, or cannot be meshed."""
    return str(error).startswith("backing.top:")


def contrast_of(fibrils: Fibrils) -> float:
    """Return the largest compliance over the smallest."""
    return float(fibrils.compliance.max() / fibrils.compliance.min())


@dataclass(frozen=True, eq=False, kw_only=True)
class Passes:
    """Optimises the `plain` fibrils on `backing_of` them, and adds to `notes` what fell short."""

    case: Case
    model: DiscreteModel
    plain: Fibrils
    backing_of: Callable[[Fibrils], Compliance]
    notes: list[str]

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
        fibrils = self._made(compliance)
        # Where the property varied changes the backing too, a second pass starts from the first.
        if vary in self.model.dependencies(self.case):
            backing = self._matrix(fibrils)
            fibrils = self._made(self._best(backing, fibrils, compliance, spread, contrast))
        return fibrils

    def _on_its_own_top(
        self, backing: Compliance, start: Floats, spread: float, contrast: float
    ) -> Fibrils:
        """Reshape the top until that no longer changes the forces that were optimised."""
        fibrils, slope = self.plain, self.case.load.slope()
        stuck = Load(probe_radius=self.case.load.probe_radius)  # As the optimiser has them.
        for _ in range(_MOST_SHAPES):
            assumed = backing
            fibrils, backing, contrast = self._feasible(assumed, fibrils, start, spread, contrast)
            start = fibrils.compliance
            first = (detach(each, fibrils, slope, "first", stuck) for each in (assumed, backing))
            gap = differences(*first)["fibril_forces"]
            log.info("the fitted top changes the forces by %.2g", gap)
            if gap <= self.case.solve.tolerance:
                return fibrils
        self.notes.append(
            f"a candidate's lengths and fitted top still differ by {gap:.2g} in force after "
            f"{_MOST_SHAPES} passes; its strength is that on its own top, but may not be the best"
        )
        return fibrils

    def _feasible(
        self, backing: Compliance, last: Fibrils, start: Floats, spread: float, contrast: float
    ) -> tuple[Fibrils, Compliance, float]:
        """Return the best grading whose top can be solved, its backing, and the bound it took."""
        refusal = ""
        for _ in range(_MOST_RETREATS):
            fibrils = self._made(self._best(backing, last, start, spread, contrast))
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
                self.notes.append(
                    f"{refusal}; it gave way to the best within a contrast of {contrast:.3g}, "
                    "which need not be the highest that is feasible"
                )
            return fibrils, own, contrast
        raise SolverError(f"{refusal}, and so were {_MOST_RETREATS - 1} milder ones")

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
        return self._symmetric(found) if keeps_mirrors else found

    def _symmetric(self, compliance: Floats) -> Floats:
        """Return the mean over the problem's mirrors. Rounding breaks them, and doubles a mesh."""
        plain, (sx, sy), size = self.plain, self.case.load.slope(), self.case.backing.size
        sites = plain.sites / plain.radius.mean()
        is_square = sx == sy == 0 and (size is None or math.isclose(*size))
        mirrors = [(sx == 0, sites * (-1, 1)), (sy == 0, sites * (1, -1))]
        alike = [getattr(plain, name) for name in PROPERTIES]
        if plain.tip_offset is not None:
            alike.append(plain.tip_offset)
        for holds, images in [*mirrors, (is_square, sites[:, ::-1])]:
            image = mirror_images(sites, images, alike)
            if holds and image is not None:
                compliance = (compliance + compliance[image]) / 2
        return compliance

    def _made(self, compliance: Floats) -> Fibrils:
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
