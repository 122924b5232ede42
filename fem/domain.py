"""Hands a mesh to dolfinx, distributed over the ranks, and brings nodal values back."""

from typing import Any

import basix.ufl
import numpy as np
from dolfinx import fem, geometry, graph, io
from dolfinx import mesh as dmesh
from dolfinx.io import gmsh as gmsh_io
from mpi4py import MPI

from fibrils.runtime.ranks import team
from fibrils.runtime.types import Floats, Ints
from meshes.mesh import Mesh

_CELLS = {3: dmesh.CellType.interval, 6: dmesh.CellType.triangle, 10: dmesh.CellType.tetrahedron}


class Domain:
    """A dolfinx mesh with its tags. Every rank holds `source`; only 3D meshes are distributed."""

    def __init__(self, source: Mesh) -> None:
        self.source, self.dimension = source, source.dimension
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

    def facet_markers(self, markers: Ints) -> Any:
        """Return mesh tags that give each tagged facet the marker at its place in `facets`."""
        return dmesh.meshtags(self.mesh, self.dimension - 1, self.facets, markers.astype(np.int32))

    def cells_under(self, facets: Ints) -> Ints:
        """Return the cell that each boundary facet belongs to."""
        links = self.mesh.topology.connectivity(self.dimension - 1, self.dimension)
        return links.array[links.offsets[facets]]

    def at_nodes(self, function: Any) -> Floats:
        """Return a function's values at the source mesh's nodes, on every rank."""
        shape = function.ufl_shape
        space = fem.functionspace(self.mesh, ("Lagrange", 2, shape))
        sampled = fem.Function(space)
        sampled.interpolate(function)
        nodes = self.cell_nodes.ravel()
        values = np.full((len(self.source.points), *shape), -np.inf)
        values[nodes] = sampled.x.array.reshape(-1, *shape)[space.dofmap.list.ravel()]
        self.comm.Allreduce(MPI.IN_PLACE, values, op=MPI.MAX)
        return values

    def on_top(self, function: Any, facets: Ints, x: Floats, y: Floats) -> Floats:
        """Return a scalar function at points of `facets` in the plane z = 0."""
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


def _reordered(items: Ints) -> Ints:
    order = gmsh_io.cell_perm_array(_CELLS[items.shape[1]], items.shape[1])
    return np.ascontiguousarray(items[:, order], dtype=np.int64)
