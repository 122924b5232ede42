"""Reads a case from TOML, from a result.json or from a dictionary."""

import json
import math
import os
import tomllib
from collections.abc import Mapping
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from fibrilfem.files.quantities import to_si
from fibrilfem.files.tables.fibril_table import read_table
from fibrilfem.files.tables.notes import compliance_notes, far_site_notes, override_notes
from fibrilfem.files.text import decode, read_bytes
from fibrils.runtime.errors import InputError
from fibrils.runtime.limits import MAX_CASE_BYTES, MAX_TABLE_BYTES
from fibrils.specimen.case import SECTIONS, Array, Case, dimension_of
from fibrils.specimen.keys import suggestion, unquoted
from fibrils.specimen.layout import PROPERTIES, lay_out
from fibrils.specimen.table import FibrilTable

FORMAT_VERSION = 1
"""Of result.json and of the points in a sweep store."""

_TOP_LEVEL = (*SECTIONS, "name", "units")
_INFINITE = ("inf", "+inf", "infinity")


def load_case(source: str | os.PathLike[str] | Mapping[str, Any]) -> Case:
    """Return the case in a TOML file, a result.json or a dictionary of the same tables.

    Raises InputError, naming the file, the key and the cause.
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
            notes.append(f"{path.name} is not UTF-8, and was read as Windows-1252")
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


class UnitTracker:
    """Converts values with units to SI, and notes which keys had units and which had none."""

    def __init__(self) -> None:
        self.with_units: list[str] = []
        self.bare: list[str] = []

    def convert(self, key: str, value: Any) -> Any:
        """Return the value of a key such as `backing.thickness` as bare numbers."""
        dimension = dimension_of(key)
        if dimension is None:
            return value
        if isinstance(value, list | tuple):
            return [self.convert(key, entry) for entry in value]
        if not isinstance(value := unquoted(value), str):
            # Angles are always degrees, and zero and infinity are the same in every unit.
            is_number = isinstance(value, int | float) and 0 < abs(value) < math.inf
            self.bare += [key] * (is_number and dimension != "angle")
            return value
        if value.strip().lower() in _INFINITE:
            return math.inf
        self.with_units += [key] * (dimension != "angle")
        try:
            return to_si(value, dimension)
        except ValueError as cause:
            raise InputError(f"{key}: {cause}") from None

    def require_no_mixture(self) -> None:
        """Refuse bare numbers beside values with units, naming a key of the rarer kind."""
        if not (self.with_units and self.bare):
            return
        bare, united = self.bare[0], self.with_units[0]
        clash = f"{bare}: has no unit, but {united} has"
        if len(self.with_units) < len(self.bare):
            clash = f"{united}: has a unit, but {bare} has none"
        raise InputError(f"{clash}; a mixture is not allowed, so give units everywhere or nowhere")


def _build(data: Mapping[str, Any], folder: Path, notes: list[str]) -> Case:
    for name in data:
        if name not in _TOP_LEVEL:
            raise InputError(f"{name}: unknown key; {suggestion(str(name), _TOP_LEVEL)}")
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
    declared = data.get("units")
    declared = "SI" if str(declared).strip().upper() == "SI" else declared
    if declared is None:
        tracker.require_no_mixture()
    units = declared or ("SI" if tracker.with_units else None)
    array = tables["array"]
    if "table" in array:
        array["table"] = _inline_table(array["table"])
    elif str(array.get("shape")).strip().lower() == "file" and isinstance(array.get("file"), str):
        # With a stand-in for the table, the keys that say how to read it are checked first.
        checked = Array(**array, table=_inline_table({"x": 0, "y": 0}))
        array["table"], found = read_table(
            folder / Path(array["file"].replace("\\", "/")).expanduser(),
            in_si=bool(units),
            units_needed=units != declared,
            pixel_size=checked.pixel_size,
            headings=dict(checked.columns or ()),
        )
        notes += found
    fibril_keys = set(tables["fibril"])
    if table := array.get("table"):
        means = {k: float(v.mean()) for k, v in table.columns.items() if k in PROPERTIES}
        tables["fibril"] = means | tables["fibril"]
        notes += compliance_notes(table)
    sections: dict[str, Any] = {name: _section(name, keys) for name, keys in tables.items()}
    case = Case(**sections, name=data.get("name", ""), units=units)
    lay_out(case)  # Finds overlaps and overhangs now, while the file's name is known.
    if table:
        notes += override_notes(table, case.fibril, fibril_keys) if case.array.file else []
        notes += far_site_notes(table)
    return replace(case, notes=tuple(notes))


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
