"""The specimen whose keys a fit changes: its fibrils as they were made, with any values."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from fibrils.specimen.case import Array, Case, Grading, Scatter
from fibrils.specimen.layout import PROPERTIES, Fibrils
from fibrils.specimen.table import FibrilTable
from studies.fit.keys import FIBRIL_MODULUS, MACHINE, STRENGTH, TILT, WEIBULL, Values, value_in

_COLUMNS = {STRENGTH: {"strength": 1}, FIBRIL_MODULUS: {"modulus": 1, "compliance": -1}}
"""The columns of a table that override a key, and the power of it by which each scales."""

_USUAL_WEIBULL = 10.0  # Only a start, for a case that has none.
_ALIKE = 1e-6  # Relative. Mirror images differ by less, even after a grading by finite elements.


@dataclass(frozen=True, eq=False)
class Specimen:
    """A case, its graded fibrils, and the values that the free keys have in them."""

    case: Case
    fibrils: Fibrils
    start: Values
    notes: tuple[str, ...]

    @property
    def is_scattered(self) -> bool:
        """Whether the model is the mean of drawn specimens."""
        return self.case.scatter.is_used or WEIBULL in self.start

    def at(self, values: Values) -> tuple[Case, Fibrils]:
        """Return the case and the fibrils with other values. The case's table is not scaled."""
        scaled = {
            name: getattr(self.fibrils, name) * (values[key] / self.start[key])
            for key, name in ((STRENGTH, "strength"), (FIBRIL_MODULUS, "modulus"))
            if key in values
        }
        return self.case.changed(values), replace(self.fibrils, **scaled)

    def fitted_case(self, values: Values) -> Case:
        """Return the case that describes the specimen with these values, on its own."""
        case = self.case.changed(values)
        if (table := case.array.table) is None:
            return case
        columns = dict(table.columns)
        for key in values.keys() & _COLUMNS.keys():
            for name in _COLUMNS[key].keys() & columns.keys():
                factor = (values[key] / self.start[key]) ** _COLUMNS[key][name]
                columns[name] = columns[name] * factor
        return replace(case, array=replace(case.array, table=replace(table, columns=columns)))

    def hides_sign_of_tilt(self) -> bool:
        """Return whether a symmetry of the specimen turns a tilt into its opposite."""
        x, y = self.case.load.slope(1.0)
        turns = [(-1, -1), *[(-1, 1)] * (y == 0), *[(1, -1)] * (x == 0)]
        return any(_is_symmetric(self.fibrils, turn) for turn in turns)


def nominal(case: Case) -> Case:
    """Return the case without scatter, and followed to the end."""
    return replace(case, scatter=Scatter()).changed({"solve.detach": "full"})


def specimen_of(case: Case, fibrils: Fibrils, free: tuple[str, ...]) -> Specimen:
    """Return the specimen, from a case and its graded fibrils."""
    start, notes = {}, []
    columns = case.array.table.columns if case.array.table else {}
    for key in free:
        given = value_in(case, key)
        start[key] = _USUAL_WEIBULL if given is None else given
        if names := [name for name in _COLUMNS.get(key, ()) if name in columns]:
            start[key] = float(getattr(fibrils, key.partition(".")[2]).mean())
            notes.append(
                f"{key} is overridden by the table's {names[-1]} column, so the fit scales that "
                "whole column, and the value is the fibrils' mean"
            )
    if _grading_hangs_on(case, free):
        notes.append(
            f"the '{case.grading.method}' grading is that of the case's own values, as the "
            "specimen was made; it is not redone for the fitted ones, and the fitted case lists "
            "those fibrils in a table"
        )
        case = _with_table(case, fibrils)
    return Specimen(case, fibrils, start, tuple(notes))


def _grading_hangs_on(case: Case, free: tuple[str, ...]) -> bool:
    is_proportional = case.fibril.material.is_linear and not case.grading.design_tilt_deg
    harmless = {MACHINE, TILT, WEIBULL, *[STRENGTH] * is_proportional}
    return case.grading.method != "uniform" and not harmless.issuperset(free)


def _with_table(case: Case, fibrils: Fibrils) -> Case:
    names = ("x", "y", *PROPERTIES, "tip_offset")
    columns = {n: column for n in names if (column := getattr(fibrils, n)) is not None}
    table = FibrilTable(columns, np.arange(1, len(fibrils) + 1))
    array = Array(shape="file", table=table, recentre=False)
    return replace(case, array=array, grading=Grading(vary=case.grading.vary))


def _is_symmetric(fibrils: Fibrils, turn: tuple[int, int]) -> bool:
    distance, image = KDTree(fibrils.sites).query(fibrils.sites * turn)
    columns = [getattr(fibrils, name) for name in (*PROPERTIES, "tip_offset")]
    return bool(distance.max() <= _ALIKE * fibrils.reach) and all(
        abs(c[image] - c).max() <= _ALIKE * abs(c).max() for c in columns if c is not None
    )
