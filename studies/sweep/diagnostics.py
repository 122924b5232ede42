"""The diagnostics of a sweep's rows: how a row holds them, and their summary for a reader."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from fibrils.mechanics.sharing import NegativeComplianceError
from fibrils.runtime.diagnostics import Diagnostic, as_diagnostics
from fibrils.runtime.errors import InputError, TopCutsThroughError
from fibrils.specimen.case import Case, dimension_of
from studies.report.case_table import with_unit
from studies.report.units import Unit, fitting

DIAGNOSTICS = "diagnostics"
"""A row's entry that lists their records. It is no column of the CSV file, which has `message`.

It is None if there are none, like every other blank, so that such a row holds only scalars.
"""

OK, MISSED, FAILED = "ok", "tolerance not reached", "failed"
"""The values of a row's `status`."""

_SEPARATOR = " | "
# A failure has the code of its error's class here, or else the general one.
_FAILURES = {
    NegativeComplianceError: ("negative-compliance", "grading.method"),
    TopCutsThroughError: ("top-cuts-through", "backing.top"),
}
_POINT_FAILED = "point-failed"
# Release 0.1.0 stored only the texts of a point's warnings, so their kinds are not known.
_STORED_TEXT = "note"
# This many lines with those two general codes are shown. It trades a complete list of them against
# warnings that fit on a screen.
_MOST_GENERAL = 6


def row_entries(diagnostics: Sequence[Diagnostic]) -> dict[str, Any]:
    """Return the entries of a row that hold these diagnostics."""
    return {
        "message": _SEPARATOR.join(each.text for each in diagnostics),
        DIAGNOSTICS: [each.record() for each in diagnostics] or None,
    }


def failure(cause: str | Exception) -> dict[str, Any]:
    """Return the row of a point that has no result."""
    known = (found for kind, found in _FAILURES.items() if isinstance(cause, kind))
    code, key = next(known, (_POINT_FAILED, None))
    return {"status": FAILED} | row_entries([Diagnostic(code, key, " ".join(str(cause).split()))])


def diagnostics_of(row: Mapping[str, Any]) -> list[Diagnostic]:
    """Return a row's diagnostics, also if it was stored with a `message` alone."""
    if DIAGNOSTICS in row:
        return [Diagnostic(**record) for record in row[DIAGNOSTICS] or ()]
    return as_diagnostics(filter(None, row["message"].split(_SEPARATOR)), _STORED_TEXT)


def summary(
    rows: Iterable[Mapping[str, Any]],
    labels: Sequence[str],
    expected: Sequence[str] = (),
    case: Case | None = None,
) -> list[Diagnostic]:
    """Return each kind of diagnostic once, with where it first came and how often. Failures lead.

    `labels` are the entries that place a row. With the `case`, those that are its keys are given
    with their units. The codes that are `expected` are left out.
    """
    kinds: dict[object, list[tuple[Mapping[str, Any], Diagnostic]]] = {}
    rows = sorted(rows, key=lambda row: row["status"] == OK)
    units = {label: _unit(case, label, [row[label] for row in rows]) for label in labels}
    for row in rows:
        seen = Counter[object]()
        for each in (each for each in diagnostics_of(row) if each.code not in expected):
            kind = _kind(each)
            seen[kind] += 1  # Two of a kind in one row say different things, so both are kept.
            kinds.setdefault((kind, seen[kind]), []).append((row, each))
    found = []
    for (row, first), *others in kinds.values():
        failed, more = "failed " * (row["status"] == FAILED), f" and {len(others)} more"
        place = _place(row, units)
        found.append(first.about(f"{failed}at ({place}){more if others else ''}"))
    hidden = set([each for each in found if _is_general(each)][_MOST_GENERAL:])
    further = Diagnostic("further-warnings", None, "the CSV's message column has further warnings")
    return [each for each in found if each not in hidden] + [further] * bool(hidden)


def _is_general(diagnostic: Diagnostic) -> bool:
    return diagnostic.code in (_POINT_FAILED, _STORED_TEXT)


def _kind(diagnostic: Diagnostic) -> tuple[str, str | None]:
    """Return what repeats have in common: under a general code, the sentence less its numbers."""
    if _is_general(diagnostic):
        return diagnostic.code, re.sub(r"-?\d[\d.]*(e[-+]?\d+)?", "", diagnostic.text)
    return diagnostic.code, diagnostic.key


def key_unit(case: Case, key: str, values: list[Any]) -> Unit:
    """Return the unit that was typed for a key, or else one that fits its values."""
    typed = (Unit(unit.factor, unit.symbol) for unit in case.display.typed if unit.key == key)
    return next(typed, fitting(case, dimension_of(key), values))


def _unit(case: Case | None, label: str, values: list[Any]) -> Unit:
    with suppress(InputError):  # A label need not be a key.
        if case and case.units:
            return key_unit(case, label, values)
    return Unit()


def _place(row: Mapping[str, Any], units: Mapping[str, Unit]) -> str:
    shown = (label for label in units if row[label] is not None)
    return ", ".join(f"{label} = {with_unit(row[label], units[label], 4)}" for label in shown)
