"""Hands a mesh to dolfinx, distributed over the ranks, and brings nodal values back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

import basix.ufl
import numpy as np
from dolfinx import geometry, graph, io
from dolfinx import mesh as dmesh
from dolfinx.io import gmsh as gmsh_io
from mpi4py import MPI

from fibrils.runtime.ranks import team
from fibrils.runtime.types import Floats, Ints
from meshes.locator import barycentric, locate
from meshes.mesh import Mesh

# A quadratic cell's type follows from its number of nodes.
_CELLS = {3: dmesh.CellType.interval, 6: dmesh.CellType.triangle, 10: dmesh.CellType.tetrahedron}
# A bulge, or a distance from a facet, of less than this share of its size is only rounding.
_ROUNDING = 1e-9


class Domain:
    """A dolfinx mesh with its tags. Every rank holds `source`; only 3D meshes are distributed.

    The dolfinx mesh gives its MPI communicators back when the last reference to it goes. No cache
    or reference cycle may therefore hold it, or a function on it: the garbage collector runs too
    seldom, and at different times on different ranks.
    """

    def __init__(self, source: Mesh) -> None:
        self.source, self.dimension = source, source.dimension
        self._is_raised = False
        self.comm = team() if self.dimension == 3 else MPI.COMM_SELF
        mine = slice(None) if self.comm.rank == 0 else slice(0)
        shape = _CELLS[source.cells.shape[1]].name
        element = basix.ufl.element("Lagrange", shape, 2, shape=(self.dimension,))
        self.mesh: Any = dmesh.create_mesh(
            self.comm, _reordered(source.cells)[mine], element, source.points[mine]
        )
        topology, facet = self.mesh.topology, self.dimension - 1
        topology.create_connectivity(facet, self.dimension)
        topology.create_connectivity(facet, 0)
        nodes, values = io.distribute_entity_data(
            self.mesh,
            facet,
            _reordered(source.facets)[mine],
            source.facet_tags[mine].astype(np.int32),
        )
        tags = dmesh.meshtags_from_entities(self.mesh, facet, graph.adjacencylist(nodes), values)
        self.facets, self.facet_tags = tags.indices.copy(), tags.values.copy()
        self.facet_midpoints: Floats = dmesh.compute_midpoints(self.mesh, facet, self.facets)
        self.source_cells: Ints = np.array(topology.original_cell_index)
        self.cell_tags: Ints = source.cell_tags[self.source_cells]

    @property
    def cell_nodes(self) -> Ints:
        """The source mesh's nodes for each of this rank's cells, in dolfinx's order."""
        return self.mesh.geometry.input_global_indices[self.mesh.geometry.dofmaps[0]]

    def raised(self, source: Mesh) -> "Domain":
        """Return the domain of a `source` that differs only in the heights of its nodes.

        The two share one dolfinx mesh, which stays flat except within `assemble`.
        """
        domain = copy(self)
        domain.source, domain._is_raised = source, True
        return domain

    def assemble[T: Any](self, assemble: Callable[[], T], springs: Any) -> T:
        """Return a matrix or vector, assembled at the source's heights. Collective.

        The terms in the function `springs` are per projected area, so those are assembled flat.
        """
        if not self._is_raised:
            return assemble()
        stiffness, nodes = springs.x.array, self.mesh.geometry
        heights = self.source.points[nodes.input_global_indices, -1]
        sprung = assemble() if self.comm.allreduce(np.count_nonzero(stiffness)) else None
        with _holding(stiffness, 0.0):
            bed = None if sprung is None else sprung - assemble()
            with _holding(nodes.x[:, self.dimension - 1], heights):
                return assemble() if bed is None else assemble() + bed

    def facet_markers(self, markers: Ints) -> Any:
        """Return mesh tags that give each tagged facet the marker at its place in `facets`."""
        return dmesh.meshtags(self.mesh, self.dimension - 1, self.facets, markers.astype(np.int32))

    def cells_under(self, facets: Ints) -> Ints:
        """Return the cell that each boundary facet belongs to."""
        links = self.mesh.topology.connectivity(self.dimension - 1, self.dimension)
        return links.array[links.offsets[facets]]

    def at_nodes(self, function: Any) -> Floats:
        """Return a function's values at the source mesh's nodes, on every rank."""
        # `Function.interpolate` would do, but leaves the function in a reference cycle.
        space = function.function_space
        nodes = self.mesh.ufl_domain().ufl_coordinate_element().basix_element.points
        basis = space.element.basix_element.tabulate(0, nodes)[0, :, :, 0]
        basis[abs(basis) < 1e-14] = 0  # A held node then stays exactly at rest.
        by_cell = basis @ function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list]
        values = np.full((len(self.source.points), *function.ufl_shape), -np.inf)
        values[self.cell_nodes.ravel()] = by_cell.reshape(-1, *function.ufl_shape)
        self.comm.Allreduce(MPI.IN_PLACE, values, op=MPI.MAX)
        return values

    def on_top(self, function: Any, facets: Ints, x: Floats, y: Floats) -> Floats:
        """Return a scalar function at points of `facets` in the plane z = 0. Collective."""
        values = self._on_straight_facets(function, facets, np.column_stack([x, y]))
        if (rest := np.isnan(values)).any():
            values[rest] = self._on_nearest_facets(function, facets, x[rest], y[rest])
        return values

    def _on_straight_facets(self, function: Any, facets: Ints, points: Floats) -> Floats:
        """Return the values at the points that a straight facet holds, and NaN at the others."""
        cells, space = self.cells_under(facets), function.function_space
        own = self.cell_nodes[cells], function.x.array[space.dofmap.list[cells]]
        nodes, unknowns = map(np.vstack, zip(*self.comm.allgather(own), strict=True))
        corners = self.source.points[nodes[:, :4]]
        on_top = np.argsort(corners[..., 2], axis=1)[:, 1:]  # The lowest corner is off the facet.
        triangles = np.take_along_axis(corners[..., :2], on_top[..., None], axis=1)
        # The basis of a cell's corners alone puts each of its nodes where a straight cell has it.
        reference = self.mesh.ufl_domain().ufl_coordinate_element().basix_element.points
        shares = np.column_stack([1 - reference.sum(axis=1), reference])
        bulge = abs(self.source.points[nodes] - shares @ corners).max(axis=2)
        is_on_facet = shares[:, on_top].sum(axis=2).T > 0.99
        size = np.ptp(triangles, axis=1).max(axis=1)
        is_straight = (bulge * is_on_facet).max(axis=1) < _ROUNDING * size
        holder = locate(triangles, points)
        on_facet, weights = barycentric(triangles[holder], points), np.zeros((len(points), 4))
        np.put_along_axis(weights, on_top[holder], on_facet, axis=1)
        basis = space.element.basix_element.tabulate(0, weights[:, 1:].copy())[0, :, :, 0]
        is_held = is_straight[holder] & (on_facet.min(axis=1) > -_ROUNDING)
        return np.where(is_held, np.einsum("pn,pn->p", basis, unknowns[holder]), np.nan)

    def _on_nearest_facets(self, function: Any, facets: Ints, x: Floats, y: Floats) -> Floats:
        """Return the values by dolfinx's own search, which takes about 30 times as long.

        A bed's rim has curved cells far thinner than their own bulge. `meshes.locator` goes by the
        straight triangles, and would take the wrong one there.
        """
        points = np.column_stack([x, y, np.zeros(len(x))])
        values, miss = np.zeros(len(x)), np.full(len(x), np.inf)
        if len(facets):
            tree = geometry.bb_tree(self.mesh, 2, entities=facets)
            midpoints = geometry.create_midpoint_tree(self.mesh, 2, facets)
            nearest = geometry.compute_closest_entity(tree, midpoints, self.mesh, points)
            miss = geometry.squared_distance(self.mesh, 2, nearest, points)
            cells = self.cells_under(nearest).astype(np.int32)
            values = function.eval(points, cells).reshape(-1)
        owner = np.argmin(self.comm.allgather(miss), axis=0)
        return self.comm.allreduce(values * (owner == self.comm.rank))


@contextmanager
def _holding(array: Floats, values: Floats | float) -> Iterator[None]:
    """Give an array other values for a while."""
    kept = array.copy()
    array[:] = values
    try:
        yield
    finally:
        array[:] = kept


def _reordered(items: Ints) -> Ints:
    order = gmsh_io.cell_perm_array(_CELLS[items.shape[1]], items.shape[1])
    return np.ascontiguousarray(items[:, order], dtype=np.int64)
