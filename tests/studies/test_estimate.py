"""The error estimate, verified on seeded random cases. Run with -s to see the figures."""

from dataclasses import replace

import numpy as np
import pytest
from specimens import circle, make_case, rectangle

from analytic.kernels import FootprintKernel
from fibrilfem import solve
from fibrils.assembly import assemble
from fibrils.layout import lay_out
from fibrils.level import Level, Resolution
from fibrils.response import differences
from studies import estimate

SEEDS = range(100, 164)  # Not those on which the safety factors were chosen, 0 to 63.
EXACT = {"fem-footprint": "footprint", "fem-kernel": "footprint", "fem-winkler": "winkler"}


def drawn_case(seed):
    rng = np.random.default_rng(seed)
    spacing = float(np.exp(rng.uniform(np.log(2.2), np.log(10))))
    packing = str(rng.choice(["square", "hexagonal"]))
    array = circle(spacing * rng.uniform(1.5, 3.7), spacing, packing=packing)
    if rng.random() < 0.4:
        array = rectangle(*rng.integers(2, 7, 2).tolist(), spacing, packing=packing)
    return make_case(
        array,
        backing={
            "thickness": "inf" if rng.random() < 0.15 else float(10 ** rng.uniform(0, 4)),
            "poisson": float(rng.choice([0.0, 0.5, 0.5, rng.uniform(0, 0.5), rng.uniform(0, 0.5)])),
            "base": str(rng.choice(["bonded", "sliding"])),
        },
        fibril={"length": rng.uniform(3, 10)},
        grading={"method": str(rng.choice(["uniform", "asymptotic", "asymptotic-layer"]))},
        load={
            "tilt_deg": float(rng.random() < 0.4) * rng.uniform(0.1, 1) / spacing,
            "tilt_direction_deg": float(rng.choice([0, rng.uniform(0, 360)])),
        },
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", EXACT)
def test_estimate_covers_the_true_error_without_being_idle(model):
    ratios = {}
    for seed in SEEDS:
        case = drawn_case(seed)
        result = solve(case, model, fields=False)
        errors = differences(result.response, solve(case, EXACT[model]).response)
        assert result.ok, (seed, result.warnings)
        assert max(errors["stiffness"], errors["fibril_forces"]) <= case.solve.tolerance, seed
        for name, error in errors.items():
            ratios.setdefault(name, []).append(result.error_estimate[name] / max(error, 1e-16))
    figures = {
        k: (np.mean(np.greater_equal(v, 1)), np.median(v), min(v)) for k, v in ratios.items()
    }
    for name, (covered, median, least) in figures.items():
        print(
            f"{model}, {name}: covered {covered:.1%}, median ratio {median:.2g}, least {least:.2g}"
        )
    assert all(covered >= 0.95 for covered, _, _ in figures.values())
    assert max(figures["stiffness"][1], figures["fibril_forces"][1]) < 10


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_estimate_on_a_pad_covers_the_gap_to_a_much_finer_mesh(seed):

    rng, case = np.random.default_rng(1000 + seed), drawn_case(1000 + seed)
    width = lay_out(case).reach * rng.uniform(1.05, 2)
    pad = {"backing.radius": width} if seed % 2 else {"backing.size": (2 * width, 2.2 * width)}
    case = case.changed(pad | {"backing.thickness": width * 10 ** rng.uniform(-0.8, 0.5)})
    result = solve(case, "fem-footprint", fields=False)
    finer = Resolution(scale=0.65 * result.resolution.scale)
    errors = differences(
        result.response, solve(case, "fem-footprint", fields=False, resolution=finer).response
    )
    print({name: f"{result.error_estimate[name] / error:.2g}" for name, error in errors.items()})
    assert result.ok and all(error <= result.error_estimate[name] for name, error in errors.items())


def test_solving_a_witness_at_the_peak_is_as_cautious_as_its_cascade(monkeypatch):
    ratios = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        case = make_case(
            rectangle(15, 15, rng.uniform(2.5, 6)),
            backing={"thickness": 10 ** rng.uniform(0.5, 2.7)},
            load={"tilt_deg": rng.uniform(0, 0.8), "tilt_direction_deg": rng.uniform(0, 90)},
        )
        fibrils, layer = lay_out(case), case.backing
        wrong = [{"thickness": 1.005 * layer.thickness}, {"modulus": 1.002}, {"poisson": 0.498}]
        ours, witness = (
            assemble(FootprintKernel(b), fibrils)
            for b in (layer, replace(layer, **wrong[seed % 3]))
        )
        level, found = Level(value=ours, witnesses=[(1.0, witness)]), []
        for most in (0, len(fibrils)):
            monkeypatch.setattr(estimate, "WITNESS_CASCADES_UP_TO", most)
            found.append(estimate.judged_detachment(level, fibrils, case.load.slope(), "full")[1])
        ratios.append(found[0]["pull_off_force"] / found[1]["pull_off_force"])
        assert found[0]["fibril_forces"] == pytest.approx(found[1]["fibril_forces"], rel=1e-3)
    assert min(ratios) > 0.99 and 1 < np.mean(ratios) < 5
