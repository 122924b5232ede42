import numpy as np
import pytest
from scipy.integrate import dblquad, quad
from specimens import make_case

from analytic import closed_forms as cf
from analytic.uniform_stress import displacement, mean_displacement
from fibrils.specimen.outlines import Circle, Ellipse, Polygon, Rectangle


def test_circle_has_its_known_values():
    """Centre 2, edge 4 / pi (Johnson, Contact Mechanics, 3.4), and a point force from afar."""
    assert cf.circle_displacement(np.array([0, 1, 1e4])) == pytest.approx([2, 4 / np.pi, 1e-4])
    assert quad(lambda r: 2 * r * cf.circle_displacement(r), 0, 1)[0] == pytest.approx(
        cf.CIRCLE_MEAN
    )


def test_exterior_solution_is_the_integral():
    integral = dblquad(
        lambda s, t: s / np.hypot(1.3 - s * np.cos(t), s * np.sin(t)), 0, 2 * np.pi, 0, 1
    )
    assert cf.circle_displacement(1.3) == pytest.approx(integral[0] / np.pi, rel=1e-9)


def test_rectangle_potential_is_equation_14b():
    x, y, eta = 0.3, -0.6, 1.7

    def root(p, q):
        return np.hypot(eta * q, p)

    printed = sum(
        (x + s)
        * np.log((eta * (y + s) + root(x + s, y + s)) / (eta * (y - s) + root(x + s, y - s)))
        + eta * (y + s) * np.log((x + s + root(x + s, y + s)) / (x - s + root(x - s, y + s)))
        for s in (1, -1)
    )
    assert cf.rectangle_potential(x, y, eta) == pytest.approx(printed, rel=1e-13)


def test_rectangle_potential_holds_on_the_outline():
    """A corner moves half as far as the centre, by similarity."""
    assert cf.rectangle_potential(1.0, 1.0, 2.5) == pytest.approx(
        cf.rectangle_potential(0, 0, 2.5) / 2
    )


def test_gradings_keep_the_mean_compliance():
    circle = quad(lambda r: 2 * r * cf.circle_compliance(r, contrast=3), 0, 1)[0]
    rectangle = dblquad(lambda x, y: cf.rectangle_compliance(x, y, 2, contrast=3), 0, 1, 0, 1)[0]
    assert (circle, rectangle) == pytest.approx((1, 1), rel=1e-7)


@pytest.mark.parametrize("thickness", ["inf", 30.0, 2.0])
@pytest.mark.parametrize("base", ["bonded", "sliding"])
def test_polygon_route_agrees_with_hankel_route(thickness, base):
    backing = make_case(backing={"thickness": thickness, "base": base, "poisson": 0.4}).backing
    x, y = np.array([0, 10, 18, 25.0]), np.array([0, 5, 3, 0.0])
    disc, polygon = Circle(20), Polygon(Ellipse(20, 20).vertices)
    assert displacement(backing, Ellipse(20, 20), x, y) == pytest.approx(
        displacement(backing, disc, x, y), abs=1e-7
    )
    assert mean_displacement(backing, Ellipse(20, 20)) == pytest.approx(
        mean_displacement(backing, disc), rel=1e-6
    )
    assert displacement(backing, polygon, x, y) == pytest.approx(
        displacement(backing, disc, x, y), abs=1e-4
    )
    assert mean_displacement(backing, polygon) == pytest.approx(
        mean_displacement(backing, disc), rel=1e-5
    )


def test_thick_layer_moves_as_the_half_space_plus_a_constant():
    layer, x, y = make_case(backing={"thickness": 1e5}).backing, np.array([0, 7, 12.0]), np.zeros(3)
    for outline in (Circle(10), Rectangle(10, 6), Polygon(Rectangle(10, 6).vertices)):
        ours, theirs = (
            displacement(b, outline, x, y) - mean_displacement(b, outline)
            for b in (layer, layer.half_space())
        )
        assert ours == pytest.approx(theirs, abs=1e-5)
