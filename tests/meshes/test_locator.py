"""The point locator, against Qhull's."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

from meshes.locator import barycentric, locate


def test_points_are_found_in_a_strongly_graded_mesh():
    rng = np.random.default_rng(0)
    nodes = np.vstack([rng.random((90, 2)) ** 4, [(0, 0), (0, 1), (1, 0), (1, 1)]])
    mesh, points = Delaunay(nodes), rng.random((2000, 2)) ** 2
    triangles = nodes[mesh.simplices]
    holders = locate(triangles, points)
    assert np.array_equal(holders, mesh.find_simplex(points))
    weights = barycentric(triangles[holders], points)
    assert np.einsum("pk,pki->pi", weights, triangles[holders]) == pytest.approx(points)


def test_a_point_just_outside_gets_the_triangle_that_it_is_next_to():
    triangles = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]], float)
    assert locate(triangles, np.array([(1.01, 0.5), (0.5, 1.01)])).tolist() == [0, 1]
