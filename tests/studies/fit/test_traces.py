"""The distance from a curve with jumps."""

import numpy as np
import pytest

from studies.fit.forward.traces import Trace, mean_trace

SAW = Trace(np.array([0.0, 2, 2, 3, 3]), np.array([0.0, 4, 1, 2, 0]), slope=2.0)


def test_on_a_branch_the_distance_is_the_error_in_force():
    at = np.array([-1.0, 1.0, 2.5, 4.0])
    measured = np.array([-2.0, 2.0, 1.5, 0.0]) + 0.02
    assert SAW.distance(at, measured, 0.01, 0.01) == pytest.approx(2)


def test_a_late_or_early_jump_costs_its_distance_and_not_its_height():
    at, measured = np.array([2.02, 1.97]), np.array([4.0, 1.0])
    assert SAW.distance(at, measured, 0.01, 0.01) == pytest.approx([2, -3], abs=0.01)


def test_the_distance_is_continuous_as_a_jump_passes_a_reading():
    at = np.linspace(1.9, 2.1, 2001)
    sizes = abs(SAW.distance(at, np.full(2001, 4.0), 0.01, 0.01))
    assert abs(np.diff(sizes)).max() < 0.05


def test_a_jump_does_not_hide_the_noise_of_a_reading_beside_it():
    assert SAW.distance(np.array([1.999]), np.array([3.978]), 0.01, 0.01) == pytest.approx(-2)


def test_work_is_the_area_under_the_curve():
    assert SAW.work(np.array([-1.0, 1, 2, 2.5, 9])) == pytest.approx([1, 1, 4, 4.625, 5.5])


def test_the_mean_of_curves_has_their_mean_work():
    mean = mean_trace([SAW, SAW.scaled(2, 3)])
    assert mean.work(np.array([9.0])) == pytest.approx(5.5 * 3.5, rel=2e-3)
