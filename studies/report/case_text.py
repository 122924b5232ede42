"""Writes a case as TOML that loads from the folder of results."""

import json
from typing import Any

from fibrils.specimen.case import READING_KEYS, Case
from fibrils.specimen.table import COLUMNS
from studies.report import style
from studies.report.page import Columns


def case_text(case: Case, comment: str, table_file: str) -> str:
    """Return the case file. A table of fibrils is read from `table_file`; see `table_columns`."""
    data = case.to_dict()
    if case.array.table:
        for name in ("table", *READING_KEYS):
            data["array"].pop(name, None)
        data["array"]["file"] = table_file
        for name in case.array.table.columns:
            data["fibril"].pop(name, None)
    return toml_text(data, comment)


def toml_text(data: dict[str, Any], comment: str) -> str:
    """Return the tables of `Case.to_dict` as TOML, under one line of comment."""
    lines = [f"# {comment}", *_key_lines({k: v for k, v in data.items() if isinstance(v, str)})]
    for name, keys in data.items():
        if isinstance(keys, dict):
            layers = keys.pop("below", [])
            lines += ["", f"[{name}]", *_key_lines(keys)]
            for layer in layers:
                lines += ["", f"[[{name}.below]]", *_key_lines(layer)]
    return "\n".join([*lines, ""])


def table_columns(case: Case) -> Columns:
    """Return the case's table of fibrils, with units in the headings if the case has them."""
    columns = case.array.table.columns if case.array.table else {}
    return {
        style.axis_label(case, name, COLUMNS[name] if case.units else None): values
        for name, values in columns.items()
    }


def _key_lines(keys: dict[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in keys.items()]


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(_key_lines(value))}}}"
    # TOML has no escapes for halves of a character, and needs one for DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
