"""The models and gradings that rest on a stack's exact kernel."""

import math

import numpy as np
import pytest
from scipy.special import j1
from specimens import AS_MADE, circle, make_case, rectangle, table, to_first
from stacks import extreme_stack, stack, stack_keys

import fibrilfem
from analytic import layer
from analytic.kernels import FootprintKernel, PointKernel
from analytic.lattice_sums import extra_compliance
from analytic.patches import corner_displacement
from analytic.uniform_stress import displacement, mean_displacement
from fibrils.mechanics import detachment
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.scattered import ScatteredCompliance
from fibrils.specimen.lattice import packing_basis
from fibrils.specimen.layout import lay_out
from fibrils.specimen.outlines import Circle, Rectangle

FILM_ON_FOAM = ((1.0, 0.5, 3.0), (1000.0, 0.38, 0.5), (0.1, 0.2, 30.0))
ON_GEL = ((1.0, 0.5, 10.0), (1e-6, 0.5, math.inf))
SKIN = ((1e3, 0.3, 0.05), (1e-3, 0.5, 100.0))


@pytest.mark.parametrize("name", [name for name in AS_MADE if name.startswith("stack_")])
def test_reference_rows(name):
    row = AS_MADE[name]
    result = fibrilfem.solve(fibrilfem.load_case(row["case"]), row["model"])
    for quantity, expected in row["expected"].items():
        found = len(result.fibrils) if quantity == "n_fibrils" else getattr(result, quantity)
        assert found == pytest.approx(expected, rel=row["accuracy"])


@pytest.mark.parametrize(
    ("model", "array", "sections"),
    [
        ("footprint", circle(15), {"grading": {"method": "asymptotic-layer"}}),
        ("footprint", rectangle(5, 4), {"grading": {"method": "asymptotic-layer"}}),
        ("winkler", circle(15), {"load": {"tilt_deg": 0.1}}),
        ("winkler", circle(15), {"solve": {"bed_correction": "footprint"}}),
        pytest.param(
            "winkler", rectangle(9, 6), {"load": {"tilt_deg": 0.1}}, marks=pytest.mark.slow
        ),
        pytest.param(
            "winkler",
            {"shape": "ellipse", "semi_axes": [20.0, 12.0], "spacing": 3.57},
            {"grading": {"method": "asymptotic-layer"}},
            marks=pytest.mark.slow,
        ),
    ],
)
@pytest.mark.parametrize("rest", [6.0, math.inf])
def test_a_layer_cut_in_two_gives_the_same_results(model, array, sections, rest):
    cut, whole = (
        fibrilfem.solve(to_first(make_case(array, backing=keys, **sections)), model)
        for keys in (stack_keys((1.0, 0.5, 4.0), (1.0, 0.5, rest)), {"thickness": 4 + rest})
    )
    # A bed's mesh follows the top layer's thickness, and its corner stress is good to 4e-4.
    assert cut.stiffness == pytest.approx(whole.stiffness, rel=1e-5)
    assert cut.first_detachment_force == pytest.approx(
        whole.first_detachment_force, rel=4e-4 if model == "winkler" else 1e-7
    )


@pytest.mark.parametrize("seed", range(3))
def test_uniform_stress_on_a_disc_has_the_mean_of_its_hankel_integral(seed):
    backing, R = extreme_stack(seed, thinnest=0.3), 20.0
    expected = np.pi * R**2 * FootprintKernel(backing).own(np.array([R]))[0]
    assert mean_displacement(backing, Circle(R)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_uniform_stress_on_a_rectangle_is_a_sum_of_sectors_of_discs(seed):
    backing, (x, y) = extreme_stack(seed, thinnest=0.3), (30.0, 8.0)
    corner = math.atan2(y, x)
    angle, weights = layer.gauss_panels(np.array([0, corner, 0.5, 0.9, np.pi / 2]))
    ray = np.minimum(x / np.cos(angle), y / np.sin(angle))
    q, w = layer.excess_quadrature(backing, 2 * x)
    centres = 2 * ray * (1 + j1(np.outer(ray, q)) @ (w / q)) / backing.plane_strain_modulus
    quarter, origin = weights @ centres / (2 * np.pi), np.zeros(1)
    by_triangles = displacement(backing, Rectangle(x, y), origin, origin)[0] / 4
    tabulated = corner_displacement(backing, np.array([1e-3, x]), np.array([y, 70.0]))[1, 0]
    assert (by_triangles, tabulated) == pytest.approx((quarter, quarter), rel=1e-7)


def test_lattice_correction_is_the_direct_sum():
    backing, d = stack((1.0, 0.5, 1.0), (50.0, 0.3, 0.3), (0.2, 0.2, 2.0)), 3.0
    squares, counts = np.unique((np.mgrid[-120:121, -120:121] ** 2).sum(axis=0), return_counts=True)
    total = counts @ fibrilfem.theory.footprint_compliance(
        d * np.sqrt(squares), radius=1, backing=backing
    )
    extra = extra_compliance(backing, packing_basis("square", d), 1.0, kernel="footprint")
    assert extra == pytest.approx(total - layer.thin_layer_compliance(backing) / d**2, rel=1e-6)


def test_a_corrected_bed_is_the_lattice_that_it_stands_for():
    """The bed misses the rim's rows, an error of order spacing / width."""
    case = make_case(
        rectangle(40, 40),
        backing=stack_keys(*FILM_ON_FOAM),
        solve={"detach": "first", "bed_correction": "footprint"},
    )
    bed, lattice = (fibrilfem.solve(case, model).stiffness for model in ("winkler", "footprint"))
    assert bed == pytest.approx(lattice, rel=5e-3)


@pytest.mark.parametrize("spread", [0.0, 0.3])
@pytest.mark.parametrize("layers", [FILM_ON_FOAM, ON_GEL, SKIN])
def test_scattered_forces_are_those_of_the_kernel_pair_by_pair(layers, spread):
    rng = np.random.default_rng(0)
    x, y = 3.57 * np.mgrid[:8, :8].reshape(2, -1) + rng.uniform(0, 0.7, (2, 64))
    a = 1 + spread * rng.uniform(-1, 1, 64)
    case = make_case(table(x=x, y=y, radius=a), backing=stack_keys(*layers))
    kernel, fibrils, (i, j) = FootprintKernel(case.backing), lay_out(case), np.triu_indices(64, 1)
    matrix = np.diag(kernel.own(a))
    matrix[i, j] = matrix[j, i] = kernel.pair(np.hypot(x[i] - x[j], y[i] - y[j]), a[i], a[j])
    assert np.linalg.eigvalsh(matrix).min() > 0
    expected = np.linalg.solve(matrix + np.diag(fibrils.compliance), np.ones(64))
    for backing in (assemble(kernel, fibrils), ScatteredCompliance(kernel, fibrils)):
        forces = backing.solver(fibrils.compliance)(np.ones(64))
        assert forces == pytest.approx(expected, abs=1e-5 * expected.max())


def test_a_lattice_that_moves_as_a_whole_keeps_its_forces_accurate():
    case = make_case(rectangle(40, 40), backing=stack_keys(*ON_GEL))
    fibrils, ones = lay_out(case), np.ones(1600)
    backing = assemble(FootprintKernel(case.backing), fibrils)
    expected = np.linalg.solve(backing.dense() + np.diag(fibrils.compliance), ones)
    for each in (backing, backing.restricted(ones > 0)):
        forces = each.solver(fibrils.compliance)(ones)
        assert forces == pytest.approx(expected, abs=1e-7 * expected.max())


def test_batches_keep_their_bound_on_a_stack_that_moves_as_a_whole(monkeypatch):
    load = {"tilt_deg": 0.3, "tilt_direction_deg": 20.0}
    case = make_case(rectangle(16, 16), backing=stack_keys(*ON_GEL), load=load)
    exact = fibrilfem.solve(case, "footprint").pull_off_force
    monkeypatch.setattr(detachment, "EXACT_UP_TO", 0)
    assert fibrilfem.solve(case, "footprint").pull_off_force == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("model", ["point", "footprint"])
def test_touching_fibrils_on_a_half_space_need_no_smaller_residual(model):
    case = make_case(circle(60, 2.0, packing="hexagonal"), backing={"thickness": math.inf})
    kernel, fibrils = (
        (PointKernel if model == "point" else FootprintKernel)(case.backing),
        lay_out(case),
    )
    assert assemble(kernel, fibrils).residual_share == 1
    assert ScatteredCompliance(kernel, fibrils).residual_share == 1
