"""The fast product of irregular layouts, against the matrix and against direct quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from specimens import make_case, rectangle, table

import fibrilfem
from analytic.kernels import FootprintKernel, PointKernel
from fibrils.mechanics import detachment
from fibrils.mechanics.compliance import assembly
from fibrils.mechanics.compliance.interface import DenseCompliance, IterativeCompliance
from fibrils.mechanics.compliance.kernel import NEAR, NearPairs, own_terms
from fibrils.mechanics.compliance.scattered import ScatteredCompliance
from fibrils.runtime.errors import TooLargeError
from fibrils.specimen.case import Backing
from fibrils.specimen.layout import Fibrils, lay_out

LAYOUTS = ("jittered", "touching", "random", "clustered", "holed", "line")
BACKINGS = [
    Backing(modulus=1.0, poisson=poisson, thickness=thickness, base=base)
    for thickness, poisson, base in [
        (np.inf, 0.5, "bonded"),
        (20.0, 0.5, "bonded"),
        (5.0, 0.5, "bonded"),
        (3.0, 0.3, "sliding"),
        (0.5, 0.5, "bonded"),
    ]
]


def scatter(layout, seed=0, ratio=1.0, side=24):
    """Return fibrils at least 2 apart, with radii from 1 / ratio to 1."""
    rng, grid = np.random.default_rng(seed), np.indices((side, side)).reshape(2, -1).T
    sites = {
        "jittered": 3.57 * (grid + rng.normal(0, 0.005, grid.shape)),
        "touching": 2.0 * grid,
        "random": rng.uniform(0, 3 * side, (2 * side**2, 2)),
        "clustered": rng.normal(rng.uniform(0, 20 * side, (4, 2))[grid[:, 0] % 4], side / 2),
        "holed": (3 * grid + rng.random(grid.shape))[np.hypot(*(grid - side / 2).T) > side / 3],
        "line": np.arange(side**2)[:, None] * np.array([2.0, 1.5]),
    }[layout]
    x, y = np.delete(sites, KDTree(sites).query_pairs(1.9999, output_type="ndarray")[:, 1], 0).T
    ones = np.ones(len(x))
    radius = ratio ** -rng.random(len(x))
    return Fibrils(x=x, y=y, radius=radius, length=5 * ones, modulus=ones, strength=0.1 * ones)


def misfit(found, expected):
    return abs(found - expected).max() / abs(expected).max()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    layout=st.sampled_from(LAYOUTS),
    backing=st.sampled_from(BACKINGS),
    ratio=st.sampled_from([1.0, 1.1, 3.0]),
    seed=st.integers(0, 999),
)
def test_product_and_forces_are_the_matrix_s(layout, backing, ratio, seed):
    fibrils = scatter(layout, seed, ratio, side=16)
    fast = ScatteredCompliance(FootprintKernel(backing), fibrils)
    matrix, ones = fast.dense(), np.ones(len(fibrils))
    for force in (ones, np.random.default_rng(seed).normal(size=len(ones))):
        assert misfit(fast.apply(force), matrix @ force) < 1e-5
    forces = np.linalg.solve(matrix + np.diag(fibrils.compliance), ones)
    assert misfit(fast.solver(fibrils.compliance)(ones), forces) < 1e-5


@pytest.mark.parametrize("kernel", [PointKernel(BACKINGS[0]), FootprintKernel(BACKINGS[1])])
def test_a_column_of_a_large_layout_is_the_kernel_itself(kernel):
    fibrils = scatter("random", ratio=2.0, side=90)
    fast = assembly.assemble(kernel, fibrils)
    assert isinstance(fast, IterativeCompliance)
    a, distance = fibrils.radius, np.hypot(*(fibrils.sites[1:] - fibrils.sites[0]).T)
    column = np.concatenate([kernel.own(a[:1]), kernel.pair(distance, a[0], a[1:])])
    assert misfit(fast.apply(np.eye(1, len(a))[0]), column) < 1e-5


@pytest.mark.parametrize("backing", BACKINGS)
@pytest.mark.parametrize("ratio", [1.01, 10.0])
def test_tables_of_unequal_radii_match_quadrature(backing, ratio):
    kernel, rng = FootprintKernel(backing), np.random.default_rng(0)
    a, b = ratio ** -rng.random((2, 300))
    distance = a + b + (NEAR - a - b) * rng.random(300) ** 4  # Many all but touch.
    own = kernel.own(a)
    error = NearPairs(kernel, 1 / ratio, 1.0)(distance, a, b) - kernel.pair(distance, a, b)
    assert abs(error / np.sqrt(own * kernel.own(b))).max() < 1e-5
    assert own_terms(kernel, a) == pytest.approx(own, rel=1e-8)


def test_product_and_preconditioner_are_symmetric_and_positive():
    fibrils = scatter("clustered", ratio=2.0, side=12)
    fast = ScatteredCompliance(FootprintKernel(BACKINGS[1]), fibrils)
    # The preconditioner runs in single precision.
    for operator, rounding in ((fast.apply, 1e-12), (fast.approximate_inverse(2.0), 1e-6)):
        matrix = np.array([operator(column) for column in np.eye(len(fibrils))])
        assert misfit(matrix, matrix.T) < rounding
        assert np.linalg.eigvalsh(matrix).min() > 0


@pytest.mark.parametrize("count", [1, 2, 200])
@pytest.mark.parametrize("on_lattice", [True, False])
@pytest.mark.parametrize("backing", BACKINGS[::2])
def test_restriction_is_a_block_of_the_matrix(backing, on_lattice, count):
    kernel = FootprintKernel(backing)
    if on_lattice:
        whole = assembly.assemble(kernel, lay_out(make_case(rectangle(60, 6))))
    else:
        whole = ScatteredCompliance(kernel, scatter("holed", ratio=1.2))
    keep = np.arange(len(whole.diagonal())) < count
    force = np.random.default_rng(0).normal(size=count)
    assert misfit(whole.restricted(keep).apply(force), whole.dense()[:count, :count] @ force) < 1e-5


@pytest.mark.parametrize("length", [1e-7, 1e5])
def test_units_do_not_matter(length):
    fibrils, backing = scatter("jittered", ratio=1.2, side=12), BACKINGS[1]
    scaled = replace(
        fibrils, x=(fibrils.x + 1e4) * length, y=fibrils.y * length, radius=fibrils.radius * length
    )
    other = replace(backing, thickness=backing.thickness * length, modulus=1e25)
    found = ScatteredCompliance(FootprintKernel(other), scaled).restricted(fibrils.radius > 0)
    expected = ScatteredCompliance(FootprintKernel(backing), fibrils).dense().sum(axis=1)
    assert misfit(found.apply(np.full(144, 1e-25)) * length * 1e50, expected) < 1e-5


@pytest.mark.parametrize(
    ("layout", "backing", "ratio", "slope"),
    [("jittered", 1, 1.0, 2e-3), ("random", 0, 1.3, 0.0), ("clustered", 2, 1.0, 5e-4)],
)
def test_batches_keep_their_bound(monkeypatch, layout, backing, ratio, slope):
    fibrils = scatter(layout, ratio=ratio)
    fast = ScatteredCompliance(FootprintKernel(BACKINGS[backing]), fibrils)
    exact = detachment.detach(fast, fibrils, (slope, slope / 3))
    monkeypatch.setattr(detachment, "EXACT_UP_TO", 0)
    batched = detachment.detach(fast, fibrils, (slope, slope / 3))
    assert (exact.pull_off_bound, batched.pull_off_bound) == (0, 1e-3)
    assert batched.pull_off_force == pytest.approx(exact.pull_off_force, rel=1e-3)
    assert batched.order.min() == 1 and batched.curve[-1, 2] == 0


@pytest.mark.parametrize(
    ("model", "thickness", "method", "vary"),
    [
        ("point", "inf", "discrete", "modulus"),
        ("footprint", 20.0, "discrete", "radius"),
        ("footprint", 20.0, "optimal", "length"),
        ("footprint", 20.0, "optimal", "radius"),
        ("fem-kernel", "inf", "uniform", "modulus"),
        ("fem-kernel", 4.0, "uniform", "modulus"),
    ],
)
def test_a_table_solves_as_with_the_matrix(monkeypatch, model, thickness, method, vary):
    fibrils = scatter("jittered", ratio=1.1, side=14)
    case = make_case(
        table(x=fibrils.x, y=fibrils.y, radius=fibrils.radius),
        backing={"thickness": thickness},
        fibril={"length": 12.0},
        grading={"method": method, "vary": vary},
        solve={"detach": "first"},
    )
    dense = fibrilfem.solve(case, model, fields=False)
    monkeypatch.setattr(assembly, "DENSE_UP_TO", 0)
    fast = fibrilfem.solve(case, model, fields=False)
    assert 0 < abs(fast.stiffness / dense.stiffness - 1) < 1e-5
    assert misfit(fast.forces, dense.forces) < 1e-5
    assert misfit(fast.fibrils.compliance, dense.fibrils.compliance) < 1e-5


def test_small_layouts_keep_their_matrix():
    assert isinstance(
        assembly.assemble(PointKernel(BACKINGS[0]), scatter("random")), DenseCompliance
    )


def test_memory_is_checked_first():
    fast = ScatteredCompliance(PointKernel(BACKINGS[0]), scatter("random"), memory_gb=1e-4)
    with pytest.raises(TooLargeError, match="near pairs"):
        fast.apply(fast.diagonal())
    with pytest.raises(TooLargeError, match="dense matrix"):
        fast.dense()
