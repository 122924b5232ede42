"""Beds of every outline, and sections turned about their axis."""

import numpy as np
import pytest

from fibrils.specimen.outlines import Circle, Ellipse, Polygon
from meshes.mesh import FACES, TAGS
from meshes.section.revolution import revolved
from meshes.section.stack import stacked_section
from meshes.volume.solid import Geometry, Sizing, mesh_solid

BOW = [[1, -0.5], [1, 0.5], [0, 0.2], [-1, 0.5], [-1, -0.5], [0, -0.2]]


@pytest.mark.parametrize("mirrors", [(False, False), (True, False), (False, True), (True, True)])
@pytest.mark.parametrize(
    "bed", [Circle(1, 0.5), Ellipse(1, 0.4), Ellipse(0.4, 1), Polygon.centred(np.array(BOW))]
)
def test_the_meshed_bed_is_the_outline(bed, mirrors):
    geometry = Geometry(plan=Circle(1.2), depth=0.5, bed=bed, mirrors=mirrors)
    mesh, _ = mesh_solid(geometry, Sizing(rim=0.3, growth=1.0, centre=0.4)).unfolded()
    corners = mesh.points[mesh.facets[mesh.facet_tags == TAGS["bed"], :3], :2]
    area = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2
    assert area == pytest.approx(bed.area, rel=0.03)  # The chords cut off the rest.
    assert bed.contains(*corners.mean(axis=1).T).all()


def test_a_revolved_section_is_a_closed_conforming_cylinder():
    section = stacked_section(
        radius=1, inner_radius=0.5, width=2, depth=1, interfaces=(), smallest=0.1, growth=0.8
    )
    mesh, _, _ = revolved(section, 8)
    volumes = np.linalg.det(mesh.points[mesh.cells[:, 1:4]] - mesh.points[mesh.cells[:, :1]]) / 6
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(8 * np.sqrt(2))  # That of the inscribed octagon's prism.
    faces = np.sort(mesh.cells[:, FACES].reshape(-1, 6), axis=1)
    faces, counts = np.unique(faces, axis=0, return_counts=True)
    assert np.array_equal(faces[counts == 1], np.unique(np.sort(mesh.facets, axis=1), axis=0))
    r = np.hypot(*mesh.points[mesh.facets[mesh.facet_tags == TAGS["bed"]], :2].reshape(-1, 2).T)
    assert (r.min(), r.max()) == pytest.approx((0.5, 1))
