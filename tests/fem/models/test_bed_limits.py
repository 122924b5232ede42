"""Stiff, tilted and curved beds of every outline, against closed forms and `winkler`."""

import math
from dataclasses import replace

import numpy as np
import pytest
from specimens import make_case, rectangle
from stacks import stack_keys

from analytic.winkler import solve_bed
from fem.models.winkler import bed_level, uniform_stress_displacement
from fibrils.mechanics.bed import Bed, bed_response
from fibrils.mechanics.level import Resolution
from fibrils.mechanics.response import differences
from fibrils.specimen.outlines import Circle, Ellipse, Polygon, Rectangle
from studies.engine.accuracy.estimate import judge

slow = pytest.mark.slow
DEFAULT, RAW, COARSE = Resolution(), Resolution(raw=True), Resolution(scale=2.5, raw=True)
TOLERANCE = make_case().solve.tolerance
TILTED_SPHERE = {"slope": (0.1, 0.05), "probe_radius": 5.0}
TRIANGLE = Polygon.centred(np.array([[-1.2, 0], [1.2, 0], [0, 2]]))
ELL = Polygon.centred(np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]], float))
FILM = stack_keys((1, 0.5, 0.3), (20, 0.3, 0.1), (0.5, 0.4, 0.6))


def case_of(backing, **options):
    """Only its backing and options are read, so one fibril will do."""
    return make_case(rectangle(1, 1), backing=backing, solve=options)


def bed_of(outline, stiffness, **more):
    """Return a uniform bed of unit strength."""
    return Bed(
        outline=outline,
        cell_area=1.0,
        compliance=lambda x, y: np.full(np.shape(x), 1 / stiffness),
        strength=1.0,
        **more,
    )


def respond(bed, solution):
    """The sites keep clear of the rim, as an array's do."""
    x, y = (each.ravel() for each in np.meshgrid(*[np.arange(-2.05, 2, 0.2)] * 2))
    steps = 0.08 * np.exp(2j * np.pi * np.arange(8) / 8)
    inside = np.all([bed.outline.contains(x + s.real, y + s.imag) for s in steps], axis=0)
    return bed_response(bed, solution, x[inside], y[inside])


def solved(bed, backing, at=DEFAULT, **options):
    """Return the response and its error estimate."""
    level = bed_level(case_of(backing, **options), bed, at)
    level.release()
    response = respond(bed, level.value)
    return response, judge(level, response, lambda w: differences(respond(bed, w), response))


def integral_equation(bed, backing):
    """Return the response, and how far the coarser solution lies from it."""
    best, check = (respond(bed, each) for each in solve_bed(bed, case_of(backing).backing))
    return best, differences(check, best)


def assert_covered(ours, theirs):
    for name, gap in differences(ours[0], theirs[0]).items():
        assert gap <= ours[1][name] + theirs[1][name], name


@pytest.mark.parametrize(
    ("stiffness", "ratio", "digits"),
    [
        pytest.param(300, 0.996, 5e-4, marks=slow),
        pytest.param(3e4, 1.0, 1e-4, marks=slow),
        pytest.param(1e8, 1.0, 0, marks=slow),
    ],
)
def test_stiff_bed_lets_go_at_kendalls_force(stiffness, ratio, digits):
    """`stiffness` is k R / E*. The ratio falls short of 1 by about its inverse."""
    modulus = 4 / 3
    response, estimate = solved(bed_of(Circle(1.0), stiffness * modulus), {"thickness": "inf"})
    kendall = math.sqrt(8 * math.pi * modulus / (2 * stiffness * modulus))
    error = abs(response.first_detachment_force / kendall - ratio)
    assert error <= estimate["first_detachment_force"] + digits
    assert max(estimate.values()) < TOLERANCE


@slow
def test_rigid_bed_under_a_tilt_and_a_sphere_is_a_punch():
    """These are the stresses under a flat, a tilted and a spherical punch on a half-space."""
    stiffness, modulus = 1e7, 4 / 3
    bed = bed_of(Circle(1.0), stiffness, **TILTED_SPHERE)
    level = bed_level(case_of({"thickness": "inf"}), bed, RAW)
    x, y = np.array([0.0, 0.3, -0.6, 0.1]), np.array([0.0, 0.5, 0.2, -0.9])
    rate, offset = level.value.stress(x, y)
    flat = modulus / (math.pi * np.sqrt(1 - x**2 - y**2))
    assert rate == pytest.approx(flat, rel=TOLERANCE)
    shape = 2 * (0.1 * x + 0.05 * y) + (2 * (x**2 + y**2) - 1) / 5
    assert offset == pytest.approx(flat * shape, abs=TOLERANCE * abs(offset).max())
    assert level.value.tilt_force == pytest.approx(2 * modulus / (3 * 5), rel=1e-4)
    # At the rim the energy release rate is that of the springs, sigma^2 / 2k.
    rim, _ = level.value.stress(np.ones(1), np.zeros(1))
    assert rim**2 / (2 * stiffness) == pytest.approx(modulus / (2 * math.pi), rel=TOLERANCE)


def test_tilted_sliding_cylinder_is_in_pure_bending():
    """The elements hold this field exactly, so it checks the whole revolved field too."""
    nu, height, (sx, sy) = 0.3, 1.5, (0.03, -0.04)
    backing = {"radius": 2.0, "base": "sliding", "thickness": height, "poisson": nu, "modulus": 3.0}
    bed = bed_of(Circle(2.0), 4.0, slope=(sx, sy))
    level = bed_level(case_of(backing), bed, Resolution(scale=3, raw=True))
    mesh, strain = level.fields(np.array([0.2])), 1 / (3 / 4 + height)
    x, y, z = (mesh.points + np.array([0, 0, height])).T
    gap, moved = 0.2 + sx * x + sy * y, mesh.point_data["displacement"] / strain
    bent = (nu * (x**2 + y**2) - z**2) / 2
    expected = np.column_stack([sx * bent - nu * gap * x, sy * bent - nu * gap * y, gap * z])
    assert level.dimension == 2 and np.ptp(mesh.points, axis=0) == pytest.approx([4, 4, height])
    assert np.ptp(moved - expected, axis=0).max() < 1e-7  # It may lie anywhere on its base.
    assert mesh.point_data["pressure"] == pytest.approx(-strain * gap, abs=1e-6)


@pytest.mark.parametrize(
    ("stiffness", "backing"),
    [
        (5, {"thickness": 0.5, "base": "sliding"}),
        pytest.param(400, {"thickness": 5.0, "poisson": 0.2}, marks=slow),
        pytest.param(4e4, {"thickness": 0.125}, marks=slow),
        pytest.param(400, FILM, marks=slow),
    ],
)
def test_tilted_sphere_in_the_section_meets_the_tolerance(stiffness, backing):
    bed = bed_of(Circle(1.0), stiffness, **TILTED_SPHERE)
    ours = solved(bed, backing)
    assert_covered(ours, integral_equation(bed, backing))
    assert max(ours[1].values()) < TOLERANCE


@slow
def test_tilted_ring_on_a_fitted_pad_is_the_same_in_the_section_and_in_3d():
    bed = bed_of(
        Circle(1.0, 0.4),
        3,
        slope=(0.1, 0),
        probe_radius=5.0,
        rise=lambda x, y: 0.4 * (x**2 + y**2),
    )
    backing = stack_keys((1, 0.5, 0.5), (3, 0.3, 0.5)) | {"radius": 1.2}
    section, flat = (solved(each, backing, RAW)[0] for each in (bed, replace(bed, rise=None)))
    solid, _ = solved(bed, backing, Resolution(scale=1.8, raw=True), dimension="3d")
    shape = differences(flat, section)
    for name, gap in differences(solid, section).items():
        assert gap < min(1e-2, 0.2 * shape[name]), name


@pytest.mark.parametrize(
    ("outline", "at"),
    [(Circle(1.0, 0.5), RAW), (Ellipse(0.7, 1.2), COARSE), (TRIANGLE, COARSE)],
    ids=["annulus", "ellipse", "triangle"],
)
def test_coarse_mesh_of_each_outline_is_near_the_integral_equation(outline, at):
    bed, backing = bed_of(outline, 1.0, probe_radius=5.0), {"thickness": 1.0}
    gaps = differences(solved(bed, backing, at)[0], integral_equation(bed, backing)[0])
    assert max(gaps.values()) < (1e-4 if at is RAW else 1e-2)


@slow
@pytest.mark.parametrize(
    ("outline", "backing", "load"),
    [
        (Circle(1.0, 0.05), FILM, TILTED_SPHERE),
        (Ellipse(1.6, 0.6), {"thickness": "inf"}, {"slope": (0.1, 0)}),
        (TRIANGLE, {"thickness": 1.0, "base": "sliding"}, {"slope": (0, 0.1)}),
        (ELL, {"thickness": 2.0, "poisson": 0.3}, TILTED_SPHERE),
        (Rectangle(1.0, 0.8), {"thickness": 1.0}, {"probe_radius": 5.0}),
    ],
    ids=["annulus", "ellipse", "triangle", "ell", "rectangle"],
)
def test_estimate_covers_the_error_on_each_outline(outline, backing, load):
    bed = bed_of(outline, 3.0, **load)
    ours = solved(bed, backing, Resolution(scale=1.3))
    assert_covered(ours, integral_equation(bed, backing))
    assert max(ours[1].values()) < 0.05


@slow
def test_uniform_stress_on_a_ring_moves_it_as_two_discs_do():
    case, r = case_of({"thickness": 2.0}), np.array([0.6, 0.8, 0.95])
    ring, disc, hole = (
        uniform_stress_displacement(case, bed_of(outline, 1.0), DEFAULT)[0](r, 0 * r)
        for outline in (Circle(1.0, 0.5), Circle(1.0), Circle(0.5))
    )
    assert ring == pytest.approx(disc - hole, rel=1e-4)


@slow
@pytest.mark.parametrize("outline", [Ellipse(0.7, 1.2), ELL], ids=["ellipse", "ell"])
def test_an_even_rise_thickens_a_stacked_pad_under_any_outline(outline):
    def response(top, rise):
        pad = stack_keys((1, 0.5, top), (3, 0.3, 0.5)) | {"size": [2.6, 2.6]}
        return solved(bed_of(outline, 1.0, rise=rise), pad, COARSE)[0]

    raised, thicker = response(0.5, lambda x, y: np.full(len(x), 0.25)), response(0.75, None)
    # The two meshes differ, and are coarse.
    assert raised.stiffness == pytest.approx(thicker.stiffness, rel=5e-3)
