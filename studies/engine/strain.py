"""What large strain would change in a result that assumed none."""

from dataclasses import replace

import numpy as np

from analytic.kernels import FootprintKernel
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.nonlinear.equilibrium import Equilibrium
from studies.engine.result import Result

_MISFIT = 2e-4  # The shift is stated to a tenth of a percent.


def first_detachments(result: Result, backing: Compliance | None) -> tuple[float, float]:
    """Return the first detachment force of a result's fibrils, if linear and if neo-Hookean.

    `backing` is the compliance that gave the result. With none, as for a bed, both forces are
    those of `footprint`.
    """
    case, fibrils = result.case, result.fibrils
    tilt = fibrils.tilt(case.load.slope())
    separation, forces = result.response.first_separation, result.forces
    if backing is None:
        # As in a bed, graded radii change only the springs.
        discs = replace(fibrils, radius=np.full(len(fibrils), case.fibril.radius))
        backing = assemble(FootprintKernel(case.backing.wide().flat()), discs, case.solve.memory_gb)
        linear = Equilibrium(backing, fibrils, tilt)
        linear.advance(_MISFIT)
        separation, forces = linear.separation, linear.force
    state = Equilibrium(backing, replace(fibrils, law="neo-hookean"), tilt)
    state.start_from(separation, forces)
    state.advance(_MISFIT)
    return float(forces.sum()), state.total
