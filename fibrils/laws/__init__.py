"""The table of fibril laws."""

from fibrils.laws.law import Law
from fibrils.laws.linear import Linear
from fibrils.laws.neo_hookean import NeoHookean
from fibrils.laws.table import Table

__all__ = ["LAWS", "Law"]

LAWS: dict[str, type[Law]] = {law.name: law for law in (Linear, NeoHookean, Table)}
