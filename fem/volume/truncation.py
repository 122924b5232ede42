"""The finite block that a 3D mesh fills: a pad, or a stand-in for a backing without bounds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fem.elasticity.body import Body, Support
from fem.lengths import bending_length, spreading_length, stretching_length
from fem.section.axisymmetric import AxisymmetricSection, surface_profile, unit_force
from fem.units import rounded
from fibrils.mechanics.level import Resolution
from fibrils.specimen.case import Backing
from fibrils.specimen.outlines import Circle, Rectangle, equivalent_radius, named_outline
from meshes.mesh import Mesh

# A block is this many array radii deep. What lies deeper moves the array as a whole, to 1e-4.
_DEPTH = 30
# Its walls are this many depths beyond the array, so a load is twice as far from its image in one.
_MARGIN = 7
# A sliding layer's in-plane field decays only as 1/r, so its walls are this many array radii out.
_SLIDING_WIDTH = 12
# Under a fitted top they are this many times farther again. Their effect falls as its square.
_SHAPED_SLIDING_EXTENT = 3.0


@dataclass(frozen=True, kw_only=True)
class Block:
    """A prism of backing. If it has several layers, they are `stack`'s and meet at `interfaces`.

    The true backing moves `offset` more than the block per unit total force. That is uniform
    under the array to within `residual`. Both come from axisymmetric finite elements.
    """

    plan: Circle | Rectangle
    depth: float
    support: Support
    stack: Backing | None = None
    interfaces: tuple[float, ...] = ()
    offset: float = 0.0
    residual: float = 0.0


def block_for(backing: Backing, reach: float, extent: float | None = None) -> Block:
    """Return the pad itself, or a box with roller walls for loads within `reach` of the axis."""
    if pad := named_outline(backing.radius, backing.size):
        return _block(backing, pad, backing.depth, Support(base=backing.base))
    factor = extent or 1.0
    meshed = _upper_part(backing, reach, _DEPTH * factor)
    depth, base = meshed.depth, meshed.base
    # A stiff film's stretching dies away slowly, but until then it falls as 1/r, as in sliding.
    in_plane = math.inf if base == "sliding" else _MARGIN * stretching_length(meshed)
    half = max(
        reach + _MARGIN * factor * bending_length(meshed),
        min(reach * (1 + (_SLIDING_WIDTH - 1) * factor), reach + factor * in_plane),
    )
    plan, support = Rectangle(rounded(half), rounded(half)), Support(base=base, side="roller")
    detail = 0.02 * min(reach, meshed.thickness)
    section = AxisymmetricSection.fitted(
        backing, reach, detail=detail, reach=reach, at=Resolution()
    )
    r, profiles = reach * np.sqrt(np.linspace(0.05, 0.85, 9)), []
    for body in (section.body(), section.body_within(equivalent_radius(plan), depth, support)):
        solution, mean = unit_force(body)
        body.release()
        profiles.append(np.append(mean, surface_profile(body, solution)(r)))
    difference = profiles[0] - profiles[1]
    offset = float(difference[0])
    # A square's walls are felt unevenly where a cylinder's are not, at second order in the reach.
    residual = float(np.ptp(difference)) + abs(offset) * math.pow(reach / half, 2)
    return replace(_block(backing, plan, depth, support), offset=offset, residual=residual)


def shaped_extent(backing: Backing, extent: float | None) -> float | None:
    """Return how far to mesh under a fitted top.

    A block's offset is that of a flat top. Only on a sliding base is it large enough for the
    shape to change it, so there the walls are moved out.
    """
    slides = backing.base == "sliding" and np.isfinite(backing.depth)
    return extent or (_SHAPED_SLIDING_EXTENT if slides else None)


def _block(backing: Backing, plan: Circle | Rectangle, depth: float, support: Support) -> Block:
    interfaces = tuple(each for each in backing.interfaces if each < depth)
    stack = backing if interfaces else None
    return Block(plan=plan, depth=depth, support=support, stack=stack, interfaces=interfaces)


def _upper_part(backing: Backing, reach: float, widths: float) -> Backing:
    """Return the backing down to `widths` times the load's, as the layers above have spread it."""
    layers, top = backing.layers, 0.0
    for k, layer in enumerate(layers):
        depth = rounded(widths * max(reach, spreading_length(layers[: k + 1])))
        depth = max(depth, 2 * top)
        if depth < top + layer.thickness:
            if k == 0:
                return replace(backing, thickness=depth, below=(), base="bonded")
            last = replace(layer, thickness=depth - top)
            return replace(backing, below=(*layers[1:k], last), base="bonded")
        top += layer.thickness
    return backing


class ShapedBody(Body):
    """What `Body.raised` returns, under its name in release 0.1.0."""

    def __init__(self, flat: Body, raised: Mesh) -> None:
        vars(self).update(vars(flat.raised(raised)))
