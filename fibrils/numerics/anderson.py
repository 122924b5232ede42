"""Anderson mixing, which accelerates a fixed-point iteration x <- g(x).

The next x is the affine combination of the latest images g(x) for which the same combination of
the residuals g(x) - x is least. It converges also where plain repetition crawls or diverges.

SciPy's `anderson` owns the whole loop, whereas some callers here change g's accuracy from step to
step, or judge only some of the unknowns.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats

# The normal equations drop eigenvalues below this share of the largest. That leaves four digits
# in the weights when the residuals are nearly dependent, as they are close to convergence.
_CUTOFF = 1e-12


class AndersonMixer:
    """Mixes each new image with up to `memory` earlier ones; with all of them if that is None."""

    def __init__(self, memory: int | None = None) -> None:
        length = None if memory is None else memory + 1
        self._images: deque[Floats] = deque(maxlen=length)
        self._residuals: deque[Floats] = deque(maxlen=length)

    def mix(self, image: Floats, residual: Floats) -> Floats:
        """Return the next x, given g(x) and g(x) - x. The latter may hold only some unknowns."""
        self._images.append(image)
        self._residuals.append(residual)
        changes = np.array(self._residuals)[:-1] - residual
        weights = np.linalg.lstsq(changes @ changes.T, -changes @ residual, rcond=_CUTOFF)[0]
        return image + weights @ (np.array(self._images)[:-1] - image)


def fixed_point(
    function: Callable[[Floats], Floats],
    start: Floats,
    accuracy: float,
    *,
    failure: str,
    max_steps: int,
    memory: int | None = None,
    error: type[SolverError] = SolverError,
) -> Floats:
    """Return `function(x)` for an x of which it changes no entry by as much as `accuracy`.

    That is the last call of `function`. If no such x is found, raise `error(failure)`.
    """
    x, mixer = start, AndersonMixer(memory)
    for _ in range(max_steps):
        image = function(x)
        residual = image - x
        if abs(residual).max() < accuracy:
            return image
        if not np.isfinite(residual).all():
            break
        x = mixer.mix(image, residual)
    raise error(failure)
