"""What large strain would change in a result that assumed none."""

from dataclasses import replace

import numpy as np

from analytic.kernels import FootprintKernel
from fibrils.mechanics.approach import approach_under
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.compliance.selection import among
from fibrils.mechanics.detachment import retract_under
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.nonlinear.equilibrium import Equilibrium
from fibrils.mechanics.response import Contact
from studies.engine.result import Result

# Forces are solved to this share of the strength, since the shift is stated to 0.1%.
_MISFIT = 2e-4
# Up to this many attached fibrils the approach is repeated, as it then takes under a second.
_APPROACH_UP_TO = 400


def keeps_contact(result: Result) -> bool:
    """Return whether the shift is found with the attached fibrils as they are, to save time."""
    return result.response.contact is not None and result.n_attached > _APPROACH_UP_TO


def first_detachments(result: Result, backing: Compliance | None) -> tuple[float, float]:
    """Return the first detachment force of a result's fibrils, if linear and if neo-Hookean.

    `backing` is the compliance that gave the result. With none, as for a bed, both forces are
    those of `footprint`.
    """
    case, response = result.case, result.response
    fibrils, forces = result.fibrils, result.forces
    if backing is not None and response.contact:
        return float(forces.sum()), _after_approach(result, backing, response.contact)
    loading = Loading.of(fibrils, case.load)
    # Up to the first detachment, the machine changes nothing but the separation.
    separation = response.first_separation - float(forces.sum()) * loading.machine_compliance
    if backing is None:
        # As in a bed, graded radii change only the springs.
        discs = replace(fibrils, radius=np.full(len(fibrils), case.fibril.radius))
        backing = assemble(FootprintKernel(case.backing.wide().flat()), discs, case.solve.memory_gb)
        linear = Equilibrium(backing, fibrils, loading.gaps)
        linear.advance(_MISFIT)
        separation, forces = linear.separation, linear.force
    state = Equilibrium(backing, replace(fibrils, law="neo-hookean"), loading.gaps)
    state.start_from(separation, forces)
    state.advance(_MISFIT)
    return float(forces.sum()), state.total


def _after_approach(result: Result, backing: Compliance, contact: Contact) -> float:
    """Return the neo-Hookean first detachment force, under the same preload."""
    rubber = replace(result.fibrils, law="neo-hookean")
    loading = Loading.of(rubber, result.case.load)
    if not keeps_contact(result):
        rigid = Loading(loading.gaps, loading.preload)  # The machine changes no force up to there.
        contact = approach_under(backing, rubber, rigid, contact.attached)
        return retract_under(backing, rubber, rigid, "first", contact).first_detachment_force
    keep, total = contact.attached, result.first_detachment_force
    if (contact.forces >= rubber.strength).any():
        return total  # Either way it comes at the turn.
    state = Equilibrium(among(backing, keep), rubber.subset(keep), loading.gaps[keep])
    separation = result.response.first_separation - total * loading.machine_compliance
    state.start_from(separation, result.forces[keep])
    state.advance(_MISFIT)
    return state.total
