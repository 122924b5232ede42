"""The detachment as states to step through: which rows of the curve, and who is attached."""

import numpy as np

from fibrils.mechanics.response import Response
from fibrils.runtime.types import Floats, Ints

_AVALANCHES = 20


def attached_rows(response: Response) -> tuple[Ints, Ints]:
    """Return the first and the last row of the curve in which each fibril is attached.

    A fibril that is never attached has a last row before its first.
    """
    counts = response.curve[:, 2].astype(np.int64)
    if counts[0] != len(response.order) or (np.diff(counts) > 0).any():
        raise ValueError("need a curve that starts with every fibril attached and only releases")
    # With n attached, they are the n that let go last. One row may hold many steps of `order`.
    rank = np.argsort(np.argsort(-response.order, kind="stable"))
    return np.zeros(len(rank), np.int64), np.searchsorted(-counts, -rank) - 1


def shown_rows(curve: Floats, most: int) -> Ints:
    """Return at most `most` rows, evenly spread, but with every landmark among them.

    The landmarks are the ends, the peak, and both sides of the first and the largest releases.
    """
    if len(curve) <= most:
        return np.arange(len(curve))
    released = -np.diff(curve[:, 2])
    before = np.append(np.argsort(-released, kind="stable")[:_AVALANCHES], (released > 0).argmax())
    landmarks = np.concatenate([before, before + 1, [curve[:, 1].argmax()]])
    spread = np.linspace(0, len(curve) - 1, most - len(landmarks)).round().astype(np.int64)
    return np.union1d(landmarks, spread)


def attached_steps(first: Ints, last: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return `start` and `stop`: a fibril is attached at `rows[k]` if start <= k < stop."""
    return np.searchsorted(rows, first), np.searchsorted(rows, last, side="right")
