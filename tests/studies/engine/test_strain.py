"""The backing's strain: its measure against closed forms, and its warning in every phase."""

import math
import re

import numpy as np
import pytest
from specimens import circle, make_case, rectangle, table, to_first

from fibrilfem import example, solve
from fibrils.specimen.backing import Backing
from fibrils.specimen.layout import lay_out
from studies.engine.diagnostics.backing_strain import backing_strain
from studies.engine.diagnostics.stack_strain import peak_strains
from studies.engine.diagnostics.strain import backing_strain_at_strength

STIFF_FIBRILS = {"modulus": 100.0, "strength": 3.0}


def layer(modulus, thickness, poisson=0.5):
    return {"modulus": modulus, "poisson": poisson, "thickness": thickness}


def warned(result, code="backing-strain"):
    return [each for each in result.diagnostics if each.code == code]


def percent(diagnostic):
    return float(re.search(r"([\d.]+)%", diagnostic.text)[1])


@pytest.mark.parametrize("poisson", [0.2, 0.5])
@pytest.mark.parametrize("depth", [1.0, 3.0])
def test_a_half_space_cut_in_two_has_boussinesqs_strain(poisson, depth):
    """Boussinesq's stresses, summed over the disc, are elementary on its axis."""
    backing = Backing(**layer(2.0, depth, poisson), below=[layer(2.0, math.inf, poisson)])
    z = np.linspace(0, 10, 1001)
    cosine = z / np.hypot(1, z)
    axial, radial = 1 - cosine**3, (1 + 2 * poisson - 2 * (1 + poisson) * cosine + cosine**3) / 2
    strain = (axial - 2 * poisson * radial) / 2.0
    top, below = peak_strains(backing, 1.0)
    assert below == pytest.approx(strain[z >= depth].max(), rel=1e-3)
    # The top layer is searched at a few depths, and off the axis too.
    assert top == pytest.approx(strain.max(), rel=0.05)


def test_a_thin_soft_layer_strains_by_its_confined_modulus_and_hardly_if_incompressible():
    def strain(poisson):
        below = [layer(0.1, 1e-3, poisson)]
        return peak_strains(Backing(**layer(1.0, 0.2, 0.0), below=below), 1.0)[1] * 0.1

    assert strain(0.0) == pytest.approx(1.0, rel=0.05)  # The stress overshoots near the rim.
    assert strain(0.5) < 0.5


def test_a_stiff_plate_on_a_soft_bed_has_the_bending_strain_of_plate_theory():
    """Under a small disc, M = P (1 + nu) (ln(2 l / a) + 1/2 - gamma) / (4 pi), with l^4 = D / k."""
    backing = Backing(**layer(1e6, 1.0, 0.0), below=[layer(1.0, 5.0, 0.0)])
    radius, length = 3.0, (1e6 / 12 * 5.0) ** 0.25
    moment = radius**2 / 4 * (math.log(2 * length / radius) + 0.5 - np.euler_gamma)
    assert peak_strains(backing, radius)[0] == pytest.approx(6 * moment / 1e6, rel=0.02)


def test_a_soft_layer_under_a_wide_array_feels_its_mean_stress():
    fibrils = lay_out(make_case(circle(200)))
    backing = Backing(**layer(1.0, 8.0, 0.0), below=[layer(0.05, 4.0, 0.0)])
    found = backing_strain(backing, fibrils, fibrils.strength)
    # The nearest neighbours are smeared over a little less than their cells.
    assert (found.layer, found.strain) == (1, pytest.approx(0.1 / 3.57**2 / 0.05, rel=0.1))


@pytest.mark.parametrize("outline", [{"radius": 10.0}, {"size": (20.0, 16.0)}])
def test_a_tall_pad_is_a_beam(outline):
    fibrils = lay_out(make_case(table(x=[5.0], y=[0.0]) | {"recentre": False}))
    backing = Backing(**layer(100.0, 5.0), below=[layer(0.01, 200.0)], **outline)
    area, inertia = (np.pi * 1e2, np.pi * 1e4 / 4) if backing.radius else (320, 16 * 20**3 / 12)
    found = backing_strain(backing, fibrils, np.ones(1))
    assert found.strain == pytest.approx((1 / area + 5 * 10 / inertia) / 0.01)
    assert found.layer == 1 and "whole pad" in found.place


@pytest.mark.parametrize("model", ["point", "footprint", "winkler"])
def test_stiff_linear_fibrils_warn_of_a_soft_backing(model):
    case = make_case(circle(12), fibril=STIFF_FIBRILS)
    result = solve(to_first(case) if model == "winkler" else case, model)
    (found,) = warned(result)
    assert percent(found) == round(300 / np.pi) and found.key == "backing.modulus"
    assert not warned(result, "fibril-strain")
    assert percent(backing_strain_at_strength(case, model, result.fibrils)[0]) == percent(found)


@pytest.mark.parametrize(("law", "shortened"), [("linear", 150), ("neo-hookean", 55)])
def test_a_heavy_preload_warns_of_the_backing_and_the_fibrils(law, shortened):
    """The neo-Hookean stretch solves s - 1 / s^2 = -4.5, and is 0.449."""
    case = make_case(rectangle(2, 2), fibril={"law": law}, load={"preload": 4 * 1.5 * np.pi})
    result = solve(case, "footprint")
    (backing,), (fibrils,) = warned(result), warned(result, "preload-strain")
    assert percent(backing) == 150 and "during the preload" in backing.text
    assert percent(fibrils) == shortened


def test_a_strong_fibril_counts_only_if_the_pull_is_followed_to_it():
    case = make_case(table(x=[-2.0, 2.0], y=[0.0, 0.0], strength=[0.1, 1.0]))
    assert "32% during the pull" in warned(solve(case, "footprint"))[0].text
    assert not warned(solve(case.changed({"solve.detach": "first"}), "footprint"))


def test_a_tilt_that_presses_harder_than_any_fibril_pulls_is_seen():
    result = solve(make_case(load={"tilt_deg": 8}), "footprint")
    expected = round(-100 * result.forces.min() / np.pi)
    (backing,), (fibrils,) = warned(result), warned(result, "fibril-strain")
    assert percent(backing) == percent(fibrils) == expected > 10
    assert "first detachment" in backing.text and "in compression" in fibrils.text


@pytest.mark.parametrize("model", ["footprint", "winkler"])
def test_a_soft_layer_below_is_named(model):
    backing = layer(1.0, 3.0) | {"below": [layer(0.01, 3.0, 0.3)]}
    case = make_case(circle(20), backing=backing)
    result = solve(to_first(case) if model == "winkler" else case, model)
    assert [each.key for each in warned(result)] == ["backing.below.0.modulus"]


def test_the_tallest_fibrils_of_the_samples_are_checked_under_the_preload():
    case = make_case(load={"preload": 2.0}, scatter={"height_deviation": 1.0, "samples": 3})
    result = solve(case, "footprint")
    for code in ("backing-strain", "preload-strain"):
        assert [each.text[:17] for each in warned(result, code)] == ["among the samples"]


def test_a_strain_just_beyond_the_limit_does_not_read_as_the_limit():
    result = solve(make_case(fibril={"strength": 0.1004 * np.pi}), "footprint")
    assert [percent(each) for each in result.diagnostics] == [10.04, 10.04]


@pytest.mark.parametrize("name", ["small", "tilted", "pad"])
def test_examples_at_small_strain_do_not_warn(name):
    assert not warned(solve(example(name), "footprint"))
