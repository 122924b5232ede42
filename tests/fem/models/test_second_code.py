"""The estimates on pads, against NGSolve."""

import json

import numpy as np
import pytest
from specimens import DATA, LABORATORY

from fibrilfem import load_case, solve
from fibrils.mechanics.level import Resolution

PADS = json.loads((DATA / "pads.json").read_text())["pads"]
KINDS = {"fem-pad": "discs", "fem-footprint": "discs", "fem-solid": "pillars"}


def errors(pad, model):
    """Return the gap to NGSolve, NGSolve's own accuracy and our estimate, for two quantities."""
    case, theirs = load_case(pad["case"]).changed({"solve.detach": "first"}), pad[KINDS[model]]
    ours = solve(case, model, fields=False, resolution=Resolution())  # The default mesh.
    gaps = (
        abs(ours.stiffness / theirs["stiffness"] - 1),
        abs(ours.forces - theirs["forces"]).max() / max(theirs["forces"]),
    )
    accuracy = [theirs["accuracy"][name] for name in ("stiffness", "forces")]
    return gaps, accuracy, [ours.error_estimate[name] for name in ("stiffness", "fibril_forces")]


@pytest.mark.slow
@pytest.mark.parametrize("model", KINDS)
def test_estimate_covers_the_error_without_being_idle(model, tabulate):
    found = np.array([errors(pad, model) for pad in PADS if pad["use"] == "held out"])
    assert len(found) >= 40
    for name, (gap, accuracy, estimate) in zip(("stiffness", "forces"), found.T, strict=True):
        # Symmetry makes some arrays' forces all equal, and so exact.
        telling = gap > 1e-9
        covered, ratio = gap <= estimate + accuracy, np.median(estimate[telling] / gap[telling])
        tabulate(
            "pads",
            {"model": f"`{model}`", "quantity": name},
            {
                "covered": f"{covered.mean():.1%}",
                "with no allowance": f"{(gap <= estimate).mean():.1%}",
                "median estimate / gap": f"{ratio:.1f}",
                "median gap": f"{np.median(gap[telling]):.1e}",
                "NGSolve's median accuracy": f"{np.median(accuracy):.1e}",
                "largest gap": f"{gap.max():.1e}",
            },
        )
        assert covered.mean() >= 0.97 and ratio < 4


@pytest.mark.parametrize(
    ("name", "model"), [("pad_cut", "fem-footprint"), ("pad_pillars", "fem-solid")]
)
def test_estimate_covers_the_error_on_a_bonded_pad(name, model):
    row = LABORATORY[name]
    result = solve(load_case(row["case"]), model, fields=False)
    error = abs(result.stiffness / row["expected"]["stiffness"] - 1)
    assert error <= result.error_estimate["stiffness"] <= min(4 * error, 3e-3)
