"""Fits to synthetic curves, whose true values are known."""

import math

import numpy as np
import pytest
from specimens import make_case, rectangle, table
from synthetic import holds, synthetic_curve

import fibrilfem
from studies.fit.inference.goodness_of_fit import correlation_length
from studies.fit.keys import (
    BACKING_MODULUS,
    FIBRIL_MODULUS,
    MACHINE,
    STRENGTH,
    TILT,
    WEIBULL,
    value_in,
)

ALIGNED = make_case(load={"machine_stiffness": 20.0})
TILTED = ALIGNED.changed({TILT: 1.0})
SPHERE = make_case(rectangle(5, 5), load={"probe_radius": 150.0, "preload": 0.6})


def fitted_from(truth, start, free=None, **options):
    """Return the fit of the keys of `start`, from there, to a synthetic curve of the truth."""
    curve = synthetic_curve(truth, **options)
    return fibrilfem.fit(truth.changed(start), curve, free=free or list(start))


def misses(found, truth):
    return [key for key, each in found.fitted.items() if not holds(each, value_in(truth, key))]


def warns(found, words):
    return any(words in warning for warning in found.warnings)


def test_strength_and_machine_are_found_from_ten_times_off():
    found = fitted_from(TILTED, {STRENGTH: 1.0, MACHINE: 200.0})
    assert found.ok and not misses(found, TILTED)
    assert all(each.uncertainty < 0.01 * each.value for each in found.fitted.values())


def test_one_jump_places_the_strength_between_two_readings():
    case = make_case(rectangle(2, 2))
    at, force = synthetic_curve(case, noise=1e-3)
    low, high = fibrilfem.fit(case, (at, force)).fitted[STRENGTH].interval
    step = (at[1] - at[0]) * fibrilfem.solve(case).stiffness / 4
    assert low < 0.1 < high and step < high - low < 3 * step


def test_signs_and_zeros_do_not_move_the_values():
    at, force = synthetic_curve(ALIGNED)
    plain, turned = (fibrilfem.fit(ALIGNED, c) for c in ((at, force), (7 - at, 3 - force)))
    assert turned.fitted[STRENGTH].value == pytest.approx(plain.fitted[STRENGTH].value, rel=1e-4)
    ours, theirs = (each.record()["data"] for each in (plain, turned))
    assert theirs["force_zero"] == pytest.approx(3 - ours["force_zero"], abs=1e-5)
    assert theirs["cycles"][0]["contact"] == pytest.approx(7 - ours["cycles"][0]["contact"])


def test_a_given_contact_and_zero_are_held():
    curve = synthetic_curve(ALIGNED)
    data = fibrilfem.fit(ALIGNED, curve).record()["data"]
    contact, zero = data["cycles"][0]["contact"], data["force_zero"]
    assert fibrilfem.fit(ALIGNED, curve, contact=contact, force_zero=zero).ok
    wrong = fibrilfem.fit(ALIGNED, curve, contact=contact + 0.03)
    assert not wrong.ok
    assert wrong.record()["data"]["cycles"][0]["contact"] == pytest.approx(contact + 0.03)


@pytest.mark.slow
@pytest.mark.parametrize("case", [TILTED, SPHERE])
def test_the_contact_is_where_the_loop_starts(case):
    at, force = fibrilfem.solve(case).response.loop.T[:2]
    found = fibrilfem.fit(case.changed({STRENGTH: 0.3}), (at + 5, force), contact=at[0] + 5)
    assert found.ok and found.fitted[STRENGTH].value == pytest.approx(0.1, rel=1e-3)


def test_a_wrong_model_is_said_not_to_fit_and_its_uncertainty_grows():
    right = fitted_from(ALIGNED, {STRENGTH: 0.2})
    wrong = fitted_from(TILTED, {TILT: 0.0}, [STRENGTH])
    assert right.ok and not wrong.ok
    assert wrong.diagnostics[0].code == "misfit"
    assert wrong.verdict.startswith("The model does not fit")
    assert wrong.fitted[STRENGTH].uncertainty > 5 * right.fitted[STRENGTH].uncertainty


def test_springs_in_series_cannot_be_told_apart():
    case = make_case(rectangle(2, 2), load={"machine_stiffness": 5.0})
    found = fitted_from(case, {FIBRIL_MODULUS: 3.0, MACHINE: 50.0})
    assert warns(found, f"cannot tell {FIBRIL_MODULUS} and {MACHINE} apart")
    assert warns(found, f"do not bound {MACHINE} from above")
    kinds = {(diagnostic.code, diagnostic.key) for diagnostic in found.diagnostics}
    assert {("keys-confounded", "--free"), ("key-unbounded", MACHINE)} <= kinds
    assert math.isinf(found.fitted[MACHINE].uncertainty) and not misses(found, case)
    assert "or more" in found.verdict


@pytest.mark.slow
def test_the_preload_comes_from_an_approach():
    found = fitted_from(SPHERE, {STRENGTH: 0.5, "load.preload": None}, [STRENGTH], cycles=2)
    assert (
        found.ok and not misses(found, SPHERE) and warns(found, "preload is taken from the curve")
    )
    assert found.fitted_case.load.preload == pytest.approx(0.6, rel=0.03)


@pytest.mark.slow
def test_a_warning_that_only_one_cycle_has_is_passed_on():
    case = make_case(rectangle(3, 2), fibril={"length": 20.0}, load={"probe_radius": 10.0})
    tests = [case.changed({"load.preload": preload}) for preload in (0.015, 0.015, 0.4)]
    assert [warns(fibrilfem.solve(each), "buckling") for each in tests] == [False, False, True]
    found = fibrilfem.fit(case, tuple(np.hstack([synthetic_curve(each) for each in tests])))
    (said,) = (each.text for each in found.diagnostics if each.code == "buckling")
    assert said.startswith("in cycle 3: ") and not warns(found.result, "buckling")


def test_the_correlation_length_is_that_of_a_moving_average():
    white = np.random.default_rng(0).standard_normal(20_000)
    assert correlation_length(white) < 1.1
    assert correlation_length(np.convolve(white, np.ones(8))) == pytest.approx(8, rel=0.1)


@pytest.mark.slow
def test_a_ring_that_sticks_just_before_the_turn_is_not_lost():
    forces = -fibrilfem.solve(SPHERE).response.contact.curve[:, 1]
    case = SPHERE.changed({"load.preload": forces[-2] * 1.001})
    for seed in range(4):
        found = fitted_from(case, {STRENGTH: 0.3, "load.preload": None}, [STRENGTH], seed=seed)
        assert found.ok and found.fitted[STRENGTH].value == pytest.approx(0.1, rel=0.01)


@pytest.mark.slow
def test_an_uneven_array_shows_the_sign_of_its_tilt():
    x, y = np.array([(i, j) for i in range(5) for j in range(i + 1)]).T * 3.57
    case = make_case(table(x=x, y=y), load={"tilt_deg": -0.8})
    found = fitted_from(case, {STRENGTH: 0.3, TILT: 0.2})
    assert found.ok and not misses(found, case) and not warns(found, "sign")
    assert warns(fitted_from(TILTED, {TILT: 0.1}), f"sign of {TILT}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "start", "model"),
    [
        (TILTED.changed({"backing.size": [16.0, 16.0]}), {BACKING_MODULUS: 10.0}, "fem-pad"),
        (TILTED.changed({"fibril.law": "neo-hookean"}), {FIBRIL_MODULUS: 0.1}, "footprint"),
        (
            TILTED.changed({"backing.below": [{"modulus": 0.2, "poisson": 0.3, "thickness": 9}]}),
            {"backing.below.0.modulus": 2.0},
            "footprint",
        ),
    ],
)
def test_moduli_are_found_on_a_pad_at_large_strain_and_in_a_stack(case, start, model):
    found = fitted_from(case, start | {STRENGTH: 0.03}, model=model)
    assert found.model == model and found.ok and not misses(found, case)


@pytest.mark.slow
def test_a_large_array_is_fitted_in_few_runs_of_batches():
    case = make_case(rectangle(71, 71), load={"tilt_deg": 0.05, "machine_stiffness": 2e4})
    found = fitted_from(case, {STRENGTH: 1.0}, readings=400)
    details = found.record()
    print(found.verdict, details["model_runs"])
    assert found.ok and not misses(found, case)
    assert details["method"] == "secants" and details["model_runs"] <= 20


@pytest.mark.slow
def test_the_intervals_hold_the_truth_on_fifty_curves(tabulate):
    """Arrays, loads, noise, sampling and starts all vary. No factor was chosen on them."""
    held, whole, fits, widths = {}, 0, 0, []
    for seed in range(200, 250):
        rng = np.random.default_rng(seed)
        load = {"tilt_deg": rng.uniform(0.2, 1.5) * (seed % 5 > 0)}
        load["machine_stiffness"] = 10 ** rng.uniform(1, 2)
        if seed % 5 == 1:
            load |= {"probe_radius": rng.uniform(100, 400), "preload": rng.uniform(0.5, 2)}
        truth = make_case(rectangle(*rng.integers(4, 8, 2).tolist()), load=load)
        free = [STRENGTH, MACHINE, TILT][: 3 if seed % 5 == 2 else 2]
        start = {key: value_in(truth, key) * 10 ** rng.uniform(-1, 1) for key in free}
        sampling = {"readings": int(rng.integers(100, 600)), "noise": 10 ** rng.uniform(-3, -1.7)}
        found = fitted_from(truth, start, seed=seed, **sampling)
        for key in free:
            held.setdefault(key, []).append(key not in misses(found, truth))
        if missed := misses(found, truth):
            print(f"seed {seed}: {[(value_in(truth, k), found.fitted[k]) for k in missed]}")
        whole, fits = whole + (not misses(found, truth)), fits + found.ok
        widths.append(found.fitted[STRENGTH].uncertainty / 0.1)
    tabulate(
        "fit-intervals",
        {"curves": "50, of equal fibrils"},
        {
            "intervals that hold the truth": ", ".join(
                f"`{key}` {sum(each)} of {len(each)}" for key, each in held.items()
            ),
            "judged to fit": fits,
            "all keys held at once": whole,
            "strength's uncertainty": f"median {np.median(widths):.2%}, most {max(widths):.2%}",
        },
    )
    assert min(sum(held[STRENGTH]), sum(held[MACHINE])) >= 45 and fits >= 48
    assert np.median(widths) < 0.01  # Intervals that hold anything would pass the rest.


@pytest.mark.slow
def test_the_intervals_of_a_weibull_modulus_allow_for_the_one_specimen(tabulate):
    truth = make_case(rectangle(6, 6), scatter={"weibull_modulus": 6.0, "samples": 30})
    found = [fitted_from(truth, {STRENGTH: 0.3, WEIBULL: 20}, seed=s) for s in range(100, 120)]
    held = {key: sum(key not in misses(f, truth) for f in found) for key in (STRENGTH, WEIBULL)}
    tabulate(
        "fit-intervals",
        {"curves": "20, with a Weibull modulus of 6"},
        {
            "intervals that hold the truth": ", ".join(
                f"`{key}` {count} of {len(found)}" for key, count in held.items()
            ),
            "judged to fit": sum(each.ok for each in found),
        },
    )
    assert min(held.values()) >= 17  # A true 95% falls below this once in sixty times.
