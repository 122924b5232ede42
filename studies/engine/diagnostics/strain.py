"""Where strains are too large for linear elasticity, and what large strain would change."""

from collections.abc import Iterator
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
from fibrils.mechanics.springs import shortening
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError, SolverError
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine.catalogue.models import MODELS
from studies.engine.diagnostics.backing_strain import BackingStrain, backing_strain, root_strain
from studies.engine.diagnostics.strain_limits import LARGE_STRAIN as LARGE_STRAIN
from studies.engine.diagnostics.strain_limits import (
    backing_diagnostics,
    beyond_linear,
    preload_diagnostics,
)
from studies.engine.result import Result

# Forces are solved to this share of the strength, since the shift is stated to 0.1%.
_MISFIT = 2e-4
# Up to this many attached fibrils the approach is repeated, as it then takes under a second.
_APPROACH_UP_TO = 400
# A bed's warning solves this many separate fibrils at most. That takes about a tenth of a second,
# whereas a million took 8 s, which is as long as the bed itself.
_FOR_A_BED_UP_TO = 10_000


def strain_diagnostics(result: Result, backing: Compliance | None) -> list[Diagnostic]:
    """Return where a result's strains are large. `backing` is the compliance that gave it."""
    case, model, fibrils = result.case, result.model, result.fibrils
    found = _fibril_strain(result, backing)
    if contact := result.response.contact:
        pressed = shortening(fibrils, contact.extreme_forces[0])
        found += preload_diagnostics(model, fibrils, pressed)
    return found + backing_diagnostics(case, model, fibrils, _backing_strains(result))


def backing_strain_at_strength(case: Case, model: str, fibrils: Fibrils) -> list[Diagnostic]:
    """Return the warning about the backing if every fibril is at its strength, with no solve.

    A solve with no preload gives the same at the fibrils' roots, and less deeper down.
    """
    strain = backing_strain(case.backing, fibrils, fibrils.strength)
    return backing_diagnostics(case, model, fibrils, [(strain, "during the pull")])


def _fibril_strain(result: Result, backing: Compliance | None) -> list[Diagnostic]:
    fibrils, response = result.fibrils, result.response
    if not fibrils.material.is_linear:
        return []
    stress = _pulled(result) / (np.pi * fibrils.radius**2)
    pulled = float((stress / fibrils.modulus).max())
    # A tilt may press some fibrils harder than any is pulled. A preload has a warning of its own.
    pressed = 0.0 if response.contact else shortening(fibrils, result.forces)
    if max(pulled, pressed) <= LARGE_STRAIN:
        return []
    strain, trusted = beyond_linear(max(pulled, pressed))
    sense = " in compression" * (pressed > pulled)
    shift = _neo_hookean_shift(result, backing)
    text = f"fibril strain at detachment reaches {strain}{sense}, {trusted}; {shift}"
    return [Diagnostic("fibril-strain", "fibril.law", text)]


def _backing_strains(result: Result) -> Iterator[tuple[BackingStrain, str]]:
    """Yield the backing's largest strain in each phase of the test, and the phase."""
    backing, fibrils, response = result.case.backing, result.fibrils, result.response
    if contact := response.contact:
        on_the_way = (root_strain(backing, fibrils, each) for each in contact.extreme_forces)
        at_turn = backing_strain(backing, fibrils, contact.forces)
        yield max(at_turn, *on_the_way), "during the preload"
    if response.pull_off_force is not None:
        # Every attached fibril reaches its strength in its turn.
        each_alone = root_strain(backing, fibrils, _pulled(result))
        yield max(each_alone, backing_strain(backing, fibrils, _at_peak(result))), "during the pull"
    first = backing_strain(backing, fibrils, result.forces)
    if result.is_bed:  # It may reach its strength between the sites.
        first = max(first, root_strain(backing, fibrils, fibrils.strength))
    yield first, "at the first detachment"


def _pulled(result: Result) -> Floats:
    """Return the largest tension that each fibril meets. A bed may be attached between sites."""
    return (result.response.attached | result.is_bed) * result.fibrils.strength


def _at_peak(result: Result) -> Floats:
    """Return the pull-off force, shared by strength among the fibrils that still hold then."""
    response = result.response
    _, force, count = response.curve[response.curve[:, 1].argmax()]
    weight, order = result.fibrils.weight, response.order
    last = np.sort(order)[-int(np.clip(count / weight, 1, len(order)))]
    strength = result.fibrils.strength * (response.attached & (order >= last))
    if not result.is_bed:
        return force * strength / strength.sum()
    # Few sites may stand for what holds, or none, so the mean stress is that of the true area.
    return (
        strength * min(force / (count * result.fibrils.strength[0]), 1.0) if count else 0 * strength
    )


def _neo_hookean_shift(result: Result, backing: Compliance | None) -> str:
    """Say how far the first detachment of the same fibrils would move under the other law."""
    if result.is_bed and not _footprint_stands_in(result):
        return "a model of separate fibrils can show what fibril.law = 'neo-hookean' would change"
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


def _footprint_stands_in(result: Result) -> bool:
    """Return whether a bed's fibrils are quickly solved in `footprint`, and on the same backing."""
    backing, is_few = result.case.backing, result.n_fibrils <= _FOR_A_BED_UP_TO
    is_other = MODELS[result.model].takes_pads and backing != backing.wide().flat()
    return is_few and not (is_other or result.response.contact)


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
