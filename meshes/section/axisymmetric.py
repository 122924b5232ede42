"""The (r, z) half-section of a backing under a circular bed, or under one pillar."""

from itertools import pairwise

from meshes.generator import gmsh_model, read_mesh, size_formula, use_smallest
from meshes.isolation import isolated
from meshes.mesh import FIRST_FIBRIL, TAGS, Mesh

# These options of gmsh let one mesh span eleven orders of magnitude, from the bed's edge to a
# half-space's far end.
_WIDE_RANGE = {"Geometry.AutoCoherence": 0, "Geometry.Tolerance": 1e-18, "Mesh.RandomFactor": 1e-15}


@isolated
def half_section(
    *,
    radius: float,
    width: float,
    depth: float,
    smallest: float,
    growth: float,
    pillar_length: float = 0.0,
    inner_radius: float = 0.0,
) -> Mesh:
    """Mesh 0 <= r <= width, -depth <= z <= 0, with a bed or a pillar on r <= radius.

    Cells are `smallest` at the edge of the bed, and grow by `growth` times the distance from it.
    With `inner_radius` the bed is a ring, and has two edges.
    """
    with gmsh_model(_WIDE_RANGE) as gmsh:
        geo = gmsh.model.geo
        corners = [(0.0, 0.0, "bed"), (radius, 0.0, "top"), (width, 0.0, "side")]
        if width <= radius * (1 + 1e-9):
            del corners[1]
        if inner_radius:
            corners[:1] = [(0.0, 0.0, "top"), (inner_radius, 0.0, "bed")]
        corners += [(width, -depth, "base"), (0.0, -depth, "axis")]
        points = [geo.addPoint(r, z, 0) for r, z, _ in corners]
        lines = [geo.addLine(a, b) for a, b in pairwise([*points, points[0]])]
        facets = {line: TAGS[corner[2]] for line, corner in zip(lines, corners, strict=True)}
        cells = {geo.addPlaneSurface([geo.addCurveLoop(lines)]): TAGS["backing"]}
        if pillar_length:
            tip = [geo.addPoint(r, pillar_length, 0) for r in (radius, 0)]
            rest = [geo.addLine(a, b) for a, b in pairwise([points[1], *tip, points[0]])]
            cells[geo.addPlaneSurface([geo.addCurveLoop([lines[0], *rest])])] = FIRST_FIBRIL
            del facets[lines[0]]
            facets |= {rest[1]: FIRST_FIBRIL, rest[2]: TAGS["axis"]}
        geo.synchronize()
        foci = [(r, 0.0, smallest) for r in (radius, inner_radius) if r]
        if width < radius + 5 * depth and depth < 100 * width:
            # Where a free side meets a bonded base the stress is singular too.
            foci.append((width, -depth, max(smallest, 1e-3 * growth**3 * min(width, depth))))
        formulas = [
            f"{h:.12g} + {growth} * Sqrt((x - {r:.12g})^2 + (y + {abs(z):.12g})^2)"
            for r, z, h in foci
        ]
        # Flat cells would do in a thin layer, but gmsh does not place them reliably.
        formulas.append(f"{max(4 * growth * depth, width / 2000):.12g}")
        use_smallest(gmsh, [size_formula(gmsh, formula) for formula in formulas])
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(2)
        return read_mesh(gmsh, 2, cells, facets)
