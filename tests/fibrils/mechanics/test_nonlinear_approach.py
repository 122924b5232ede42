"""Neo-Hookean springs pressed to a preload: against small steps, limits and the energy lost."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from specimens import make_case, rectangle

from analytic.kernels import FootprintKernel
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.compliance.selection import among
from fibrils.mechanics.detachment import detach
from fibrils.mechanics.machine import in_series
from fibrils.mechanics.nonlinear.approach import approach
from fibrils.mechanics.nonlinear.batches import batch_detachment
from fibrils.mechanics.nonlinear.branches import CHORD
from fibrils.mechanics.nonlinear.cascade import exact_detachment
from fibrils.runtime.errors import SolverError
from fibrils.specimen.layout import lay_out


def specimen(count, machine=0.0):
    case = make_case(rectangle(*count), fibril={"law": "neo-hookean", "strength": 1.0})
    fibrils = lay_out(case)
    return assemble(FootprintKernel(case.backing), fibrils).dense() + machine, replace(
        fibrils, lattice=None
    )


def uneven(seed, machine=0.0):
    (matrix, fibrils), rng = specimen((4, 3), machine), np.random.default_rng(seed)
    names = ("strength", "modulus", "length")
    spread = {name: getattr(fibrils, name) * rng.uniform(0.7, 1.3, 12) for name in names}
    return matrix, replace(fibrils, **spread), rng.normal(0, 1.0, 12)


def plain_state(matrix, fibrils, tips, on):
    """Return the forces and the stored energy, by Newton's method in the stretches."""
    part, inner, forces = fibrils.subset(on), matrix[np.ix_(on, on)], np.zeros(len(on))
    shear, s = np.pi * part.radius**2 * part.modulus / 3, np.ones(on.sum())
    for _ in range(100):
        forces[on] = f = shear * (s - 1 / s**2)
        left = tips[on] - inner @ f - part.length * (s - 1)
        if abs(left).max(initial=0) < 1e-13 * (1 + abs(tips).max()):
            return forces, f @ inner @ f / 2 + (shear * part.length) @ (s**2 / 2 + 1 / s - 1.5)
        step = np.linalg.solve(inner * shear * (1 + 2 / s**3) + np.diag(part.length), left)
        s = np.maximum(s + step, s / 2)
    raise AssertionError("no equilibrium")


def retraction(matrix, fibrils, gaps, contact, machine=0.0):
    on, turn = contact.attached, contact.curve[-1, 0]
    backing = DenseCompliance(matrix[np.ix_(on, on)])
    return exact_detachment(backing, fibrils.subset(on), gaps[on], turn=turn, machine=machine)


@pytest.mark.parametrize(("seed", "machine"), [(0, 0.0), (1, 0.3), (2, 0.0)])
def test_approach_is_the_limit_of_small_steps(seed, machine):
    (matrix, fibrils, gaps), step = uneven(seed, machine), 5e-3
    contact = approach(DenseCompliance(matrix), fibrils, gaps, 4.0)
    s, stuck_at, forces = -gaps.min(), np.full(12, -np.inf), np.zeros(12)
    while forces.sum() > -4.0:
        stuck_at[np.isinf(stuck_at) & (s + gaps <= matrix @ forces)] = s
        s -= step
        forces = plain_state(matrix, fibrils, s + gaps, np.isfinite(stuck_at))[0]
    assert (contact.attached == np.isfinite(stuck_at)).all() and 3 < contact.attached.sum() < 12
    events = contact.curve[np.diff(contact.curve[:, 2], prepend=0) > 0, 0]
    late = events[contact.order[contact.attached] - 1] - stuck_at[contact.attached]
    assert (late >= 0).all() and (late < step).all() and 0 < contact.curve[-1, 0] - s < step
    exact = plain_state(matrix, fibrils, contact.curve[-1, 0] + gaps, contact.attached)[0]
    assert contact.forces == pytest.approx(exact, abs=1e-10) and exact.sum() == pytest.approx(-4)


@pytest.mark.parametrize(
    ("seed", "machine", "preload"), [(3, 0, 3), (4, 0.5, 8), (5, 0, 300), (6, 1e4, 5)]
)
def test_chords_follow_the_branches_and_the_work_is_the_energy_lost(seed, machine, preload):
    matrix, fibrils, gaps = uneven(seed, machine)
    contact = approach(DenseCompliance(matrix), fibrils, gaps, preload)
    response = retraction(matrix, fibrils, gaps, contact, machine)
    assert response.curve[0] == pytest.approx(contact.curve[-1], rel=1e-9)
    leaving = np.zeros(12)
    leaving[contact.attached] = response.order
    lost = 0.0
    for curve, rank in ((contact.curve, -contact.order), (response.curve, leaving)):
        ranked = np.argsort(np.argsort(np.where(contact.attached, -rank, np.inf)))
        for (s, f, n), (t, g, m) in pairwise(curve):
            forces, energy = plain_state(matrix, fibrils, (s + t) / 2 + gaps, ranked < n)
            if s == t:
                lost += energy - plain_state(matrix, fibrils, s + gaps, ranked < m)[1]
                continue
            bound = 1.3 * CHORD * max(abs(f), abs(g), response.pull_off_force)
            assert abs(forces.sum() - (f + g) / 2) < bound
    separation, force, _ = np.vstack([contact.curve, response.curve]).T
    # The chords' errors on the way in and out cancel only in part.
    slack = CHORD * abs(np.diff(separation) * force[1:]).sum()
    assert np.trapezoid(force, separation) == pytest.approx(lost, abs=slack + CHORD * lost)


def test_small_preload_gives_the_linear_approach_with_its_ties():
    matrix, fibrils = specimen((7, 7))
    gaps = 1e-8 * fibrils.gaps((0.0, 0.0), 100.0)
    ours = approach(DenseCompliance(matrix), fibrils, gaps, 3e-8)
    on = ours.attached
    linear = (matrix + np.diag(fibrils.compliance))[:, on]
    forces = np.linalg.solve(linear[on], ours.curve[-1, 0] + gaps[on])
    assert ours.forces[on] == pytest.approx(forces, rel=1e-6, abs=0)
    assert ((ours.curve[-1, 0] + gaps - linear @ forces)[~on] > 0).all()
    assert np.bincount(ours.order)[1:].tolist() == [1, 4, 4, 4, 8]


@pytest.mark.parametrize("machine", [np.inf, 1e-3])
def test_batches_start_from_the_turn_as_the_exact_cascade_does(machine):
    load = {"probe_radius": 300.0, "preload": 60.0, "machine_stiffness": machine}
    case = make_case(rectangle(14, 14), fibril={"law": "neo-hookean", "strength": 1.0}, load=load)
    fibrils = lay_out(case)
    backing = assemble(FootprintKernel(case.backing), fibrils)
    exact = detach(backing, fibrils, (0.01, 0.0), "full", case.load)
    on, turn = exact.attached, exact.contact.curve[-1]
    stuck, gaps = fibrils.subset(on), fibrils.gaps((0.01, 0.0), 300.0)[on]
    part = in_series(among(backing, on), stuck.compliance, machine)
    ours = batch_detachment(part, stuck, gaps, turn=turn[0], machine=1 / machine)
    assert ours.curve[0] == pytest.approx(turn, rel=1e-6)
    assert ours.forces == pytest.approx(exact.forces[on], abs=1e-6)
    assert ours.pull_off_force == pytest.approx(
        exact.pull_off_force, rel=ours.pull_off_bound + 1e-6
    )


def test_fibril_that_is_overloaded_at_the_turn_lets_go_there():
    matrix, fibrils = specimen((2, 1))
    response = exact_detachment(DenseCompliance(matrix), fibrils, np.array([0.0, 8.0]), turn=-3.0)
    assert response.first_separation == -3 and response.order.tolist() == [2, 1]
    assert (np.diff(response.curve[:, 0]) >= 0).all()


def test_approach_that_does_not_converge_raises(monkeypatch):
    monkeypatch.setattr("fibrils.mechanics.nonlinear.approach._MAX_STEPS", 2)
    matrix, fibrils, gaps = uneven(0)
    with pytest.raises(SolverError, match=r"load\.preload"):
        approach(DenseCompliance(matrix), fibrils, gaps, 4.0)
