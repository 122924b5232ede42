"""The estimate of a bed's pull-off, against the seeded references of bed_references.py."""

import numpy as np
import pytest
from bed_references import METHODS, stored

from fibrilfem import load_case, solve
from fibrils.mechanics.level import Resolution

# `fem-winkler` follows the front in the same way, so it takes only every fifth case. It stays on
# its default mesh, as a finer one serves only its first detachment.
EVERY = {"winkler": 1, "fem-winkler": 5}


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", EVERY)
def test_estimate_covers_the_error_of_a_beds_pull_off(model, method, tabulate):
    """A case is covered if its estimate reaches to within the reference's own uncertainty."""
    rows = [row for row in stored() if row["method"] == method][:: EVERY[model]]
    mesh = {"resolution": Resolution()} if model == "fem-winkler" else {}
    results = [solve(load_case(row["case"]), model, fields=False, **mesh) for row in rows]
    seeds, exact, doubts = (
        np.array([row[key] for row in rows]) for key in ("seed", "pull_off_force", "uncertainty")
    )
    errors = abs(np.array([result.pull_off_force for result in results]) / exact - 1)
    estimates = np.array([result.error_estimate["pull_off_force"] for result in results])
    is_covered = errors <= estimates + doubts
    tabulate(
        "bed-pull-off",
        {"model": f"`{model}`", "against": method},
        {
            "cases": len(rows),
            "covered": f"{is_covered.mean():.0%}",
            "median ratio": f"{np.median(estimates / np.maximum(errors, 1e-16)):.1f}",
            "largest error": f"{errors.max():.1e}",
            "largest estimate": f"{estimates.max():.1e}",
            "reference's largest uncertainty": f"{doubts.max():.0e}",
        },
    )
    found = list(zip(seeds.tolist(), errors.tolist(), estimates.tolist(), strict=True))
    assert is_covered.all(), found
    assert (errors <= 0.01).all() and (estimates <= 0.01).all(), found
