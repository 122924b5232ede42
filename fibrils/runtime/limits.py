"""Limits on size, checked before anything large is allocated."""

import psutil

from fibrils.runtime import cgroups, ranks, rlimits
from fibrils.runtime.digits import apart
from fibrils.runtime.errors import TooLargeError

# These limits refuse an input that is most likely a mistake, such as a wrong file or unit, before
# it takes the machine's memory or days of its time. They are round choices, not measurements.
MAX_CASE_BYTES = 1_000_000
MAX_TABLE_BYTES = 200_000_000
MAX_FIBRILS = 5_000_000
MAX_BED_FIBRILS = 1_000_000_000_000
MAX_LATTICE_CELLS = 20_000_000
MAX_SWEEP_POINTS = 100_000
MAX_SAMPLES = 1_000_000

MAX_FULL_DETACHMENT = 500_000
"""More fibrils than this are followed only to their first detachment.

Memory would allow more, but the time of a whole curve grows faster than the number of fibrils.
"""

MAX_DENSE_FIBRILS = 40_000
"""No larger array gets a dense matrix, whatever the memory. At this size it takes 28 GB."""

# A dense solve holds the backing's matrix and its working copy, and a tenth more for panels.
_DENSE_BYTES_PER_ENTRY = 2.2 * 8
# A solve may use this share of the free memory, which leaves some for the rest of the machine.
_USABLE_SHARE = 0.9


def memory_budget(requested_gb: float | None = None, *, workers: int = 1) -> float:
    """Return the bytes a solve may use: what is free, capped by the container, ulimit and the user.

    Ranks that solve one case together have the node's memory between them. A rank with a case of
    its own has its share, and so has each of several `workers`.
    """
    return _budget(requested_gb, workers * (ranks.ranks_on_node() if ranks.is_alone() else 1))


def _budget(requested_gb: float | None, shares: int) -> float:
    budget = _USABLE_SHARE * min(_free() / shares, rlimits.memory_left())
    return budget if requested_gb is None else min(budget, requested_gb * 1e9)


def _free() -> float:
    return float(min(psutil.virtual_memory().available, cgroups.memory_left()))


def ulimit_note() -> str:
    """Return what to add to a refusal if ulimit leaves less than the machine has free."""
    if (left := rlimits.memory_left()) >= _free():
        return ""
    return f" (ulimit -v or -d leaves this process {left / 1e9:.3g} GB)"


def require_dense(n: int, requested_gb: float | None = None) -> None:
    """Refuse an n x n compliance matrix that would outgrow memory. Each rank has a copy."""
    budget = _budget(requested_gb, ranks.ranks_on_node())
    limit = min(MAX_DENSE_FIBRILS, int((budget / _DENSE_BYTES_PER_ENTRY) ** 0.5))
    if n > limit:
        needed, most = apart(_DENSE_BYTES_PER_ENTRY * n**2 / 1e9, budget / 1e9)
        raise TooLargeError(
            f"array: {n} fibrils need a dense matrix ({needed} GB); the limit is {limit} fibrils "
            f"with {most} GB of memory{ulimit_note()}"
        )


def require_memory(
    needed: float, what: str, requested_gb: float | None = None, *, key: str = "array"
) -> None:
    """Refuse something that takes more bytes on each rank than there are, and blame `key`."""
    if needed > (budget := _budget(requested_gb, ranks.ranks_on_node())):
        taken, most = apart(needed / 1e9, budget / 1e9)
        raise TooLargeError(
            f"{key}: {what} would take {taken} GB of memory; the limit is {most} GB{ulimit_note()}"
        )


def require_few_samples(count: int) -> None:
    """Refuse more samples than `MAX_SAMPLES`."""
    if count > MAX_SAMPLES:
        raise TooLargeError(
            f"scatter.samples: is {count:,}, and the limit is {MAX_SAMPLES:,}, which already give "
            f"a mean to {MAX_SAMPLES**-0.5:.1%} of the specimens' deviation"
        )
