"""A table of fibrils, as numbers."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fibrils.runtime.errors import InputError
from fibrils.runtime.types import Floats, Ints
from fibrils.specimen.keys import LARGEST, SMALLEST, Quoted, QuotingError
from fibrils.specimen.units import TypedUnit

COLUMNS = {
    "x": "length",
    "y": "length",
    "radius": "length",
    "length": "length",
    "modulus": "stress",
    "strength": "force",
    "compliance": "compliance",
    "tip_offset": "length",
}
"""The columns a table may have, with the dimension of each."""


def column_key(name: str) -> str:
    """Return the key whose unit a column shares in messages."""
    return "array.spacing" if name in ("x", "y") else f"fibril.{name}"


@dataclass(frozen=True, eq=False)
class FibrilTable:
    """Positions, and optionally properties, of individual fibrils.

    `rows` holds each fibril's row in `source`, so that messages can point at it.
    `typed_units` are those of its headings.
    """

    columns: dict[str, Floats]
    rows: Ints
    source: str = "table"
    typed_units: tuple[TypedUnit, ...] = ()

    def __post_init__(self) -> None:
        if not {"x", "y"} <= set(self.columns) <= set(COLUMNS):
            raise InputError(f"{self.source}: needs x and y, and only {', '.join(COLUMNS)}")
        if not len(self.rows):
            raise InputError(f"{self.source}: holds no fibrils")
        for name, values in self.columns.items():
            if values.shape != self.rows.shape:
                raise InputError(f"{self.source}: column {name} must have one value per fibril")
            signed = name in ("x", "y", "tip_offset")
            good = (values >= (-LARGEST if signed else SMALLEST)) & (values <= LARGEST)
            if not good.all():
                bad = np.argmin(good)
                raise QuotingError(
                    f"{self.source}, row {self.rows[bad]}: {name} must be a "
                    f"{'' if signed else 'positive, '}finite number, got ",
                    Quoted(values[bad], COLUMNS[name], column_key(name), str(values[bad])),
                )

    @cached_property
    def digest(self) -> str:
        """Identifies the numbers, wherever they came from."""
        parts = (k.encode() + v.astype("<f8").tobytes() for k, v in sorted(self.columns.items()))
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FibrilTable) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)
