"""The benchmark of a bed that peels."""

import fibrilfem
from benchmarks.measure import Rows, side_by_side
from benchmarks.work import SPACING, Work, totals

# This is from brittle patches, extrapolated in their size. It is itself good to 1%.
_REFERENCE = 7.73


def tilted_square(model: str) -> Work:
    """The whole curve of the bed of 24 x 24 fibrils on H = 20 a, tilted by 0.4 degrees."""
    case = fibrilfem.load_case(
        {
            "backing": {"modulus": 1.0, "poisson": 0.5, "thickness": 20.0},
            "array": {"shape": "rectangle", "count": [24, 24], "spacing": SPACING},
            "fibril": {"radius": 1.0, "length": 5.0, "modulus": 1.0, "strength": 0.1},
            "load": {"tilt_deg": 0.4},
        }
    )

    def work() -> dict[str, float]:
        result = fibrilfem.solve(case, model)
        assert result.error_estimate is not None
        return totals(result) | {"estimate": result.error_estimate["pull_off_force"]}

    return work


def bed(repeats: int) -> Rows:
    (ours,) = side_by_side(repeats, ("beds.tilted_square", "winkler"))
    force, estimate = ours.values["pull_off"], ours.values["estimate"]
    gap = abs(force / _REFERENCE - 1)
    yield (
        "The bed's pull-off, 24 x 24 on H = 20 a, tilted by 0.4 degrees",
        ours,
        f"brittle patches, extrapolated: {_REFERENCE}",
        f"{force:.3f}, {gap:.1%} from it; estimate {estimate:.1e}",
        "1%, in about 10 s",
        max(gap, estimate) <= 0.01 and ours.seconds < 12,
    )
