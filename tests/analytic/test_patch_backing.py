"""The patches' compliance on a wide backing, against the bed's integral equation and its limits."""

import math
from dataclasses import replace

import numpy as np
import pytest
from patch_beds import layer, totals, uniform_bed, whole

from analytic.patch_backing import patch_backing, patch_level
from analytic.winkler import solve_bed
from fibrils.mechanics.peeling.patches import cut_into_patches
from fibrils.specimen.outlines import Circle, Rectangle

SQUARE = Rectangle(1.0, 1.0)
PLATE = layer(0.02, below=[{"modulus": 1e-5, "poisson": 0.5, "thickness": math.inf}])


@pytest.mark.parametrize("backing", [layer(math.inf), layer(1e-3), layer(1, base="sliding"), PLATE])
@pytest.mark.parametrize("width", [2.0, 1e-3])
def test_the_matrix_is_positive_definite_and_is_its_product(backing, width):
    patches = cut_into_patches(Circle(1.0), ((1 - width, 1.0), (-0.9, 1.0)), (14, 12))
    compliance = patch_level(backing, patches).value
    matrix, force = compliance.dense(), np.random.default_rng(0).random(len(patches))
    assert (matrix == matrix.T).all()
    assert np.linalg.eigvalsh(matrix)[0] > 0
    assert compliance.apply(force) == pytest.approx(matrix @ force, rel=1e-8)


def test_a_far_patch_feels_boussinesqs_point_load():
    patches = whole(uniform_bed(SQUARE, 1.0), 40, 30)
    moved = patch_level(layer(math.inf), patches).value.apply(np.eye(1, len(patches))[0])
    r = np.hypot(patches.x - patches.x[0], patches.y - patches.y[0])
    # The patches' size counts as (h / r)^2.
    assert moved[r > 2] == pytest.approx(0.75 / (np.pi * r[r > 2]), rel=2e-3)


def test_wide_patches_squeeze_a_film_as_the_laplacian_does_to_second_order():
    thickness, errors = 1e-4, []
    for n in (64, 128):
        patches = whole(uniform_bed(SQUARE, 1.0), n)
        square = 16 * (patches.x**2 + patches.y**2)
        moved = patch_level(layer(thickness), patches).value.apply(np.exp(-square) * patches.area)
        errors.append(abs(moved / (64 * thickness**3) - (1 - square) * np.exp(-square)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)
    # The leading error is 2 h^2 / 3 times the fourth derivatives, which here makes it 64 h^2.
    assert errors[1] == pytest.approx(64 * (2 / 128) ** 2, rel=0.03)


@pytest.mark.parametrize("outline", [Circle(1.0), SQUARE])
def test_a_stiff_beds_edge_is_not_shifted_by_a_share_of_a_patch(outline):
    """A shift of a tenth of a patch would change these stiffnesses by over 1%."""
    bed, backing = uniform_bed(outline, 3000.0), layer(math.inf)
    exact = solve_bed(bed, backing)[0].stiffness
    for n in (12, 13, 17):
        patches = whole(bed, n)
        found = totals(patch_level(backing, patches).value, bed, patches)[0]
        assert found == pytest.approx(exact, rel=2.5e-3)


def test_stiffness_and_tilt_force_converge_to_the_integral_equations():
    bed = uniform_bed(SQUARE, 3.0, slope=(0.1, 0.0), mirrors=(False, True), axisymmetric=False)
    bed, backing = replace(bed, compliance=lambda x, y: (1 + x / 2) / 3), layer(math.inf)
    exact = solve_bed(bed, backing)[0]
    found = [
        totals(patch_level(backing, p).value, bed, p) for p in (whole(bed, 64), whole(bed, 128))
    ]
    coarse, fine = abs(np.array(found) / [exact.stiffness, exact.tilt_force] - 1)
    # The stress's infinite slope at the edge puts logarithms on h^2, so the orders rise slowly.
    assert (np.log2(coarse / fine) > [1.4, 1.2]).all()
    assert (fine < 2e-3).all()


def test_the_floor_has_the_boundary_layer_that_all_grids_miss():
    bed, backing = uniform_bed(SQUARE, 1e8), layer(0.01)
    exact, grids = solve_bed(bed, backing)[0].stiffness, [whole(bed, 12), whole(bed, 24)]
    levels = [patch_backing(backing, bed)(patches) for patches in grids]
    coarse, fine = (totals(a.value, bed, p)[0] / exact for a, p in zip(levels, grids, strict=True))
    error, seen = abs(fine - 1), abs(fine - coarse)
    assert 3 * seen < error < seen + levels[1].floor < 2 * error
    assert patch_backing(layer(1.0), bed)(grids[1]).floor < 1e-4
