"""How much more precision a backing needs if it moves as a whole far more than it dents.

On a stack over something soft, most of a fibril's displacement is shared by all, and only the
small rest decides the forces. A residual that is a share of the whole must then be smaller.
"""

import math

FAR_REACHING = 0.25
"""Below this `residual_share`, single precision and a triangular window no longer serve."""

# On a half-space, shared / (dent sqrt(N)) stays below this, so its residual is left as it is.
# Touching discs give 2.3.
_HALF_SPACE = 4.0


def residual_share(*, shared: float, dent: float, count: int) -> float:
    """Return the factor on a residual that makes forces as accurate as on a half-space.

    Parameters
    ----------
    shared
        A typical fibril's displacement under unit forces on all the others.
    dent
        How much farther a loaded fibril moves than its nearest neighbour, per unit force.
    count
        N, the number of fibrils.
    """
    allowed = _HALF_SPACE * math.sqrt(count) * dent
    return allowed / shared if 0 < allowed < shared else 1.0
