"""A stack's kernel, against another formulation, plain quadrature and its limits."""

import math

import numpy as np
import pytest
from scipy.special import j0, kei
from stacks import decimal_factor, extreme_stack, stack

from analytic import layer
from analytic.kernels import FootprintKernel, disc_transform
from analytic.stack import stack_factor
from fibrilfem import Backing, InputError, theory


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(k, marks=pytest.mark.slow) for k in range(quick, slow))]


def terms(backing, r, a=1.0):
    return theory.footprint_compliance(r, radius=a, backing=backing)


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_factor_is_that_of_one_system_in_ninety_digits(seed):
    backing = extreme_stack(seed)
    q = np.geomspace(1e-9, 15 / backing.thickness, 12)
    expected = [decimal_factor(each, backing) for each in q]
    # Seed 34 is a slab on an incompressible layer 1e6 times softer, on a sliding base. It is off by
    # 1.4e-10, which is that contrast times a double's rounding. The others are within 3e-13.
    tolerance = 3e-10 if seed == 34 else 1e-10
    assert stack_factor(q, backing) == pytest.approx(expected, rel=tolerance, abs=0)


@pytest.mark.parametrize("seed", seeds(3, 30))
def test_kernel_is_its_hankel_integral_with_no_cut_off(seed):
    backing, (a, b) = extreme_stack(seed, thinnest=0.1), (0.7, 1.2)
    kernel, half_space = FootprintKernel(backing), FootprintKernel(backing.half_space())
    r = np.array([a + b, 3.0, 11.0, 60.0, 300.0])
    edges = [[0], np.geomspace(1e-14, 0.03, 150), np.arange(0.06, 25 / backing.thickness, 0.03)]
    q, w = layer.gauss_panels(np.concatenate(edges))
    w *= (stack_factor(q, backing) - 1) * disc_transform(q * a) * disc_transform(q * b)
    excess = j0(np.outer(r, q)) @ w / (np.pi * backing.plane_strain_modulus)
    own = kernel.own(np.array([b]))[0]
    assert kernel.pair(r, a, b) == pytest.approx(half_space.pair(r, a, b) + excess, abs=1e-9 * own)


@pytest.mark.parametrize("poisson", [-0.999, 0.0, 0.3, 0.5])
@pytest.mark.parametrize("base", ["bonded", "sliding"])
def test_a_layer_cut_in_eleven_is_the_same_layer(base, poisson):
    parts = np.random.default_rng(0).dirichlet(np.ones(11)) * 4
    cut = stack(*((2.0, poisson, float(h)) for h in parts), base=base)
    whole = Backing(modulus=2.0, poisson=poisson, thickness=4.0, base=base)
    r = [0, 2, 3, 10, 50, 1e3, 1e6]
    assert terms(cut, r) == pytest.approx(terms(whole, r), abs=1e-10 * terms(whole, 0))
    for limit in (theory.thick_layer_offset, theory.thin_layer_compliance):
        assert limit(cut) == pytest.approx(limit(whole), rel=1e-10)


def test_a_half_space_cut_in_two_is_the_same_half_space():
    cut, r = stack((2.0, 0.5, 0.3), (2.0, 0.5, math.inf)), [0, 2, 50, 1e6]
    assert terms(cut, r) == pytest.approx(terms(cut.half_space(), r), rel=1e-10)


def test_a_very_stiff_last_layer_is_a_bonded_base():
    glued, r = stack((1.0, 0.5, 3.0), (1e6, 0.3, 3.0)), [0, 2, 5, 20]
    assert terms(glued, r) == pytest.approx(terms(stack((1.0, 0.5, 3.0)), r), abs=1e-6)


def test_a_stiff_film_on_a_thin_foam_is_hertzs_floating_plate():
    """w = -l^2 kei(r / l) / (2 pi D). The foam's shear adds (H / l)^2, and l = 17 H."""
    raft = stack((1e6, 0.3, 1.0), (1.0, 0.0, 1.0))
    rigidity = raft.plane_strain_modulus / 12
    length = (rigidity * theory.thin_layer_compliance(raft)) ** 0.25
    r = length * np.array([0, 0.5, 1, 2, 4, 6])
    plate = -(length**2) * kei(r / length) / (2 * np.pi * rigidity)
    assert terms(raft, r) == pytest.approx(plate, abs=5e-3 * plate[0])


def test_a_stiff_film_on_a_half_space_is_holls_plate_with_a_long_tail():
    """w(0) = l^2 / (3 sqrt(3) D), for l^3 = 2 D / E*. Shear adds (h / l)^2, and l = 52 h."""
    coated, soft = stack((1e6, 0.3, 1.0), (1.0, 0.5, math.inf)), 4 / 3
    rigidity = coated.plane_strain_modulus / 12
    length = (2 * rigidity / soft) ** (1 / 3)
    assert terms(coated, 0) == pytest.approx(length**2 / (3**1.5 * rigidity), rel=2e-3)
    assert terms(coated, 1e9) == pytest.approx(1 / (np.pi * soft * 1e9), rel=1e-7, abs=0)


@pytest.mark.parametrize("base", ["bonded", "sliding"])
def test_long_waves_see_a_winkler_foundation(base):
    mixed, q = stack((1.0, 0.5, 3.0), (30.0, -0.4, 0.5), (0.1, 0.2, 2.0), base=base), 1e-7
    response = 2 * theory.stack_factor(q, mixed) / (mixed.plane_strain_modulus * q)
    assert response == pytest.approx(theory.thin_layer_compliance(mixed), rel=1e-9)


def test_long_waves_on_incompressible_layers_see_a_squeeze_film():
    film, q = stack((1.0, 0.5, 3.0), (30.0, 0.5, 0.5), (0.1, 0.5, 2.0)), 1e-7
    response = 2 * theory.stack_factor(q, film) / (film.plane_strain_modulus * q**3)
    assert response == pytest.approx(theory.squeeze_film_coefficient(film), rel=1e-9)


def test_a_thick_top_on_something_softer_is_the_half_space_raised():
    thick, r = stack((1.0, 0.3, 1e4), (0.01, 0.5, math.inf)), [0, 2, 30]
    shift = terms(thick, r) - terms(thick.half_space(), r)
    assert shift == pytest.approx(theory.thick_layer_offset(thick), rel=1e-5)
    assert shift.min() > 0


@pytest.mark.parametrize("seed", range(3))
def test_compliance_scales_with_the_units(seed):
    backing, r = extreme_stack(seed, thinnest=0.1), np.array([0, 2, 7, 90])
    scaled = stack(
        *((1e9 * x.modulus, x.poisson, 1e-6 * x.thickness) for x in backing.layers),
        base=backing.base,
    )
    expected = terms(backing, r)
    assert 1e3 * terms(scaled, 1e-6 * r, 1e-6) == pytest.approx(expected, abs=1e-9 * expected[0])


@pytest.mark.parametrize("seed", range(12))
def test_softening_any_layer_raises_every_waves_compliance(seed):
    backing, q = extreme_stack(seed), np.geomspace(1e-8, 1e3, 200)
    layers = np.array([(x.modulus, x.poisson, x.thickness) for x in backing.layers])
    layers[layers[:, 0].argmax(), 0] /= 2
    before, after = (
        stack_factor(q, each) / each.plane_strain_modulus
        for each in (backing, stack(*layers.tolist(), base=backing.base))
    )
    assert before.min() > 0 and (after >= before * (1 - 1e-10)).all()


@pytest.mark.parametrize(
    ("formula", "last", "message"),
    [
        (theory.thin_layer_compliance, (2.0, 0.5, math.inf), "backing.below.0.thickness"),
        (theory.squeeze_film_coefficient, (2.0, 0.5, math.inf), "backing.below.0.thickness"),
        (theory.squeeze_film_coefficient, (2.0, 0.3, 1.0), "backing.below.0.poisson"),
    ],
)
def test_a_limit_that_the_stack_lacks_is_refused(formula, last, message):
    with pytest.raises(InputError, match=message):
        formula(stack((1.0, 0.5, 1.0), last))
