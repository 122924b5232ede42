import gmsh
import meshio
import numpy as np
import pytest
import pyvista
from scipy.spatial import KDTree

from fibrils.specimen.outlines import Circle, Rectangle
from meshes.mesh import DIAGONAL, FIRST_FIBRIL, TAGS, reflected
from meshes.section.axisymmetric import half_section
from meshes.volume.solid import Geometry, Sizing, clearances, mesh_solid

DISCS = np.array([[0, 0, 1.0], [4, 0, 0.7], [3, 4, 1.2]])


@pytest.fixture(scope="module")
def whole():
    """A quarter with a quarter disc, a half disc and a whole one, unfolded to seven discs."""
    geometry = Geometry(
        plan=Rectangle(9, 8), depth=5, discs=DISCS, numbers=(0, 1, 2), mirrors=(True, True)
    )
    images = {0: np.array([0, 3, 4, 1, 2, 6, 5]), 1: np.array([0, 1, 5, 3, 6, 2, 4])}
    return mesh_solid(geometry, Sizing(rim=0.5, growth=0.6)).unfolded(images)[0]


def test_gmsh_reads_every_disc_by_name(whole, tmp_path):
    whole.save_msh(tmp_path / "mesh.msh")
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(tmp_path / "mesh.msh"))
        sizes = {}
        for dim, tag in gmsh.model.getPhysicalGroups():
            (entity,) = gmsh.model.getEntitiesForPhysicalGroup(dim, tag)
            kinds, (cells,), _ = gmsh.model.mesh.getElements(dim, entity)
            points, weights = gmsh.model.mesh.getIntegrationPoints(kinds[0], "Gauss4")
            jacobians = gmsh.model.mesh.getJacobians(kinds[0], points, entity)[1]
            sizes[gmsh.model.getPhysicalName(dim, tag)] = (
                jacobians.reshape(len(cells), -1) @ weights
            ).sum()
    finally:
        gmsh.finalize()
    assert sizes["backing"] == pytest.approx(18 * 16 * 5)  # Signed, so no cell is inside out.
    assert sizes["base"] == pytest.approx(18 * 16)
    areas = [sizes[f"fibril_{i}"] for i in range(7)]
    assert areas == pytest.approx(np.pi * DISCS[[0, 1, 2, 1, 2, 2, 2], 2] ** 2, rel=3e-4)


def test_meshio_and_vtk_read_the_files(whole, tmp_path):
    whole.save_msh(tmp_path / "mesh.msh")
    whole.save_vtu(tmp_path / "mesh.vtu")
    assert {"backing", "top", "side", "fibril_6"} <= set(
        meshio.read(tmp_path / "mesh.msh").field_data
    )
    assert pyvista.read(tmp_path / "mesh.vtu").volume == pytest.approx(18 * 16 * 5, rel=1e-3)


@pytest.mark.parametrize("plan", [Rectangle(9, 9), Circle(10)])
def test_eighth_unfolds_to_one_solid_with_every_disc_in_its_place(plan):
    sites = np.array([(x, y) for x in (-6, -3, 0, 3, 6) for y in (-6, -3, 0, 3, 6)], float)
    images = {k: KDTree(sites).query(reflected(sites, k))[1] for k in (0, 1, DIAGONAL)}
    kept = np.flatnonzero((sites[:, 1] >= 0) & (sites[:, 1] <= sites[:, 0]))
    geometry = Geometry(
        plan=plan,
        depth=3,
        discs=np.column_stack([sites, np.ones(25)])[kept],
        numbers=tuple(kept),
        mirrors=(True, True),
        diagonal=True,
    )
    mesh = mesh_solid(geometry, Sizing(rim=0.9, growth=0.6, rim_layers=1)).unfolded(images)[0]
    outside = {TAGS[name] for name in ("top", "base", "side")}
    assert set(mesh.facet_tags) == outside | set(FIRST_FIBRIL + np.arange(25))
    assert not KDTree(mesh.points).query_pairs(1e-9)  # No seam is left open.
    for i, site in enumerate(sites):
        nodes = np.unique(mesh.facets[mesh.facet_tags == FIRST_FIBRIL + i])
        offsets = mesh.points[nodes, :2] - site
        # The rim's nodes are not exactly at its extremes, and bulge a little to keep its area.
        assert [*-offsets.min(axis=0), *offsets.max(axis=0)] == pytest.approx([1] * 4, abs=0.03)


def test_disc_is_cleared_from_its_image_in_the_diagonal():
    discs = np.array([[6, 4, 1.0]])
    geometry = Geometry(plan=Circle(20), depth=3, discs=discs, mirrors=(True, True), diagonal=True)
    assert clearances(geometry) == pytest.approx([np.hypot(2, 2) - 2])


def test_pad_is_cut_out_of_its_surround():
    geometry = Geometry(
        plan=Rectangle(20, 20), pad=Circle(8), depth=3, discs=DISCS, numbers=(0, 1, 2)
    )
    pad = mesh_solid(geometry, Sizing(rim=0.9, growth=0.6)).without_surround()
    corners = pad.points[np.unique(pad.cells[:, :4])]  # Mid-side nodes bulge, to keep the area.
    assert np.hypot(*corners[:, :2].T).max() == pytest.approx(8)
    outside = {TAGS[name] for name in ("top", "base", "side")}
    assert set(pad.facet_tags) == outside | set(FIRST_FIBRIL + np.arange(3))


def test_section_is_graded_over_many_orders():
    mesh = half_section(radius=1, width=1e6, depth=1e6, smallest=1e-4, growth=0.5)
    bed = mesh.points[mesh.facets[mesh.facet_tags == TAGS["bed"]], 0]
    assert (bed.min(), bed.max()) == (0, 1)
    assert np.ptp(bed, axis=1).min() < 2e-4 and len(mesh.cells) < 3000
