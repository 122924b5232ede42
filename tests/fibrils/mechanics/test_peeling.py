"""A bed that lets go, against closed forms. Its cell has unit area, so a strength is a stress."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz

from analytic.patch_backing import patch_level
from analytic.winkler import solve_bed
from fibrils.mechanics.bed import Bed, bed_response
from fibrils.mechanics.peeling.cohesive import CohesiveBed
from fibrils.mechanics.peeling.continuation import whole_path
from fibrils.mechanics.peeling.driver import follow_bed
from fibrils.mechanics.peeling.extrapolation import limit, smooth_limit
from fibrils.mechanics.peeling.windows import Grids
from fibrils.specimen.backing import Backing
from fibrils.specimen.case import Load
from fibrils.specimen.outlines import Circle, Rectangle

RIGID = Backing(modulus=1e9, poisson=0.5, thickness=math.inf)
HALF_SPACE = Backing(modulus=0.75, poisson=0.5, thickness=math.inf)  # E* = 1.
SIZES = (12, 16, 24, 32, 48, 64, 96)


def uniform(outline, k, strength=1.0, **more):
    return Bed(
        outline=outline,
        cell_area=1.0,
        compliance=lambda x, y: np.full(np.shape(x), 1 / k),
        strength=strength,
        **more,
    )


def follow(bed, backing, tolerance=1e-2, **load):
    x = np.linspace(-0.9, 0.9, 7) * bed.outline.half_widths[0]
    first = bed_response(bed, solve_bed(bed, backing)[0], x, 0 * x)
    return follow_bed(
        bed,
        lambda patches: patch_level(backing, patches),
        Load(**load),
        x,
        0 * x,
        1000,
        tolerance=tolerance,
        first=first,
    )


def on_grid(bed, backing, n):
    grids = Grids(bed, lambda patches: patch_level(backing, patches))
    grid = grids.get(grids.whole, n)
    return CohesiveBed(grid, grid.share)


@pytest.mark.parametrize("order", [1, 1.5, 2])
@pytest.mark.parametrize("extrapolate", [limit, smooth_limit])
def test_a_limit_is_covered_at_any_order_from_one_to_two(extrapolate, order):
    values = {n: 3 + (4 / n) ** order for n in SIZES}
    found = extrapolate(values)
    assert abs(found.value - 3) <= found.error < 2 * (values[48] - 3)
    assert abs(found.value - 3) < 0.7 * (values[96] - 3)


def test_scatter_widens_a_limit():
    assert limit({n: 1 + (-1) ** i / n for i, n in enumerate(SIZES)}).error > 1 / 96


def test_the_energy_gained_along_a_path_is_the_work_done_and_ends_as_that_of_adhesion():
    bed = uniform(Circle(1.0), 2.0, slope=(0.8, 0.3))
    states = whole_path(on_grid(bed, HALF_SPACE, 16)).states
    separation, force = np.array([(state.separation, state.force) for state in states]).T
    swept = np.trapezoid(abs(force), separation)
    gained = states[-1].energy - states[0].energy
    assert np.trapezoid(force, separation) == pytest.approx(gained, abs=0.01 * swept)
    assert states[-1].energy == pytest.approx(math.pi / (2 * 2.0), rel=2e-3)


def test_mirrors_are_folded_only_where_the_gap_has_them():
    slopes = (0.0, 0.0), (0.1, 0.0), (0.1, 0.1)
    beds = (uniform(Rectangle(1.0, 1.0), 1.0, slope=slope) for slope in slopes)
    assert [len(on_grid(bed, HALF_SPACE, 8).grid) for bed in beds] == [16, 32, 64]


@pytest.mark.parametrize(("thickness", "k"), [(0.05, 300.0), (0.15, 10.0)])
def test_a_fronts_row_is_as_compliant_as_the_last_row_of_a_strip(thickness, k):
    backing = replace(HALF_SPACE, thickness=thickness)
    grid = on_grid(uniform(Rectangle(1.0, 1.0), k), backing, 49).grid
    middle = np.zeros((49, 49))
    middle[24] = 1
    moved = patch_level(backing, grid.patches).value.apply(middle.ravel()).reshape(49, 49)
    spring = 1 / (k * math.prod(grid.patches.size))
    last_row = 1 / np.linalg.inv(toeplitz(moved[24:, 24]) + spring * np.eye(25))[0, 0] - spring
    assert grid.row.max() == pytest.approx(last_row, rel=2e-3)


def test_a_front_starts_within_the_bed_only_at_its_true_strength():
    """The springs are stiffest at the centre, where the patches' law peaks far too low."""
    bed = replace(uniform(Circle(1.0), 1.0), compliance=lambda x, y: 0.01 + 5 * (x**2 + y**2))
    cohesive = on_grid(bed, HALF_SPACE, 16)
    grid, state = cohesive.grid, cohesive.intact()
    assert grid.image(state.forces / grid.cell)[8, 8] == pytest.approx(1.0)
    assert np.nansum(grid.image(state.seeds.astype(float))) == 4


def test_a_stiff_disc_snaps_off_at_kendalls_force_and_a_machine_adds_only_its_own_energy():
    response, estimate = follow(uniform(Circle(1.0), 3000.0), HALF_SPACE, machine_stiffness=0.5)
    force = response.pull_off_force
    assert force == pytest.approx(math.sqrt(8 * math.pi / 6000), rel=1e-3)
    assert force == response.first_detachment_force and estimate == {"pull_off_force": 0.0}
    assert response.work == pytest.approx(force**2 / 2 * (1 / 2 + 1 / 0.5), rel=1e-3)
    assert response.curve[-1].tolist() == [response.first_separation, 0, 0]


def test_a_steep_peel_holds_a_sliver_and_gives_the_steady_force():
    response, estimate = follow(uniform(Rectangle(1.0, 1.0), 1.0, slope=(50.0, 0.0)), RIGID)
    assert abs(response.pull_off_force / (0.5 * 2 / 50) - 1) <= estimate["pull_off_force"] < 5e-3
    assert response.front.attached_at_peak == pytest.approx(1 / 50 / 2, rel=0.05)
    assert response.curve[:, 1].max() == response.pull_off_force
    assert (np.diff(response.curve[:, 0]) >= 0).all() and (np.diff(response.curve[:, 2]) <= 0).all()
    assert response.order.tolist() == [7, 6, 5, 4, 3, 2, 1]
    # A point lets go when the separation and its gap add up to the critical elongation, 1.
    front = response.front
    assert abs(front.release - (1 - 50 * front.x[:, None])).max() < 0.03 * 100
    # The work is that of adhesion, less what the bed stores at its first detachment.
    stored = (1 + 99**3) / (3 * 50)
    assert response.work == pytest.approx(2 - stored, abs=response.work_bound)


def test_a_small_preload_under_a_sphere_attaches_a_millionth_of_the_bed():
    radius, preload, strength = 0.01, 1e-9, 1e-3
    bed = uniform(Circle(1.0), 1.0, strength, probe_radius=radius)
    response, estimate = follow(bed, RIGID, preload=preload)
    depth = math.sqrt(preload / (math.pi * radius))
    area = 2 * math.pi * radius * depth
    exact = {"stiffness": area, "pull_off_force": strength * area - preload}
    for name, value in exact.items():
        assert abs(getattr(response, name) / value - 1) <= estimate[name] < 1e-2
    assert response.contact.curve[-1] == pytest.approx(
        [-depth, -preload, 1000 * area / math.pi], 5e-3
    )
    assert response.contact.attached.tolist() == [0, 0, 0, 1, 0, 0, 0]
    assert response.work == pytest.approx(strength**2 / 2 * area, rel=5e-3)


@pytest.mark.slow
def test_a_stiff_bed_under_a_sphere_reaches_the_force_of_johnson_kendall_and_roberts():
    force = 1.5 * math.pi * 20 / (2 * 3000)
    bed = uniform(Circle(1.0), 3000.0, probe_radius=20.0)
    response, estimate = follow(bed, HALF_SPACE, tolerance=1e-3, preload=3 * force)
    # The bed's own length, E* / k, is 5e-4 of the contact's radius.
    assert abs(response.pull_off_force / force - 1) <= estimate["pull_off_force"] + 5e-4 < 1e-2


@pytest.mark.slow
def test_the_edge_of_a_stiff_square_on_a_thin_layer_lets_go_at_one_force_on_every_grid():
    """The corners go earlier and stop. The sides need the layer's own recoil."""
    bed, backing = uniform(Rectangle(1.0, 1.0), 48.0), replace(HALF_SPACE, thickness=0.23)
    response, estimate = follow(bed, backing, tolerance=3e-3)
    assert estimate["pull_off_force"] < 1e-2
    assert response.pull_off_force > 1.1 * response.first_detachment_force
    coarse = whole_path(on_grid(bed, backing, 24)).peak.force
    assert coarse == pytest.approx(response.pull_off_force, rel=1e-2)


@pytest.mark.slow
def test_the_estimate_covers_the_patterns_in_which_fingers_grow():
    """Turning a disc's tilt changes nothing but the fingers' place on the grid."""
    backing, found = replace(HALF_SPACE, thickness=1 / 12), []
    for angle in (0, math.pi / 4):
        slope = 0.011 * math.cos(angle), 0.011 * math.sin(angle)
        response, estimate = follow(uniform(Circle(1.0), 66.0, slope=slope), backing)
        assert 5e-3 < estimate["pull_off_force"] < 1e-2
        found.append((response.pull_off_force, estimate["pull_off_force"]))
    (one, error), (other, others_error) = found
    assert one == pytest.approx(other, rel=error + others_error)


@pytest.mark.slow
def test_the_units_do_not_matter():
    def scaled(length, stress):
        backing = Backing(modulus=stress, poisson=0.5, thickness=0.5 * length)
        outline = Rectangle(length, 0.6 * length)
        bed = uniform(outline, 5 * stress / length, 0.1 * stress, slope=(0.02, 0.01))
        response, _ = follow(bed, backing, preload=0.05 * stress * length**2)
        return np.array([response.pull_off_force, response.work / length]) / (stress * length**2)

    assert scaled(1e-4, 1e6) == pytest.approx(scaled(1.0, 1.0), rel=1e-4)
