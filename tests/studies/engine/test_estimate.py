"""The error estimate, verified on seeded random cases."""

from dataclasses import replace

import numpy as np
import pytest
from specimens import circle, make_case, rectangle, to_first

from analytic.kernels import FootprintKernel
from fibrilfem import InputError, solve
from fibrils.mechanics.compliance.assembly import assemble
from fibrils.mechanics.level import Level, Resolution
from fibrils.mechanics.response import differences
from fibrils.specimen.layout import lay_out
from studies.engine.accuracy import estimate

# What each model is judged against, on which seeds, and the share that must be covered.
# None of a model's factors were chosen on its seeds. fem-footprint has few, since each is a 3D
# solve; 95% of 16 cases is all of them.
DRAWS = {
    "fem-footprint": ("footprint", range(1000, 1016), 0.95),
    "fem-kernel": ("footprint", range(1000, 1300), 0.99),
    "fem-winkler": ("winkler", range(1000, 1064), 0.95),
}
# No estimate may be under half its error, but for this one, which is 0.39 of an error of 6.6e-6.
# A bed's first detachment is read at a point, and there its two meshes agree by chance.
CHANCE_AGREEMENT = {("fem-winkler", 1020, "first_detachment_force"): 1 / 3}
TOLERATED = ("stiffness", "fibril_forces")  # What solve.tolerance applies to.


def for_model(model, case):
    """These tests are of a bed's mesh, which gives only its first detachment."""
    return to_first(case) if model == "fem-winkler" else case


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
def test_estimate_covers_the_true_error_without_being_idle(model, tabulate):
    """Each case is solved on the default mesh, whose estimate decides whether to refine."""
    exact, seeds, least_covered = DRAWS[model]
    ratios, largest = {}, {}
    for seed in seeds:
        case = for_model(model, drawn_case(seed))
        result = solve(case, model, fields=False, resolution=Resolution())
        errors = differences(result.response, solve(case, exact).response)
        for name, error in errors.items():
            ratios.setdefault(name, []).append(result.error_estimate[name] / max(error, 1e-16))
            largest[name] = max(largest.get(name, 0.0), error)
        if max(result.error_estimate[name] for name in TOLERATED) <= case.solve.tolerance:
            assert max(errors[name] for name in TOLERATED) <= case.solve.tolerance, seed
    figures = {
        k: (np.mean(np.greater_equal(v, 1)), np.median(v), min(v)) for k, v in ratios.items()
    }
    for name, (covered, median, least) in figures.items():
        tabulate(
            "error-estimate",
            {"model": f"`{model}`", "quantity": name.replace("_", " ")},
            {
                "cases": len(ratios[name]),
                "covered": f"{covered:.1%}",
                "median ratio": f"{median:.1f}",
                "least ratio": f"{least:.2f}",
                "largest error": f"{largest[name]:.1e}",
            },
        )
    for name, (covered, median, _) in figures.items():
        assert covered >= least_covered and median < 10, name
        for seed, ratio in zip(seeds, ratios[name], strict=True):
            assert ratio >= CHANCE_AGREEMENT.get((model, seed, name), 1 / 2), (name, seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "model"),
    [(s, m) for s in range(1004, 1008) for m in DRAWS if m != "fem-winkler" or s <= 1005],
)
def test_refinement_brings_the_true_error_within_the_tolerance(model, seed):
    """These seeds' fibrils are 0.7 to 600 times as stiff as their backing.

    The bed gets the first two, of which the second is a stiff, tilted circle. The third is a stiff,
    tilted rectangle, which was still refining after six minutes. So this does not show that a stiff
    bed reaches the tolerance in 3D.
    """
    case = for_model(model, drawn_case(seed))
    result = solve(case, model, fields=False)
    errors = differences(result.response, solve(case, DRAWS[model][0]).response)
    assert result.ok, result.warnings
    assert max(errors[name] for name in TOLERATED) <= case.solve.tolerance


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1001, 1002, 1004, 1008, 1011])
def test_estimate_on_a_pad_covers_the_gap_to_a_much_finer_mesh(seed):
    """The estimate is the default mesh's, which decides whether to refine.

    Of the first twelve seeds these have at most 15 fibrils, which keeps the finer mesh affordable.
    """
    rng, case = np.random.default_rng(seed), drawn_case(seed)
    width = lay_out(case).reach * rng.uniform(1.05, 2)
    pad = {"backing.radius": width} if seed % 2 else {"backing.size": (2 * width, 2.2 * width)}
    thickness = {"backing.thickness": width * 10 ** rng.uniform(-0.8, 0.5)}
    # A grading that the wide layer allowed may need a negative compliance at this thickness.
    case = case.changed(pad | thickness | {"grading.method": "uniform"})
    result, finer = (
        solve(case, "fem-footprint", fields=False, resolution=Resolution(scale=scale))
        for scale in (1.0, 0.55)
    )
    errors = differences(result.response, finer.response)
    print(
        {
            name: f"{error:.1e} of {result.error_estimate[name]:.1e}"
            for name, error in errors.items()
        }
    )
    assert all(error <= result.error_estimate[name] for name, error in errors.items())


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
    # The least ratio is 1, where both peaks hold the same fibrils, and the mean is 1.4.
    assert min(ratios) > 0.99 and 1 < np.mean(ratios) < 2
