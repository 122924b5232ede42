"""`converge`'s best estimates against independent values."""

import json

import numpy as np
import pytest
from specimens import DATA, LABORATORY, circle, make_case, rectangle

import fibrilfem
from fibrilfem.example_cases import example_texts
from fibrils.specimen.layout import lay_out
from fibrils.specimen.outlines import Circle
from studies.converge.refinement import QUANTITIES

SEEDS = range(200, 212)  # Not those on which the fits were tried, 0 and 1.
PAD_MODELS = ["fem-pad", "fem-footprint"]


def drawn_case(seed):
    rng = np.random.default_rng(seed)
    spacing = float(np.exp(rng.uniform(np.log(2.2), np.log(8))))
    array = circle(spacing * rng.uniform(1.05, 1.9), spacing)
    if rng.random() < 0.4:
        array = rectangle(int(rng.integers(3, 5)), int(rng.integers(2, 4)), spacing)
    return make_case(
        array,
        backing={
            "thickness": "inf" if rng.random() < 0.2 else float(10 ** rng.uniform(-0.3, 2.5)),
            "poisson": float(rng.choice([0.5, rng.uniform(0, 0.5)])),
            "base": str(rng.choice(["bonded", "sliding"])),
        },
        fibril={"length": rng.uniform(3, 10), "modulus": float(10 ** rng.uniform(-0.5, 1.5))},
        load={"tilt_deg": float(rng.random() < 0.25) * rng.uniform(0.02, 0.1) / spacing},
    )


def on_a_wide_layer(case, model):
    """Return each quantity's value and accuracy without finite elements, if there are any."""
    if case.backing.is_pad:
        return {}
    first = case.changed({"solve.detach": "first"})
    result = fibrilfem.solve(first, "winkler" if model == "fem-winkler" else "footprint")
    # The integral equation's, as docs/models.md states them. `footprint` is taken as exact.
    corner = 1e-5 if isinstance(lay_out(case).outline, Circle) else 4e-4
    accuracy = (1e-5, corner) if model == "fem-winkler" else (0.0, 0.0)
    return {q: (getattr(result, q), a) for q, a in zip(QUANTITIES, accuracy, strict=True)}


def stored(values, accuracy):
    return lambda case, model: {q: (values[q], accuracy[q]) for q in QUANTITIES}


def jobs():
    """Yield a name, a case, its models and the source of its independent values."""
    for name in (name for name in example_texts() if name != "sphere"):
        yield name, fibrilfem.example(name), None, on_a_wide_layer
    for seed in SEEDS:
        yield f"seed {seed}", drawn_case(seed), None, on_a_wide_layer
    pads = json.loads((DATA / "pads.json").read_text())["pads"]
    held_out = [pad for pad in pads if pad["use"] == "held out" and "discs" in pad][:8]
    assert len(held_out) == 8
    for pad in held_out:
        case, discs = fibrilfem.load_case(pad["case"]), pad["discs"]
        yield f"pad {pad['seed']}", case, PAD_MODELS, stored(discs, discs["accuracy"])
    for name, models in (("pad_cut", PAD_MODELS), ("pad_pillars", ["fem-solid"])):
        row = LABORATORY[name]
        known = stored(row["expected"], dict.fromkeys(QUANTITIES, row["accuracy"]))
        yield name, fibrilfem.load_case(row["case"]), models, known


def judged(name, case, models, independent):
    """Return whether each sequence has a limit, and each estimate's error, bar and allowance."""
    outcome = fibrilfem.converge(case, studies=["mesh"], models=models)
    assert outcome.best_estimate, name
    rows = [
        (model, abs(found[q]["value"] / value - 1), found[q]["uncertainty"], accuracy)
        for model, found in outcome.best_estimate.items()
        for q, (value, accuracy) in independent(case, model).items()
    ]
    return [row["limit"] is not None for row in outcome.summary], rows


@pytest.mark.slow
def test_sequences_give_limits_that_hold_the_independent_values(tabulate):
    limits, rows = [], []
    for job in jobs():
        found, compared = judged(*job)
        limits += found
        rows += compared
    held = [error <= bar + accuracy for _, error, bar, accuracy in rows]
    tabulate(
        "best-estimates-in-all",
        {},
        {
            "sequences that give a limit": f"{sum(limits)} of {len(limits)}",
            "best estimates that hold the independent value": f"{sum(held)} of {len(held)}",
        },
    )
    for model in dict.fromkeys(row[0] for row in rows):
        error, bar, accuracy = np.array([row[1:] for row in rows if row[0] == model]).T
        tabulate(
            "best-estimates",
            {"model": f"`{model}`"},
            {
                "held": f"{sum(error <= bar + accuracy)} of {len(error)}",
                "with no allowance": sum(error <= bar),
                "median uncertainty": f"{np.median(bar):.1e}",
                "median difference": f"{np.median(error):.1e}",
                "largest difference / uncertainty": f"{(error / np.maximum(bar, 1e-16)).max():.1f}",
            },
        )
        # A bar wider than the default tolerance would be no answer.
        assert np.median(bar) < 3e-3
    assert np.mean(limits) >= 0.9
    assert np.mean(held) >= 0.95


@pytest.mark.slow
def test_the_first_seeds_of_the_kernel_hold_the_exact_values():
    """This is the part of the test above that is short enough for CI."""
    for seed in SEEDS[:2]:
        _, rows = judged(f"seed {seed}", drawn_case(seed), ["fem-kernel"], on_a_wide_layer)
        assert rows and all(error <= bar < 3e-3 for _, error, bar, _ in rows), rows


@pytest.mark.slow
@pytest.mark.parametrize("seed", [204, 210])
def test_meshed_discs_hold_the_exact_values_on_a_thin_incompressible_layer(seed):
    """These layers are 0.55 radii thick, and the degrees alone stall outside their own bars."""
    _, rows = judged(f"seed {seed}", drawn_case(seed), ["fem-footprint"], on_a_wide_layer)
    assert rows and all(error <= bar < 0.02 for _, error, bar, _ in rows), rows
