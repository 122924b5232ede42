"""A rough guess at the fibrils that a preload attaches. It enters predictions of cost only."""

import math

import numpy as np

from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils


def likely_contact(case: Case, fibrils: Fibrils) -> Fibrils:
    """Return the fibrils under a sphere's likely contact; under a flat, all of them.

    On a bed of compliance c per area, the contact radius has a^4 = 4 P R c / pi. The backing adds
    that of a thin layer, H / E*, or Hertz's a^3 = 3 P R / (4 E*), whichever gives less.
    """
    load, backing = case.load, case.backing
    if load.preload is None or math.isinf(load.probe_radius):
        return fibrils
    density = len(fibrils) / (math.pi * fibrils.size**2)
    pressing, modulus = load.preload * load.probe_radius, backing.plane_strain_modulus
    springs = 4 * pressing * float(fibrils.compliance.mean()) / (math.pi * density)
    hertz = (0.75 * pressing / modulus) ** (4 / 3)
    layer = 4 * pressing * backing.depth / (math.pi * modulus) if pressing else 0.0
    count = math.pi * density * math.sqrt(springs + min(hertz, layer))
    if count >= len(fibrils) - 1:
        return fibrils
    gaps = fibrils.gaps(load.slope(), load.probe_radius)
    return fibrils.subset(gaps <= np.partition(gaps, int(count))[int(count)])
