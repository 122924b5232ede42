"""The strains up to which the models are trusted, and the warnings beyond them."""

from collections.abc import Iterable

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.digits import apart
from fibrils.specimen.backing import layer_name
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from studies.engine.catalogue.models import MODELS
from studies.engine.diagnostics.backing_strain import BackingStrain

LARGE_STRAIN = 0.1
"""Linear elasticity is trusted up to this strain, where a neo-Hookean stress is 9% lower."""

LARGE_SHORTENING = 0.3
"""A spring of another law is trusted until it is this much shorter, and so a fifth wider.

It is a round choice. A spring widens evenly, whereas a fibril bulges between its held ends.
"""


def beyond_linear(strain: float) -> tuple[str, str]:
    """Return the text of a strain, and the clause that says that it is too large."""
    value, limit = apart(strain, LARGE_STRAIN, ".0%")
    return value, f"beyond the {limit} up to which linear elasticity is trusted"


def preload_diagnostics(model: str, fibrils: Fibrils, shortening: float) -> list[Diagnostic]:
    """Return a warning if the preload shortens some fibril by too large a share of its length."""
    if fibrils.material.is_linear and shortening > LARGE_STRAIN:
        value, trusted = beyond_linear(shortening)
        reason = f"{trusted}; fibril.law = 'neo-hookean' lets them stiffen"
    elif shortening > LARGE_SHORTENING and not MODELS[model].has_pillars:
        value, limit = apart(shortening, LARGE_SHORTENING, ".0%")
        reason = (
            f"beyond the {limit} up to which a spring is trusted, since a real fibril bulges "
            "between its held ends"
        )
    else:
        return []
    text = f"the preload shortens fibrils by up to {value}, {reason}"
    return [Diagnostic("preload-strain", "load.preload", text)]


def backing_diagnostics(
    case: Case, model: str, fibrils: Fibrils, phases: Iterable[tuple[BackingStrain, str]]
) -> list[Diagnostic]:
    """Return a warning if a linear backing is strained too far. Each strain names its phase."""
    law = fibrils.material
    if law.is_hyperelastic and MODELS[model].has_pillars:  # Then so is the backing.
        return []
    # Of phases that tie to rounding, the first is named.
    worst, phase = max(phases, key=lambda each: round(each[0].strain, 9))
    if worst.strain <= LARGE_STRAIN:
        return []
    opening, cure = "the backing is taken as linear", ""
    if law.is_hyperelastic:
        opening = f"the fibrils are {fibrils.law} but the backing is still linear"
        cure = "; fem-solid makes both hyperelastic, for a small array"
    elif not law.is_linear:
        opening = f"the fibrils follow fibril.law = '{fibrils.law}' but the backing is still linear"
    name = layer_name(worst.layer - 1) if worst.layer else "backing"
    whose = "its strain"
    if case.backing.is_stack:
        whose = f"the strain of {name if worst.layer else 'its top layer'}"
    value, trusted = beyond_linear(worst.strain)
    text = f"{opening}, and {whose} {worst.place} reaches about {value} {phase}, {trusted}{cure}"
    return [Diagnostic("backing-strain", f"{name}.modulus", text)]
