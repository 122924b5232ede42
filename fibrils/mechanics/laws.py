"""The fibrils as springs: their elongation under their own law, and their buckling load."""

import numpy as np

from fibrils.laws import LAWS
from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils


def elongation(fibrils: Fibrils, force: Floats) -> Floats:
    """Return each fibril's elongation under its force."""
    return fibrils.material.spring(fibrils.compliance, fibrils.length, force)[0]


def tangent_compliance(fibrils: Fibrils, force: Floats) -> Floats:
    """Return each fibril's d(elongation)/d(force) at its force."""
    return fibrils.material.spring(fibrils.compliance, fibrils.length, force)[1]


def spring(law: str, compliance: Floats, length: Floats, force: Floats) -> tuple[Floats, Floats]:
    """Return `Law.spring` for a law that its name alone defines."""
    return LAWS[law]().spring(compliance, length, force)


def buckling_load(fibrils: Fibrils, tip: str) -> Floats:
    """Return pi^2 E I / L^2, for a clamped root and a tip held flat that passes no shear.

    A bonded tip cannot sway, which halves the free length.
    """
    free = fibrils.length / (2 if tip == "bonded" else 1)
    return np.pi**3 * fibrils.radius**4 * fibrils.modulus / (4 * free**2)
