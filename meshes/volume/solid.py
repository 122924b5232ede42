"""The backing in 3D, with a bed, the fibrils' discs or solid pillars on top."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats
from fibrils.specimen.outlines import Circle, Ellipse, Outline, Polygon, Rectangle
from meshes.edge_layers import (
    LAYER_RATIO,
    foot_nodes,
    interface_nodes,
    layered,
    rim_nodes,
    with_true_areas,
)
from meshes.generator import gmsh_model, read_mesh, size_formula, use_smallest
from meshes.isolation import isolated
from meshes.mesh import FIRST_FIBRIL, MIRROR_TAGS, TAGS, Mesh
from meshes.spacing import graded
from meshes.volume.rims import (
    CORNER_REFINEMENT,
    corner_sizes,
    distance_from_rim,
    tight_bends,
    within_mirrors,
)
from meshes.volume.stack import CollapsedStack

# A curved cell is valid if its least Jacobian is this share of its largest. A stricter limit would
# mesh more often again, and a looser one would pass cells that are nearly folded.
_LEAST_JACOBIAN = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Geometry:
    """What to mesh.

    `plan` is the backing's outline. Where it stands in for a wide layer round a pad, `pad`
    splits it into the groups `backing` and `surround`. `discs` has a row (x, y, radius) for each
    fibril that reaches into the part that `mirrors` keeps, and `numbers` their indices. With
    both mirrors and outlines as wide as they are long, `diagonal` keeps only y <= x of that part.
    No cell crosses the `interfaces`, which are depths. The `bed` must have the `mirrors`.
    """

    plan: Circle | Rectangle
    depth: float
    interfaces: tuple[float, ...] = ()
    pad: Circle | Rectangle | None = None
    bed: Outline | None = None
    discs: Floats = field(default_factory=lambda: np.empty((0, 3)))
    numbers: tuple[int, ...] = ()
    pillar_lengths: Floats | None = None
    mirrors: tuple[bool, bool] = (False, False)
    diagonal: bool = False


@dataclass(frozen=True, kw_only=True)
class Sizing:
    """Cell sizes: `rim` at the edge of the bed, or `rim` radii at each fibril's.

    They grow by `growth` times the distance from there. `foot` is the size where the side of a
    pad meets its base. `bulk` is the largest size within a pad, `centre` the largest on the
    bed, and `per_circle` the least number of cells round a pillar. `far` is an array's radius and
    the slower growth that applies on that scale, where the array acts as one load. `rim_layers`
    and `foot_layers` then cut the cells along those singular edges into thin ones.

    In a stack, `plates` numbers the layers that must be free to bend, from 0 at the top. `edges`
    are the depths at which the side is singular, and is meshed as the foot; by default the base's.
    """

    rim: float
    growth: float
    foot: float | None = None
    bulk: float | None = None
    centre: float | None = None
    per_circle: float = 0
    far: tuple[float, float] | None = None
    rim_layers: int = 0
    foot_layers: int = 0
    plates: tuple[int, ...] = ()
    edges: tuple[float, ...] | None = None


@isolated
def mesh_solid(geometry: Geometry, sizing: Sizing) -> Mesh:
    """Return a quadratic mesh in which every rim is a curve of the mesh."""
    options: dict[str, float] = {
        "Mesh.MinimumCircleNodes": 6,
        "Mesh.MeshSizeFromCurvature": round(sizing.per_circle),
    }
    edges = (geometry.depth,) if sizing.edges is None else sizing.edges
    stack = _collapsed(geometry, sizing, edges)
    closed = replace(geometry, depth=stack.planes[-1], interfaces=stack.planes[1:-1])
    feet = tuple({stack.closed(depth) for depth in edges})
    for attempt in range(4):
        with gmsh_model(options) as gmsh:
            cells, facets = _Builder(gmsh, closed).build()
            sizes = replace(sizing, rim=sizing.rim * 0.88**attempt, edges=feet)
            _set_sizes(gmsh, closed, sizes, [f for f, tag in facets.items() if tag == TAGS["bed"]])
            gmsh.model.mesh.generate(3)
            gmsh.model.mesh.setOrder(2)
            if _untangle(gmsh):
                mesh = with_true_areas(_on_mirrors(read_mesh(gmsh, 3, cells, facets), geometry))
                mesh = stack.opened(mesh)
                mesh = layered(mesh, rim_nodes(mesh), sizing.rim_layers, LAYER_RATIO)
                singular = interface_nodes(mesh, edges) if geometry.interfaces else foot_nodes(mesh)
                return layered(mesh, singular, sizing.foot_layers, LAYER_RATIO)
    raise SolverError("gmsh could not make valid curved cells between these fibrils")


def _collapsed(geometry: Geometry, sizing: Sizing, edges: tuple[float, ...]) -> CollapsedStack:
    """Return the layers, with the cell sizes that hold under the load and at a pad's side."""
    radius = geometry.discs[:, 2].min() if len(geometry.discs) else 1.0
    foci = [(0.0, sizing.rim * radius, 1.0)]
    foci += [(depth, sizing.foot, 1.0) for depth in edges] if sizing.foot else []
    levels = (0.0, *geometry.interfaces, geometry.depth)
    rows = graded(levels, foci, lambda distance: sizing.growth * distance, sizing.bulk or math.inf)
    return CollapsedStack.of(levels, rows, sizing.plates)


def _on_mirrors(mesh: Mesh, geometry: Geometry) -> Mesh:
    """Return the mesh with its mirror planes, and with their nodes exactly in them."""
    for axis in np.flatnonzero(geometry.mirrors):
        mesh.points[mesh.facets[mesh.facet_tags == MIRROR_TAGS[axis]], axis] = 0
    slanted = mesh.facets[mesh.facet_tags == TAGS["mirror_diagonal"]]
    mesh.points[slanted, 0] = mesh.points[slanted, 1]
    return replace(mesh, mirrors=geometry.mirrors, diagonal=geometry.diagonal)


class _Builder:
    """Builds the geometry in gmsh, and works out the tag of each of its entities."""

    def __init__(self, gmsh: Any, geometry: Geometry) -> None:
        self._gmsh, self._occ, self._geometry = gmsh, gmsh.model.occ, geometry

    def build(self) -> tuple[dict[int, int], dict[int, int]]:
        g = self._geometry
        outlines = [(g.plan, "surround"), (g.pad, "backing")] if g.pad else [(g.plan, "backing")]
        parts = [
            (self._prism(outline, -bottom, bottom - top), TAGS[group])
            for outline, group in outlines
            for top, bottom in pairwise((0.0, *g.interfaces, g.depth))
        ]
        if g.bed:
            parts.append((self._face(g.bed, 0, 0, 0), TAGS["bed"]))
        for k, (x, y, radius) in enumerate(g.discs):
            part = self._face(Circle(radius), x, y, 0)
            if g.pillar_lengths is not None:
                part = self._extrude(part, g.pillar_lengths[k])
            parts.append((part, FIRST_FIBRIL + g.numbers[k]))
        entities = [entity for entity, _ in parts]
        pieces = self._occ.fragment(entities[:1], entities[1:])[1] or [entities]
        self._occ.synchronize()
        tags: dict[int, dict[int, int]] = {2: {}, 3: {}}
        for (_, tag), made in zip(parts, pieces, strict=True):
            for dimension, entity in made:
                tags[dimension][entity] = tag
        return tags[3], self._boundary_tags(tags[3]) | tags[2]

    def _face(self, outline: Outline, x: float, y: float, z: float) -> tuple[int, int]:
        """Add the part of a plane outline that the mirrors keep."""
        occ, (half_x, half_y) = self._occ, outline.half_widths
        if isinstance(outline, Polygon):
            return self._closed([], within_mirrors(outline, self._geometry.mirrors), z)
        if isinstance(outline, Circle) and outline.inner_radius:
            disc, hole = (self._face(Circle(r), x, y, z) for r in (half_x, outline.inner_radius))
            return occ.cut([disc], [hole])[0][0]
        cut = [m and centre == 0 for m, centre in zip(self._geometry.mirrors, (x, y), strict=True)]
        low_x, low_y = (0 if c else -h for c, h in zip(cut, (half_x, half_y), strict=True))
        slanted = self._geometry.diagonal and x == y
        if isinstance(outline, Rectangle) and slanted:
            return self._closed([], [(0, 0), (half_x, 0), (half_x, half_y), (0, 0)], z)
        if isinstance(outline, Rectangle):
            return 2, occ.addRectangle(x + low_x, y + low_y, z, half_x - low_x, half_y - low_y)
        if isinstance(outline, Circle) and not (any(cut) or slanted):
            return 2, occ.addDisk(x, y, z, half_x, half_x)
        first, last = 0 if cut[1] else -math.pi / 2, math.pi / 2 if cut[0] else math.pi
        if slanted:
            first, last = 0 if cut[1] else -3 * math.pi / 4, math.pi / 4
        if isinstance(outline, Circle):
            arc = occ.addCircle(x, y, z, half_x, angle1=first, angle2=last)
        elif any(cut):
            arc = self._elliptic_arc(outline, z, first, last)
        else:
            return self._closed([self._elliptic_arc(outline, z, 0, 2 * math.pi)], [], z)
        ends = [(x + half_x * math.cos(t), y + half_y * math.sin(t)) for t in (last, first)]
        return self._closed([arc], [ends[0], (x, y), ends[1]] if all(cut) else ends, z)

    def _elliptic_arc(self, outline: Ellipse, z: float, first: float, last: float) -> int:
        """Add an arc between two angles from the x axis. gmsh counts them from the longer axis."""
        short, long = sorted(outline.half_widths)
        is_upright = outline.half_y > outline.half_x
        angles = (angle - is_upright * math.pi / 2 for angle in (first, last))
        axis = [0, 1, 0] if is_upright else [1, 0, 0]
        return int(self._occ.addEllipse(0, 0, z, long, short, -1, *angles, [0, 0, 1], axis))

    def _closed(
        self, arcs: list[int], path: list[tuple[float, float]], z: float
    ) -> tuple[int, int]:
        """Add the face within any arcs and a path of straight lines."""
        occ = self._occ
        points = {corner: occ.addPoint(*corner, z) for corner in dict.fromkeys(path)}
        lines = [occ.addLine(points[a], points[b]) for a, b in pairwise(path)]
        return 2, occ.addPlaneSurface([occ.addCurveLoop([*arcs, *lines])])

    def _extrude(self, face: tuple[int, int], height: float) -> tuple[int, int]:
        return next(part for part in self._occ.extrude([face], 0, 0, height) if part[0] == 3)

    def _prism(self, outline: Circle | Rectangle, z: float, height: float) -> tuple[int, int]:
        return self._extrude(self._face(outline, 0, 0, z), height)

    def _boundary_tags(self, cells: dict[int, int]) -> dict[int, int]:
        model, g, tags = self._gmsh.model, self._geometry, {}
        for _, face in model.getEntities(2):
            volumes = model.getAdjacencies(2, face)[0]
            if len(volumes) != 1:
                continue
            low, high = np.reshape(model.getBoundingBox(2, face), (2, 3))
            flat = high - low < 1e-6 + 1e-12 * g.depth
            through_origin = flat & (abs(low) < 1e-6 + 1e-12 * g.depth)
            if flat[2] and cells[volumes[0]] >= FIRST_FIBRIL:
                tags[face] = cells[volumes[0]]
            elif flat[2]:
                tags[face] = TAGS["top" if through_origin[2] else "base"]
            elif (planes := np.flatnonzero(through_origin[:2] & g.mirrors)).size:
                tags[face] = MIRROR_TAGS[planes[0]]
            elif g.diagonal and math.isclose(*self._occ.getCenterOfMass(2, face)[:2], rel_tol=1e-8):
                tags[face] = TAGS["mirror_diagonal"]
            elif cells[volumes[0]] < FIRST_FIBRIL:
                tags[face] = TAGS["side"]
        return tags


def _rim_sizes(gmsh: Any, geometry: Geometry, sizing: Sizing, faces: list[int]) -> list[str]:
    """Return the size formulas for the rim of the bed, whose `faces` these are."""
    bed, rim, growth = geometry.bed, sizing.rim, sizing.growth
    if bed is None:
        return []
    if isinstance(bed, Circle | Rectangle):
        from_rim = _from_edge(bed, 0.0)
    else:
        from_rim = distance_from_rim(gmsh, faces, geometry.mirrors, rim)
    formulas = [f"{rim} + {growth} * {from_rim}"]
    if isinstance(bed, Rectangle):
        from_corner = f"Sqrt(Abs(Abs(x) - {bed.half_x})^2 + Abs(Abs(y) - {bed.half_y})^2 + z^2)"
        return [*formulas, f"{rim / CORNER_REFINEMENT} + {growth} * {from_corner}"]
    if isinstance(bed, Polygon):
        return formulas + corner_sizes(bed, rim, growth, gmsh)
    return formulas + tight_bends(bed, growth)


def _set_sizes(gmsh: Any, geometry: Geometry, sizing: Sizing, bed_faces: list[int]) -> None:
    pad, formulas = geometry.pad or geometry.plan, _rim_sizes(gmsh, geometry, sizing, bed_faces)
    fields, caps = gmsh.model.mesh.field, []
    for depth in (sizing.edges or ()) if sizing.foot else ():
        formulas.append(f"{sizing.foot} + {sizing.growth} * {_from_edge(pad, depth)}")
    if sizing.bulk:
        formulas.append(f"{sizing.bulk} + {sizing.growth} * Max({_signed_distance(pad)}, 0)")
    if sizing.centre and isinstance(geometry.bed, Circle | Rectangle):
        beyond = f"Max({_signed_distance(geometry.bed)}, 0)"
        formulas.append(f"{sizing.centre} + {sizing.growth} * Sqrt({beyond}^2 + z^2)")
    elif sizing.centre and bed_faces:
        caps.append(fields.add("Constant"))
        fields.setNumbers(caps[0], "SurfacesList", bed_faces)
        fields.setNumber(caps[0], "VIn", sizing.centre)
    if sizing.far:
        radius, growth = sizing.far
        formulas.append(f"{growth} * ({0.2 * radius} + {_from_edge(Circle(radius), 0.0)})")
    for size, curves in _rims_by_size(gmsh, geometry, sizing.rim).items():
        distance = fields.add("Distance")
        fields.setNumbers(distance, "CurvesList", curves)
        fields.setNumber(distance, "Sampling", math.ceil(20 / min(sizing.rim, 1)))
        formulas.append(f"{size} + {sizing.growth} * F{distance}")
    use_smallest(gmsh, [size_formula(gmsh, formula) for formula in formulas] + caps)


def _signed_distance(outline: Circle | Rectangle) -> str:
    """Return a formula for the distance from an outline in plan, negative inside."""
    if isinstance(outline, Circle) and outline.inner_radius:
        return f"Max(Sqrt(x^2 + y^2) - {outline.radius}, {outline.inner_radius} - Sqrt(x^2 + y^2))"
    if isinstance(outline, Circle):
        return f"(Sqrt(x^2 + y^2) - {outline.radius})"
    return f"Max(Abs(x) - {outline.half_x}, Abs(y) - {outline.half_y})"


def _from_edge(outline: Circle | Rectangle, depth: float) -> str:
    return f"Sqrt(Abs({_signed_distance(outline)})^2 + Abs(z + {depth})^2)"


def _rims_by_size(gmsh: Any, geometry: Geometry, rim: float) -> dict[float, list[int]]:
    """Group the fibrils' rims by the cell size they need, in steps of a tenth."""
    discs = geometry.discs
    groups: dict[float, list[int]] = {}
    if not len(discs):
        return groups
    tree, radius = KDTree(discs[:, :2]), discs[:, 2]
    # An arc bulges by h^2 / 8a, which must stay well short of the neighbour.
    size = np.minimum(rim * radius, 1.3 * rim * np.sqrt(radius * clearances(geometry)))
    size = size.max() * 0.9 ** np.round(np.log(size / size.max()) / np.log(0.9))
    for _, curve in gmsh.model.getEntities(1):
        if gmsh.model.getType(1, curve) == "Line":
            continue
        low, high = gmsh.model.getParametrizationBounds(1, curve)
        point = gmsh.model.getValue(1, curve, (low + high) / 2)
        near = np.atleast_1d(tree.query(point[:2], k=min(8, len(discs)))[1])
        miss = abs(np.hypot(*(discs[near, :2] - point[:2]).T) - radius[near])
        if abs(point[2]) < 1e-6 and miss.min() < 1e-6:
            groups.setdefault(float(size[near[miss.argmin()]]), []).append(curve)
    return groups


def clearances(geometry: Geometry) -> Floats:
    """Return each disc's gap to the nearest disc, mirror image or edge of the backing."""
    centres, radius = geometry.discs[:, :2], geometry.discs[:, 2]
    edge = geometry.pad or geometry.plan
    if isinstance(edge, Circle):
        gap = edge.radius - np.hypot(*centres.T) - radius
    else:
        gap = (edge.half_widths - abs(centres)).min(axis=1) - radius
    from_mirrors = [centres[:, axis] for axis in np.flatnonzero(geometry.mirrors)]
    from_mirrors += [(centres[:, 0] - centres[:, 1]) / math.sqrt(2)] * geometry.diagonal
    for offset in from_mirrors:
        gap = np.where(offset > 0, np.minimum(gap, 2 * (offset - radius)), gap)
    if len(centres) > 1:
        distance, near = KDTree(centres).query(centres, k=min(8, len(centres)))
        gap = np.minimum(gap, (distance[:, 1:] - radius[near[:, 1:]]).min(axis=1) - radius)
    return gap


def _untangle(gmsh: Any) -> bool:
    """Return whether every curved cell is valid, after moving inner nodes if some were not."""

    def valid() -> bool:
        cells = gmsh.model.mesh.getElementsByType(11)[0]
        return bool(gmsh.model.mesh.getElementQualities(cells, "minSJ").min() > _LEAST_JACOBIAN)

    if not valid():
        gmsh.model.mesh.optimize("HighOrder")
    return valid()
