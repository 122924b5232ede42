"""Iterates a fitted top and the lengths that it is fitted to, until they agree."""

from collections.abc import Callable

import numpy as np

from fibrils.runtime.errors import SolverError
from fibrils.runtime.types import Floats

_MOST_STEPS = 40
_MEMORY = 5


def settled(step: Callable[[Floats], Floats], start: Floats, accuracy: float) -> Floats:
    """Return `step(x)` for an x that it changes by less than `accuracy`, by Anderson's mixing.

    Plain repetition would crawl or diverge under fibrils stiffer than their backing.
    """
    x = start
    images: list[Floats] = []
    changes: list[Floats] = []
    for _ in range(_MOST_STEPS):
        image = step(x)
        if abs(image - x).max() < accuracy:
            return image
        images, changes = [*images[-_MEMORY:], image], [*changes[-_MEMORY:], image - x]
        weights = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-10)[0]
        x = image - weights @ np.diff(images, axis=0)
    raise SolverError(
        f"backing.top: the 'optimal' lengths and their fitted top did not agree in {_MOST_STEPS} "
        "steps; grade the modulus, or use a flat top"
    )
