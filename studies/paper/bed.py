"""Figure 7 for the continuum itself. The paper draws it only for arrays that the continuum grades.

The bed lies on the outline of equal area and is graded by Eq. 9. That is exact for a bed, as Eq. 7
is for an array, so the paper's two gradings are one here. Its stress is then uniform when aligned,
so its first detachment falls in a straight line with the tilt. It is followed further only at the
largest tilt, where a front has the best chance to stop, to see whether it then holds any more.
"""

import math
from dataclasses import dataclass

import numpy as np

from fibrils.runtime.progress import log
from studies.engine.result import Result
from studies.engine.solver import solve
from studies.paper.arrays import MEAN_COMPLIANCE, PaperArray
from studies.paper.experiments import ShapeStudy

# The bed is followed to this tolerance, which takes seconds where the default takes a minute.
_TOLERANCE = 1e-2


@dataclass(frozen=True)
class TiltedBed:
    """A graded bed under tilts tan(theta) R / dh_max.

    `efficiency` is its first detachment over its strength at each tilt. `pull_off` is its greatest
    force at the last tilt, on the same scale, and `error` the relative estimate of that.
    """

    tilts: tuple[float, ...]
    efficiency: list[float]
    pull_off: float
    error: float

    def excess(self, study: ShapeStudy, grading: str) -> list[float]:
        """Return a graded array's pull-off over the bed's efficiency, less 1, at each tilt."""
        return (np.divide(study.tilts[grading], self.efficiency) - 1).tolist()


def tilted_bed(study: ShapeStudy) -> TiltedBed:
    """Return the bed of a shape's dense array under Figure 7's tilts."""
    log.info("the bed of the paper's %s", study.dense.shape)
    tilts = study.tilt_values
    aligned, tilted = pull_bed(study.dense, 0.0, "first"), pull_bed(study.dense, tilts[-1], "full")
    ends = [each.first_detachment_force / each.attached_strength for each in (aligned, tilted)]
    assert tilted.efficiency is not None and tilted.error_estimate is not None
    line = np.interp(tilts, (0, tilts[-1]), ends).tolist()
    return TiltedBed(tilts, line, tilted.efficiency, tilted.error_estimate["pull_off_force"])


def pull_bed(array: PaperArray, tilt: float, detach: str) -> Result:
    """Solve the graded bed at one tilt tan(theta) R / dh_max."""
    angle = math.degrees(math.atan(tilt * MEAN_COMPLIANCE / array.radius))
    changes = {"grading.method": "asymptotic", "load.tilt_deg": angle}
    changes |= {"solve.tolerance": _TOLERANCE, "solve.detach": detach}
    return solve(array.case.changed(changes), "winkler")


def what_changes(shapes: dict[str, ShapeStudy], beds: dict[str, TiltedBed]) -> str:
    """Return what Figure 7 shows of the bed, beside the arrays."""
    losses = "; ".join(
        f"the {shape}'s bed has lost {bed.efficiency[0] - bed.pull_off:.3f} of its strength, its"
        f" array under Eq. 7 {numerical[0] - numerical[-1]:.3f}, and under Eq. 9"
        f" {asymptotic[0] - asymptotic[-1]:.3f}"
        for shape, bed in beds.items()
        for numerical, asymptotic in [shapes[shape].tilts.values()]
    )
    largest = max(bed.tilts[-1] for bed in beds.values())
    return (
        "Figure 7 has no curve for the continuum itself. For a bed, Eq. 7 and Eq. 9 are one"
        " grading, so the crossing belongs to the lattice and the bed has no transition angle. At"
        f" tan(theta) R / dh_max = {largest:g}, {losses}."
    )
