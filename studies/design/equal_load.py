"""Equal load sharing for the case's own surface, which may be a sphere, and its own tips."""

from dataclasses import dataclass
from typing import cast

from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Resolution
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine import gradings
from studies.engine.catalogue.models import DiscreteModel
from studies.engine.solver import Design, grading_accuracy, solve
from studies.engine.workspace import Workspace


@dataclass(frozen=True)
class _BackingWithGaps:
    """What a grading asks of a backing, with each tip's gap taken from its displacement."""

    backing: Compliance
    gaps: Floats

    def apply(self, force: Floats) -> Floats:
        return self.backing.apply(force) - self.gaps

    def diagonal(self) -> Floats:
        return self.backing.diagonal()


def equal_sharing(
    case: Case, model: DiscreteModel, plain: Fibrils, workspace: Workspace
) -> Fibrils:
    """Return the fibrils that, all attached, reach their strengths together.

    The case's grading must be "optimal". That is made for level tips on a flat, so any other gaps
    are handed to it as part of the backing's displacement.
    """
    quick = case.changed({"solve.detach": "first", "load.preload": None})
    gaps = plain.gaps((0.0, 0.0), case.load.probe_radius)
    if not gaps.any():
        return solve(quick, model.name, fields=False, workspace=workspace).fibrils

    def graded(at: Resolution) -> Fibrils:
        def backing(trial: Fibrils) -> Compliance:
            level = workspace.level(model, case, trial, [case.load.slope()], at)
            return cast(Compliance, _BackingWithGaps(level.value, gaps))

        return gradings.grade(case, plain, backing, grading_accuracy(case, model))

    fibrils = graded(start := workspace.known_resolution(model, case, plain))
    made = Design(fibrils, case.backing)
    needed = solve(quick, model.name, fields=False, workspace=workspace, design=made).resolution
    return fibrils if needed == start else graded(needed)


def for_given_fibrils(case: Case, plain: Fibrils) -> Case:
    """Return the case under which to solve fibrils that are already made.

    With gaps or a preload it names no grading, since "optimal" would warn that it ignores them.
    """
    if case.load.preload is None and not plain.gaps((0.0, 0.0), case.load.probe_radius).any():
        return case
    return case.changed({"grading.method": "uniform", "grading.design_tilt_deg": 0.0})
