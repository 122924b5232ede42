"""Predicts the memory of a 3D solve, so that one too large is refused before it starts."""

from fibrils.runtime.digits import apart
from fibrils.runtime.errors import TooLargeError
from fibrils.runtime.limits import memory_budget, ulimit_note
from fibrils.runtime.ranks import on_first

# The peak is _BASE + _FACTOR * unknowns^_POWER bytes, which bounds runs of 1e4 to 1e6 unknowns.
_BASE, _FACTOR, _POWER = 4e8, 900.0, 1.2


def memory_needed(unknowns: float) -> float:
    """Return the peak bytes of a 3D solve."""
    return float(_BASE + _FACTOR * unknowns**_POWER)


def unknowns_that_fit(memory_gb: float | None) -> float:
    """Return the size of the largest 3D solve that may be run. Collective."""
    budget = on_first(lambda: memory_budget(memory_gb))
    return float((max(budget - _BASE, 0) / _FACTOR) ** (1 / _POWER))


def require_3d_memory(unknowns: float, memory_gb: float | None) -> None:
    """Refuse a 3D solve that would not fit."""
    if unknowns > (most := unknowns_that_fit(memory_gb)):
        needed, limit = apart(memory_needed(unknowns) / 1e9, memory_needed(most) / 1e9)
        raise TooLargeError(
            f"solve.memory_gb: a 3D mesh of about {unknowns:.2g} unknowns needs "
            f"{needed} GB of memory, and the limit is {limit} GB{ulimit_note()}; on a wide layer, "
            "fem-kernel needs no 3D mesh"
        )


require_memory = require_3d_memory  # Its name in release 0.1.0.
