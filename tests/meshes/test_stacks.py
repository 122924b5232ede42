"""Meshes that follow the interfaces of a stack."""

import numpy as np
import pytest

from fibrils.specimen.outlines import Circle, Rectangle
from meshes.mesh import EDGES, FIRST_FIBRIL, TAGS
from meshes.section.stack import stacked_section
from meshes.volume.solid import Geometry, Sizing, mesh_solid


def layer_volumes(mesh, levels):
    """Return each layer's signed volume, after checking that no cell reaches into two."""
    corners = mesh.points[mesh.cells[mesh.cell_tags < FIRST_FIBRIL, : mesh.dimension + 1]]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / (2 if mesh.dimension == 2 else 6)
    depth = -corners[..., -1]
    layer = np.searchsorted(levels, depth.mean(axis=1)) - 1
    assert (depth.min(axis=1) > np.take(levels, layer) - 1e-12).all()
    assert (depth.max(axis=1) < np.take(levels, layer + 1) + 1e-12).all()
    return np.bincount(layer, volumes)


def assert_conforming(mesh):
    """Every face joins two cells or is a facet, and every edge has one middle node."""
    count = mesh.dimension + 1
    faces = np.vstack([np.delete(mesh.cells[:, :count], k, axis=1) for k in range(count)])
    faces, shared = np.unique(np.sort(faces), axis=0, return_counts=True)
    assert shared.max() == 2
    facets = np.unique(np.sort(mesh.facets[:, : count - 1]), axis=0)
    assert len(facets) == len(mesh.facets) and np.array_equal(faces[shared == 1], facets)
    edges = np.vstack(
        [
            np.dstack([np.sort(items[:, EDGES[n]]), items[:, n:]]).reshape(-1, 3)
            for items, n in ((mesh.cells, count), (mesh.facets, count - 1))
        ]
    )
    assert len(np.unique(edges, axis=0)) == len(np.unique(edges[:, :2], axis=0))


@pytest.mark.parametrize("seed", range(6))
def test_a_section_fills_each_layer_and_has_no_flat_angle(seed):
    rng = np.random.default_rng(seed)
    levels = np.append(0, np.cumsum(10 ** rng.uniform(-3, 1.5, 2 + seed)))
    width = 1 + 10 ** rng.uniform(-1, 3)
    mesh = stacked_section(
        radius=1.0,
        width=width,
        depth=levels[-1],
        interfaces=tuple(levels[1:-1]),
        smallest=1e-4,
        growth=0.5,
        free_side=seed % 2 == 1,
    )
    assert_conforming(mesh)
    assert layer_volumes(mesh, levels) == pytest.approx(width * np.diff(levels))
    z = mesh.points[mesh.cells[:, :3]] @ [1, 1j]
    angles = np.angle((np.roll(z, 1, axis=1) - z) / (np.roll(z, -1, axis=1) - z), deg=True)
    assert angles.min() > 0 and angles.max() < 140


def test_a_pillar_stands_on_a_section():
    sizes = {"radius": 1.0, "width": 50.0, "depth": 3.0, "smallest": 1e-3, "growth": 0.5}
    mesh = stacked_section(**sizes, interfaces=(1.0, 1.01), pillar_length=4.0)
    tip = mesh.points[mesh.facets[mesh.facet_tags == FIRST_FIBRIL]]
    assert (tip[..., 1] == 4).all() and np.ptp(tip[..., 0], axis=1).sum() == pytest.approx(1)
    pillar = mesh.points[mesh.cells[mesh.cell_tags == FIRST_FIBRIL]]
    assert pillar.min(axis=(0, 1)).tolist() == [0, 0] and pillar.max(axis=(0, 1)).tolist() == [1, 4]
    assert TAGS["bed"] not in mesh.facet_tags


def block(levels, plates=(), **sizes):
    geometry = Geometry(
        plan=Rectangle(8.0, 6.0),
        pad=Rectangle(4.0, 3.0),
        depth=levels[-1],
        interfaces=levels[1:-1],
        bed=Circle(1.0),
        mirrors=(True, True),
    )
    return mesh_solid(geometry, Sizing(rim=0.6, growth=0.7, plates=plates, **sizes))


@pytest.mark.parametrize("plates", [(), (1,), (3,), (0, 1, 2, 3, 4)])
def test_a_block_fills_each_layer_whichever_are_prisms(plates):
    levels = (0.0, 0.01, 2.0, 2.001, 6.0, 6.1)
    mesh = block(levels, plates, rim_layers=1, foot_layers=2, edges=(2.0, 2.001, 6.1))
    for part, area in ((mesh, 48), (mesh.without_surround(), 12)):
        assert_conforming(part)
        assert layer_volumes(part, levels) == pytest.approx(area * np.diff(levels), rel=1e-9)
    for group, axis, value in (("base", 2, -6.1), ("bed", 2, 0), ("mirror_y", 1, 0)):
        nodes = mesh.facets[mesh.facet_tags == TAGS[group]]
        assert mesh.points[nodes, axis] == pytest.approx(value, abs=1e-12)


def test_a_thinner_film_takes_no_more_cells():
    thin, thinner = (len(block((0.0, 2.0, 2.0 + t, 6.0 + t)).cells) for t in (1e-2, 1e-5))
    assert thinner == pytest.approx(thin, rel=0.05)
    assert thin < 2 * len(block((0.0, 6.0)).cells)
