"""Where strains are too large for linear elasticity, and what large strain would change."""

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
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError, SolverError
from studies.engine.catalogue.models import MODELS
from studies.engine.result import Result

LARGE_STRAIN = 0.1
"""Linear elasticity is trusted up to this strain, where a neo-Hookean stress is 9% lower."""

# Forces are solved to this share of the strength, since the shift is stated to 0.1%.
_MISFIT = 2e-4
# Up to this many attached fibrils the approach is repeated, as it then takes under a second.
_APPROACH_UP_TO = 400


def strain_diagnostics(result: Result, backing: Compliance | None) -> list[Diagnostic]:
    """Return where a result's strains are large. `backing` is the compliance that gave it."""
    return [*_detachment_strain(result, backing), *_preload_strain(result)]


def _preload_strain(result: Result) -> list[Diagnostic]:
    fibrils, contact = result.fibrils, result.response.contact
    if contact is None or not fibrils.material.is_linear:
        return []
    strain = float((-contact.forces * fibrils.compliance / fibrils.length).max())
    if strain <= LARGE_STRAIN:
        return []
    return [
        Diagnostic(
            "preload-strain",
            "load.preload",
            f"the preload shortens fibrils by up to {strain:.0%}, beyond the {LARGE_STRAIN:.0%} up "
            "to which linear elasticity is trusted; fibril.law = 'neo-hookean' lets them stiffen",
        )
    ]


def _detachment_strain(result: Result, backing: Compliance | None) -> list[Diagnostic]:
    fibrils = result.fibrils
    stress = result.response.attached * fibrils.strength / (np.pi * fibrils.radius**2)
    trusted = f"beyond the {LARGE_STRAIN:.0%} up to which linear elasticity is trusted"
    if fibrils.material.is_linear:
        if (strain := (stress / fibrils.modulus).max()) <= LARGE_STRAIN:
            return []
        shift = _neo_hookean_shift(result, backing)
        return [
            Diagnostic(
                "fibril-strain",
                "fibril.law",
                f"fibril strain at detachment reaches {strain:.0%}, {trusted}; {shift}",
            )
        ]
    strain = stress.max() / result.case.backing.modulus
    if strain <= LARGE_STRAIN or MODELS[result.model].has_pillars:
        return []
    kind, cure = f"follow fibril.law = '{fibrils.law}'", ""
    if fibrils.material.is_hyperelastic:
        kind, cure = f"are {fibrils.law}", "; fem-solid makes both hyperelastic, for a small array"
    return [
        Diagnostic(
            "backing-strain",
            "backing.modulus",
            f"the fibrils {kind} but the backing is still linear, and its strain under a fibril "
            f"reaches about {strain:.0%}, {trusted}{cure}",
        )
    ]


def _neo_hookean_shift(result: Result, backing: Compliance | None) -> str:
    """Say how far the first detachment of the same fibrils would move under the other law."""
    try:
        linear, curved = first_detachments(result, backing)
    except (InputError, SolverError) as error:  # The result itself stands.
        return f"what fibril.law = 'neo-hookean' would change could not be computed ({error})"
    # Near zero, as under a steep tilt, a share of the force itself would say nothing.
    if linear > abs(curved - linear):
        shift = f"{curved / linear - 1:+.1%}"
    else:
        shift = f"{(curved - linear) / result.attached_strength:+.1%} of the total strength"
    route = ""
    if backing is None:
        route = ", going by the same fibrils in footprint"
    elif MODELS[result.model].has_pillars:
        route = ", going by the pillars' axial stretch alone"
    if keeps_contact(result):
        route += ", if the same fibrils attached"
    return f"with fibril.law = 'neo-hookean' the first detachment would move by {shift}{route}"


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
