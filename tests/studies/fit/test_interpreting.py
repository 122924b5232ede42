"""Synthetic curves, whose zeros, signs and cycles are known."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from instruments import LOADS, Run, loop
from scipy.signal import lfilter

from fibrils.runtime.errors import InputError
from studies.fit.signals.interpretation import interpret
from studies.fit.signals.recording import Overrides, Recording

WAYS = list(product((1, -1), repeat=2))


def signs_of(found):
    return 1 if found.sign == "positive" else -1, 1 if found.direction == "away" else -1


def said(found):
    return " ".join(found.findings + found.warnings)


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("approach", [True, False])
def test_every_convention_gives_the_models_curve(load, approach):
    run = Run(load=load, approach=approach, points=1500, noise=0.002)
    for seed, (sign, direction) in enumerate(WAYS):
        found = interpret(run.but(seed=seed).recording(sign, direction, zero=3.0, contact=7.0))
        (cycle,), (down, up) = found.cycles, loop(load)
        assert signs_of(found) == (sign, direction)
        assert not found.warnings and cycle.detached and cycle.hold is None
        assert found.noise == pytest.approx(run.noise * run.pull_off, rel=0.15)
        assert abs(found.force_zero - 3.0) < 4 * found.force_zero_error + abs(found.drift)
        # The peak may fall between two readings.
        assert cycle.pull_off == pytest.approx(run.pull_off, rel=0.04)
        assert cycle.preload == pytest.approx(LOADS[load]["preload"], abs=4 * found.noise)
        rising = up[: up[:, 1].argmax() + 1]
        crossing = rising[np.argmax(rising[:, 1] > 0) - 1 :][:2]
        expected = 0.0 if approach else np.interp(0, crossing[:, 1], crossing[:, 0])
        assert cycle.contact_from == ("touch" if approach else "crossing")
        assert cycle.contact == pytest.approx(7 + direction * expected, abs=0.025 * run.travel)
        start = cycle.retraction.separation[0] + expected
        assert start == pytest.approx(down[0, 0], abs=0.025 * run.travel)


@pytest.mark.parametrize(("jitter", "rounding"), [(0, 0), (1, 0), (0, 4), (0.5, 3)])
def test_cycles_and_holds_are_found_in_a_rough_displacement(jitter, rounding):
    run = Run(cycles=3, hold=80, jitter=jitter, rounding=rounding)
    found = interpret(run.recording(-1, -1))
    assert signs_of(found) == (-1, -1) and found.n_cycles == 3 and not found.warnings
    for cycle in found.cycles:
        assert len(cycle.hold.force) == pytest.approx(80, abs=12)
        assert cycle.preload == pytest.approx(1.0, abs=0.08)
    assert "relaxes" in said(found)


def test_the_zero_is_within_two_errors_in_most_curves():
    runs = (interpret(Run(seed=seed).recording(zero=0.3)) for seed in range(100))
    scores = np.array([(found.force_zero - 0.3) / found.force_zero_error for found in runs])
    assert np.mean(abs(scores) < 2) >= 0.88
    assert scores.std() > 0.7


def test_drift_is_taken_off():
    run = Run(cycles=2, drift=0.08)
    found = interpret(run.recording(zero=0.5))
    assert found.drift == pytest.approx(0.08 * run.pull_off, rel=0.05)
    assert found.force_zero == pytest.approx(0.5, abs=4 * found.force_zero_error)
    assert "drifts" in said(found) and not found.warnings
    assert interpret(Run(cycles=2).recording()).drift == 0


def test_a_tare_between_cycles_is_no_drift():
    recording = Run(cycles=2).recording()
    step = 0.15 * (recording.rows > len(recording.rows) / 2)
    assert "tared" in said(interpret(replace(recording, force=recording.force + step)))


def test_units_and_offsets_change_nothing():
    recording = Run(hold=30, cycles=2).recording()
    other = replace(
        recording, force=1e-6 * recording.force + 1e-3, displacement=1e4 * recording.displacement
    )
    for a, b in zip(interpret(recording).cycles, interpret(other).cycles, strict=True):
        assert b.retraction.force == pytest.approx(1e-6 * a.retraction.force, abs=1e-14)
        assert b.retraction.separation == pytest.approx(1e4 * a.retraction.separation, abs=1e-6)


@pytest.mark.parametrize(("sign", "direction"), WAYS)
def test_a_curve_that_ends_before_detachment(sign, direction):
    run = Run(load="tilted", free=-0.05)
    found = interpret(run.recording(sign, direction, zero=0.2))
    assert signs_of(found) == (sign, direction) and "ends before detachment" in said(found)
    assert found.force_zero == pytest.approx(0.2, abs=0.005)
    alone = interpret(Run(approach=False, free=-0.05).recording(sign, direction))
    assert signs_of(alone) == (sign, direction) and not alone.cycles[0].detached
    assert alone.force_zero_error == np.inf and "--force-zero" in said(alone)


@pytest.mark.parametrize(("sign", "direction"), WAYS)
def test_no_adhesion_needs_an_approach_or_the_sign(sign, direction):
    found = interpret(Run(sticks=False).recording(sign, direction))
    assert signs_of(found) == (sign, direction) and found.cycles[0].pull_off == 0
    alone = Run(sticks=False, approach=False).recording(sign, direction)
    with pytest.raises(InputError, match=r"only falls to its baseline.*--adhesion"):
        interpret(alone)
    told = interpret(alone, Overrides(sign=found.sign))
    assert "no adhesion" in said(told) and abs(told.cycles[0].contact) < 0.03


def test_weak_adhesion_in_a_sparse_curve_is_no_baseline():
    found = interpret(Run(load="pressed", points=100, noise=0, free=-0.1).recording(zero=0.2))
    assert found.force_zero == pytest.approx(0.2) and found.drift == 0
    assert not found.cycles[0].detached


def test_a_retraction_from_its_peak_is_told_by_its_jumps():
    recording = Run(load="flat", approach=False).recording()
    start = recording.force.argmax() - 3
    rest = Recording(displacement=recording.displacement[start:], force=-recording.force[start:])
    assert signs_of(interpret(rest)) == (-1, 1)


def test_a_straight_line_is_ambiguous():
    recording = Run(load="flat", approach=False, free=-0.3).recording(-1, 1)
    with pytest.raises(InputError, match=r"never flat.*--direction"):
        interpret(recording)
    for overrides in (Overrides(direction="away"), Overrides(sign="negative")):
        assert signs_of(interpret(recording, overrides)) == (-1, 1)


def test_a_gap_that_closes_on_retraction_is_ambiguous():
    with pytest.raises(InputError, match=r"heading says a gap.*--direction"):
        interpret(replace(Run().recording(1, -1), direction="away"))


def test_an_approach_alone_is_refused():
    whole = Run().recording()
    turn = whole.displacement.argmin()
    with pytest.raises(InputError, match="no retraction"):
        interpret(Recording(displacement=whole.displacement[:turn], force=whole.force[:turn]))


def test_unrecorded_approaches_separate_the_cycles():
    found = interpret(Run(approach=False, cycles=3).recording(-1))
    assert [(c.approach, len(c.retraction.force)) for c in found.cycles] == [(None, 400)] * 3


def test_a_displacement_that_restarts_with_a_block_is_not_followed_across():
    recording = Run().recording()
    d, turn = recording.displacement.copy(), int(recording.displacement.argmin())
    d[turn + 1 :] -= d[turn]
    (cycle,) = interpret(replace(recording, displacement=d, starts=(turn + 1,))).cycles
    assert cycle.approach is None and np.ptp(np.diff(cycle.retraction.separation)) < 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_a_real_load_cell_filters_rounds_spikes_and_rings(seed):
    run = Run(load="flat", points=4000, noise=0)
    clean, rng = run.recording(), np.random.default_rng(seed)
    noise = lfilter([0.02 * np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=len(clean.force)))
    drops = np.diff(clean.force, prepend=0).clip(max=-0.1) + 0.1
    ringing = np.convolve(drops, 0.3 * np.exp(-np.arange(60) / 10) * np.sin(np.arange(60)))
    force = np.round(clean.force + noise + ringing[: len(noise)], 2)
    force[100] += 0.3
    found = interpret(replace(clean, force=1 - force))
    assert signs_of(found) == (-1, 1) and found.cycles[0].detached and not found.warnings
    assert found.noise == pytest.approx(0.02, rel=0.35)
    assert found.force_zero == pytest.approx(1, abs=4 * found.force_zero_error)
    assert abs(found.cycles[0].contact) < 0.01 * run.travel


def test_a_jump_into_contact_is_the_first_touch():
    recording = Run(load="flat").recording()
    s = recording.displacement
    snapped = (recording.rows <= s.argmin()) & (s > 0) & (s < 0.04)
    found = interpret(replace(recording, force=recording.force + snapped * 0.6 * s / 0.04))
    assert signs_of(found) == (1, 1)
    assert found.cycles[0].contact == pytest.approx(0.04, abs=0.004)


def test_a_load_cell_at_the_end_of_its_range():
    recording = Run(load="flat").recording()
    found = interpret(replace(recording, force=recording.force.clip(-4, 3)))
    assert signs_of(found) == (1, 1) and "end of its range" in said(found)


def test_overrides_are_followed_and_said():
    recording = Run(cycles=2).recording(-1, -1, zero=0.5, contact=7.0)
    given = Overrides(force_zero=0.4, contact=7.01, sign="negative", direction="towards", cycle=2)
    found = interpret(recording, given, in_si=True)
    (cycle,) = found.cycles
    assert (cycle.number, found.n_cycles, cycle.contact) == (2, 2, 7.01)
    assert cycle.retraction.force == pytest.approx(0.4 - recording.force[cycle.retraction.rows - 1])
    assert cycle.retraction.separation[-1] == pytest.approx(7.01 - recording.displacement[-1])
    for flag in ("force-zero", "contact", "adhesion", "direction", "cycle"):
        assert f"--{flag}" in " ".join(found.findings)
    assert "400 mN" in said(found) and "against --force-zero" in said(found)
    assert "against --adhesion" in said(interpret(recording, Overrides(sign="positive")))
    with pytest.raises(InputError, match="--cycle: there is no cycle 3"):
        interpret(recording, Overrides(cycle=3))


@pytest.mark.parametrize(
    "bad", [{"sign": "up"}, {"direction": "gap"}, {"cycle": 0}, {"contact": np.nan}]
)
def test_bad_overrides_name_their_flag(bad):
    with pytest.raises(InputError, match=r"^--"):
        Overrides(**bad)


def test_readings_that_hold_no_test_are_refused():
    ramp, noise = np.arange(200.0), np.random.default_rng(0).normal(size=200)
    for displacement, force, cause in (
        (ramp[:4], noise[:4], "too few"),
        (0 * ramp, noise, "--displacement-column"),
        (noise, ramp, "no motion"),
        (ramp, noise, "ambiguous"),
        (ramp, np.where(ramp == 6, np.nan, noise), "row 7"),
    ):
        with pytest.raises(InputError, match=cause):
            interpret(Recording(displacement=displacement, force=force))


def test_a_million_readings():
    run = Run(points=240_000, cycles=2, hold=20_000, jitter=20, rounding=50, noise=0.02)
    found = interpret(run.recording(-1, -1, zero=0.1))
    assert signs_of(found) == (-1, -1) and found.n_cycles == 2 and not found.warnings
    assert found.cycles[1].pull_off == pytest.approx(run.pull_off, rel=0.01)
    assert abs(found.cycles[1].contact) < 0.02 * run.travel
