import numpy as np
import pytest

from fibrils.runtime.errors import SolverError
from meshes.structured import unit_block
from meshes.warp import Warp, _vertical_derivative


@pytest.mark.parametrize("dimension", [2, 3])
def test_only_the_top_layer_moves_and_only_vertically(dimension):
    mesh = unit_block(dimension, 4)
    warp = Warp(mesh, 0.5)
    x, z = mesh.points[:, 0], mesh.points[:, -1]
    shift = warp.raised(0.2 * warp.plan[0] ** 2).points - mesh.points
    assert not shift[:, :-1].any() and not shift[z <= -0.5].any()
    assert shift[z == 0, -1] == pytest.approx(0.2 * x[z == 0] ** 2)


def test_cells_under_a_rough_top_are_mended():
    mesh = unit_block(2, 8)
    mesh.points[:, 0] += 0.7 * mesh.points[:, 1]  # Cells with vertical edges never invert.
    warp, on_top = Warp(mesh, 1.0), mesh.points[:, 1] == 0
    shift = warp.raised(0.05 * np.cos(43 * warp.plan[0])).points[:, 1] - mesh.points[:, 1]
    plain = 0.05 * np.cos(43 * mesh.points[:, 0]) * (1 + mesh.points[:, 1])
    stretch = _vertical_derivative(mesh.points, mesh.cells)
    assert stretch @ mesh.points[:, 1] == pytest.approx(1)
    assert (stretch @ plain).min() < -1 < (stretch @ shift).min()
    assert shift[on_top] == pytest.approx(plain[on_top])


def test_a_top_below_its_layer_is_an_error():
    warp = Warp(unit_block(2, 2), 0.5)
    with pytest.raises(SolverError, match=r"backing\.top"):
        warp.raised(np.full(len(warp.plan[0]), -0.6))
