"""An ellipse or a polygon as sectors, each of which joins an apex to a side.

A sector's points are apex + rho * side(x), as complex numbers. Its nodes crowd towards the side
and towards the corners. Sectors that meet have the same nodes there.
"""

import math
from dataclasses import dataclass

import numpy as np

from analytic.beds.cells import simplified, star_cells, turns
from analytic.beds.collocation import crowding
from analytic.beds.quadrature import Complexes, GradedAxis
from fibrils.runtime.types import Floats
from fibrils.specimen.outlines import Ellipse, Polygon

# A polygon keeps this many corners for each degree, so that its outline is refined with its stress.
_CORNERS_PER_DEGREE = 16
# A side's end gets a share of the degree. Where a cut ends on a straight side it is the first of
# these. A side whose ends both need less than the second is one sector, and any other is two.
_AT_A_CUT, _WHOLE_BELOW = 0.6, 0.4
# The crowding is at most this share of the degree. That gave the least errors against the solver of
# circles, for kR / E* from 2 to 3e4.
_CROWDING_PER_DEGREE = 0.7


@dataclass(frozen=True)
class Segment:
    """The straight side middle + x * half, for -1 <= x <= 1."""

    middle: complex
    half: complex

    @property
    def sweep(self) -> float:
        """The sector's area element, over rho d(rho) dx."""
        return (self.middle.conjugate() * self.half).imag

    def position(self, x: Floats) -> tuple[Floats, Floats]:
        return self.middle.real + x * self.half.real, self.middle.imag + x * self.half.imag

    def level(self, z: Complexes) -> Floats:
        """Return the rho at which the side, if it went on, would pass through z."""
        return (z.conjugate() * self.half).imag / self.sweep

    def preimage(self, z: Complexes, near: float) -> Complexes:
        """Return the complex x at which the side reaches z."""
        return (z - self.middle) * (1 / self.half)


@dataclass(frozen=True)
class Arc:
    """The half of an ellipse at the angles middle + x * pi / 2. Its methods are a `Segment`'s."""

    half_x: float
    half_y: float
    middle: float

    @property
    def sweep(self) -> float:
        return self.half_x * self.half_y * math.pi / 2

    def position(self, x: Floats) -> tuple[Floats, Floats]:
        angle = self.middle + np.pi / 2 * x
        return self.half_x * np.cos(angle), self.half_y * np.sin(angle)

    def level(self, z: Complexes) -> Floats:
        return np.hypot(z.real / self.half_x, z.imag / self.half_y)

    def preimage(self, z: Complexes, near: float) -> Complexes:
        """Of the two x at which the ellipse reaches z, return that closer to `near`."""
        a, b = self.half_x, self.half_y
        root = np.sqrt(z * z - (a * a - b * b))
        outer = (z + np.where((root * z.conjugate()).real < 0, -root, root)) / (a + b)
        radius, angle = np.log(np.maximum(abs(outer), 1e-100)), np.angle(outer)
        ratio = (a - b) / (a + b)  # This is the product of the two roots exp(i angle).
        other = math.log(max(abs(ratio), 1e-300)) - radius, math.pi * (ratio < 0) - angle
        centre = self.middle + np.pi / 2 * near
        first, second = (
            (turn - centre + np.pi) % (2 * np.pi) - np.pi - 1j * size
            for size, turn in ((radius, angle), other)
        )
        return np.asarray(near + np.where(abs(first) <= abs(second), first, second) * (2 / np.pi))


@dataclass(frozen=True)
class Sector:
    """Polynomials in rho, times polynomials along a side or half of one."""

    apex: complex
    side: Segment | Arc
    radial: GradedAxis
    along: GradedAxis

    @property
    def nodes(self) -> Complexes:
        """The nodes, by rho and then along the side."""
        rho, x = (axis.position(axis.t)[0] for axis in (self.radial, self.along))
        return self.apex + np.outer(rho, self.on_side(x)).ravel()

    def on_side(self, x: Floats) -> Complexes:
        """Return points of the side, measured from the apex."""
        real, imaginary = self.side.position(x)
        return real + 1j * imaginary

    def abreast(self, z: Complexes, rho: Floats) -> Complexes:
        """Return the complex x at which the row at rho reaches z, measured from the apex."""
        return self.side.preimage(z * (1 / np.maximum(rho, 1e-30)), sum(self.along.span) / 2)

    def locate(self, points: Complexes) -> tuple[Floats, Floats, Floats]:
        """Return rho and x for each point, and about how far it lies outside the sector."""
        z = points - self.apex
        rho = self.side.level(z)
        x = np.clip(self.abreast(z, rho).real, *self.along.span)
        rho = np.clip(rho, 0, 1)
        return rho, x, np.abs(z - rho * self.on_side(x))


def cut_into_sectors(outline: Ellipse | Polygon, edge_zone: float, degree: int) -> list[Sector]:
    """Return sectors that tile the outline, with polynomials of at most this degree."""
    if isinstance(outline, Polygon):
        corners = simplified(outline.corners @ np.array([1, 1j]), _CORNERS_PER_DEGREE * degree)
        return _polygon_sectors(corners, edge_zone, degree)
    a, b = outline.half_widths
    radial = _axis((0, 1), math.sqrt(a * b), edge_zone, degree)
    # The tips are round on a scale of b / a in the angle.
    towards_tip = min(math.asinh(max(a / b, b / a)) / 2, _CROWDING_PER_DEGREE * degree)
    return [
        Sector(0j, Arc(a, b, middle + math.pi / 2 * (a >= b)), radial, along)
        for middle in (0.0, math.pi)
        for along in (GradedAxis(span, towards_tip, degree) for span in ((-1, 0), (0, 1)))
    ]


def _axis(span: tuple[int, int], length: float, edge_zone: float, degree: int) -> GradedAxis:
    most = _CROWDING_PER_DEGREE * degree / (span[1] - span[0])
    return GradedAxis(span, min(crowding(length, edge_zone), most), degree)


def _polygon_sectors(corners: Complexes, edge_zone: float, degree: int) -> list[Sector]:
    cells, sectors = star_cells(corners), []
    # A blunt corner disturbs the stress little, so it needs a lower degree.
    need = dict(zip(corners, np.sqrt(abs(turns(corners)) / (np.pi / 2)), strict=True))
    sides = [list(zip(c.corners, np.roll(c.corners, -1), strict=True)) for c in cells]
    every_side = {side for each in sides for side in each}
    least = max(1, degree // 2 - 1)
    for cell, ends in zip(cells, sides, strict=True):
        radial = _axis((0, 1), float(abs(cell.corners - cell.apex).mean()), edge_zone, degree)
        for start, end in ends:
            side = Segment(complex(start + end) / 2 - cell.apex, complex(end - start) / 2)
            half = abs(side.half)
            by_length = 1.0 if (end, start) in every_side else half / math.sqrt(side.sweep)
            shares = [min(1, max(need.get(z, _AT_A_CUT), by_length)) for z in (start, end)]
            parts = [((-1, 0), shares[0]), ((0, 1), shares[1])]
            for span, share in (
                [((-1, 1), 1.5 * max(shares))] if max(shares) < _WHOLE_BELOW else parts
            ):
                along = _axis(span, half, edge_zone, max(least, math.ceil(share * degree - 1e-6)))
                sectors.append(Sector(cell.apex, side, radial, along))
    return sectors
