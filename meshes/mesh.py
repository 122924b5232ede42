"""A quadratic simplex mesh held as plain arrays."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fibrils.runtime.types import Floats, Ints, Mask
from fibrils.specimen.symmetry import DIAGONAL, reflected

# Nodes are in gmsh's order. These renumberings swap two corners, which undoes a reflection.
FLIP = {6: [0, 2, 1, 5, 4, 3], 10: [0, 2, 1, 3, 6, 5, 4, 7, 9, 8]}
# These are the nodes of a tetrahedron's faces, and of a triangle's sides, corners first.
FACES = [[0, 1, 2, 4, 5, 6], [0, 3, 1, 7, 9, 4], [0, 2, 3, 6, 8, 7], [1, 3, 2, 9, 8, 5]]
SIDES = [[0, 1, 3], [1, 2, 4], [2, 0, 5]]
# By a cell's number of nodes, these give its name in meshio and the order of its nodes there.
_MESHIO = {3: "line3", 6: "triangle6", 10: "tetra10"}
_TO_VTK = {3: [0, 1, 2], 6: list(range(6)), 10: [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]}

EDGES = {
    2: [(0, 1)],
    3: [(0, 1), (1, 2), (2, 0)],
    4: [(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)],
}
"""By a simplex's number of corners, those between which gmsh places each mid-side node."""

TAGS = {
    "backing": 1,
    "surround": 2,
    "base": 3,
    "side": 4,
    "top": 5,
    "mirror_x": 6,
    "mirror_y": 7,
    "axis": 8,
    "bed": 9,
    "mirror_diagonal": 10,
}
"""The groups that any mesh may have. `mirror_x` is the plane x = 0, and `mirror_diagonal` x = y."""

MIRROR_TAGS = (TAGS["mirror_x"], TAGS["mirror_y"], TAGS["mirror_diagonal"])
"""The group of each mirror plane, by the plane's number."""

FIRST_FIBRIL = 100
"""Fibril i's disc or tip is the facet group, and its pillar the cell group, FIRST_FIBRIL + i."""

PRESSURE_BELOW = "pressure_below"
"""A stack's point data for the pressure just under each node; `pressure` is that just above."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Mesh:
    """Cells and boundary facets, each with a tag. Axisymmetric meshes have points (r, z).

    `mirrors` says whether the mesh covers only x >= 0, and only y >= 0. With `diagonal` it covers
    only the half of that quarter where y <= x.
    """

    points: Floats
    cells: Ints
    cell_tags: Ints
    facets: Ints
    facet_tags: Ints
    mirrors: tuple[bool, bool] = (False, False)
    diagonal: bool = False
    point_data: dict[str, Floats] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def planes(self) -> list[int]:
        """The mirror planes, in the order in which they unfold the mesh."""
        return [DIAGONAL] * self.diagonal + np.flatnonzero(self.mirrors).tolist()

    def scaled(self, factor: float) -> "Mesh":
        return replace(self, points=self.points * factor)

    def folded(self, points: Floats) -> tuple[Floats, Mask]:
        """Return the images of points (x, y) in the meshed part, and which signs were flipped."""
        flipped = (points < 0) & np.array(self.mirrors)
        images = np.where(flipped, -points, points)
        return np.sort(images, axis=-1)[..., ::-1] if self.diagonal else images, flipped

    def without_surround(self) -> "Mesh":
        """Return the pad alone. The faces that it shared with the surround become its side."""
        keep = self.cell_tags != TAGS["surround"]
        used = np.zeros(len(self.points), bool)
        used[self.cells[keep]] = True
        on_pad, number = used[self.facets].all(axis=1), np.cumsum(used) - 1
        faces = self.cells[~keep][:, FACES].reshape(-1, 6)
        side = faces[used[faces].all(axis=1)]
        return replace(
            self,
            points=self.points[used],
            cells=number[self.cells[keep]],
            cell_tags=self.cell_tags[keep],
            facets=number[np.vstack([self.facets[on_pad], side])],
            facet_tags=np.append(self.facet_tags[on_pad], np.full(len(side), TAGS["side"])),
        )

    def unfolded(self, images: dict[int, Ints] | None = None) -> tuple["Mesh", list[Ints]]:
        """Return the whole mesh, and for each reflection the nodes that it appended copies of.

        `images[plane][i]` is the fibril that the reflection turns fibril i into.
        """
        mesh, copied = self, []
        for plane in self.planes:
            mesh, off_plane = mesh._reflected(plane, images[plane] if images else None)
            copied.append(off_plane)
        return replace(mesh, mirrors=(False, False), diagonal=False), copied

    def _reflected(self, plane: int, image: Ints | None) -> tuple["Mesh", Ints]:
        outer = self.facet_tags != MIRROR_TAGS[plane]
        twin = np.arange(len(self.points))
        off_plane = np.delete(twin, self.facets[~outer].ravel())
        twin[off_plane] = len(self.points) + np.arange(len(off_plane))

        def doubled(items: Ints, tags: Ints) -> tuple[Ints, Ints]:
            new_tags, fibril = tags.copy(), tags >= FIRST_FIBRIL
            if image is not None:
                new_tags[fibril] = FIRST_FIBRIL + image[tags[fibril] - FIRST_FIBRIL]
            if plane == DIAGONAL:
                new_tags[tags == TAGS["mirror_y"]] = TAGS["mirror_x"]
            flipped = twin[items[:, FLIP[items.shape[1]]]]
            return np.vstack([items, flipped]), np.concatenate([tags, new_tags])

        cells, cell_tags = doubled(self.cells, self.cell_tags)
        facets, facet_tags = doubled(self.facets[outer], self.facet_tags[outer])
        whole = replace(
            self,
            points=np.vstack([self.points, reflected(self.points[off_plane], plane)]),
            cells=cells,
            cell_tags=cell_tags,
            facets=facets,
            facet_tags=facet_tags,
        )
        return whole, off_plane

    def save_msh(self, path: Path) -> None:
        """Write cells, facets and the names of their groups, for gmsh and meshio."""
        import meshio

        names = {tag: name for name, tag in TAGS.items()}
        groups = {}
        for tags, dimension, prefix in (
            (self.cell_tags, self.dimension, "pillar"),
            (self.facet_tags, self.dimension - 1, "fibril"),
        ):
            for tag in np.unique(tags).tolist():
                name = names.get(tag, f"{prefix}_{tag - FIRST_FIBRIL}")
                groups[name] = np.array([tag, dimension])
        labels = [self.cell_tags, self.facet_tags]
        meshio.Mesh(
            _in_space(self.points),
            [_block(self.cells), _block(self.facets)],
            cell_data={"gmsh:physical": labels, "gmsh:geometrical": labels},
            field_data=groups,
        ).write(path, file_format="gmsh22", binary=True)

    def save_vtu(self, path: Path) -> None:
        """Write the cells with their groups and any point data, for ParaView."""
        import meshio

        mesh = self._parted_at_jumps()
        data = {k: _in_space(v) if v.ndim == 2 else v for k, v in mesh.point_data.items()}
        meshio.Mesh(
            _in_space(mesh.points),
            [_block(mesh.cells)],
            point_data={k: v.astype(np.float32) for k, v in data.items()},
            cell_data={"group": [self.cell_tags.astype(np.int32)]},
        ).write(path, file_format="vtu")

    def _parted_at_jumps(self) -> "Mesh":
        """Return the cells with nodes of their own under each interface, for their own pressure."""
        data = dict(self.point_data)
        if (below := data.pop(PRESSURE_BELOW, None)) is None:
            return self
        jumps = np.flatnonzero(below != data["pressure"])
        twin = np.arange(len(self.points))
        twin[jumps] = len(self.points) + np.arange(len(jumps))
        heights = self.points[self.cells, -1]
        is_under = heights.mean(axis=1, keepdims=True) < heights
        data = {name: np.concatenate([values, values[jumps]]) for name, values in data.items()}
        data["pressure"][len(self.points) :] = below[jumps]
        points = np.vstack([self.points, self.points[jumps]])
        cells = np.where(is_under, twin[self.cells], self.cells)
        return replace(self, points=points, cells=cells, point_data=data)


def _block(items: Ints) -> tuple[str, Ints]:
    return _MESHIO[items.shape[1]], items[:, _TO_VTK[items.shape[1]]].astype(np.int32)


def _in_space(vectors: Floats) -> Floats:
    """Place (r, z) in the plane y = 0."""
    return vectors if vectors.shape[1] == 3 else np.insert(vectors, 1, 0.0, axis=1)
