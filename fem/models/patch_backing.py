"""The compliance of a bed's patches from finite elements, for `fem-winkler` as it lets go.

It is a wide backing's, plus what a pad's free sides add, plus what a fitted top adds. None of their
meshes knows of the patches, so each is solved once and serves every grid and window.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from fem.additions import Addition, SummedCompliance
from fem.section.axisymmetric import COARSER
from fem.section.green import GreenKernel, point_force
from fem.sides.patch_sides import BoxPatchSides, CylinderPatchSides
from fem.sides.plane_waves import wave_spectrum
from fem.sides.resolution import SideResolution
from fem.top.patch_effect import PatchEffect, ShapedTop
from fem.units import Units, rounded
from fem.volume.cell_sizes import unlocked
from fem.volume.symmetry import parities
from fem.volume.truncation import block_for, shaped_extent
from fibrils.mechanics.bed import Bed, nearest_inside, probes
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution
from fibrils.mechanics.peeling.patch_compliance import patch_compliance, unseen_error
from fibrils.mechanics.peeling.patches import PatchBacking, Patches
from fibrils.runtime.progress import log
from fibrils.runtime.types import Floats
from fibrils.specimen.case import Case
from fibrils.specimen.outlines import Circle, named_outline, outer_radius
from fibrils.specimen.top import require_uncut

# The sides are resolved as for fibrils whose radius is this share of the bed's reach. That holds
# every wave of a hundred patches across the bed.
_DETAIL = 1 / 40
# Patches that are smaller than this share of that radius get sides this many times finer.
_SMALL, _FINER = 0.3, 5
# These weight the gaps to the witnesses, as they do under discs. The first has the sides one degree
# lower and the wide backing on cells twice as large, and the second the top on a coarser mesh.
_SIDES_WEIGHT, _TOP_WEIGHT = 0.3, 1.6
# These floors allow for meshes that agree by chance. The first is the wide backing's largest gap to
# the closed form on one layer. The second is twice `fem-pad`'s, since a bed may reach the side.
_WIDE_FLOOR, _SIDES_FLOOR = 2e-6, 3e-5
# For the same reason this share of what the top does counts as error. With it the estimate covered
# the gap to an axisymmetric solve on a half-space, a pad, and layers 0.3 and 0.05 radii thick.
_OF_EFFECT = 0.02


def patch_backing(case: Case, bed: Bed, at: Resolution) -> PatchBacking:
    """Return what gives the compliance of any patches of this bed. It is collective, as are they.

    The floor has the part of the patches' own error that another grid would not show.
    """
    return _PatchBacking(case, bed, at).level


class _PatchBacking:
    """Solves each part when it is first needed, and keeps plain arrays only."""

    def __init__(self, case: Case, bed: Bed, at: Resolution) -> None:
        self._case, self._bed, self._at = case, bed, at
        self._reach = outer_radius(bed.outline)
        self._units = Units(_DETAIL * self._reach, case.backing.modulus)
        self._stiffest = float(bed.stiffness(*probes(bed.outline, bed.slope)).max())
        scale = min(at.scale, 1.0)
        self._spectra = [
            wave_spectrum(case.backing, self._reach, each) for each in (2 * scale, scale)[at.raw :]
        ]
        self._sides: dict[Units, BoxPatchSides | CylinderPatchSides] = {}

    def level(self, patches: Patches) -> Level[Compliance]:
        """Return the patches' compliance, with its witnesses."""
        flat = self._flat(patches)
        return flat if self._bed.rise is None else self._shaped(flat, patches)

    def _flat(self, patches: Patches) -> Level[Compliance]:
        each: list[Compliance] = [patch_compliance(s, patches) for s in self._spectra]
        floor = _WIDE_FLOOR + unseen_error(self._spectra[-1], patches, self._stiffest)
        unknowns = 0
        if self._case.backing.is_pad:
            units = self._units
            if min(patches.size) < _SMALL * units.length and self._gap(patches) < units.length:
                units = replace(units, length=units.length / _FINER)
            if units not in self._sides:
                self._sides[units] = self._solved_sides(units)
            sides, best = self._sides[units], self._sides[units].solved[-1]
            pairs = zip(each, sides(patches.scaled(1 / units.length)), strict=True)
            each = [SummedCompliance(wide, [added], units.compliance) for wide, added in pairs]
            floor += _SIDES_FLOOR + best.rounding
            unknowns = best.unknowns
        witnesses = [(_SIDES_WEIGHT, rough) for rough in each[:-1]]
        return Level(value=each[-1], witnesses=witnesses, floor=floor, unknowns=unknowns)

    def _gap(self, patches: Patches | None = None) -> float:
        """Return the least distance from the pad's side to the patches, or else to the bed."""
        backing, outline = self._case.backing, self._bed.outline
        reach, halves = self._reach, np.array(outline.half_widths)
        if patches is not None:
            reach, halves = (
                np.hypot(*patches.centroid).max(),
                abs(np.array(patches.centroid)).max(1),
            )
        if backing.size is None:
            return float((backing.radius or math.inf) - reach)
        return float(min(np.array(backing.size) / 2 - halves))

    def _solved_sides(self, units: Units) -> BoxPatchSides | CylinderPatchSides:
        at, backing = self._at, units.backing(self._case.backing)
        plan = named_outline(backing.radius, backing.size)
        assert plan is not None
        finest = SideResolution(
            backing=backing,
            gap=float(f"{max(self._gap() / units.length, 0) + 1e-6:.2g}"),
            width=min(plan.half_widths),
            degree=max(at.degree or 2, 2) + 1,
            scale=at.scale,
        )
        resolutions = [replace(finest, degree=finest.degree - 1), finest][at.raw :]
        log.info("solving the pad's sides at degree %d", finest.degree)
        if isinstance(plan, Circle):
            return CylinderPatchSides(plan.radius, resolutions)
        plain = Resolution(scale=min(at.scale, 1.0), raw=True)
        green = point_force(backing, 1.0, units.size(self._reach), plain).kernels[-1].green
        return BoxPatchSides(plan.half_widths, resolutions, GreenKernel(green, Units(1.0, 1.0)))

    def _shaped(self, flat: Level[Compliance], patches: Patches) -> Level[Compliance]:
        units, (effects, walls) = self._units, self._top
        *rough, best = (each.addition(patches.scaled(1 / units.length)) for each in effects)

        def added(base: Compliance, addition: Addition) -> Compliance:
            return SummedCompliance(base, [addition], units.compliance)

        witnesses = [(weight, added(each, best)) for weight, each in flat.witnesses]
        witnesses += [(_TOP_WEIGHT, added(flat.value, each)) for each in rough]
        # What the top does is measured under the forces of a unit separation.
        springs = 1 / (self._bed.stiffness(*patches.centroid) * patches.area)
        force = flat.value.solver(springs)(np.ones(len(patches)))
        effect = abs(force) @ abs(best.apply(force)) / force.sum()
        error = _OF_EFFECT * self._at.scale * effect + walls * force.sum()
        return Level(
            value=added(flat.value, best),
            witnesses=witnesses,
            floor=flat.floor + float(error) * units.compliance,
            unknowns=effects[-1].unknowns,
            dimension=3,
        )

    @cached_property
    def _top(self) -> tuple[list[PatchEffect], float]:
        """The top's effect on each mesh, and a bound on the compliance that its block omits."""
        case, bed, at, units = self._case, self._bed, self._at, self._units
        given = bed.rise
        assert given is not None
        heights = given(*probes(bed.outline, bed.slope))
        require_uncut(float(heights.min()), case.backing, case.display)

        def rise(x: Floats, y: Floats) -> Floats:
            """Beyond the bed the top goes on level."""
            inside = nearest_inside(bed.outline, x * units.length, y * units.length)
            return given(*inside) / units.length

        backing, reach = units.backing(case.backing), units.size(self._reach)
        mirrors = bed.mirrors if case.solve.symmetry else (False, False)
        top = ShapedTop(
            backing=backing,
            block=block_for(backing, reach, shaped_extent(backing, at.extent)),
            outline=bed.outline.scaled(1 / units.length),
            rise=rise,
            mirrors=mirrors,
            classes=parities(mirrors, bed.even),
            memory_gb=case.solve.memory_gb,
        )
        log.info("solving what the fitted top adds")
        degree = unlocked(Resolution(), backing, reach).degree or 2
        scale = rounded(at.scale * degree / 2)
        effects = [PatchEffect(top, each, degree) for each in (COARSER * scale, scale)[at.raw :]]
        # The block's offset is that of a flat top, and may change as much as the thickness does.
        depth = min(backing.thickness, top.block.depth) * units.length
        return effects, float(abs(top.block.offset) * abs(heights).max() / depth)
