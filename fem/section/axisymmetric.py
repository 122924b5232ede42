"""A backing in the (r, z) plane: cutting an unbounded one down to size, and reading its surface."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from dolfinx import fem
from scipy.interpolate import PPoly

from fem.elasticity.body import Body, Support
from fem.lengths import decay_length, spreading_length
from fem.units import rounded
from fibrils.mechanics.bed import Field
from fibrils.mechanics.level import Resolution
from fibrils.specimen.case import Backing
from fibrils.specimen.outlines import Circle
from meshes.mesh import FIRST_FIBRIL, TAGS, Mesh
from meshes.section.axisymmetric import half_section
from meshes.section.refinement import halved
from meshes.section.stack import stacked_section

COARSER = 1.5
"""The witness's cells are this much larger than those of the mesh it judges."""

# The depth is at most this many times the smallest cell. gmsh stalls at a hundred times more.
_MOST_RANGE = 3e9
# A bed's cells may shrink to this share of its radius on the default mesh. On the finest they are
# 125 times smaller again, and their nodes are still placed to four digits.
_FINEST_AT_RIM = 1e-10
# A stack's cells grow at this share of gmsh's rate, which its right triangles, and the ripples of a
# film's bending, need to be as accurate.
_GROWTH_IN_STACK = 0.7
# This bounds a layer's E / t over the last layer's E / r. Beyond it, rounding ties the layer to the
# ground.
_MOST_STIFFENING = 1e15


@dataclass(frozen=True, kw_only=True)
class AxisymmetricSection:
    """A backing under a disc of `radius`, with its mesh sizes and its truncation.

    A wide layer is cut `margin` thicknesses beyond the disc, and nothing is deeper than `far`.
    For a stack, its decay length counts as the thickness. On a half-space its cells grow faster
    beyond `calm`. Every cell is then halved `splits` times. With `inner_radius` the disc is a
    ring. `on_grid` gives a single layer a stack's mesh, whose cells may span any range of sizes.
    """

    backing: Backing
    radius: float
    smallest: float
    growth: float
    far: float
    margin: float
    degree: int
    splits: int = 0
    calm: float = math.inf
    inner_radius: float = 0.0
    on_grid: bool = False

    @classmethod
    def fitted(
        cls, backing: Backing, radius: float, *, detail: float, reach: float, at: Resolution
    ) -> "AxisymmetricSection":
        """Return the section that resolves lengths of `detail`, for loads within `reach`."""
        # One mesh spans only so many orders of magnitude, so edge and far end must share them.
        least_depth = min(backing.thickness, 5e4 * radius)
        smallest = max(detail * at.scale**3, least_depth / _MOST_RANGE, 1e-7 * radius)
        far = min(1e6 * reach / at.scale**3, _MOST_RANGE * smallest * 1.001)
        if backing.is_stack:  # Its mesh needs no gmsh, and its upper layers widen the load.
            smallest = max(detail * at.scale**3, 1e-7 * radius)
            reach = max(reach, spreading_length(backing.layers))
            far = max(min(1e6 * reach / at.scale**3, _trusted_width(backing)), 1e4 * reach)
        margin = 12 - 5 * math.log(min(at.scale, 4))
        if at.extent is not None:
            far, margin = 2e4 * reach * at.extent, 12 * at.extent
        return cls(
            backing=backing,
            radius=radius,
            smallest=rounded(smallest),
            growth=0.5 * at.scale * (_GROWTH_IN_STACK if backing.is_stack else 1),
            far=rounded(far),
            margin=margin,
            degree=at.degree or 4,
            splits=at.splits,
            calm=rounded(10 * reach),
        )

    @classmethod
    def under_bed(
        cls, backing: Backing, outline: Circle, *, detail: float, at: Resolution
    ) -> "AxisymmetricSection":
        """Return the section that resolves `detail` at a bed's rim, however small that is.

        A stiff bed's largest stress goes as the inverse root of the least length resolved. So where
        `fitted` stops short of `detail`, and two meshes would err alike, the cells go on shrinking.
        """
        radius = outline.radius
        section = cls.fitted(backing, radius, detail=detail, reach=radius, at=at)
        section = replace(section, inner_radius=outline.inner_radius)
        # The default mesh decides, so that all meshes of one bed are of one kind.
        default = cls.fitted(backing, radius, detail=detail, reach=radius, at=Resolution())
        if default.smallest <= rounded(detail):
            return section
        wanted = rounded(max(detail, _FINEST_AT_RIM * radius) * at.scale**3)
        if backing.is_stack:
            return replace(section, smallest=wanted)
        far = section.far if at.extent else rounded(1e6 * radius / at.scale**3)
        growth = section.growth * _GROWTH_IN_STACK
        return replace(section, smallest=wanted, growth=growth, far=far, on_grid=True)

    @property
    def is_cut_short(self) -> bool:
        """Whether a wide backing is deeper than `far`, and is meshed only that far."""
        depth = self.backing.depth
        is_deep = math.isinf(depth) or depth > self.far > 1e3 * self.radius
        return self.backing.radius is None and is_deep

    @property
    def truncation_error(self) -> float:
        """A bound on the compliance that is left out by cutting it short."""
        return self.is_cut_short / (self.far * self.backing.layers[-1].modulus)

    def coarser(self) -> "AxisymmetricSection":
        """Return a section that is worse in every respect, truncation included."""
        return replace(
            self,
            smallest=self.smallest * COARSER**3,
            growth=self.growth * COARSER,
            far=self.far / COARSER**3,
            margin=self.margin / 1.2,
        )

    def body(
        self, springs: Field | None = None, pillar: tuple[float, float, float] | None = None
    ) -> Body:
        """Mesh and assemble. `pillar` is the length, modulus and Poisson's ratio of one."""
        backing = self.backing
        depth = backing.depth
        if backing.radius is not None:
            width, support = backing.radius, Support(base=backing.base)
        elif self.is_cut_short:
            width, depth, support = self.far, self.far, Support()
        else:
            width = self.radius + self.margin * decay_length(backing)
            side = "open" if backing.base == "sliding" else "free"
            support = Support(base=backing.base, side=side)
        return self.body_within(width, depth, support, springs, pillar)

    def body_within(
        self,
        width: float,
        depth: float,
        support: Support,
        springs: Field | None = None,
        pillar: tuple[float, float, float] | None = None,
    ) -> Body:
        """Mesh and assemble a cylinder of the backing's materials."""
        mesher: Callable[..., Mesh] = half_section
        if self.backing.is_stack or self.on_grid:
            mesher = partial(
                stacked_section,
                interfaces=tuple(each for each in self.backing.interfaces if each < depth),
                free_side=self.backing.radius is not None,
                calm=self.calm if self.is_cut_short else math.inf,
            )
        mesh = mesher(
            radius=self.radius,
            width=rounded(width),
            depth=depth,
            smallest=self.smallest,
            growth=self.growth,
            pillar_length=pillar[0] if pillar else 0.0,
            inner_radius=self.inner_radius,
        )
        return Body(
            halved(mesh, self.splits),
            poisson=self.backing.poisson,
            support=support,
            degree=self.degree,
            springs=springs,
            pillars={FIRST_FIBRIL: pillar[1:]} if pillar else None,
            stack=self.backing,
        )

    def first_harmonic(self, body: Body, springs: Field) -> Body:
        """Return a flat, pillarless `body` of this section for loads that vary as cos(theta)."""
        return Body(
            body.domain.source,
            poisson=self.backing.poisson,
            support=body.support,
            degree=self.degree,
            springs=springs,
            stack=self.backing,
            harmonic=1,
        )

    lacking = truncation_error  # Its name in release 0.1.0.


def _trusted_width(stack: Backing) -> float:
    *upper, last = stack.layers
    return _MOST_STIFFENING * last.modulus / max(each.modulus / each.thickness for each in upper)


def unit_force(body: Body) -> tuple[Any, float]:
    """Return the solution for a unit force spread evenly on the bed, and its mean displacement."""
    load = body.surface_load(body.surface_function(lambda x, y: np.ones(len(x))))
    load /= body.domain.comm.allreduce(load.sum())
    solution = body.solve(load)
    return solution, body.work(load, solution)


def surface_profile(body: Body, solution: Any) -> PPoly:
    """Return u_z(r) on the top surface, exactly as the elements have it."""
    domain, u_z = body.domain, solution.sub(0).sub(body.components - 1).collapse()
    top = domain.facets[np.isin(domain.facet_tags, (TAGS["bed"], TAGS["top"]))]
    dofs = fem.locate_dofs_topological(u_z.function_space, 1, top)
    r = u_z.function_space.tabulate_dof_coordinates()[dofs, 0]
    order, p = np.argsort(r), body.degree
    nodes = p * np.arange(len(top))[:, None] + np.arange(p + 1)
    r, values = r[order][nodes], u_z.x.array[dofs[order]][nodes]
    width, powers = r[:, -1:] - r[:, :1], np.arange(p, -1, -1)
    local = ((r - r[:, :1]) / width)[..., None] ** powers
    coefficients = np.linalg.solve(local, values[..., None])[..., 0] / width**powers
    return PPoly(coefficients.T, np.append(r[:, 0], r[-1, -1]))


Section = AxisymmetricSection  # Its name in release 0.1.0.
