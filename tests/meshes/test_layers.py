"""Thin layers along singular edges."""

import numpy as np
import pytest

from fibrils.specimen.outlines import Circle
from meshes.edge_layers import foot_nodes, layered, rim_nodes
from meshes.mesh import FIRST_FIBRIL, TAGS
from meshes.structured import unit_block
from meshes.volume.solid import Geometry, Sizing, mesh_solid


def volumes(mesh):
    corners = mesh.points[mesh.cells[:, : mesh.dimension + 1]]
    return np.linalg.det(corners[:, 1:] - corners[:, :1])


def outer_faces(mesh):
    count = mesh.dimension + 1
    faces = np.vstack([np.delete(mesh.cells[:, :count], k, axis=1) for k in range(count)])
    faces, shared = np.unique(np.sort(faces), axis=0, return_counts=True)
    assert shared.max() == 2
    return faces[shared == 1]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_any_choice_of_nodes_leaves_a_conforming_mesh_of_the_same_volume(dimension, seed):
    mesh = unit_block(dimension, 3)
    cut = layered(mesh, np.random.default_rng(seed).random(len(mesh.points)) < 0.4, 1 + seed, 0.3)
    assert len(cut.cells) > len(mesh.cells) and abs(volumes(cut)).min() > 0
    assert abs(volumes(cut)).sum() == pytest.approx(abs(volumes(mesh)).sum())
    assert np.array_equal(outer_faces(cut), np.unique(np.sort(cut.facets[:, :dimension]), axis=0))


def test_layers_close_in_on_the_foot_and_keep_their_length_along_it():
    mesh = unit_block(3, 4)
    cut = layered(mesh, foot_nodes(mesh), 3, 0.2)
    assert np.unique(cut.points[cut.cells[:, :4], 2].round(12))[1] == pytest.approx(0.002 - 1)
    assert foot_nodes(cut).sum() == foot_nodes(mesh).sum()


def test_layers_at_a_root_keep_the_tips_true_area():
    """Each circle has six edges, whose plain parabolas would enclose 2.4e-3 too little."""
    pillar = {"discs": np.array([[0.0, 0, 1]]), "numbers": (0,), "pillar_lengths": np.array([2.0])}
    geometry = Geometry(plan=Circle(3.0), depth=2.0, **pillar)
    mesh = mesh_solid(geometry, Sizing(rim=1.0, growth=1.0, rim_layers=2, foot_layers=1))
    assert np.hypot(*mesh.points[rim_nodes(mesh), :2].T) == pytest.approx(1, abs=2e-3)
    assert (volumes(mesh) > 0).mean() > 0.9
    for tag, radius in ((FIRST_FIBRIL, 1.0), (TAGS["base"], 3.0)):
        z = mesh.points[mesh.facets[mesh.facet_tags == tag], :2] @ [1, 1j]
        start, end, middle = z[:, :3], np.roll(z[:, :3], -1, axis=1), z[:, 3:]
        # Green's theorem round each quadratic triangle.
        twice = (4 * start.conj() * middle + 4 * middle.conj() * end - start.conj() * end).imag / 3
        # The bulge cancels the shortfall at fourth order in an edge's angle. On six edges the sixth
        # order leaves 8.7e-5, both as measured here and by the area of the parabolic segments.
        assert abs(twice.sum(axis=1)).sum() / 2 == pytest.approx(np.pi * radius**2, rel=1e-4)
