"""The designed pad as a solid for a mould, and what its user must be told."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.top import fitted_top, is_shaped
from meshes.mould.stl import write_stl
from meshes.mould.surface import NoSurfaceError, Pillars, Slab, pad_surface, stand_pillars

FILE = "design.stl"
# Slicers and CAD programs take an STL file to be in millimetres, of which a metre has so many.
_MILLIMETRES = 1e3
# Properties that differ by less than this share are the same to any maker.
_EQUAL = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Mould:
    """The slab and the pillars of a design, in millimetres if its case has units."""

    case: Case
    fibrils: Fibrils
    slab: Slab
    pillars: Pillars

    @property
    def unit(self) -> str:
        return "mm" if self.case.units else "case units"

    def write(self, path: Path) -> list[Diagnostic]:
        """Write the STL file, or return a warning in its place."""
        try:
            surface = pad_surface(self.slab, self.pillars)
        except NoSurfaceError as error:
            return [not_written(error)]
        write_stl(path, surface, f"fibrilfem design; lengths in {self.unit}")
        return []

    def paragraphs(self) -> list[str]:
        """Return what the file holds, and where that differs from what was solved."""
        what = (
            f"{FILE} is the designed pad with its pillars as one watertight surface, to cut a "
            f"mould from. STL has no units: lengths are in {self.unit}. The tips point along +z, "
            f"and each pillar is a prism of {self.pillars.sides} sides with its circle's area."
        )
        return [what, " ".join(self._backing_words()), *self._pillar_words()]

    def _backing_words(self) -> list[str]:
        backing, slab, shaped = self.case.backing, self.slab, self.slab.rise is not None
        x, y = 2 * slab.half_widths
        plan = f"a cylinder of diameter {x:.4g}" if slab.radius else f"a box of {x:.4g} by {y:.4g}"
        mean = " on average under the pillars" * shaped
        thick = f"{slab.thickness:.4g} {self.unit} thick{mean}"
        found = [f"The backing is {plan} {self.unit}, and is {thick}."]
        if shaped:
            found.append("Its top is fitted, so that all tips lie in a plane.")
        if backing.is_stack:
            found.append(
                "Only the top layer is written; the layers below are to be bonded to its base."
            )
        if not backing.is_pad:
            solved = "a half-space" if backing.is_half_space else "an unbounded backing"
            found.append(
                f"The design is for {solved}, which this block only stands in for. To design for "
                f"the block itself, give backing.size{' and thickness' * backing.is_half_space}."
            )
        return found

    def _pillar_words(self) -> list[str]:
        fibrils, shrink, found = self.fibrils, self.pillars.shrink, []
        if _differ(fibrils.modulus):
            found.append(
                "The pillars differ in modulus, which does not show in a mould: cast in one "
                "material, this pad is not the design. design.csv has each modulus; a grading by "
                "length or by radius (grading.vary) can be moulded."
            )
        if _differ(fibrils.length) and self.slab.rise is None:
            spread = np.ptp(self.pillars.length)
            found.append(
                f"The top is flat and the lengths differ, so the tips do not lie in a plane: they "
                f"spread over {spread:.3g} {self.unit}. The strengths above assume that all tips "
                "touch at once without stress, which on this pad they will not; use "
                'backing.top = "fitted".'
            )
        if fibrils.tip_offset is not None and np.ptp(fibrils.tip_offset):
            found.append(
                "The design is for the table's tip offsets, which are not in the mould: cast "
                "without them, this pad is not the design. design.csv has each offset."
            )
        if shrink.any():
            found.append(
                f"Pillars that touch a neighbour or the pad's edge ({np.count_nonzero(shrink)} of "
                f"{len(shrink)}) have radii smaller by up to {100 * shrink.max():.2g}%, which "
                "keeps the surface from touching itself."
            )
        return found


def plan_mould(case: Case, fibrils: Fibrils) -> Mould:
    """Return the mould of these fibrils, or raise `NoSurfaceError`. No triangle is made yet."""
    scale = _MILLIMETRES if case.units else 1.0
    slab = _slab(case, fibrils, scale)
    sizes = (scale * each for each in (fibrils.sites, fibrils.radius, fibrils.length))
    return Mould(case=case, fibrils=fibrils, slab=slab, pillars=stand_pillars(slab, *sizes))


def not_written(error: NoSurfaceError) -> Diagnostic:
    """Return the warning that stands in for the file."""
    return Diagnostic("mould-not-written", None, f"{FILE} was not written, since {error}")


def _slab(case: Case, fibrils: Fibrils, scale: float) -> Slab:
    """Return the top layer. Where that has no end, the array's reach sets one."""
    backing, top = case.backing, fitted_top(fibrils, case.backing)
    shaped, thickness, size = is_shaped(fibrils, backing), backing.thickness, backing.size
    if math.isinf(thickness):
        thickness = 2 * fibrils.reach + shaped * float(np.ptp(fibrils.length))
    if not backing.is_pad:
        # A free side is felt over about the backing's depth, or else the array's own size.
        margin = max(min(2 * backing.depth, fibrils.reach), float(fibrils.radius.max()))
        size = 2 * (fibrils.half_widths[0] + margin), 2 * (fibrils.half_widths[1] + margin)
    return Slab(
        thickness=scale * thickness,
        size=size and (scale * size[0], scale * size[1]),
        radius=backing.radius and scale * backing.radius,
        rise=(lambda x, y: scale * top(x / scale, y / scale)) if shaped else None,
    )


def _differ(values: np.ndarray) -> bool:
    return bool(np.ptp(values) > _EQUAL * values.max())
