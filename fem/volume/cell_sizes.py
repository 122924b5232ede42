"""Chooses a 3D mesh's cell sizes, and builds it if the solve will fit in memory."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fem.lengths import load_shares, spreading_length, stiffening
from fem.linear.memory import require_3d_memory
from fibrils.mechanics.level import Resolution
from fibrils.runtime.progress import log
from fibrils.runtime.ranks import on_first
from fibrils.specimen.case import Backing
from fibrils.specimen.outlines import named_outline
from meshes.mesh import Mesh
from meshes.volume.solid import Geometry, Sizing, mesh_solid

# By degree, Taylor-Hood elements have about this many unknowns for each node of a quadratic mesh.
_UNKNOWNS_PER_NODE = {2: 3.2, 3: 10.5, 4: 25.0}
# A layer with less than this share of the compression is meshed as a plate. Flat cells whose faces
# do not match would stiffen it by the inverse of its share.
_PLATE_SHARE = 5e-3
# Cubic cells are used above this `stiffening`. Quadratic ones make a plate too stiff by up to 2e-5
# of it, and cubic ones 100 times less.
_LOCKS_FROM = 100


def unlocked(at: Resolution, backing: Backing, reach: float) -> Resolution:
    """Return `at`, but with cubic cells by default where quadratic ones would lock in 3D."""
    locks = at.degree is None and stiffening(backing.layers, reach) > _LOCKS_FROM
    return replace(at, degree=3) if locks else at


def with_pad_sizes(
    sizing: Sizing, backing: Backing, half_widths: tuple[float, float], scale: float, degree: int
) -> Sizing:
    """Add what a stack needs, and the sizes that a pad does round an array of these half widths."""
    if backing.is_stack:
        sizing = replace(sizing, plates=_plates(backing, max(half_widths)))
    pad = named_outline(backing.radius, backing.size)
    if pad is None:
        return sizing
    narrowest = min(pad.half_widths)
    sizing = replace(sizing, bulk=0.5 * scale * narrowest)
    edges = _singular_edges(backing)
    if not edges:
        return sizing
    # These edges matter most when the load is near. The cells may be long along them, since the
    # layers make them thin across.
    margin = max(0.0, min(p - a for p, a in zip(pad.half_widths, half_widths, strict=True)))
    foot = 0.3 * min(max(_soft_thickness(backing), backing.depth / 4), narrowest) + 0.2 * margin
    foot = scale * max(foot, narrowest / 50)
    return replace(sizing, foot=foot, foot_layers=degree + 1, edges=edges)


def _singular_edges(backing: Backing) -> tuple[float, ...]:
    """Return the depths at which a free side meets a change of material, or a bonded base."""
    materials = [(layer.modulus, layer.poisson) for layer in backing.layers]
    pairs = zip(backing.interfaces, pairwise(materials), strict=True)
    changes = tuple(depth for depth, (upper, lower) in pairs if upper != lower)
    return (*changes, backing.depth) if backing.base == "bonded" else changes


def _soft_thickness(backing: Backing) -> float:
    """Return the least thickness of the softer layer at any interface, over which a side bulges."""
    pairs = pairwise(backing.layers)
    softer = (min(a, b, key=lambda each: each.modulus) for a, b in pairs if a.modulus != b.modulus)
    return min((each.thickness for each in softer), default=backing.depth)


def _plates(backing: Backing, reach: float) -> tuple[int, ...]:
    """Return the layers that ride on far softer ones, to the depth that the load reaches."""
    depth = backing.interfaces[-1] + max(reach, spreading_length(backing.layers))
    return tuple(np.flatnonzero(load_shares(backing.layers, depth) < _PLATE_SHARE).tolist())


def build_mesh(geometry: Geometry, sizing: Sizing, degree: int, memory_gb: float | None) -> Mesh:
    """Mesh on the first rank, and give the mesh to all."""
    mesh = on_first(lambda: mesh_solid(geometry, sizing))
    unknowns = _UNKNOWNS_PER_NODE[degree] * len(mesh.points)
    require_3d_memory(unknowns, memory_gb)
    log.info("solving in 3D: %d cells, about %.0f unknowns", len(mesh.cells), round(unknowns, -3))
    return mesh
