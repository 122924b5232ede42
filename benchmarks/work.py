"""What all workloads share. It imports only `fibrilfem`, so that it runs on the release too."""

from collections.abc import Callable

import fibrilfem

type Work = Callable[[], dict[str, float]]

SPACING = 3.57


def totals(result: fibrilfem.Result) -> dict[str, float]:
    found = {
        "n": result.n_fibrils,
        "stiffness": result.stiffness,
        "first": result.first_detachment_force,
    }
    return found | ({"pull_off": result.pull_off_force} if result.pull_off_force else {})
