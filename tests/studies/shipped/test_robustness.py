"""The robustness study, and the paired statistics that it rests on."""

import math

import numpy as np
import pytest
from specimens import circle, make_case, rectangle

import fibrilfem
from fibrils.specimen.layout import lay_out
from studies.shipped import robustness
from studies.shipped.paired_samples import gain, jackknifed, least_modulus
from studies.shipped.points import SolvedPoints
from studies.sweep.worker import EFFICIENCIES

MODULI = np.array([2, 3, 4.5, 7, 10, 20, math.inf])


def test_the_least_modulus_of_a_known_gain():
    gains = 0.7 * np.exp(-7 / MODULI)
    assert least_modulus(MODULI, gains, 0.05) == pytest.approx(7 / math.log(14), rel=0.02)
    assert [least_modulus(MODULI, gains, worth) for worth in (0.01, 0.8)] == [0, math.inf]
    assert math.isnan(least_modulus(MODULI, gains * math.nan, 0.05))


def test_the_jackknife_gives_the_spread_of_repeated_studies():
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        plain = 1 + 0.1 * rng.standard_normal(20)  # Far more than what the pairs differ by.
        found.append(jackknifed(gain, 1.3 * plain + 0.01 * rng.standard_normal(20), plain))
    values, errors = np.array(found).T
    # A deviation from 200 values is good to 5%.
    assert errors.mean() == pytest.approx(values.std(), rel=0.15)


@pytest.mark.parametrize("array", [circle(300), rectangle(200, 50)])
def test_a_large_array_is_cut_down_in_its_own_shape(array):
    case = make_case(array)
    whole = lay_out(case)
    _, changes, _ = next(robustness.plan(case, whole))
    cut = lay_out(case.changed(changes))
    assert len(cut) == pytest.approx(1600, rel=0.03)
    assert np.divide(*cut.half_widths) == pytest.approx(np.divide(*whole.half_widths), rel=0.03)


def test_after_a_preload_the_gain_is_in_force_and_not_in_efficiency():
    case = make_case(load={"preload": 0.01})
    rows = [
        {"grading": grading, "n_fibrils": 16, "pull_off_force": 1.0, "mean_pull_off_force": mean}
        | {"deviation_pull_off_force": 0.1, EFFICIENCIES: [0.9] * 25}
        for grading, mean in (("uniform", 1.0), ("optimal", 1.2))
    ]
    found = robustness._gain(SolvedPoints(case=case, labels=["grading"], rows=rows), "optimal")
    # The error is that of a ratio of two independent means, to first order.
    assert found == pytest.approx((0.2, 1.2 * math.hypot(0.1, 0.1 / 1.2) / 5), rel=0.01)


@pytest.mark.slow
def test_a_machine_takes_none_of_the_gain_and_scatter_takes_some(tmp_path):
    outcome = fibrilfem.study(make_case(circle(20)), "robustness")
    found = outcome.tables["survival"]
    rows = zip(found["backing"], found["cause"], found["optimal: survives"], strict=True)
    shares = [(c, float(s.split()[0].rstrip("%"))) for b, c, s in rows if b == "half-space"]
    assert outcome.ok and [s for cause, s in shares if cause == "machine"] == [100, 100]
    by_modulus = [s for cause, s in shares if cause == "strength"]
    assert by_modulus == sorted(by_modulus) and by_modulus[0] < 20 and 80 < by_modulus[-1] < 100
    assert "robustness.png" in fibrilfem.save(outcome, tmp_path / "out")["files"]
