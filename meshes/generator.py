"""Runs gmsh quietly and repeatably, and reads its mesh out."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fibrils.runtime.errors import InputError, MissingDependencyError, SolverError
from fibrils.runtime.signals import signals_kept
from meshes.mesh import Mesh

# These make gmsh silent and repeatable, and let our size fields alone decide the cells.
_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,  # With more, the mesh differs from run to run.
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.LcIntegrationPrecision": 1e-4,
}
# By dimension, these are gmsh's number for the quadratic simplex, and its count of nodes.
_QUADRATIC = {1: (8, 3), 2: (9, 6), 3: (11, 10)}


@contextmanager
def gmsh_model(options: dict[str, float] | None = None) -> Iterator[Any]:
    """Yield the gmsh module with an empty model, and turn its failures into SolverError.

    Use it inside a function marked `isolated`.
    """
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise MissingDependencyError(
            f"gmsh does not load ({error}); run 'fibrilfem doctor' for the cure"
        ) from error
    if gmsh.isInitialized():
        raise SolverError("gmsh was initialised elsewhere just as meshing began")
    with signals_kept():
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    wanted = _OPTIONS | (options or {})
    before = {name: gmsh.option.getNumber(name) for name in wanted}
    try:
        for name, value in wanted.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("fibrilfem")
        yield gmsh
    except (InputError, SolverError):
        raise
    except Exception as error:  # gmsh raises nothing more specific.
        raise SolverError(f"gmsh could not mesh the specimen: {error}") from error
    finally:
        gmsh.model.remove()
        for name, value in before.items():
            gmsh.option.setNumber(name, value)
        with signals_kept():
            gmsh.finalize()


def size_formula(gmsh: Any, formula: str) -> int:
    """Add a size field given by a formula, and return its number."""
    number = gmsh.model.mesh.field.add("MathEval")
    gmsh.model.mesh.field.setString(number, "F", formula)
    return int(number)


def use_smallest(gmsh: Any, fields: list[int]) -> None:
    """Size the cells by the least of several fields."""
    number = gmsh.model.mesh.field.add("Min")
    gmsh.model.mesh.field.setNumbers(number, "FieldsList", fields)
    gmsh.model.mesh.field.setAsBackgroundMesh(number)


def read_mesh(
    gmsh: Any, dimension: int, cell_tags: dict[int, int], facet_tags: dict[int, int]
) -> Mesh:
    """Return the quadratic mesh. The dictionaries give the tag of each geometric entity."""
    labels, coordinates, _ = gmsh.model.mesh.getNodes()

    def elements(dim: int, tags: dict[int, int]) -> tuple[np.ndarray, np.ndarray]:
        kind, nodes = _QUADRATIC[dim]
        blocks = [gmsh.model.mesh.getElementsByType(kind, e)[1].reshape(-1, nodes) for e in tags]
        if not all(len(block) for block in blocks):
            raise SolverError("gmsh left part of the specimen without cells")
        return np.vstack(blocks), np.repeat(list(tags.values()), [len(b) for b in blocks])

    cells, tags_of_cells = elements(dimension, cell_tags)
    facets, tags_of_facets = elements(dimension - 1, facet_tags)
    used, order = np.unique(cells), np.argsort(labels)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(labels[order], used)], :dimension]
    return Mesh(
        points=np.ascontiguousarray(points),
        cells=np.searchsorted(used, cells),
        cell_tags=tags_of_cells,
        facets=np.searchsorted(used, facets),
        facet_tags=tags_of_facets,
    )
