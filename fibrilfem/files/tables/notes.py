"""Warns of what a table does to its case, and of sites that look like mistakes."""

from collections.abc import Collection

import numpy as np
from scipy.spatial import KDTree

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.specimen.case import Fibril
from fibrils.specimen.display import BARE, Display
from fibrils.specimen.layout import PROPERTIES
from fibrils.specimen.table import COLUMNS, FibrilTable

# A site is far if its nearest neighbour is more than this many median gaps away. Among a million
# random sites the widest gap is about 5 of them.
_FAR = 10
_KEY = "array.file"


def override_notes(
    table: FibrilTable, fibril: Fibril, given: Collection[str], display: Display = BARE
) -> list[Diagnostic]:
    """Name the columns that replace other values, which the keys `given` in [fibril] hold."""
    c = table.columns

    def shown(name: str, value: float) -> str:
        return display.quantity(value, COLUMNS[name], f"fibril.{name}", 4)

    changed = [
        f"{name} (mean {shown(name, c[name].mean())}, for {shown(name, getattr(fibril, name))})"
        for name in PROPERTIES
        if name in c
        and name in given
        and not np.allclose(c[name], getattr(fibril, name), rtol=1e-6, atol=0)
    ]
    if "compliance" in c and "modulus" not in c:
        changed.append("compliance (for the modulus)")
    text = f"the table's columns override [fibril]: {', '.join(changed)}"
    return [Diagnostic("table-override", _KEY, text)] if changed else []


def far_site_notes(table: FibrilTable) -> list[Diagnostic]:
    """Name the site that lies farthest from all others, if it is far."""
    if len(table.rows) < 3:
        return []
    sites = np.column_stack([table.columns["x"], table.columns["y"]])
    gaps = KDTree(sites).query(sites, k=2)[0][:, 1]
    ratios = gaps / np.median(gaps)
    if not (count := int((ratios > _FAR).sum())):
        return []
    note = (
        f"the site in row {table.rows[ratios.argmax()]} of the table lies far from all others, at "
        f"{ratios.max():.3g} times the usual gap; check that it is a fibril"
    )
    return [Diagnostic("far-site", _KEY, note + f" ({count - 1} more lie far too)" * (count > 1))]


def compliance_notes(table: FibrilTable) -> list[Diagnostic]:
    """Say so if the compliance contradicts the modulus."""
    c = table.columns
    if not {"compliance", "modulus"} <= set(c):
        return []
    if {"radius", "length"} <= set(c):
        implied = c["length"] / (np.pi * c["radius"] ** 2 * c["modulus"])
        if np.allclose(implied, c["compliance"], rtol=1e-3, atol=0):
            return []
    text = "the table gives both compliance and modulus; the compliance was used"
    return [Diagnostic("table-override", _KEY, text)]
