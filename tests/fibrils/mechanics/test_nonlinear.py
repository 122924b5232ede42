"""Neo-Hookean springs: against a brute-force cascade, closed forms and the linear limit."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from specimens import AS_MADE, circle, make_case, rectangle, table

import fibrilfem
from analytic.kernels import FootprintKernel
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.detachment import detach
from fibrils.mechanics.nonlinear import batches, branches, equilibrium
from fibrils.mechanics.nonlinear.cascade import exact_detachment
from fibrils.mechanics.sharing import NegativeComplianceError
from fibrils.mechanics.springs import elongation
from fibrils.runtime.errors import SolverError
from fibrils.specimen.layout import lay_out
from studies.engine.gradings import grade

RUBBER = {"law": "neo-hookean", "strength": 1.0}


def specimen(array, thickness=10.0, **fibril):
    case = make_case(array, backing={"thickness": thickness}, fibril=RUBBER | fibril)
    fibrils = lay_out(case)
    return assemble(FootprintKernel(case.backing), fibrils), fibrils


def plain_forces(matrix, fibrils, tips):
    """Newton's method in the stretches, with the law as it is written and a direct solve."""
    shear, s = np.pi * fibrils.radius**2 * fibrils.modulus / 3, np.ones(len(tips))
    for _ in range(100):
        force = shear * (s - 1 / s**2)
        left = tips - matrix @ force - fibrils.length * (s - 1)
        if abs(left).max() < 1e-13 * (1 + abs(tips).max()):
            return force
        step = np.linalg.solve(matrix * shear * (1 + 2 / s**3) + np.diag(fibrils.length), left)
        s = np.maximum(s + step, s / 2)
    raise AssertionError("no equilibrium")


def plain_cascade(matrix, fibrils, offset):
    """The definition: a new solve after every release, and a bracket round every event."""
    order, events = np.zeros(len(offset), int), []

    def forces(s):
        on = order == 0
        return plain_forces(matrix[np.ix_(on, on)], fibrils.subset(on), s + offset[on])

    def load(s):
        return forces(s) / fibrils.strength[order == 0]

    s = -offset.max()
    while not order.all():
        s = brentq(lambda s: load(s).max() - 1, s, s + 100, xtol=1e-13)
        events.append((s, forces(s).sum(), (order == 0).sum()))
        while not order.all() and (now := load(s)).max() >= 1 - 1e-9:
            order[np.flatnonzero(order == 0)[now >= now.max() * (1 - 1e-9)]] = order.max() + 1
    return np.array(events), order


def events_of(response):
    return response.curve[:-1][np.diff(response.curve[:, 2]) < 0]


@pytest.mark.parametrize("seed", range(6))
def test_cascade_of_unequal_fibrils_is_the_plain_one(seed):
    rng = np.random.default_rng(seed)
    backing, fibrils = specimen(rectangle(1 + seed, 1 + seed), [3.0, 10.0, "inf"][seed % 3])
    length, modulus, strength = rng.uniform(0.5, 2, (3, len(fibrils)))
    fibrils = replace(fibrils, length=5 * length, modulus=modulus, strength=strength)
    offset = fibrils.tilt((0.3, -0.1)) + rng.normal(0, 0.5, len(fibrils))
    response = exact_detachment(backing, fibrils, offset)
    events, order = plain_cascade(backing.dense(), fibrils, offset)
    assert np.array_equal(response.order, order)
    assert events_of(response) == pytest.approx(events, rel=1e-8, abs=1e-8)
    assert response.pull_off_force == pytest.approx(events[:, 1].max(), rel=1e-9)


@pytest.mark.parametrize("slope", [(0, 0), (0.05, 0), (1.5, 0.4)], ids=["ties", "pairs", "steep"])
def test_every_row_is_an_equilibrium_and_ties_go_together(slope):
    backing, fibrils = specimen(rectangle(6, 6))
    matrix, tilt, response = backing.dense(), fibrils.tilt(slope), detach(backing, fibrils, slope)
    assert np.array_equal(response.order, plain_cascade(matrix, fibrils, tilt)[1])
    assert (np.diff(response.curve[:, 0]) >= 0).all()
    for s, force, count in response.curve[:-1]:
        on = response.order >= np.sort(response.order)[-int(count)]
        plain = plain_forces(matrix[np.ix_(on, on)], fibrils.subset(on), s + tilt[on])
        assert force == pytest.approx(plain.sum(), abs=1e-7 * abs(plain).sum() + 1e-12)


@pytest.mark.parametrize("name", [name for name in AS_MADE if name.startswith("neo_hookean")])
def test_reference_rows(name):
    row = AS_MADE[name]
    result = fibrilfem.solve(fibrilfem.load_case(row["case"]), row["model"])
    found = {key: getattr(result, key) for key in row["expected"]}
    assert found == pytest.approx(row["expected"], rel=row["accuracy"])


@pytest.mark.parametrize("strength", [1e-5, 1e-30])
def test_weak_fibrils_are_linear(strength):
    backing, fibrils = specimen(circle(14), strength=strength)
    slope = (0.05 * strength, 0.02 * strength)
    curved, linear = (detach(backing, f, slope) for f in (fibrils, replace(fibrils, law="linear")))
    assert curved.stiffness == pytest.approx(linear.stiffness, rel=1e-12)
    assert np.array_equal(curved.order, linear.order)
    assert curved.curve == pytest.approx(linear.curve, rel=1e-5, abs=1e-5 * strength)


@pytest.mark.parametrize("large", [12_000, 0], ids=["solved", "interpolated"])
def test_work_on_a_rigid_backing_is_the_stored_energy(monkeypatch, large):
    monkeypatch.setattr(branches, "_LARGE", large)
    fibrils = replace(specimen(rectangle(3, 1))[1], strength=np.array([0.5, 2.0, 6.0]))
    curve = detach(DenseCompliance(np.zeros((3, 3))), fibrils, (0, 0)).curve
    s = 1 + elongation(fibrils, fibrils.strength) / 5
    energy = 5 * np.pi / 6 * (s**2 + 2 / s - 3)
    # Chords lie within 1e-4 of a branch's largest force, which is under twice its mean.
    assert np.trapezoid(curve[:, 1], curve[:, 0]) == pytest.approx(energy.sum(), rel=3e-4)


def test_first_detachment_alone_is_that_of_the_whole():
    backing, fibrils = specimen(circle(20))
    first, whole = (detach(backing, fibrils, (0.02, 0.01), mode) for mode in ("first", "full"))
    assert first.pull_off_force is None and len(first.curve) > 10
    assert first.forces == pytest.approx(whole.forces, abs=1e-9)
    assert first.curve == pytest.approx(whole.curve[: len(first.curve)], abs=1e-6)


@pytest.mark.parametrize(("thickness", "slope"), [("inf", (0.05, 0.02)), (10.0, (0.02, 0.01))])
def test_batches_keep_their_bound(thickness, slope):
    backing, fibrils = specimen(circle(52), thickness)
    exact = detach(backing, fibrils, slope)
    batched = batches.batch_detachment(backing, fibrils, fibrils.tilt(slope))
    assert exact.pull_off_force > 1.01 * exact.first_detachment_force and not exact.pull_off_bound
    assert batched.pull_off_force == pytest.approx(exact.pull_off_force, rel=batched.pull_off_bound)
    assert batched.order.min() == 1 and batched.curve[-1, 2] == 0
    assert (np.diff(batched.curve[:, 0]) >= 0).all()


def test_an_unconverged_solve_raises(monkeypatch):
    monkeypatch.setattr(equilibrium, "_MAX_STEPS", 2)
    with pytest.raises(SolverError, match=r"fibril\.law"):
        detach(*specimen(rectangle(3, 3)), (0, 0))


def graded_case(vary, **fibril):
    rng = np.random.default_rng(1)
    x, y = 5.0 * (np.mgrid[:5, :5].reshape(2, -1) - 2)
    return make_case(
        table(x=x, y=y, strength=rng.uniform(0.9, 1.1, 25), modulus=rng.uniform(0.8, 1.2, 25)),
        fibril=RUBBER | fibril,
        load={"tilt_deg": 2.0},
        grading={"method": "optimal", "vary": vary, "design_tilt_deg": 2.0},
    )


@pytest.mark.parametrize("vary", ["modulus", "length", "radius"])
def test_optimal_fibrils_all_let_go_together(vary):
    case = graded_case(vary)
    result, plain = fibrilfem.solve(case), lay_out(case)
    assert result.forces == pytest.approx(plain.strength, rel=1e-9)
    assert (result.response.order == 1).all()
    assert result.fibrils.compliance.mean() == pytest.approx(plain.compliance.mean(), rel=1e-10)
    for other in {"modulus", "length", "radius"} - {vary}:
        assert np.array_equal(getattr(result.fibrils, other), getattr(plain, other))


@pytest.mark.parametrize("vary", ["modulus", "length"])
def test_the_shortest_length_named_is_the_threshold(vary):
    with pytest.raises(NegativeComplianceError) as refusal:
        fibrilfem.solve(graded_case(vary, length=0.3))
    shortest = refusal.value.shortest_length
    assert fibrilfem.solve(graded_case(vary, length=1.001 * shortest)).efficiency > 0.999
    with pytest.raises(NegativeComplianceError):
        fibrilfem.solve(graded_case(vary, length=0.999 * shortest))


@pytest.mark.parametrize("method", ["discrete", "asymptotic", "asymptotic-layer"])
def test_the_papers_gradings_stay_linear(method):
    case = make_case(fibril=RUBBER, grading={"method": method, "vary": "radius"})
    linear = case.changed({"fibril.law": "linear"})
    assert np.array_equal(grade(case, lay_out(case)).radius, grade(linear, lay_out(linear)).radius)
