"""The incompressible neo-Hookean solid in uniaxial tension."""

from dataclasses import dataclass

import numpy as np

from fibrils.laws.law import Law
from fibrils.runtime.types import Floats


@dataclass(frozen=True)
class NeoHookean(Law):
    """The nominal stress is (E / 3) (s - 1 / s^2) at the stretch s = 1 + strain.

    A fibril of compliance c at no load softens in tension towards 3 c, and stiffens without end in
    compression.
    """

    name = "neo-hookean"
    is_hyperelastic = True

    @property
    def softens(self) -> bool:
        return True

    def stress(self, strain: Floats) -> Floats:
        s = 1 + strain
        return strain * (s * s + s + 1) / (3 * s * s)

    def strain(self, stress: Floats) -> tuple[Floats, Floats]:
        s = _stretch(stress)
        square = s * s
        cube = square * s
        # s - 1 = (s - 1/s^2) s^2 / (s^2 + s + 1), in which nothing cancels at a small stress.
        return 3 * stress * square / (square + s + 1), 3 * cube / (cube + 2)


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
