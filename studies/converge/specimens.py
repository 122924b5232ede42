"""The specimens of the study "continuum", each given by its dimensionless groups."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from fibrils.specimen.case import Array, Backing, Case, Fibril, SolveOptions
from fibrils.specimen.layout import lay_out
from studies.engine.lattice_law import lattice_law

PAPER_SPACING = 3.57
"""The spacing of the paper's dense arrays, in fibril radii."""
THICKNESSES = (math.inf, 1.0, 0.25)
"""The map has a bed for each of these values of H / R."""
MAP_SIZES = tuple(float(size) for size in np.geomspace(0.03, 3000, 11))
"""The map has a point at each of these values of R / l."""

# Only ratios matter. This elongation at detachment, in fibril radii, keeps every tilt small.
_ELONGATION = 1e-3
# Beds are solved to this tolerance, which is below the law's own error.
_TOLERANCE = 5e-3
# Each bed is divided into these arrays: so many fibrils across, so many radii apart.
_DIVISIONS = ((14, PAPER_SPACING), (22, PAPER_SPACING), (34, PAPER_SPACING), (22, 2.4), (22, 8.0))


@dataclass(frozen=True, kw_only=True)
class BedGroups:
    """A bed and its load. `size` is R / l, `thickness` H / R, and `aspect` 0 for a circle.

    `load` is "aligned", "tilt" or "sphere", and `direction` is a tilt's, in degrees.
    """

    size: float
    aspect: int = 0
    thickness: float = math.inf
    poisson: float = 0.5
    base: str = "bonded"
    load: str = "aligned"
    peel_number: float = 0.0
    direction: float = 0.0


@dataclass(frozen=True)
class Specimen:
    """A bed divided into fibrils: `across` its shorter side, and `spacing` radii apart."""

    bed: BedGroups
    across: int
    spacing: float = PAPER_SPACING
    packing: str = "square"

    def case(self) -> Case:
        bed, d = self.bed, self.spacing
        if bed.aspect:
            array = Array(
                shape="rectangle", count=(bed.aspect * self.across, self.across), spacing=d
            )
        else:
            radius = self.across * d / 2
            array = Array(shape="circle", radius=radius, spacing=d, packing=self.packing)
        backing = Backing(modulus=1.0, poisson=bed.poisson, thickness=math.inf, base=bed.base)
        fibril = Fibril(radius=1.0, length=5.0, modulus=1.0, strength=1.0)
        case = Case(
            backing=backing, array=array, fibril=fibril, solve=SolveOptions(tolerance=_TOLERANCE)
        )
        fibrils = lay_out(case)
        R, area = fibrils.size, math.pi * fibrils.size**2 / fibrils.count
        compliance = R / (bed.size * backing.plane_strain_modulus * area)
        case = case.changed(
            {
                "backing.thickness": bed.thickness * R,
                "fibril.modulus": fibril.length / (math.pi * compliance),
                "fibril.strength": _ELONGATION / compliance,
            }
        )
        if bed.load == "aligned":
            return case
        # The peel number is in proportion to the slope of the gap at the rim.
        trial = self._loaded(case, _ELONGATION / R, R)
        slope = _ELONGATION / R * bed.peel_number / lattice_law(trial, lay_out(trial)).peel_number
        return self._loaded(case, slope, R)

    def _loaded(self, case: Case, slope: float, R: float) -> Case:
        if self.bed.load == "sphere":
            return case.changed({"load.probe_radius": R / slope})
        tilt = math.degrees(math.atan(slope))
        return case.changed({"load.tilt_deg": tilt, "load.tilt_direction_deg": self.bed.direction})


def designed() -> list[Specimen]:
    """Return the specimens on which the law is fitted: a few beds, each divided in five ways."""
    aligned = [
        BedGroups(size=size, thickness=thickness)
        for size, thickness in product((1, 5, 30, 300), (math.inf, 0.25))
    ]
    peel = BedGroups(size=2, aspect=1, load="tilt", peel_number=3)
    tilted = [
        peel,
        replace(peel, size=0.2),
        replace(peel, size=8, thickness=0.25),
        replace(peel, size=4, peel_number=0.5),
        replace(peel, aspect=0, direction=17),
        replace(peel, aspect=0, direction=17, size=8, thickness=0.25),
    ]
    sphere = BedGroups(size=2, load="sphere", peel_number=3)
    spheres = [sphere, replace(sphere, size=10, thickness=1.0)]
    return [Specimen(bed, *each) for bed in aligned + tilted + spheres for each in _DIVISIONS]


def seeded(beds: int, seed: int = 1) -> list[Specimen]:
    """Return specimens drawn at random, two to each bed, on which nothing is fitted."""
    rng, found = np.random.default_rng(seed), list[Specimen]()

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(math.log(low), math.log(high))))

    for number in range(beds):
        load = ("aligned", "tilt", "sphere", "tilt")[number % 4]
        bed = BedGroups(
            size=between(0.3, 30),
            aspect=int(rng.integers(3)),
            thickness=between(0.1, 3) if rng.random() < 0.7 else math.inf,
            poisson=float(rng.choice([0.3, 0.45, 0.5])),
            base=str(rng.choice(["bonded", "sliding"])),
            load=load,
            peel_number=0.0 if load == "aligned" else between(0.2, 4),
            direction=rng.uniform(0, 90) if number % 4 == 3 else 0.0,
        )
        for packing in ("square", "square" if bed.aspect else "hexagonal"):
            found.append(Specimen(bed, round(between(12, 30)), between(2.3, 9), packing))
    return found


def mapped() -> list[Specimen]:
    """Return the map's aligned discs: the paper's array on each backing, and a small one."""
    arrays = [(45, thickness) for thickness in THICKNESSES] + [(13, math.inf)]
    return [
        Specimen(BedGroups(size=size, thickness=thickness), across)
        for across, thickness in arrays
        for size in MAP_SIZES
    ]
