"""The table of corrections: which stored points would not come out the same today.

A point holds the `REVISION` of the code that stored it, and one that holds none is of revision 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from fibrils.specimen.layout import Fibrils, lay_out
from fibrils.specimen.outlines import Rectangle
from fibrils.specimen.symmetry import is_axisymmetric

# Above this many fibrils, the code that stored no `n_attached` released them in batches.
_FIRST_BATCHES_FROM = 12_000


@dataclass(frozen=True)
class _Stored:
    """A stored point. Its fibrils are laid out at most once, and only if a test asks for them."""

    row: dict[str, Any]
    case: Case
    model: str

    @cached_property
    def fibrils(self) -> Fibrils:
        return lay_out(self.case)


def _unordered_batches(point: _Stored) -> bool:
    """Batches let all overloaded fibrils go at once, which put a peel's pull-off 2.3e-3 low.

    Every release since the correction has stored `n_attached`.
    """
    row = point.row
    is_pulled_off = row["pull_off_force"] is not None
    return "n_attached" not in row and is_pulled_off and row["n_fibrils"] > _FIRST_BATCHES_FROM


def _pillar_off_axis(point: _Stored) -> bool:
    """A lone pillar on a cylinder was solved as if it stood on the axis."""
    backing, is_lone = point.case.backing, point.row["n_fibrils"] == 1
    if not (point.model == "fem-solid" and is_lone and backing.radius):
        return False
    return not is_axisymmetric(point.fibrils, backing)


def _rectangular_bed(point: _Stored) -> bool:
    """The stress was constant on cells, which missed a thin layer's flow and a corner's peak."""
    return point.model == "winkler" and isinstance(point.fibrils.outline, Rectangle)


# Each correction has the revision that made it, and a test for the points that it changed.
_CORRECTIONS: tuple[tuple[int, Callable[[_Stored], bool]], ...] = (
    (1, _unordered_batches),
    (1, _pillar_off_axis),
    (1, _rectangular_bed),
)

REVISION = max(revision for revision, _ in _CORRECTIONS)
"""The revision that new points hold."""


def brought_up_to_date(
    row: dict[str, Any], revision: int, case: Case, model: str
) -> dict[str, Any] | None:
    """Return the row of an earlier revision as it would be today; None if only a solve can tell."""
    point = _Stored(row, case, model)
    try:
        if any(since > revision and changed(point) for since, changed in _CORRECTIONS):
            return None
    except (InputError, KeyError, TypeError):  # The case is now refused, or the row is damaged.
        return None
    return row
