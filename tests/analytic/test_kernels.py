import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0
from specimens import make_case, table

from analytic import layer
from analytic.kernels import FootprintKernel, PointKernel, disc_transform
from analytic.lattice_sums import extra_compliance, lattice_constant
from analytic.uniform_stress import displacement
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.specimen.lattice import packing_basis
from fibrils.specimen.layout import lay_out
from fibrils.specimen.outlines import Circle


def backing(**keys):
    return make_case(backing=keys).backing


@given(t=st.floats(0.01, 50), nu=st.floats(0, 0.5))
def test_layer_factor_is_the_textbook_form(t, nu):
    k = 3 - 4 * nu
    bonded = (2 * k * np.sinh(2 * t) - 4 * t) / (2 * k * np.cosh(2 * t) + 1 + k**2 + 4 * t**2)
    sliding = (np.cosh(2 * t) - 1) / (np.sinh(2 * t) + 2 * t)
    assert layer.layer_factor(t, nu, "bonded") == pytest.approx(bonded, rel=1e-8)
    assert layer.layer_factor(t, nu, "sliding") == pytest.approx(sliding, rel=1e-8)
    assert 0 < bonded <= sliding * (1 + 1e-12)


@pytest.mark.parametrize("base", ["bonded", "sliding"])
def test_thin_layer_is_a_winkler_foundation(base):
    thin = backing(thickness=0.5, poisson=0.3, base=base)
    centre = displacement(thin, Circle(30), np.zeros(1), np.zeros(1))[0]
    assert centre == pytest.approx(layer.thin_layer_compliance(thin), rel=1e-6)


def test_thin_incompressible_layer_is_a_squeeze_film():
    film, q = backing(thickness=2.0), 1e-3
    response = 2 * layer.layer_factor(2 * q, 0.5, "bonded") / (film.plane_strain_modulus * q)
    assert layer.thin_layer_compliance(film) == 0
    assert response == pytest.approx(layer.squeeze_film_coefficient(film) * q**2, rel=1e-4)


def test_thick_layer_is_the_half_space_shifted():
    thick, r = backing(thickness=1e4), np.array([2.0, 30.0])
    shift = FootprintKernel(thick).pair(r, 1, 1) - FootprintKernel(thick.half_space()).pair(r, 1, 1)
    assert shift == pytest.approx(layer.thick_layer_offset(thick), rel=1e-4)


@pytest.mark.parametrize(("r", "a", "b"), [(2.0, 1.0, 1.0), (3.0, 0.4, 2.0), (9.0, 1.0, 1.5)])
def test_kernel_is_its_hankel_integral(r, a, b):
    """The whole integrand, summed to q = 4000, where its tail is below 1e-9."""
    wide = backing(thickness=3.0, poisson=0.3)
    q, w = layer.gauss_panels(np.linspace(0, 4000, 16001))
    integrand = (
        layer.layer_factor(3 * q, 0.3, "bonded")
        * disc_transform(q * a)
        * disc_transform(q * b)
        * j0(q * r)
    )
    expected = w @ integrand / (np.pi * wide.plane_strain_modulus)
    assert FootprintKernel(wide).pair(np.array([r]), a, b)[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("spread", [0.0, 0.6])
@pytest.mark.parametrize("thickness", ["inf", 3.0])
def test_interpolated_matrix_is_the_kernel(thickness, spread):
    rng = np.random.default_rng(0)
    x, y = 4 * np.mgrid[:9, :9].reshape(2, -1) + rng.uniform(0, 0.7, (2, 81))
    radius = 1 + spread * rng.uniform(-1, 1, 81)
    case = make_case(table(x=x, y=y, radius=radius), backing={"thickness": thickness})
    kernel, (i, j) = FootprintKernel(case.backing), np.triu_indices(81, 1)
    matrix = assemble(kernel, lay_out(case)).dense()
    direct = kernel.pair(np.hypot(x[i] - x[j], y[i] - y[j]), radius[i], radius[j])
    assert matrix[i, j] == pytest.approx(direct, abs=3e-7 if spread else 1e-9)
    assert np.array_equal(matrix, matrix.T) and np.linalg.eigvalsh(matrix).min() > 0


def test_square_lattice_constant_is_its_zeta_function():
    """4 zeta(1/2) beta(1/2), with Riemann's and Dirichlet's functions."""
    expected = 4 * -1.4603545088095868 * 0.6676914571896092
    assert lattice_constant(packing_basis("square", 2.7)) == pytest.approx(expected, rel=1e-9)


def test_hexagonal_lattice_constant_is_its_zeta_function():
    """6 zeta(1/2) L(1/2, chi_-3), for unit spacing."""
    expected = 6 * -1.4603545088095868 * 0.4808675576968286 * (np.sqrt(3) / 2) ** 0.5
    assert lattice_constant(packing_basis("hexagonal", 1.3)) == pytest.approx(expected, rel=1e-9)


def test_layer_correction_is_the_direct_lattice_sum():
    thin, d = backing(thickness=2.0, poisson=0.3), 3.0
    r = d * np.hypot(*np.mgrid[-30:31, -30:31].reshape(2, -1))
    kernel = FootprintKernel(thin)
    total = kernel.own(np.ones(1))[0] + kernel.pair(r[r > 0], 1, 1).sum()
    extra = extra_compliance(thin, packing_basis("square", d), 1.0, kernel="footprint")
    assert extra == pytest.approx(total - layer.thin_layer_compliance(thin) / d**2, rel=1e-6)


def test_footprint_tends_to_point_loads():
    half_space, r = backing(thickness="inf"), np.array([100.0])
    ratio = FootprintKernel(half_space).pair(r, 1, 1) / PointKernel(half_space).pair(r, 1, 1)
    assert ratio - 1 == pytest.approx(1 / (4 * r**2), rel=1e-3)
