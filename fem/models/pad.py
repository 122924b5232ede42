"""`fem-pad`: a pad as the wide layer of `fem-kernel`, plus what its free sides add.

No disc is meshed, so the cost hardly depends on the number of fibrils. See `fem.sides`.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from fem.green import GreenKernel, green_functions
from fem.pad_field import pad_field
from fem.sides.box import BoxSides
from fem.sides.cylinder import CylinderSides
from fem.sides.fineness import Fineness
from fem.sides.walls import Walls
from fem.units import Units
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.convolution import DENSE_BELOW
from fibrils.mechanics.compliance.interface import (
    Compliance,
    DenseCompliance,
    IterativeCompliance,
    Solver,
)
from fibrils.mechanics.compliance.iterative import IterativeSystem
from fibrils.mechanics.compliance.selection import among
from fibrils.mechanics.level import Level, Resolution, Slopes
from fibrils.runtime.errors import InputError
from fibrils.runtime.limits import require_memory
from fibrils.runtime.progress import log
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.outlines import Circle, Rectangle, named_outline

_DEGREE = 3
# On 24 seeded pads the error was a tenth of the gap to one degree lower at the median, and under
# 0.3 of it unless that gap was small by chance. The floor, which falls with the degree, covers
# those but one, whose error in stiffness was 4.2e-5 against an estimate of 3.7e-5.
_WEIGHT = 0.3
_CHANCE, _GAIN = 1.2e-5, 5.0
_FLOOR = 3e-6  # The sum over images, and the terms that a dense matrix leaves out.
_BYTES_PER_FIBRIL = 4500


class Addition(Protocol):
    """A symmetric, dimensionless term of a compliance."""

    def apply(self, force: Floats) -> Floats:
        """Return its product with the forces."""

    def add_to(self, matrix: Floats, factor: float) -> None:
        """Add a multiple of it to a matrix's lower triangle. The upper one may be spoilt."""

    def among(self, keep: Mask) -> "Addition":
        """Return the term among some of the fibrils."""


@dataclass(frozen=True, eq=False)
class PadCompliance:
    """A wide layer's compliance, plus `unit` times the additions."""

    wide: Compliance
    additions: list[Addition]
    unit: float

    @property
    def residual_share(self) -> float:
        """The wide layer's: see `fibrils.mechanics.compliance.reach`."""
        return float(getattr(self.wide, "residual_share", 1.0))

    def diagonal(self) -> Floats:
        """Return the self terms less the sides' share, which is small and ignores the radius."""
        return self.wide.diagonal()

    def apply(self, force: Floats) -> Floats:
        return self.wide.apply(force) + self.unit * sum(a.apply(force) for a in self.additions)

    def dense(self) -> Floats:
        matrix = self.wide.dense()
        for addition in self.additions:
            addition.add_to(matrix, self.unit)
        for start in range(0, len(matrix), 256):
            rows, stop = slice(start, start + 256), start + 256
            matrix[rows, rows] = np.tril(matrix[rows, rows]) + np.tril(matrix[rows, rows], -1).T
            matrix[rows, stop:] = matrix[stop:, rows].T
        return matrix

    def among(self, keep: Mask) -> "PadCompliance":
        additions = [addition.among(keep) for addition in self.additions]
        return PadCompliance(among(self.wide, keep), additions, self.unit)

    def solver(self, springs: Floats) -> Solver:
        return IterativeSystem(self, springs).solve

    def approximate_inverse(self, diagonal: float) -> Solver:
        assert isinstance(self.wide, IterativeCompliance)
        return self.wide.approximate_inverse(diagonal)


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
    finest = Fineness(
        backing=backing,
        gap=_gap(scaled, plan),
        width=min(plan.half_widths),
        degree=degree,
        scale=at.scale,
    )
    rough = replace(finest, degree=max(degree - 1, 2), scale=at.scale * (1 + (degree <= 2)))
    greens = green_functions(case, fibrils, Resolution(scale=min(at.scale, 1.0)))
    log.info("solving the pad's sides at degree %d", degree)
    sides = [_sides(scaled, plan, fineness) for fineness in (rough, finest)[at.raw :]]
    walls: list[Addition] = []
    if isinstance(sides[-1], BoxSides):
        kernel = GreenKernel(greens.kernels[-1].green, Units(1.0, 1.0))
        stack = backing if backing.is_stack else None
        confined = sides[-1].confined_compliance()
        walls.append(Walls(scaled, plan.half_widths, kernel, confined, stack))
    compliances: list[Compliance] = []
    for kernel, added in zip(greens.kernels[-len(sides) :], sides, strict=True):
        whole = PadCompliance(
            assemble(kernel, fibrils, memory_gb), [added, *walls], units.compliance
        )
        is_fast = len(fibrils) >= DENSE_BELOW and isinstance(whole.wide, IterativeCompliance)
        compliances.append(whole if is_fast else DenseCompliance(whole.dense()))
    return Level(
        value=compliances[-1],
        witnesses=[(_WEIGHT, each) for each in compliances[:-1]],
        unknowns=sides[-1].unknowns,
        dimension=3,
        degree=degree,
        fields=lambda forces: pad_field(case, fibrils, forces),
        floor=_FLOOR + _CHANCE * _GAIN ** (_DEGREE - degree) + sides[-1].rounding,
    )


def _sides(
    fibrils: Fibrils, plan: Circle | Rectangle, fineness: Fineness
) -> BoxSides | CylinderSides:
    if isinstance(plan, Circle):
        return CylinderSides(fibrils, plan.radius, fineness)
    return BoxSides(fibrils, plan.half_widths, fineness)


def _gap(fibrils: Fibrils, plan: Circle | Rectangle) -> float:
    """Return the least distance from a rim to a side, in steps that rounding cannot change."""
    if isinstance(plan, Circle):
        gap = plan.radius - fibrils.reach
    else:
        gap = min(p - f for p, f in zip(plan.half_widths, fibrils.half_widths, strict=True))
    return float(f"{max(gap, 0) + 1e-6:.2g}")
