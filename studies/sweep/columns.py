"""The names, units and error estimates of a sweep's columns, as its report shows them."""

from typing import Any

from studies.report import style
from studies.report.number_format import words
from studies.report.results import shared_units
from studies.report.units import Unit
from studies.sweep.diagnostics import key_unit
from studies.sweep.grid import Sweep
from studies.sweep.store import Row
from studies.sweep.worker import SAMPLED

# These two are a total force over a constant, or its inverse, and so share its relative error.
_ESTIMATED_BY = {"efficiency": "pull_off_force", "load_concentration": "first_detachment_force"}
MEAN = "mean_"
NAMES = style.QUANTITY_NAMES | {"n_attached": ("nominally attached", None)}
NAMES |= {MEAN + name: (f"mean {NAMES[name][0]}", NAMES[name][1]) for name in SAMPLED}


def key_name(key: str) -> str:
    """Return a key of the case in words."""
    return " ".join(map(words, key.removeprefix("load.").split(".")))


def key_units(outcome: Sweep) -> dict[str, Unit]:
    """Return the unit of each key that is varied."""
    return {k: key_unit(outcome.case, k, v) for k, v in outcome.vary.items()}


def total_units(outcome: Sweep, shown: list[str]) -> dict[str, Unit]:
    """Return the unit of each total. Those of one dimension share it."""
    values = {q.removeprefix(MEAN): [row[q] for row in outcome.rows] for q in shown}
    values.pop("n_attached", None)
    units = shared_units(outcome.case, values)
    return {q: units.get(q.removeprefix(MEAN), Unit()) for q in shown}


def estimate(row: Row, quantity: str) -> Any:
    """Return the relative error estimate; of a mean, its sampling error."""
    if quantity.startswith(MEAN):
        error = row[quantity.replace(MEAN, "standard_error_")]
        return error / abs(row[quantity]) if error and row[quantity] else None
    return row[f"error_{_ESTIMATED_BY.get(quantity, quantity)}"]
