"""`winkler` on thin incompressible layers, against methods that share none of its numerics."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from specimens import make_case, rectangle, to_first

import fibrilfem
from analytic.layer import gauss_panels, layer_factor
from analytic.winkler import solve_bed
from fibrils.mechanics.bed import Bed
from fibrils.specimen.case import Backing
from fibrils.specimen.outlines import Rectangle


def rectangular_bed(half_x, half_y, k):
    return Bed(
        outline=Rectangle(half_x, half_y),
        cell_area=1.0,
        compliance=lambda x, y: np.full(len(x), 1 / k),
        strength=1.0,
        axisymmetric=False,
    )


def step_response(layer):
    """Return the displacement at a distance d from a step in stress, less that at the step.

    It is (2 / pi E*) int Q(qH) sin(q d) dq / q^2. The part 1 - exp(-qH) of Q has a closed form.
    """
    H, (t, weights) = layer.thickness, gauss_panels(np.linspace(0, 40, 161))
    rest = weights * (layer_factor(t, layer.poisson, layer.base) + np.expm1(-t)) / t**2
    grid = np.linspace(0, 40, 2001)
    smooth = CubicSpline(grid, np.sin(np.outer(grid, t)) @ rest)

    def response(d):
        r = np.minimum(abs(d) / H, 40)
        known = r / 2 * np.log1p(r**-2) + np.arctan(r)
        return np.sign(d) * (known + smooth(r)) * 2 * H / (np.pi * layer.plane_strain_modulus)

    return response


def strip_stiffness(layer, half, k, cells):
    """Return an endless strip's stiffness per length, from cells far narrower than the layer."""
    response, found = step_response(layer), []
    for count in (cells, 2 * cells):
        x = half * np.sin(np.linspace(0, np.pi / 2, 2 * count + 1))
        edges, middles = x[::2], x[1::2, None]
        influence = np.diff(response(edges - middles) + response(edges + middles), axis=1)
        stress = np.linalg.solve(influence + np.eye(count) / k, np.ones(count))
        found.append(2 * np.diff(edges) @ stress)
    return (4 * found[1] - found[0]) / 3


@pytest.mark.slow
@pytest.mark.parametrize(("thickness", "k"), [(0.01, 3e3), (0.02, 1e4)])
def test_a_longer_rectangle_gains_the_stiffness_of_a_strip(thickness, k):
    """Both have the same ends. Cells of constant stress missed this by 1e-3 and more."""
    layer = Backing(modulus=1.0, poisson=0.5, thickness=thickness)
    short, long = (solve_bed(rectangular_bed(x, 0.5, k), layer)[0].stiffness for x in (2.5, 5.0))
    assert (long - short) / 5 == pytest.approx(strip_stiffness(layer, 0.5, k, 500), rel=1e-5)


def test_a_very_thin_layer_is_a_squeeze_film():
    """stress / k - (H^3 / E) laplacian(stress) = 1, with none at the edge, has a sine series."""
    H, k, a, b = 1e-4, 1e9, 1.0, 0.6
    m, n = np.meshgrid(*[np.arange(1, 1200, 2) * np.pi / 2] * 2)
    film = np.sum(16 * a * b / (m * n) ** 2 / (1 / k + H**3 * ((m / a) ** 2 + (n / b) ** 2)))
    best, _ = solve_bed(rectangular_bed(a, b, k), Backing(modulus=1.0, poisson=0.5, thickness=H))
    # The film's own error is that of an edge misplaced by about a thickness.
    assert best.stiffness == pytest.approx(film, rel=5 * H / b)


def test_a_corner_too_sharp_for_the_nodes_is_reported():
    case = make_case(rectangle(40, 30), backing={"thickness": 0.5}, fibril={"modulus": 1e8})
    assert "tolerance-missed" in [
        d.code for d in fibrilfem.solve(to_first(case), "winkler").diagnostics
    ]
