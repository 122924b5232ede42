"""`winkler` on every outline and under a sphere, against closed forms and its other solvers."""

import numpy as np
import pytest
from scipy.special import ellipk, i0, i1, k0, k1
from specimens import make_case, to_first

import fibrilfem
from analytic.beds.cells import simplified, star_cells
from analytic.uniform_stress import displacement, mean_displacement
from analytic.winkler import solve_bed
from fibrils.mechanics.bed import Bed, BedSolution, bed_response, mean_over, nearest_inside, probes
from fibrils.mechanics.response import differences
from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Backing
from fibrils.specimen.outlines import Circle, Ellipse, Polygon, Rectangle

HALF_SPACE = Backing(modulus=0.75, poisson=0.5, thickness=np.inf)  # E* is 1.
ELL = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
TEE = [(0, 0), (1, 0), (1, 3), (3, 3), (3, 4), (-2, 4), (-2, 3), (0, 3)]
FRAME = [(0, 0), (4, 0), (4, 4), (0, 4), (0, 0), (1, 1), (1, 3), (3, 3), (3, 1), (1, 1)]
SPIKED = [(0, 0), (2, 0), (2, 1), (4, 1), (2, 1), (2, 2), (0, 2)]
slow = pytest.mark.slow


def layer(thickness, poisson=0.5):
    return Backing(modulus=0.75, poisson=poisson, thickness=thickness)


def polygon(points):
    return Polygon.centred(np.array(points, float))


def uniform_bed(outline, k, **more):
    """Return a bed of unit strength, whose stress per displacement is k."""
    return Bed(
        outline=outline,
        cell_area=1.0,
        compliance=lambda x, y: np.full(len(x), 1 / k),
        strength=1.0,
        **more,
    )


def responses(bed, backing, z):
    """Return the solution's response at the points x + iy, and its witness's."""
    return [bed_response(bed, each, z.real, z.imag) for each in solve_bed(bed, backing)]


def assert_covered(best, check, exact):
    """The reference solvers are themselves good to about 2e-5."""
    errors, estimates = differences(best, exact), differences(check, best)
    for name, most in {"stiffness": 1e-4, "first_detachment_force": 1e-3}.items():
        assert errors[name] < most
    assert errors["fibril_forces"] < 3e-3
    for name, error in errors.items():
        assert error < estimates[name] + 2e-5, name


def grid(outline):
    line = np.linspace(-0.98, 0.98, 30)
    z = np.add.outer(outline.half_widths[0] * line, 1j * outline.half_widths[1] * line).ravel()
    return z[outline.contains(z.real, z.imag)]


@pytest.mark.parametrize(
    ("k", "backing", "load"),
    [
        (5.0, HALF_SPACE, {"slope": (0.03, 0.02), "probe_radius": 8.0}),
        pytest.param(3e4, HALF_SPACE, {}, marks=slow),
        pytest.param(300.0, layer(0.05), {"slope": (0.0, 1e-3)}, marks=slow),
    ],
)
def test_an_ellipse_with_equal_axes_is_a_circle(k, backing, load):
    z = grid(Circle(1.0))
    exact, _ = responses(uniform_bed(Circle(1.0), k, **load), backing, z)
    assert_covered(*responses(uniform_bed(Ellipse(1.0, 1.0), k, **load), backing, z), exact)


@pytest.mark.parametrize(
    ("k", "backing", "angle", "slope", "radius"),
    [
        (5.0, HALF_SPACE, 0.0, 0.0, 8.0),
        pytest.param(5.0, layer(0.4, 0.3), 0.6, 0.05, 8.0, marks=slow),
        pytest.param(300.0, layer(0.125), 0.6, 0.0, np.inf, marks=slow),
    ],
)
def test_a_polygon_that_is_a_rectangle_even_when_turned(k, backing, angle, slope, radius):
    box, turn = Rectangle(1.0, 0.6), np.exp(1j * angle)
    z, corners = grid(box), box.vertices @ [1, 1j] * turn
    exact, _ = responses(uniform_bed(box, k, slope=(slope, 0.0), probe_radius=radius), backing, z)
    turned = uniform_bed(
        polygon(np.column_stack([corners.real, corners.imag])),
        k,
        slope=(slope * turn.real, slope * turn.imag),
        probe_radius=radius,
    )
    assert_covered(*responses(turned, backing, z * turn), exact)


@slow
@pytest.mark.parametrize("axes", [(2.0, 1.0), (0.1, 1.0)])
def test_a_stiff_elliptical_bed_is_a_rigid_punch(axes):
    """Its stiffness is pi a E* / K(e): Johnson, Contact Mechanics (1985), section 3.5."""
    best, check = solve_bed(uniform_bed(Ellipse(*axes), 1e6), HALF_SPACE)
    punch = np.pi * max(axes) / ellipk(1 - (min(axes) / max(axes)) ** 2)
    assert best.stiffness == pytest.approx(punch, rel=1e-4)
    s = np.linspace(0, 0.9, 7)
    stress = punch / (2 * np.pi * axes[0] * axes[1] * np.sqrt(1 - s**2))
    ours, coarser = (
        each.stress(0.6 * s * axes[0], -0.8 * s * axes[1])[0] for each in (best, check)
    )
    # So stiff a bed takes most of the nodes to its edge, and the witness must say what that costs.
    assert abs(ours - stress).max() < min(abs(coarser - ours).max(), 5e-3 * stress.max())


@slow
def test_an_annulus_whose_hole_vanishes_is_a_disc():
    load, z = {"slope": (0.02, 0.0), "probe_radius": 8.0}, grid(Circle(1.0))
    disc, ring = (
        responses(uniform_bed(Circle(1.0, hole), 20.0, **load), layer(0.5), z)[0]
        for hole in (0.0, 1e-4)
    )
    assert max(differences(ring, disc).values()) < 1e-5


@slow
def test_an_annulus_on_a_very_thin_layer_is_a_squeeze_film():
    """stress / k - (H^3 / E) laplacian(stress) = 1, with none at either edge."""
    H, k, edges = 1e-3, 1e10, np.array([0.4, 1.0])
    m = np.sqrt(0.75 / (k * H**3))
    a, b = np.linalg.solve(np.column_stack([i0(m * edges), k0(m * edges)]), np.ones(2))
    within = edges**2 / 2 - edges * (a * i1(m * edges) - b * k1(m * edges)) / m
    best, _ = solve_bed(uniform_bed(Circle(1.0, 0.4), k), layer(H))
    # A layer acts as a film whose edges lie one or two thicknesses farther out, and a film's
    # stiffness goes as the cube of its width.
    excess = best.stiffness / (2 * np.pi * k * np.diff(within)[0]) - 1
    assert 6 * H / 0.6 < excess < 12 * H / 0.6


@pytest.mark.parametrize(
    ("outline", "backing"),
    [
        (Circle(1.0, 0.5), layer(0.3)),
        pytest.param(Ellipse(1.5, 0.5), layer(0.1), marks=slow),
        pytest.param(polygon(ELL), layer(0.1), marks=slow),
        pytest.param(polygon(TEE), HALF_SPACE, marks=slow),
    ],
)
def test_a_bed_graded_for_it_carries_a_uniform_stress(outline, backing):
    """The grading comes from integrals round the edge, the solution from those over the area."""
    top = 1.2 * displacement(backing, outline, *probes(outline, (0, 0))).max()
    bed = Bed(
        outline=outline,
        cell_area=1.0,
        compliance=lambda x, y: top - displacement(backing, outline, x, y),
        strength=1.0,
    )
    best, _ = solve_bed(bed, backing)
    assert top * best.stress(*probes(outline, (0, 0)))[0] == pytest.approx(1, abs=1e-3)
    assert top * best.stiffness == pytest.approx(outline.area, rel=1e-4)


@pytest.mark.parametrize("outline", [Circle(1.0, 0.3), Rectangle(1.0, 0.5), Ellipse(1.0, 0.5)])
def test_a_spheres_force_obeys_reciprocity(outline):
    """By Betti's theorem it is the integral of the gap times the stress of a unit separation."""
    bed = uniform_bed(outline, 3.0, probe_radius=5.0)
    best, _ = solve_bed(bed, HALF_SPACE)
    work = outline.area * mean_over(outline, lambda x, y: bed.gap(x, y) * best.stress(x, y)[0])
    assert best.tilt_force == pytest.approx(work, rel=5e-5)


def test_a_stiff_bed_feels_a_sphere_as_a_bonded_punch_does():
    """At zero separation Hertz's and Boussinesq's solutions leave 2 E* a^3 / 3R."""
    best, _ = solve_bed(uniform_bed(Circle(1.0), 1e7, probe_radius=50.0), HALF_SPACE)
    assert best.tilt_force == pytest.approx(2 / 150, rel=1e-5)


@pytest.mark.parametrize("k", [3e4, 1e6])
def test_a_stiff_disc_lets_go_at_kendalls_force(k):
    """That is sqrt(8 pi E* G R^3), with G = s^2 / 2k. The ratio lacks about log(k) / 4k."""
    best, _ = responses(uniform_bed(Circle(1.0), k), HALF_SPACE, np.zeros(1, complex))
    assert 0 < 1 - best.first_detachment_force / np.sqrt(4 * np.pi / k) < np.log(k) / (3 * k)


@slow
@pytest.mark.parametrize("slope", [0.0, 0.3])
@pytest.mark.parametrize("poisson", [0.3, 0.499, 0.5])
@pytest.mark.parametrize("k", [3e4, 1e6])
def test_a_nearly_rigid_disc_meets_the_tolerance_on_a_thin_layer(k, poisson, slope):
    bed = uniform_bed(Circle(1.0), k, slope=(slope / np.sqrt(8 * k), 0.0))
    best, check = responses(bed, layer(1 / 8, poisson), grid(bed.outline))
    assert max(differences(check, best).values()) < 1e-4


@slow
def test_a_nearly_rigid_disc_on_a_thin_layer_has_the_stiffness_of_finite_elements():
    """Rings of constant stress missed this by 6e-3."""
    case = make_case(
        {"shape": "circle", "radius": 100.0, "spacing": 3.57},
        backing={"thickness": 1.0},
        fibril={"modulus": 2e4},
        solve={"tolerance": 1e-4},
    )
    ours, theirs = (fibrilfem.solve(to_first(case), name) for name in ("winkler", "fem-winkler"))
    assert ours.stiffness == pytest.approx(theirs.stiffness, rel=1e-4)


def test_a_peak_between_the_probes_is_found():
    def stress(x, y):
        return np.exp(-20 * ((x - 0.312) ** 2 + (y - 0.123) ** 2)), 0 * x

    solution = BedSolution(stiffness=1.0, tilt_force=0.0, stress=stress)
    response = bed_response(uniform_bed(Circle(1.0), 1.0), solution, np.zeros(1), np.zeros(1))
    assert response.first_separation == pytest.approx(1, abs=1e-6)


@slow
def test_an_outline_too_intricate_for_the_tolerance_is_reported():
    angle = np.pi * np.arange(200) / 100
    radius = 40 + 4 * (-1) ** np.arange(200)
    vertices = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]).tolist()
    case = make_case({"shape": "polygon", "vertices": vertices, "spacing": 3.0})
    result = fibrilfem.solve(to_first(case), "winkler")
    assert "tolerance-missed" in [each.code for each in result.diagnostics]


@pytest.mark.parametrize(
    ("points", "mirrors"),
    [
        (ELL, (False, False)),
        (TEE, (True, False)),
        ([(0, 0), (0.3, 0), (2, 0), (2, 1), (0, 1)], (True, True)),
        ([(0, 0), (2, 0), (3, 1), (1, 1)], (False, False)),
    ],
)
def test_a_bed_has_only_the_mirrors_of_its_outline(points, mirrors):
    bed = uniform_bed(polygon(points), 1.0)
    assert (bed.mirrors, bed.even, bed.axisymmetric) == (mirrors, mirrors, False)


@pytest.mark.parametrize("outline", [Circle(2.0, 1.0), Ellipse(3.0, 0.5), polygon(TEE)])
def test_a_point_beyond_the_outline_moves_to_the_nearest_within_it(outline):
    x, y = np.append(3 * np.random.default_rng(0).normal(size=(2, 40)), [[0], [0]], axis=1)
    to_x, to_y = nearest_inside(outline, x, y)
    inside_x, inside_y = probes(outline, (0, 0))
    assert outline.contains(to_x, to_y).all() and outline.contains(inside_x, inside_y).all()
    nearest_probe = np.hypot(x[:, None] - inside_x, y[:, None] - inside_y).min(axis=1)
    assert (np.hypot(to_x - x, to_y - y) <= nearest_probe + 1e-12).all()


@pytest.mark.parametrize("points", [ELL, TEE, FRAME, SPIKED])
def test_cells_tile_a_polygon_and_each_is_seen_whole_from_its_apex(points):
    outline = polygon(points)
    rays = [cell.corners - cell.apex for cell in star_cells(outline.corners @ [1, 1j])]
    areas = np.concatenate([(z.conjugate() * np.roll(z, -1)).imag / 2 for z in rays])
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(outline.area)


def test_a_polygon_that_crosses_itself_at_a_vertex_is_refused():
    outline = polygon([(1, 4), (2, 1), (2, 3), (4, 0), (4, 4), (4, 5), (5, 4)])
    with pytest.raises(InputError, match=r"array\.vertices: the polygon crosses itself"):
        solve_bed(uniform_bed(outline, 1.0), HALF_SPACE)


def test_a_simplified_polygon_keeps_its_true_corners():
    square = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    bulged = np.column_stack([square, 0.500001 * (square + np.roll(square, -1))]).ravel()
    assert simplified(bulged, 4) == pytest.approx(square, abs=1e-5)


@slow
def test_many_short_sides_do_not_coarsen_the_long_ones():
    """A rectangle with barely rounded corners moves a layer as a sharp one does."""
    box, arc = Rectangle(1.0, 0.6), 1e-6 * np.exp(0.5j * np.pi * np.linspace(0, 1, 17))
    z = np.concatenate([corner + arc * 1j**k for k, corner in enumerate(box.vertices @ [1, 1j])])
    rounded, thin = Polygon(np.column_stack([z.real, z.imag])), layer(0.1, 0.3)
    x, y = np.array([0.0, 0.5, 0.99]), np.array([0.0, 0.59, 0.3])
    sharp = displacement(thin, box, x, y)
    assert displacement(thin, rounded, x, y) == pytest.approx(sharp, rel=1e-4)
    assert mean_displacement(thin, rounded) == pytest.approx(mean_displacement(thin, box), rel=1e-3)


@slow
def test_finite_elements_agree_on_a_polygon_that_is_not_convex():
    array = {"shape": "polygon", "vertices": (20.0 * np.array(ELL)).tolist(), "spacing": 3.57}
    case = to_first(make_case(array, load={"tilt_deg": 0.1}, solve={"tolerance": 1e-2}))
    ours, theirs = (fibrilfem.solve(case, name) for name in ("winkler", "fem-winkler"))
    for name in ("stiffness", "first_detachment_force"):
        allowed = ours.error_estimate[name] + theirs.error_estimate[name]
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=allowed)
