from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from specimens import circle, make_case, rectangle

from analytic.kernels import FootprintKernel, PointKernel
from fibrils.mechanics import detachment
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.retraction.cholesky import exact_detachment
from fibrils.runtime.errors import SolverError
from fibrils.specimen.layout import lay_out
from studies.engine.gradings import grade


def plain_cascade(matrix, strength, tilt):
    """The definition, with a new linear solve after every release."""
    attached, order, peak = np.ones(len(tilt), bool), np.zeros(len(tilt), int), -np.inf

    def forces():
        block = matrix[np.ix_(attached, attached)]
        return np.linalg.solve(block, np.array([np.ones(attached.sum()), tilt[attached]]).T).T

    while attached.any():
        rate, offset = forces()
        s = ((strength[attached] - offset) / rate)[rate > 0].min()
        peak = max(peak, (s * rate + offset).sum())
        while attached.any():
            rate, offset = forces()
            load = (s * rate + offset) / strength[attached]
            if load.max() < 1 - 1e-9:
                break
            going = np.flatnonzero(attached)[load >= load.max() * (1 - 1e-9)]
            attached[going], order[going] = False, order.max() + 1
    return max(peak, 0), order


@pytest.mark.parametrize(("seed", "n"), [(0, 1), (1, 2), (2, 7), (3, 17)])
def test_blocked_cascade_is_the_plain_one(seed, n):
    """17 x 17 fibrils fill two panels."""
    rng, case = np.random.default_rng(seed), make_case(rectangle(n, n))
    fibrils = lay_out(case)
    backing = assemble(FootprintKernel(case.backing), fibrils)
    springs, strength = rng.uniform(0.5, 2, (2, n * n))
    tilt = fibrils.tilt((0.02, -0.01))
    response = exact_detachment(backing, springs, strength, tilt)
    peak, order = plain_cascade(backing.dense() + np.diag(springs), strength, tilt)
    assert response.pull_off_force == pytest.approx(peak, rel=1e-10)
    assert np.array_equal(response.order, order)


def test_rigid_backing_is_a_fibre_bundle():
    """Equal springs of strengths 1..5 peak where k (6 - k) does."""
    strength = np.arange(1.0, 6)
    response = exact_detachment(
        DenseCompliance(np.zeros((5, 5))), np.ones(5), strength, np.zeros(5)
    )
    assert (response.stiffness, response.first_detachment_force) == (5, 5)
    assert response.pull_off_force == pytest.approx(9)
    assert response.order.tolist() == [1, 2, 3, 4, 5]
    assert response.curve[[0, -1]].tolist() == [[0, 0, 5], [5, 0, 0]]


def test_symmetric_fibrils_let_go_together():
    case = make_case(rectangle(5, 5))
    fibrils = lay_out(case)
    order = detachment.detach(assemble(PointKernel(case.backing), fibrils), fibrils, (0, 0)).order
    grid = order.reshape(5, 5)
    assert np.array_equal(grid, grid.T) and np.array_equal(grid, grid[::-1])
    assert (order == 1).sum() == 4


@given(slope=st.floats(-0.05, 0.05), seed=st.integers(0, 99))
def test_curve_is_monotone_and_bounded(slope, seed):
    case = make_case(circle(12, missing_fraction=0.2, seed=seed))
    fibrils = lay_out(case)
    response = detachment.detach(assemble(PointKernel(case.backing), fibrils), fibrils, (slope, 0))
    separation, force, attached = response.curve.T
    assert (np.diff(separation) >= 0).all() and (np.diff(attached) <= 0).all()
    assert (force <= 0.1 * attached * (1 + 1e-9)).all()
    assert response.first_detachment_force <= response.pull_off_force == force.max()


def test_indefinite_matrix_raises():
    with pytest.raises(SolverError, match="positive definite"):
        exact_detachment(DenseCompliance(-2 * np.eye(2)), np.ones(2), np.ones(2), np.zeros(2))


@pytest.mark.parametrize("packing", ["square", "hexagonal"])
def test_fft_forces_are_the_dense_ones(packing):
    array = circle(60, packing=packing, missing_fraction=0.1)
    case = make_case(array, grading={"method": "discrete"}, fibril={"length": 9.0})
    fibrils = grade(case, lay_out(case))
    lattice = assemble(FootprintKernel(case.backing), fibrils)
    fast, plain = (
        detachment.detach(backing, fibrils, (1e-3, 2e-3), "first")
        for backing in (lattice, DenseCompliance(lattice.dense()))
    )
    assert fast.forces == pytest.approx(plain.forces, abs=1e-7)


@pytest.mark.parametrize(
    ("array", "thickness", "tilt", "method"),
    [
        (circle(55), "inf", 0.1, "uniform"),
        (rectangle(27, 27), "inf", 0.0, "uniform"),
        (circle(55, packing="hexagonal", missing_fraction=0.1), 20.0, 0.05, "uniform"),
        (circle(55), 8.0, 0.0, "discrete"),
        (rectangle(40, 18), 3.0, 0.5, "uniform"),
    ],
)
def test_batches_keep_their_bound(monkeypatch, array, thickness, tilt, method):
    load = {"tilt_deg": tilt, "tilt_direction_deg": 25.0}
    case = make_case(array, backing={"thickness": thickness}, load=load, grading={"method": method})
    fibrils = grade(case, lay_out(case))
    backing = assemble(FootprintKernel(case.backing), fibrils)
    exact = detachment.detach(backing, fibrils, case.load.slope())
    monkeypatch.setattr(detachment, "EXACT_UP_TO", 0)
    batched = detachment.detach(backing, fibrils, case.load.slope())
    assert (exact.pull_off_bound, batched.pull_off_bound) == (0, 1e-3)
    assert batched.pull_off_force == pytest.approx(exact.pull_off_force, rel=1e-3)
    assert batched.order.min() == 1 and batched.curve[-1, 2] == 0


@pytest.mark.slow
def test_batches_keep_their_bound_where_the_order_of_release_matters(monkeypatch, tabulate):
    """A steady peel on an incompressible layer. Releasing all at once is 2e-3 too low."""
    case = make_case(
        circle(187.44, packing="hexagonal"),
        backing={"thickness": 20.0},
        fibril={"strength": 1.0},
        load={"tilt_deg": 0.4, "tilt_direction_deg": 20.0},
    )
    fibrils = lay_out(case)
    backing = assemble(FootprintKernel(case.backing), fibrils)
    exact = detachment.detach(backing, fibrils, case.load.slope())
    monkeypatch.setattr(detachment, "EXACT_UP_TO", 0)
    batched = detachment.detach(backing, fibrils, case.load.slope())
    tabulate(
        "batches",
        {"array": "a tilted hexagonal circle on H = 20 a, which peels steadily"},
        {
            "fibrils": len(fibrils),
            "deviation": f"{batched.pull_off_force / exact.pull_off_force - 1:.1e}",
        },
    )
    assert batched.pull_off_force == pytest.approx(exact.pull_off_force, rel=1e-3)


def test_batches_need_no_restriction(monkeypatch):
    """A compliance with only a product and a preconditioner is released in batches too."""
    case = make_case(circle(40), load={"tilt_deg": 0.1})
    fibrils = lay_out(case)
    backing = assemble(FootprintKernel(case.backing), fibrils)
    exact = detachment.detach(backing, fibrils, case.load.slope())
    monkeypatch.setattr(detachment, "EXACT_UP_TO", 0)
    names = ("diagonal", "apply", "dense", "solver", "approximate_inverse")
    plain = SimpleNamespace(**{name: getattr(backing, name) for name in names})
    batched = detachment.detach(plain, fibrils, case.load.slope())
    assert batched.pull_off_bound == 1e-3
    assert batched.pull_off_force == pytest.approx(exact.pull_off_force, rel=1e-3)
    separation, _, attached = batched.curve.T
    assert (np.diff(separation) >= 0).all() and (np.diff(attached) <= 0).all()
