"""How much more a lattice of equal fibrils holds than its bed, without detaching either.

A spring of the bed that lets go frees its own energy, f^2 c / 2. A separate fibril also frees that
of its dent in the backing, f^2 c (1 + D) / 2 in all, where D is the dent number. So the lattice is
a bed that is 1 + D times as tough. docs/findings.md has the derivation and the measured errors.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.integrate import cumulative_trapezoid

from analytic.kernels import disc_transform
from analytic.layer import backing_factor, gauss_panels
from analytic.winkler import solve_bed
from fibrils.mechanics.bed import Bed, probes
from fibrils.runtime.types import Floats, Mask
from fibrils.specimen.case import Backing, Case
from fibrils.specimen.lattice import packing_basis
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.outlines import Circle, Outline, outer_radius

GRAIN = 0.7
"""The pull-off rises by this many times the grain, since it is the highest tooth of a saw.

It is the law's only fitted constant, and `converge --study continuum` fits it again.
"""

# Reciprocal vectors are summed out to this many shells, and tapered off at half that. The rest of
# the sum hardly depends on the wave, and is integrated.
_SHELLS = 5
# The Brillouin zone is sampled at this many points each way, which gives D to 0.2%.
_ZONE = 16
# An outline is cut at this many fronts, from 1e-5 of its length up, and each is sampled at as many
# points. That gives a rectangle's pull-off to 0.1%.
_FRONTS = 400


@dataclass(frozen=True, eq=False, kw_only=True)
class LatticeLaw:
    """A specimen's groups, and the pull-offs that follow, as shares of the fibrils' strengths.

    Attributes
    ----------
    size, spacing
        R / l and d / l. Here l = E* / k, R is the radius of equal area and d^2 a fibril's area.
    dent
        The dent number D.
    rows
        The gap between successive rows along a tilted front, over a fibril's travel to detachment.
    rim, centre
        The aligned bed's load when its rim, and its centre, reach the strength.
    aligned_lattice
        The aligned lattice's pull-off.
    peel_number
        The aligned bed's pull-off over twice its steady peel across the whole width, or under the
        sphere. It is 0 when aligned, and from 1 up most of the bed lets go before the peak.
    gaps, attached
        Places of the front: the gap there, above the least and over a spring's elongation at
        detachment, and the share of the outline that has a smaller gap.
    """

    count: int
    size: float
    spacing: float
    dent: float
    rows: float
    rim: float
    centre: float
    aligned_lattice: float
    peel_number: float
    gaps: Floats
    attached: Floats

    @property
    def aligned(self) -> float:
        """The aligned bed's pull-off."""
        return min(self.rim, self.centre, 1.0)

    @property
    def bed(self) -> float:
        return self.pull_off(self.aligned, 1.0)

    @property
    def smooth(self) -> float:
        """The lattice's pull-off, if its front moved smoothly."""
        return self.pull_off(self.aligned_lattice, 1 + self.dent)

    @property
    def lattice_peel_number(self) -> float:
        return self.peel_number * self.aligned_lattice / (self.aligned * (1 + self.dent))

    @property
    def grain(self) -> float:
        """The height of the saw that a moving front draws, relative to the pull-off.

        It is that of one row, or that of the n fibrils whose strength is the pull-off, 1 / sqrt(n).
        """
        teeth = max(self.rows, 1 / math.sqrt(self.smooth * self.count))
        return teeth * min(self.lattice_peel_number, 1.0)

    def pull_off(self, aligned: float, toughness: float) -> float:
        """Return the pull-off of springs on a rigid backing with this aligned force and toughness.

        The toughness is relative to the bed's. A backing enters only through the aligned force.
        That is exact for Johnson, Kendall and Roberts' sphere on a punch too.
        """
        slack = cumulative_trapezoid(self.attached, self.gaps, initial=0)
        return float(aligned * (self.attached - slack * aligned / toughness).max())

    def lattice(self, grains: float = GRAIN) -> float:
        """Return the lattice's pull-off."""
        return self.smooth * (1 + grains * self.grain)

    def excess(self, grains: float = GRAIN) -> float:
        """Return the lattice's pull-off over the bed's, less 1."""
        return self.lattice(grains) / self.bed - 1


def lattice_law(case: Case, fibrils: Fibrils, backing: Backing | None = None) -> LatticeLaw:
    """Return the law for the mean fibril of an array with an outline, on a wide backing.

    The aligned pull-offs are those of the disc of equal area. A sphere's tilt is left out.
    """
    assert fibrils.outline is not None and case.array.spacing is not None
    backing, total = (backing or case.backing).wide().flat(), fibrils.outline.area
    area, strength = total / fibrils.count, float(fibrils.strength.mean())
    springs, radius = float(fibrils.compliance.mean()), float(fibrils.radius.mean())
    basis = packing_basis(case.array.packing, 1.0)
    basis *= math.sqrt(area / abs(np.linalg.det(basis)))
    long_wave, release = lattice_compliances(backing, basis, radius, springs)
    rim, centre = disc_loads(backing, fibrils.size, 1 / (springs * area))
    # Long waves see springs of the first compliance, and a front needs the energy of the second.
    soft_rim, soft_centre = disc_loads(backing, fibrils.size, 1 / (long_wave * area))
    length, slope = backing.plane_strain_modulus * springs * area, np.array(case.load.slope())
    tilt, toughness = float(np.hypot(*slope)), strength**2 * springs / (2 * area)
    rows, peel, gaps, attached = 0.0, math.inf, np.zeros(2), np.ones(2)
    if math.isfinite(case.load.probe_radius):
        # The pull-off is 2 pi G R on a rigid backing, and 3/4 of that in the fracture limit.
        sphere = (3 + min(rim, 1.0) ** 2) / 4 * case.load.probe_radius
        radii, attached = _circular_fronts(fibrils.outline)
        gaps, peel = radii**2 / (2 * sphere), 2 * math.pi * toughness * sphere
    elif tilt:
        depths, attached, width = _straight_fronts(fibrils.outline, slope / tilt)
        gaps, peel = depths * tilt, toughness * width / tilt
        rows = _row_spacing(basis, slope / tilt, width) * tilt / (strength * release)
    return LatticeLaw(
        count=fibrils.count,
        size=fibrils.size / length,
        spacing=math.sqrt(area) / length,
        dent=release / springs - 1,
        rows=float(rows),
        rim=rim,
        centre=centre,
        aligned_lattice=min(soft_rim * math.sqrt(release / long_wave), soft_centre, 1.0),
        peel_number=float(min(rim, centre, 1.0) * strength * fibrils.count / (2 * peel)),
        gaps=gaps / (strength * springs),
        attached=attached,
    )


def lattice_compliances(
    backing: Backing, basis: Floats, radius: float, springs: float
) -> tuple[float, float]:
    """Return a fibril's compliance in an endless lattice: to long waves, and to its own release.

    Forces of wavevector q meet the compliance C(q) = c + (1/A) sum F(q + G), over the reciprocal
    vectors G. The first result is C(0) without the continuum's term, G = 0. The second is the
    geometric mean of C(q): by Szegő's theorem that is the pivot of a fibril at a step in a front,
    and the N-th root of the determinant of N fibrils' compliance.
    """
    reciprocal, area = 2 * np.pi * np.linalg.inv(basis).T, abs(np.linalg.det(basis))
    cut = _SHELLS / 2 * np.hypot(*reciprocal.T).min()

    def transform(q: Floats) -> Floats:
        half_space = 2 * disc_transform(q * radius) ** 2 / (backing.plane_strain_modulus * q)
        return half_space * backing_factor(q, backing)

    def taper(q: Floats) -> Floats:
        return np.exp(-((q / cut) ** 6))

    def summed(lengths: Floats) -> Floats:
        terms = transform(lengths.ravel()).reshape(lengths.shape) * taper(lengths)
        return springs + beyond + terms.sum(axis=-1) / area

    # The integrand falls as (q a)^-3, so less than 1e-4 of a dent lies beyond q a = 100.
    q, weights = gauss_panels(np.geomspace(cut / 10, 100 / radius, 40))
    beyond = weights @ (transform(q) * (1 - taper(q)) * q) / (2 * np.pi)
    sites = reciprocal @ np.mgrid[-_SHELLS : _SHELLS + 1, -_SHELLS : _SHELLS + 1].reshape(2, -1)
    zone = reciprocal @ ((np.mgrid[:_ZONE, : _ZONE // 2].reshape(2, -1) + 0.5) / _ZONE)
    lengths, waves = np.hypot(*sites), summed(np.hypot(*(zone[:, :, None] + sites[:, None])))
    return float(summed(lengths[lengths > 0])), float(np.exp(np.log(waves).mean()))


@lru_cache(maxsize=16)
def disc_loads(backing: Backing, radius: float, stiffness: float) -> tuple[float, float]:
    """Return a round bed's mean stress over that at its rim, and over that at its centre."""
    bed = Bed(
        outline=Circle(radius),
        cell_area=1.0,
        compliance=lambda x, y: np.full(np.shape(x), 1 / stiffness),
        strength=1.0,
    )
    solution = solve_bed(bed, backing)[0]
    stress = solution.stress(np.array([radius, 0.0]), np.zeros(2))[0]
    mean = solution.stiffness / bed.outline.area
    # A stiff layer on a soft one may press on the centre, which then never lets go.
    rim, centre = (float(mean / each) if each > 0 else math.inf for each in stress)
    return rim, centre


def _straight_fronts(outline: Outline, direction: Floats) -> tuple[Floats, Floats, float]:
    """Return fronts' distances from the last point to hold, the shares within, and the width."""
    turn = np.array([direction, (-direction[1], direction[0])])
    along, across = turn @ np.array(probes(outline, (direction[0], direction[1])))
    depths = np.ptp(along) * np.append(0, np.geomspace(1e-5, 1, _FRONTS))
    middles = along.min() + (depths[1:] + depths[:-1]) / 2
    line = across.min() + np.ptp(across) * (np.arange(_FRONTS) + 0.5) / _FRONTS
    x, y = np.tensordot(turn.T, np.meshgrid(middles, line), 1)
    return depths, _shares(outline.contains(x, y), depths), float(np.ptp(across))


def _circular_fronts(outline: Outline) -> tuple[Floats, Floats]:
    """Return the radii of fronts about the origin, and the shares of the outline within them."""
    radii = outer_radius(outline) * np.append(0, np.geomspace(1e-5, 1, _FRONTS) ** 0.5)
    r, angle = np.meshgrid((radii[1:] + radii[:-1]) / 2, np.arange(_FRONTS) * 2 * np.pi / _FRONTS)
    return radii, _shares(outline.contains(r * np.cos(angle), r * np.sin(angle)), radii**2)


def _shares(inside: Mask, swept: Floats) -> Floats:
    area = np.append(0, np.cumsum(inside.mean(axis=0) * np.diff(swept)))
    return area / area[-1]


def _row_spacing(basis: Floats, direction: Floats, width: float) -> float:
    """Return the spacing of the rows along a front, less in proportion as the front crosses any."""
    normals = np.linalg.inv(basis) @ np.array([(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2)]).T
    spacings = 1 / np.hypot(*normals)
    crossed = width * abs(normals[0] * direction[1] - normals[1] * direction[0])
    return float((spacings / np.maximum(crossed, 1.0)).max())
