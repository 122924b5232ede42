"""The test as states to step through: which rows of the loop, and who is attached."""

import numpy as np

from fibrils.mechanics.response import Response
from fibrils.runtime.types import Floats, Ints

# The slider always stops at this many of the largest avalanches, which leaves most of its steps to
# be spread evenly.
_AVALANCHES = 20


def attached_rows(response: Response) -> tuple[Ints, Ints]:
    """Return the first and the last row of `Response.loop` in which each fibril is attached.

    A fibril that is never attached has a last row before its first.
    """
    counts = response.curve[:, 2].astype(np.int64)
    if counts[0] != response.attached.sum() or (np.diff(counts) > 0).any():
        raise ValueError("need a curve that starts with all that stuck attached, and only releases")
    # With n attached, they are the n that let go last. One row may hold many steps of `order`.
    last = turn_row(response) + np.searchsorted(-counts, -_ranks(-response.order)) - 1
    if (contact := response.contact) is None:
        return np.zeros(len(last), np.int64), last
    # Likewise on the way in, they are the n that stuck first.
    rank = _ranks(np.where(contact.attached, contact.order, contact.order.max() + 1))
    first = np.searchsorted(contact.curve[:, 2], rank, side="right")
    return np.where(contact.attached, first, len(response.loop)), last


def turn_row(response: Response) -> int:
    """Return the row of `Response.loop` at which the retraction starts."""
    return len(response.contact.curve) - 1 if response.contact else 0


def _ranks(values: Ints) -> Ints:
    return np.argsort(np.argsort(values, kind="stable"))


def shown_rows(curve: Floats, most: int, turn: int = 0) -> Ints:
    """Return at most `most` rows, evenly spread, but with every landmark among them.

    The landmarks are the ends, the row of any `turn`, the peak, and both sides of the first and
    the largest releases.
    """
    if len(curve) <= most:
        return np.arange(len(curve))
    released = -np.diff(curve[:, 2])
    before = np.append(np.argsort(-released, kind="stable")[:_AVALANCHES], (released > 0).argmax())
    peak = turn + curve[turn:, 1].argmax()
    landmarks = np.concatenate([before, before + 1, [turn, peak] if turn else [peak]])
    spread = np.linspace(0, len(curve) - 1, most - len(landmarks)).round().astype(np.int64)
    return np.union1d(landmarks, spread)


def attached_steps(first: Ints, last: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return `start` and `stop`: a fibril is attached at `rows[k]` if start <= k < stop."""
    return np.searchsorted(rows, first), np.searchsorted(rows, last, side="right")
