"""A pad's displacement and pressure under given fibril forces, from one coarse 3D solve.

The mesh has no discs: each fibril loads whichever facets its quadrature points fall in. Its size
is bounded, so on a large pad it shows how the pad deforms but not each fibril's own dimple.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from fem.elasticity.body import Body, Parity, Support, mirror_signs
from fem.elasticity.fields import whole_field
from fem.quadrature import disc_rule
from fem.units import Units, rounded
from fem.volume.cell_sizes import build_mesh
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils
from fibrils.specimen.outlines import named_outline
from meshes.basis import quadratic_basis
from meshes.locator import barycentric, locate
from meshes.mesh import TAGS, Mesh
from meshes.volume.solid import Geometry, Sizing

# The mesh has about this many cells from the centre to a side, and along half a side. They bound
# its cost, at the price of detail in the picture; no reported force depends on them.
_CELLS_ACROSS, _CELLS_ALONG = 16, 50
# However small the pad, no cell is smaller than this many fibril radii.
_SMALLEST = 0.7


def pad_field(case: Case, fibrils: Fibrils, forces: Floats) -> Mesh:
    """Return the whole mesh with its fields. Collective."""
    units = Units(float(fibrils.radius.mean()), case.backing.modulus)
    backing, scaled = units.backing(case.backing), units.fibrils(fibrils)
    plan = named_outline(backing.radius, backing.size)
    assert plan is not None
    mirrored = case.solve.symmetry
    sizing = Sizing(
        rim=rounded(max(_SMALLEST, sum(plan.half_widths) / (2 * _CELLS_ALONG))),
        centre=rounded(max(_SMALLEST, math.sqrt(plan.area) / (2 * _CELLS_ACROSS))),
        bulk=min(plan.half_widths) / 2,
        growth=0.7,
    )
    geometry = Geometry(
        plan=plan,
        depth=backing.depth,
        interfaces=backing.interfaces,
        bed=plan,
        mirrors=(mirrored, mirrored),
    )
    mesh = build_mesh(geometry, sizing, 2, case.solve.memory_gb)
    body = Body(mesh, poisson=backing.poisson, support=Support(base=backing.base), stack=backing)
    offsets, weights = disc_rule(3 if len(fibrils) < 1000 else int(len(fibrils) < 100_000))
    points = (scaled.sites[:, None] + scaled.radius[:, None, None] * offsets).reshape(-1, 2)
    shares = np.outer(forces / (units.modulus * units.length**2), weights).ravel()
    folded, flipped = mesh.folded(points)
    nodes, values = _top_basis(mesh, folded)

    def solutions() -> Iterator[tuple[Parity, object]]:
        for px, py in product((1, -1) if mirrored else (1,), repeat=2):
            part = shares * mirror_signs(flipped, (px, py)) / (1 + 3 * mirrored)
            load = np.bincount(nodes.ravel(), (part[:, None] * values).ravel(), len(mesh.points))
            if px == py == 1 or abs(load).sum() > 1e-5 * abs(shares).sum():
                yield (px, py), body.solve(body.nodal_load(load), (px, py))

    field = whole_field(body, solutions())
    body.release()
    return units.field(field)


def _top_basis(mesh: Mesh, points: Floats) -> tuple[Ints, Floats]:
    """Return the six nodes of the facet under each point, and their basis functions there."""
    facets = mesh.facets[mesh.facet_tags == TAGS["bed"]]
    corners = mesh.points[facets[:, :3], :2]
    holders = locate(corners, points)
    return facets[holders], quadratic_basis(barycentric(corners[holders], points))
