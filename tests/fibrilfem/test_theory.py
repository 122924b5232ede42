"""The public closed forms, against the models that are built on other routes."""

import math

import numpy as np
import pint
import pytest
from specimens import circle, make_case, rectangle

import fibrilfem
from fibrilfem import Backing, InputError, theory

LAYER = Backing(modulus=1.0, poisson=0.5, thickness=10.0)


@pytest.mark.parametrize("shape", ["circle", "rectangle"])
def test_contrast_and_closed_form_give_the_asymptotic_grading(shape):
    array = circle(20) if shape == "circle" else rectangle(8, 5)
    case = make_case(array, backing={"thickness": math.inf}, grading={"method": "asymptotic"})
    fibrils = fibrilfem.solve(case, "point").fibrils
    (L, width), mean = fibrils.outline.half_widths, 5 / np.pi
    assert theory.fibril_compliance(radius=1, length=5, modulus=1) == pytest.approx(mean)
    contrast = theory.contrast(
        size=L, cell_area=3.57**2, fibril_compliance=mean, plane_strain_modulus=4 / 3
    )
    x, y = fibrils.x / L, fibrils.y / width
    expected = (
        theory.circle_compliance(np.hypot(x, y), contrast=contrast)
        if shape == "circle"
        else theory.rectangle_compliance(x, y, width / L, contrast=contrast)
    )
    assert fibrils.compliance / mean == pytest.approx(expected, rel=1e-9)


def test_distant_discs_on_a_thick_layer_are_points_with_an_offset():
    thick = Backing(modulus=1.0, poisson=0.3, thickness=1e4)
    exact, points = (
        terms(100, radius=1, backing=thick)
        for terms in (theory.footprint_compliance, theory.point_compliance)
    )
    # What is left is (a / r)^2 / 4 of the point term, or 0.2% of the offset.
    assert exact - points == pytest.approx(theory.thick_layer_offset(thick), rel=3e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.circle_displacement(-1), "r: must be finite and not negative"),
        (lambda: theory.circle_displacement(pint.Quantity([1.0], "mm")), "bare numbers"),
        (lambda: theory.rectangle_potential(np.nan, 0, 1), "x: must be finite"),
        (lambda: theory.rectangle_mean(0), "aspect: must be positive"),
        (lambda: theory.normalised([1, 1]), "two different"),
        (lambda: theory.layer_factor(1, 0.5, "glued"), "base"),
        (lambda: theory.point_compliance(1, radius=1, backing=LAYER), "overlap"),
        (lambda: theory.thin_layer_compliance(LAYER.half_space()), "finite"),
        (lambda: theory.thick_layer_offset(make_case(backing={"radius": 20}).backing), "a pad"),
        (lambda: theory.squeeze_film_coefficient(make_case(backing={"poisson": 0}).backing), "0.5"),
    ],
)
def test_what_a_formula_does_not_cover_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
