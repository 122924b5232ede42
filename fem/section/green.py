"""A wide layer's Green function, which gives the compliance between any two fibrils.

A unit force on a tiny disc gives the layer's Green function g(r). Averaging g over two discs
is then a matter of quadrature.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import PPoly

from fem.elasticity.body import EVEN
from fem.elasticity.fields import whole_field
from fem.lengths import spreading_length
from fem.quadrature import gauss_panels
from fem.section.axisymmetric import COARSER, AxisymmetricSection, surface_profile, unit_force
from fem.units import Units, rounded
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import Compliance
from fibrils.mechanics.level import Level, Resolution
from fibrils.runtime.moved import renamed_argument
from fibrils.runtime.types import Floats, Real
from fibrils.specimen.case import Backing, Case
from fibrils.specimen.layout import Fibrils
from meshes.mesh import Mesh

# The mean over two discs takes this many Gauss points in the distance between their points, on each
# side of its kink, and in the angle. The time for each pair goes as their product.
_OFFSETS, _ANGLES = 24, 24
# This weights the gap to the witness. At third order the witness's error is 1.5^3 times ours, so
# ours is 1 / (1.5^3 - 1) of the gap.
_SAFETY = 0.42
# Within each cell g oscillates about the truth, and two meshes may agree by chance where the discs
# read it. On seeds 0 to 119 of the tests' draw, the largest error was about this, per unit of the
# backing's share. A detachment force sums over the fibrils, and its error was a third of theirs.
_OSCILLATION, _DETACHMENT_SHARE = 3e-6, 0.3
# Finer meshes bring that floor no lower than this, since a half-space is cut no farther out.
_LEAST_OSCILLATION = 4e-7


@dataclass(frozen=True, eq=False)
class GreenKernel:
    """Averages a dimensionless Green function over discs that are given in the user's units."""

    green: PPoly
    units: Units
    point_loads = False

    def own(self, radius: Floats) -> Floats:
        # Gauss panels follow the elements, between which g is not smooth.
        result = np.empty(len(radius))
        for k, a in enumerate(radius / self.units.length):
            edges = np.union1d(
                self.green.x[self.green.x < 2 * a], 2 * a * (1 - 0.5 ** np.arange(20))
            )
            s, weights = gauss_panels(edges, 6)
            result[k] = np.sum(weights * _offset_density(s, a, a) * self._at(s))
        return result * self.units.compliance

    def pair(self, distance: Floats, radius_i: Real, radius_j: Real) -> Floats:
        r, a, b = np.array(np.broadcast_arrays(distance, radius_i, radius_j)) / self.units.length
        # Angles crowd towards pi, where the discs come closest.
        nodes, weights = leggauss(_ANGLES)
        cosines = -np.cos(np.pi * ((1 + nodes) / 2) ** 2)[:, None]
        shares = weights * (1 + nodes) / 2
        total = np.zeros(len(r))
        # The density has a kink where one disc starts to leave the other, and ends as a power
        # 3/2. A sine substitution on each side of the kink smooths both.
        for low, high in ((0 * a, abs(a - b)), (abs(a - b), a + b)):
            for node, weight in zip(*leggauss(_OFFSETS), strict=True) if high.any() else ():
                s = low + (high - low) * (1 + np.sin(np.pi / 2 * node)) / 2
                ds = weight * (high - low) * np.pi / 4 * np.cos(np.pi / 2 * node)
                ring = shares @ self._at(np.sqrt(r**2 + s**2 + 2 * r * s * cosines))
                total += ds * _offset_density(s, a, b) * ring
        return total * self.units.compliance

    def _at(self, r: Floats) -> Floats:
        # Where a layer was cut off, its surface has stopped moving.
        return np.where(r < self.green.x[-1], self.green(np.minimum(r, self.green.x[-1])), 0.0)


def _offset_density(s: Floats, a: Real, b: Real) -> Floats:
    """Return the density of the distance s between random points of two concentric discs."""
    s = np.maximum(s, 1e-100)
    overlap = np.zeros_like(s)
    for p, q in ((a, b), (b, a)):
        angle = np.arccos(np.clip((s**2 + p**2 - q**2) / (2 * s * p), -1, 1))
        overlap += p**2 * (angle - np.sin(2 * angle) / 2)
    return 2 * s * overlap / (np.pi * a**2 * b**2)


def _truncation_offset(green: PPoly) -> float:
    """Return how much less a truncated half-space moves than the whole one.

    A half-space has no length of its own, so r g(r) is constant. Any slope is the truncation's.
    """
    r = green.x[-1] * np.linspace(1e-3, 3e-2, 200)
    return -float(np.polyfit(r, r * green(r), 1)[0])


@renamed_argument("lacking", "truncation_error")
@dataclass(frozen=True)
class GreenFunctions:
    """Any witness's kernel and then the best, with the latter's size and field."""

    kernels: list[GreenKernel]
    unknowns: int
    field: Callable[[], Mesh]
    truncation_error: float = 0.0
    """A bound on the share of the compliance that is lost by cutting a stack's half-space short."""

    @property
    def lacking(self) -> float:
        """The name of `truncation_error` in release 0.1.0."""
        return self.truncation_error


def green_functions(case: Case, fibrils: Fibrils, at: Resolution) -> GreenFunctions:
    """Solve the wide layer under a point force."""
    return point_force(case.backing, float(fibrils.radius.min()), fibrils.reach, at)


def point_force(backing: Backing, detail: float, reach: float, at: Resolution) -> GreenFunctions:
    """Return the Green functions for loads no smaller than `detail`, within `reach` of the axis."""
    units = Units(detail, backing.modulus)
    layer = units.backing(backing.wide())
    spot = rounded(1e-3 * min(1.0, layer.thickness) * at.scale**2)
    fine = AxisymmetricSection.fitted(
        layer,
        spot,
        detail=spot / at.scale**3,
        reach=units.size(reach),
        at=at,
    )
    if at.extent is None:
        # The cut's error must travel there and back to reach a bed, but g is read all the way out.
        # Twice the margin gives it the same exp(-0.74 * 24) = 2e-8.
        fine = replace(fine, margin=2 * fine.margin)
    coarse = replace(fine.coarser(), radius=spot * COARSER**2, smallest=spot * COARSER**2)
    kernels = []
    for section in (coarse, fine)[at.raw :]:
        body = section.body()
        solution, _ = unit_force(body)
        body.release()
        green = surface_profile(body, solution)
        if layer.is_half_space and at.extent is None and not at.raw:
            green.c[-1] += _truncation_offset(green)
        kernels.append(GreenKernel(green, units))

    def field() -> Mesh:
        mesh = units.field(whole_field(body, [(EVEN, solution)]))
        force = units.modulus * units.length**2
        return replace(mesh, point_data={k: v / force for k, v in mesh.point_data.items()})

    width = max(units.size(reach), spreading_length(layer.layers))
    truncation_error = 2 * width / fine.far if layer.is_stack and fine.is_cut_short else 0.0
    return GreenFunctions(kernels, body.unknowns, field, truncation_error)


def wide_layer(case: Case, fibrils: Fibrils, at: Resolution) -> Level[Compliance]:
    """Return a wide layer's compliance, for any tilt. The field is that of a unit point force."""
    greens = green_functions(case, fibrils, at)
    *rough, best = (assemble(kernel, fibrils, case.solve.memory_gb) for kernel in greens.kernels)
    return Level(
        value=best,
        witnesses=[(_SAFETY, each) for each in rough],
        unknowns=greens.unknowns,
        dimension=2,
        fields=lambda _: greens.field(),
        floor=max(_OSCILLATION * at.scale**3, _LEAST_OSCILLATION) + greens.truncation_error,
        floor_is_backings=True,
        detachment_share=_DETACHMENT_SHARE,
    )
