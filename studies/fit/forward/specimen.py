"""The specimen whose keys a fit changes: its fibrils as they were made, with any values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fibrils.runtime.diagnostics import Diagnostic, as_diagnostics
from fibrils.runtime.moved import renamed_argument
from fibrils.specimen.case import Array, Case, Grading, Scatter
from fibrils.specimen.layout import PROPERTIES, Fibrils
from fibrils.specimen.symmetry import hides_sign_of_tilt
from fibrils.specimen.table import FibrilTable
from studies.fit.keys import FIBRIL_MODULUS, MACHINE, STRENGTH, TILT, WEIBULL, Values, value_in

_COLUMNS = {STRENGTH: {"strength": 1}, FIBRIL_MODULUS: {"modulus": 1, "compliance": -1}}
"""The columns of a table that override a key, and the power of it by which each scales."""

# The search starts from this Weibull modulus if the case has none. It is only a start.
_USUAL_WEIBULL = 10.0


@renamed_argument("notes", "diagnostics", lambda notes: tuple(as_diagnostics(notes)))
@dataclass(frozen=True, eq=False)
class Specimen:
    """A case, its graded fibrils, and the values that the free keys have in them."""

    case: Case
    fibrils: Fibrils
    start: Values
    diagnostics: tuple[Diagnostic, ...]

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
        return hides_sign_of_tilt(self.fibrils, self.case.load.slope(1.0))

    @property
    def notes(self) -> tuple[str, ...]:
        """The texts of `diagnostics`."""
        return tuple(each.text for each in self.diagnostics)


def nominal(case: Case) -> Case:
    """Return the case without scatter, and followed to the end."""
    return replace(case, scatter=Scatter()).changed({"solve.detach": "full"})


def specimen_of(
    case: Case, fibrils: Fibrils, free: tuple[str, ...], said: Sequence[Diagnostic] = ()
) -> Specimen:
    """Return the specimen, from a case, its graded fibrils and what their solve `said`."""
    start, diagnostics = {}, []
    columns = case.array.table.columns if case.array.table else {}
    for key in free:
        given = value_in(case, key)
        start[key] = _USUAL_WEIBULL if given is None else given
        if names := [name for name in _COLUMNS.get(key, ()) if name in columns]:
            start[key] = float(getattr(fibrils, key.partition(".")[2]).mean())
            text = (
                f"{key} is overridden by the table's {names[-1]} column, so the fit scales that "
                "whole column, and the value is the fibrils' mean"
            )
            diagnostics.append(Diagnostic("column-scaled", key, text))
    if _grading_depends_on(case, free):
        text = (
            f"the '{case.grading.method}' grading is that of the case's own values, as the "
            "specimen was made; it is not redone for the fitted ones, and the fitted case lists "
            "those fibrils in a table"
        )
        diagnostics.append(Diagnostic("grading-not-redone", "grading.method", text))
        diagnostics += [each for each in said if each.key == "grading.method"]
        case = _with_table(case, fibrils)
    return Specimen(case, fibrils, start, tuple(diagnostics))


def _grading_depends_on(case: Case, free: tuple[str, ...]) -> bool:
    is_proportional = case.fibril.material.is_linear and not case.grading.design_tilt_deg
    harmless = {MACHINE, TILT, WEIBULL, *[STRENGTH] * is_proportional}
    return case.grading.method != "uniform" and not harmless.issuperset(free)


def _with_table(case: Case, fibrils: Fibrils) -> Case:
    names = ("x", "y", *PROPERTIES, "tip_offset")
    columns = {n: column for n in names if (column := getattr(fibrils, n)) is not None}
    table = FibrilTable(columns, np.arange(1, len(fibrils) + 1))
    array = Array(shape="file", table=table, recentre=False)
    return replace(case, array=array, grading=Grading(vary=case.grading.vary))
