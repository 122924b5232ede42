"""A fibril's elongation under an axial force, by `Fibrils.law`. Tension is positive.

A linear fibril lengthens by c f. An incompressible neo-Hookean one carries
f = pi a^2 (E / 3) (s - 1 / s^2) at the stretch s = 1 + elongation / length. It has the same
compliance c at no load, softens in tension towards 3 c, and stiffens without end in compression.
"""

import numpy as np

from fibrils.runtime.types import Floats
from fibrils.specimen.layout import Fibrils


def elongation(fibrils: Fibrils, force: Floats) -> Floats:
    """Return each fibril's elongation under its force."""
    return spring(fibrils.law, fibrils.compliance, fibrils.length, force)[0]


def tangent_compliance(fibrils: Fibrils, force: Floats) -> Floats:
    """Return each fibril's d(elongation)/d(force) at its force."""
    return spring(fibrils.law, fibrils.compliance, fibrils.length, force)[1]


def spring(law: str, compliance: Floats, length: Floats, force: Floats) -> tuple[Floats, Floats]:
    """Return the elongation and the tangent compliance, from the small-strain `compliance`."""
    linear = compliance * force
    if law == "linear":
        return linear, compliance
    s = _stretch(linear / length)
    square = s * s
    cube = square * s
    # s - 1 = (s - 1/s^2) s^2 / (s^2 + s + 1), in which nothing cancels as the force goes to zero.
    return 3 * linear * square / (square + s + 1), 3 * compliance * cube / (cube + 2)


def _stretch(p: Floats) -> Floats:
    """Return the positive root of s - 1/s^2 = 3 p, where p is the nominal stress over E."""
    cube = p * p * p
    u = np.cbrt(cube + 0.5 + np.sqrt(np.maximum(cube + 0.25, 0)))
    three_roots = cube < -0.25  # There Cardano's formula gives way to Viete's, written for 1/s.
    if not three_roots.any():
        return p + u + p * p / u
    s, root = np.empty_like(p), np.sqrt(-p[three_roots])
    s[three_roots] = 0.5 / (root * np.cos(np.arccos(np.minimum(0.5 / root**3, 1)) / 3))
    p, u = p[~three_roots], u[~three_roots]
    s[~three_roots] = p + u + p * p / u
    return s


def buckling_load(fibrils: Fibrils, tip: str) -> Floats:
    """Return pi^2 E I / L^2, for a clamped root and a tip held flat that passes no shear.

    A bonded tip cannot sway, which halves the free length.
    """
    free = fibrils.length / (2 if tip == "bonded" else 1)
    return np.pi**3 * fibrils.radius**4 * fibrils.modulus / (4 * free**2)
