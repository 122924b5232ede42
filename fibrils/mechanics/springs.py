"""The fibrils as springs: their elongation under their own law, and their buckling load."""

import numpy as np

from fibrils.runtime.digits import apart
from fibrils.runtime.errors import BeyondLawError
from fibrils.runtime.types import Floats
from fibrils.specimen.curve import law_named
from fibrils.specimen.layout import Fibrils

# A force may pass the end of a law by this share of the greatest strength. That is more than the
# error of a converged solve, and too little to show in a result.
_OVERSHOOT = 1e-6


def elongation(fibrils: Fibrils, force: Floats) -> Floats:
    """Return each fibril's elongation under its force."""
    return fibrils.material.spring(fibrils.compliance, fibrils.length, force)[0]


def shortening(fibrils: Fibrils, force: Floats) -> float:
    """Return the largest share of its length by which a fibril is shortened; 0 if none is."""
    return max(0.0, float((-elongation(fibrils, force) / fibrils.length).max()))


def tangent_compliance(fibrils: Fibrils, force: Floats) -> Floats:
    """Return each fibril's d(elongation)/d(force) at its force."""
    return fibrils.material.spring(fibrils.compliance, fibrils.length, force)[1]


def spring(law: str, compliance: Floats, length: Floats, force: Floats) -> tuple[Floats, Floats]:
    """Return `Law.spring` for a law that its name alone defines."""
    return law_named(law).spring(compliance, length, force)


def require_within_law(fibrils: Fibrils, force: Floats) -> None:
    """Refuse converged forces, one for each fibril, that lie beyond the ends of the law."""
    law = fibrils.material
    ends = np.array(law.strain_range)
    if np.isinf(ends).all():
        return
    axial_stiffness = fibrils.length / fibrils.compliance
    least, most = law.stress(ends)
    stress, slack = force / axial_stiffness, _OVERSHOOT * fibrils.strength.max() / axial_stiffness
    beyond = np.maximum(stress - most, least - stress) - slack
    if beyond[k := int(beyond.argmax())] <= 0:
        return
    is_tensile = bool(force[k] > 0)
    cure = (
        "extend the curve, or lower the strength or raise the modulus"
        if is_tensile
        else "extend the curve into compression, or lessen the preload or the tilt"
    )
    reached, end = apart(law.strain(stress[k : k + 1])[0][0], ends[int(is_tensile)], ".4g")
    modulus = fibrils.display.stress(fibrils.modulus[k], "fibril.modulus", 4)
    load = fibrils.display.force(force[k], digits=4)
    raise BeyondLawError(
        f"fibril.curve: the solve leaves the curve in {'tension' if is_tensile else 'compression'}"
        f": a fibril of modulus {modulus} under a force of {load} would "
        f"reach a strain of about {reached}, and the curve ends at a strain of {end}; {cure}"
    )


def buckling_load(fibrils: Fibrils, tip: str) -> Floats:
    """Return pi^2 E I / L^2, for a clamped root and a tip held flat that passes no shear.

    A bonded tip cannot sway, which halves the free length.
    """
    free = fibrils.length / (2 if tip == "bonded" else 1)
    return np.pi**3 * fibrils.radius**4 * fibrils.modulus / (4 * free**2)
