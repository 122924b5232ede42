"""Approach and detachment under laws that stiffen, have a knee or are S-shaped."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from specimens import circle, make_case, rectangle

from analytic.kernels import FootprintKernel
from fibrils.mechanics import approach
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.compliance.interface import DenseCompliance
from fibrils.mechanics.detachment import detach_under
from fibrils.mechanics.loading import Loading
from fibrils.mechanics.nonlinear import approach as nonlinear_approach
from fibrils.mechanics.nonlinear.branches import CHORD
from fibrils.mechanics.springs import elongation
from fibrils.runtime.errors import InputError
from fibrils.specimen.curve import Curve
from fibrils.specimen.layout import lay_out

STRESS = {
    "stiffening": lambda e: np.expm1(6 * e) / 6,
    "stiff-ends": lambda e: e + 100 * e**3,
    "soft-ends": lambda e: 0.97 * np.tanh(30 * e) / 30 + 0.03 * e,
    "knee": lambda e: np.minimum(e, 0.05 + 0.1 * (e - 0.05)),
}


def specimen(array, law, strain=0.25, ends=(-0.9, 0.9)):
    """Return a half-space, and fibrils that let go at about this strain."""
    case, rows = make_case(array), np.linspace(*ends, 181)
    fibrils = replace(lay_out(case), law="table", curve=Curve.from_rows(rows, STRESS[law](rows)))
    strength = np.full(len(fibrils), np.pi * STRESS[law](strain))
    return assemble(FootprintKernel(case.backing), fibrils), replace(fibrils, strength=strength)


def rigid(fibrils):
    return DenseCompliance(np.zeros((len(fibrils), len(fibrils))))


@pytest.mark.parametrize("law", ["stiffening", "stiff-ends"])
def test_batches_keep_their_bound(law):
    """Strengths in two groups give long steps, over which a tangent falls far short."""
    backing, fibrils = specimen(circle(17), law)
    rng = np.random.default_rng(0)
    shares = np.where(np.arange(len(fibrils)) % 20 == 0, 0.02, rng.uniform(0.9, 1, len(fibrils)))
    fibrils = replace(fibrils, strength=fibrils.strength * shares)
    loading = Loading(fibrils.tilt((0.01, 0.004)))
    exact, batched = (detach_under(backing, fibrils, loading, exact_up_to=n) for n in (None, 0))
    assert (exact.pull_off_bound, batched.pull_off_bound) == (0, 1e-3)
    assert batched.pull_off_force == pytest.approx(exact.pull_off_force, rel=1e-3)


@pytest.mark.parametrize("preload", [None, 1.0])
@pytest.mark.parametrize("law", STRESS)
def test_chords_follow_the_law_on_a_rigid_backing(law, preload):
    """The two level tips are pressed as hard as they are later pulled, so an S is symmetric."""
    _, fibrils = specimen(rectangle(3, 1), law)
    gaps, strength = np.array([0.0, 0.0, 0.6]), fibrils.strength[0]
    if preload:
        preload, gaps[2] = -2 * np.pi * STRESS[law](-0.25), 2.0 if law == "stiff-ends" else 0.6
    response = detach_under(rigid(fibrils), fibrils, Loading(gaps, preload))
    for (s, f, count), (t, g, _) in pairwise(response.loop):
        if s != t:
            between = np.linspace(s, t, 9)
            strain = (between[:, None] + gaps[: int(count)]) / fibrils.length[0]
            true = np.pi * fibrils.material.stress(strain.ravel()).reshape(strain.shape).sum(axis=1)
            scale = max(abs(f), abs(g), strength, response.pull_off_force)
            # The approach judges its chords to first order, which the 1.3 allows for.
            assert abs(true - np.linspace(f, g, 9)).max() < 1.3 * CHORD * scale


@pytest.mark.parametrize("joint_steps", [nonlinear_approach._JOINT_STEPS, 0])
@pytest.mark.parametrize("law", STRESS)
def test_the_turn_is_an_equilibrium_by_either_search(law, joint_steps, monkeypatch):
    monkeypatch.setattr(nonlinear_approach, "_JOINT_STEPS", joint_steps)
    backing, fibrils = specimen(rectangle(3, 3), law)
    gaps, preload = np.random.default_rng(2).normal(0, 1.5, 9), -9 * STRESS[law](-0.25)
    contact = approach.approach(backing, fibrils, gaps, preload)
    forces, on = contact.forces, contact.attached
    room = contact.curve[-1, 0] + gaps - backing.dense() @ forces
    assert 1 < on.sum() < 9 and forces.sum() == pytest.approx(-preload)
    assert room[on] == pytest.approx(elongation(fibrils, forces)[on], abs=1e-9)
    assert (room[~on] > 0).all()


def test_a_tip_is_found_that_is_met_before_a_fibril_yields(monkeypatch):
    """Once fibril 0 yields, fibril 1 takes its load and carries tip 2 away from the surface."""
    _, fibrils = specimen(rectangle(3, 1), "soft-ends")
    fibrils = replace(fibrils, modulus=np.array([30.0, 3000.0, 30.0]))
    matrix = np.array([[1.0, 0.9, 0.0], [0.9, 1.0, 1.5], [0.0, 1.5, 13.0]])
    gaps, pair = np.array([0.0, 0.0, 0.15]), np.array([True, True, False])
    without = approach.approach(DenseCompliance(matrix[:2, :2]), fibrils.subset(pair), gaps[:2], 9)
    assert without.curve[-1, 0] + gaps[2] - matrix[2, :2] @ without.forces > 0
    monkeypatch.setattr(approach, "_FIRST_CANDIDATES", 1)
    assert approach.approach(DenseCompliance(matrix), fibrils, gaps, 9.0).attached.all()


@pytest.mark.parametrize(
    ("strain", "gap", "preload", "mode", "side"),
    [
        (0.35, 0.0, None, "full", "tension"),
        (0.35, 0.0, None, "first", "tension"),
        (0.25, 0.0, 2.0, "first", "compression"),
        (0.25, 1.2, None, "first", "compression"),  # Only at zero force, where the curve starts.
    ],
)
def test_a_solve_that_leaves_the_curve_is_refused(strain, gap, preload, mode, side):
    _, fibrils = specimen(rectangle(2, 1), "stiffening", strain, ends=(-0.1, 0.3))
    with pytest.raises(InputError, match=f"leaves the curve in {side}"):
        detach_under(rigid(fibrils), fibrils, Loading(np.array([0.0, gap]), preload), mode)


def test_candidates_that_are_pressed_too_deep_are_not_refused(monkeypatch):
    _, fibrils = specimen(rectangle(4, 4), "stiffening", ends=(-0.1, 0.3))
    monkeypatch.setattr(approach, "_FIRST_CANDIDATES", 1)
    assert approach.approach(rigid(fibrils), fibrils, np.arange(16) * 1e-3, 2.0).attached.all()
