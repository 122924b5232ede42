"""`fem-pad`: a pad as the wide layer of `fem-kernel`, plus what its free sides add.

No disc is meshed, so the cost hardly depends on the number of fibrils. See `fem.sides`.
"""

from dataclasses import replace

from fem.additions import Addition, SummedCompliance, with_additions
from fem.section.green import GreenKernel, green_functions
from fem.sides.box import BoxSides
from fem.sides.cylinder import CylinderSides
from fem.sides.resolution import SideResolution
from fem.sides.walls import Walls
from fem.units import Units
from fem.volume.pad_field import pad_field
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import (
    Compliance,
)
from fibrils.mechanics.level import Level, Resolution, Slopes
from fibrils.runtime.errors import InputError
from fibrils.runtime.limits import require_memory
from fibrils.runtime.progress import log
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.outlines import Circle, Rectangle, named_outline

# The sides are solved at this degree first, and refinement raises it.
_DEGREE = 3
# This weights the gap to one degree lower. On 24 seeded pads the error was a tenth of that gap at
# the median, and under 0.3 of it unless the gap was small by chance.
_WEIGHT = 0.3
# This floor allows for such chance at the first degree, and each further degree divides it by the
# gain. It covers those pads but one, whose error in stiffness was 4.2e-5 against an estimate of
# 3.7e-5.
_CHANCE_FLOOR, _GAIN_PER_DEGREE = 1.2e-5, 5.0
# No degree reduces this error, of the sum over images and of the terms that a dense matrix omits.
_FLOOR = 3e-6
# This much memory is set aside for each fibril, so that an array too large is refused at the start.
_BYTES_PER_FIBRIL = 4500


def pad_level(case: Case, fibrils: Fibrils, slopes: Slopes, at: Resolution) -> Level[Compliance]:
    """Return a pad's compliance, for any tilt. Its witness is one degree lower."""
    if not case.backing.is_pad:
        raise InputError(
            "model: fem-pad needs a pad, that is backing.radius or backing.size; on an unbounded "
            "backing use fem-kernel"
        )
    memory_gb, degree = case.solve.memory_gb, at.degree or _DEGREE
    require_memory(_BYTES_PER_FIBRIL * len(fibrils), f"{len(fibrils)} fibrils on a pad", memory_gb)
    units = Units(float(fibrils.radius.min()), case.backing.modulus)
    backing, scaled = units.backing(case.backing), units.fibrils(fibrils)
    plan = named_outline(backing.radius, backing.size)
    assert plan is not None
    finest = SideResolution(
        backing=backing,
        gap=_gap(scaled, plan),
        width=min(plan.half_widths),
        degree=degree,
        scale=at.scale,
    )
    rough = replace(finest, degree=max(degree - 1, 2), scale=at.scale * (1 + (degree <= 2)))
    greens = green_functions(case, fibrils, Resolution(scale=min(at.scale, 1.0)))
    log.info("solving the pad's sides at degree %d", degree)
    sides = [_sides(scaled, plan, resolution) for resolution in (rough, finest)[at.raw :]]
    walls: list[Addition] = []
    if isinstance(sides[-1], BoxSides):
        kernel = GreenKernel(greens.kernels[-1].green, Units(1.0, 1.0))
        stack = backing if backing.is_stack else None
        confined = sides[-1].confined_compliance()
        walls.append(Walls(scaled, plan.half_widths, kernel, confined, stack))
    compliances: list[Compliance] = []
    for kernel, added in zip(greens.kernels[-len(sides) :], sides, strict=True):
        wide = assemble(kernel, fibrils, memory_gb)
        compliances.append(with_additions(wide, [added, *walls], units.compliance, len(fibrils)))
    return Level(
        value=compliances[-1],
        witnesses=[(_WEIGHT, each) for each in compliances[:-1]],
        unknowns=sides[-1].unknowns,
        dimension=3,
        degree=degree,
        fields=lambda forces: pad_field(case, fibrils, forces),
        floor=_FLOOR + _CHANCE_FLOOR * _GAIN_PER_DEGREE ** (_DEGREE - degree) + sides[-1].rounding,
    )


def _sides(
    fibrils: Fibrils, plan: Circle | Rectangle, resolution: SideResolution
) -> BoxSides | CylinderSides:
    if isinstance(plan, Circle):
        return CylinderSides(fibrils, plan.radius, resolution)
    return BoxSides(fibrils, plan.half_widths, resolution)


def _gap(fibrils: Fibrils, plan: Circle | Rectangle) -> float:
    """Return the least distance from a rim to a side, in steps that rounding cannot change."""
    if isinstance(plan, Circle):
        gap = plan.radius - fibrils.reach
    else:
        gap = min(p - f for p, f in zip(plan.half_widths, fibrils.half_widths, strict=True))
    return float(f"{max(gap, 0) + 1e-6:.2g}")


PadCompliance = SummedCompliance  # Its name in release 0.1.0.
