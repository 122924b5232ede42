"""Limits on size, checked before anything large is allocated."""

import psutil

from fibrils.runtime import cgroups, ranks
from fibrils.runtime.errors import TooLargeError

# These limits refuse an input that is most likely a mistake, such as a wrong file or unit, before
# it takes the machine's memory or days of its time. They are round choices, not measurements.
MAX_CASE_BYTES = 1_000_000
MAX_TABLE_BYTES = 200_000_000
MAX_FIBRILS = 5_000_000
MAX_LATTICE_CELLS = 20_000_000
MAX_SWEEP_POINTS = 100_000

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


def memory_budget(requested_gb: float | None = None) -> float:
    """Return the bytes a solve may use: what is free, capped by the container and the user.

    Ranks that solve one case together have the node's memory between them. A rank with a case of
    its own has its share.
    """
    return _budget(requested_gb, ranks.ranks_on_node() if ranks.is_alone() else 1)


def _budget(requested_gb: float | None, shares: int) -> float:
    free = min(psutil.virtual_memory().available, cgroups.memory_left())
    budget = _USABLE_SHARE * free / shares
    return budget if requested_gb is None else min(budget, requested_gb * 1e9)


def require_dense(n: int, requested_gb: float | None = None) -> None:
    """Refuse an n x n compliance matrix that would outgrow memory. Each rank has a copy."""
    budget = _budget(requested_gb, ranks.ranks_on_node())
    limit = min(MAX_DENSE_FIBRILS, int((budget / _DENSE_BYTES_PER_ENTRY) ** 0.5))
    if n > limit:
        raise TooLargeError(
            f"array: {n} fibrils need a dense matrix ({_DENSE_BYTES_PER_ENTRY * n**2 / 1e9:.3g} "
            f"GB); the limit is {limit} fibrils with {budget / 1e9:.3g} GB of memory"
        )


def require_memory(needed: float, what: str, requested_gb: float | None = None) -> None:
    """Refuse something that takes more bytes on each rank than there are."""
    if needed > (budget := _budget(requested_gb, ranks.ranks_on_node())):
        raise TooLargeError(
            f"array: {what} would take {needed / 1e9:.3g} GB of memory; the limit is "
            f"{budget / 1e9:.3g} GB"
        )
