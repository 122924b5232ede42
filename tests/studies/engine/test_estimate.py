"""The error estimate, verified on seeded random cases. Run with -s to see the figures."""

from dataclasses import replace

import numpy as np
import pytest
from specimens import circle, make_case, rectangle

from analytic.kernels import FootprintKernel
from fibrilfem import InputError, solve
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.level import Level, Resolution
from fibrils.mechanics.response import differences
from fibrils.specimen.layout import lay_out
from studies.engine import estimate

# What each model is judged against, on which seeds, and the share that must be covered.
# None of a model's factors were chosen on its seeds.
DRAWS = {
    "fem-footprint": ("footprint", range(1000, 1016), 0.95),
    "fem-kernel": ("footprint", range(1000, 1300), 0.99),
    "fem-winkler": ("winkler", range(1000, 1064), 0.95),
}


def drawn_case(seed):
    rng = np.random.default_rng(seed)
    spacing = float(np.exp(rng.uniform(np.log(2.2), np.log(10))))
    packing = str(rng.choice(["square", "hexagonal"]))
    array = circle(spacing * rng.uniform(1.5, 3.7), spacing, packing=packing)
    if rng.random() < 0.4:
        array = rectangle(*rng.integers(2, 7, 2).tolist(), spacing, packing=packing)
    thickness = float(10 ** rng.uniform(np.log10(0.3), 4))
    case = make_case(
        array,
        backing={
            "thickness": "inf" if rng.random() < 0.15 else thickness,
            "poisson": float(rng.choice([0.0, 0.5, 0.5, rng.uniform(0, 0.5), rng.uniform(0, 0.5)])),
            "base": str(rng.choice(["bonded", "sliding"])),
        },
        fibril={"length": rng.uniform(3, 10), "modulus": 10 ** rng.uniform(-1, 3)},
        grading={"method": str(rng.choice(["uniform", "asymptotic", "asymptotic-layer"]))},
        load={
            "tilt_deg": float(rng.random() < 0.4) * rng.uniform(0.1, 1) / spacing,
            "tilt_direction_deg": float(rng.choice([0, rng.uniform(0, 360)])),
        },
    )
    try:
        solve(case, "footprint")
    except InputError:  # Stiff fibrils leave too little compliance to grade.
        return case.changed({"grading.method": "uniform"})
    return case


@pytest.mark.slow
@pytest.mark.parametrize("model", DRAWS)
def test_estimate_covers_the_true_error_without_being_idle(model):
    """Each case is solved on the default mesh, whose estimate decides whether to refine."""
    exact, seeds, least_covered = DRAWS[model]
    ratios = {}
    for seed in seeds:
        case = drawn_case(seed)
        result = solve(case, model, fields=False, resolution=Resolution())
        for name, error in differences(result.response, solve(case, exact).response).items():
            ratios.setdefault(name, []).append(result.error_estimate[name] / max(error, 1e-16))
    figures = {
        k: (np.mean(np.greater_equal(v, 1)), np.median(v), min(v)) for k, v in ratios.items()
    }
    for name, (covered, median, least) in figures.items():
        print(
            f"{model}, {name}: covered {covered:.1%}, median ratio {median:.2g}, least {least:.2g}"
        )
    for name, (covered, median, least) in figures.items():
        assert covered >= least_covered and median < 10, name
        # A bed's stresses are read at points, where two meshes may agree by chance.
        assert least >= (1 / 3 if model == "fem-winkler" else 1 / 2), name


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
