"""Reads a case from TOML, from a result.json or from a dictionary."""

import json
import os
import tomllib
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from fibrilfem.files.quantities import UnitTracker
from fibrilfem.files.tables.fibril_table import read_table
from fibrilfem.files.tables.law_table import read_law
from fibrilfem.files.tables.notes import compliance_notes, far_site_notes, override_notes
from fibrilfem.files.text import decode, read_bytes
from fibrils.runtime.diagnostics import Diagnostic
from fibrils.runtime.errors import InputError
from fibrils.runtime.limits import MAX_CASE_BYTES, MAX_TABLE_BYTES
from fibrils.specimen.case import SECTIONS, Array, Case, noting_units
from fibrils.specimen.curve import CURVE_KEY, Curve, curve_rule
from fibrils.specimen.diameters import pad_notes
from fibrils.specimen.display import Display
from fibrils.specimen.keys import checked, why_unknown
from fibrils.specimen.layout import PROPERTIES
from fibrils.specimen.survey import survey
from fibrils.specimen.table import FibrilTable

FORMAT_VERSION = 1
"""This is the version of result.json, and of the points in a sweep store."""

_TOP_LEVEL = (*SECTIONS, "name", "units")


def load_case(source: str | os.PathLike[str] | Mapping[str, Any]) -> Case:
    """Return the case in a TOML file, a result.json or a dictionary of the same tables.

    Parameters
    ----------
    source
        A path or a dictionary. Its values are all bare numbers, in any consistent units, or all
        have units (as "2 mm", or as pint quantities) and are converted to SI. Angles are degrees.

    Raises
    ------
    InputError
        Naming the file, the key and the cause.

    Examples
    --------
    >>> import fibrilfem
    >>> case = fibrilfem.load_case({
    ...     "backing": {"modulus": "2 MPa", "poisson": 0.5, "thickness": "1 mm"},
    ...     "array": {"shape": "circle", "radius": "1 mm", "spacing": "0.3 mm"},
    ...     "fibril": {"radius": "80 um", "length": "0.4 mm",
    ...                "modulus": "2 MPa", "strength": "2 mN"},
    ... })
    >>> case.backing.thickness, case.units
    (0.001, 'SI')
    """
    if isinstance(source, Mapping):
        return _build(source, Path(), [])
    path, notes = Path(source), []
    if path.suffix.lower() == ".json":
        data = read_record(path).get("case")
        if not isinstance(data, dict):
            raise InputError(f"{path}: this result holds no case")
    else:
        text, guessed = decode(read_bytes(path, MAX_CASE_BYTES), path)
        try:
            data = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not valid TOML: {error}") from error
        if guessed and not repr(data).replace("µ", "").replace("°", "").isascii():
            note = f"{path.name} is not UTF-8, and was read as Windows-1252"
            notes.append(Diagnostic("reading", None, note))
    try:
        return _build(data, path.parent, notes)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def read_record(path: Path) -> dict[str, Any]:
    """Return the content of a result.json whose format this release knows."""
    text, guessed = decode(read_bytes(path, 5 * MAX_TABLE_BYTES), path)
    if guessed:
        raise InputError(f"{path}: not valid JSON, which is Unicode; save it as UTF-8")
    try:
        record = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from error
    version = record.get("format_version") if isinstance(record, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path}: format_version is missing or not an integer")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version {version} is newer than this release reads "
            f"({FORMAT_VERSION}); upgrade fibrilfem"
        )
    return dict(record)


def _build(data: Mapping[str, Any], folder: Path, notes: list[Diagnostic]) -> Case:
    tables, tracker = _bare_tables(data)
    declared = data.get("units")
    declared = "SI" if str(declared).strip().upper() == "SI" else declared
    if declared is None:
        tracker.require_no_mixture()
    units = declared or ("SI" if tracker.with_units else None)
    files = _Files(folder, in_si=bool(units), units_needed=units != declared, notes=notes)
    as_typed = {f"{name}.{k}": v for name in SECTIONS for k, v in data.get(name, {}).items()}
    as_typed.pop("array.table", None)
    display = noting_units(Display(bool(units)), as_typed)
    given, defaults = tables["fibril"], {}
    with display.wording():
        if "curve" in given and (curve := files.curve(given["curve"])):
            given["curve"], defaults["modulus"] = curve, curve.modulus
        if table := files.fibril_table(tables["array"]):
            tables["array"]["table"] = table
            defaults |= {k: float(v.mean()) for k, v in table.columns.items() if k in PROPERTIES}
            notes += compliance_notes(table)
        tables["fibril"] = defaults | given
        sections: dict[str, Any] = {name: _section(name, keys) for name, keys in tables.items()}
    typed = display.typed + (table.typed_units if table else ())
    case = Case(**sections, name=data.get("name", ""), units=units, typed_units=typed)
    if case.fibril.curve:
        case.fibril.require_curve_used()
    fibrils = survey(case)  # This finds overlaps and overhangs while the file's name is known.
    notes += pad_notes(case, fibrils.reach)
    if table:
        notes += override_notes(table, case.fibril, given, case.display) if case.array.file else []
        notes += far_site_notes(table)
    return replace(case, notes=tuple(map(str, notes)), note_diagnostics=tuple(notes))


def _bare_tables(data: Mapping[str, Any]) -> tuple[dict[str, dict[str, Any]], UnitTracker]:
    """Return each section's keys with their units converted away, and which keys had units."""
    for name in data:
        if name not in _TOP_LEVEL:
            raise InputError(f"{name}: {why_unknown('', str(name), _TOP_LEVEL)}")
    tracker, tables = UnitTracker(), {}
    for name in SECTIONS:
        given = data.get(name, {})
        if not isinstance(given, Mapping):
            raise InputError(f"{name}: must be a table, [{name}], got {given!r}")
        tables[name] = {
            key: value
            if (name, key) == ("array", "table")
            else tracker.convert(f"{name}.{key}", value)
            for key, value in given.items()
        }
    return tables, tracker


@dataclass(frozen=True)
class _Files:
    """Reads the tables that a case names or holds, and adds what it assumes to `notes`."""

    folder: Path
    in_si: bool
    units_needed: bool
    notes: list[Diagnostic]

    def fibril_table(self, array: Mapping[str, Any]) -> FibrilTable | None:
        if "table" in array:
            return _inline_table(array["table"])
        is_file = str(array.get("shape")).strip().lower() == "file"
        if not (is_file and isinstance(array.get("file"), str)):
            return None
        # With a stand-in for the table, the keys that say how to read it are checked first.
        reading = Array(**array, table=_inline_table({"x": 0, "y": 0}))
        table, found = read_table(
            self._path(array["file"]),
            in_si=self.in_si,
            units_needed=self.units_needed,
            pixel_size=reading.pixel_size,
            headings=dict(reading.columns or ()),
        )
        self.notes.extend(Diagnostic("reading", "array.file", text) for text in found)
        return table

    def curve(self, value: Any) -> Curve | None:
        if not isinstance(value, str | os.PathLike):
            return None if value is None else checked(CURVE_KEY, curve_rule, value)
        try:
            curve, found = read_law(
                self._path(os.fspath(value)), in_si=self.in_si, units_needed=self.units_needed
            )
        except InputError as error:
            raise type(error)(f"{CURVE_KEY}: {error}") from None
        self.notes.extend(Diagnostic("reading", CURVE_KEY, text) for text in found)
        return curve

    def _path(self, name: str) -> Path:
        return self.folder / Path(name.replace("\\", "/")).expanduser()


def _section(name: str, keys: dict[str, Any]) -> Any:
    for spec in fields(SECTIONS[name]):
        if spec.default is MISSING and spec.name not in keys:
            raise InputError(f"{name}.{spec.name}: is missing")
    return SECTIONS[name](**keys)


def _inline_table(columns: Any) -> FibrilTable:
    try:
        arrays = {name: np.array(values, float, ndmin=1) for name, values in columns.items()}
        rows = np.arange(1, len(arrays["x"]) + 1)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("array.table: must hold lists of numbers named x, y and so on") from None
    return FibrilTable(arrays, rows, "array.table")
