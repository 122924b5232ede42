"""The memory that `ulimit -v` and `ulimit -d` leave this process."""

import math
import sys

import psutil


def memory_left() -> float:
    """Return the bytes that this process may still map; infinity with no limit.

    Both limits count what is mapped, used or not, and the libraries alone map far more than they
    use. Each process has limits of its own, so workers and ranks do not share them.
    """
    if sys.platform != "linux":  # Other systems lack these limits, or do not enforce them.
        return math.inf
    import resource

    mapped, left = psutil.Process().memory_info(), math.inf
    for kind, used in ((resource.RLIMIT_AS, mapped.vms), (resource.RLIMIT_DATA, mapped.data)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left = min(left, max(limit - used, 0))
    return float(left)
