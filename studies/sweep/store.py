"""The sweep store: one small JSON file for each finished point, named by what was solved."""

import hashlib
import json
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from fibrils.runtime.errors import InputError
from fibrils.specimen.case import SECTIONS, Case
from fibrils.specimen.table import FibrilTable
from studies.sweep.corrections import REVISION, brought_up_to_date
from studies.sweep.diagnostics import OK, diagnostics_of, row_entries

STORE_VERSION = 1
# These keys do not change an answer, and so are no part of its name.
_IMMATERIAL = ("file", "memory_gb")
# This correction came before points held their revision, and gave those that it changed a new name.
_RENAMED: dict[str, list[Callable[[Case], bool]]] = {
    # A box on a sliding base had its turning about its own axis miscounted.
    "fem-pad": [lambda case: bool(case.backing.size) and case.backing.base == "sliding"],
}

type Row = dict[str, Any]


def point_name(case: Case, model: str) -> str:
    """Return a digest of everything that the answer depends on.

    Keys at their defaults are left out, so that a key added later leaves old stores valid.
    """
    content: dict[str, Any] = {"model": model}
    if revision := sum(is_affected(case) for is_affected in _RENAMED.get(model, ())):
        content["revision"] = revision
    for name in SECTIONS:
        section = getattr(case, name)
        for spec in fields(section):
            value = getattr(section, spec.name)
            if spec.name not in _IMMATERIAL and value != spec.default:
                content[f"{name}.{spec.name}"] = (
                    value.digest if isinstance(value, FibrilTable) else value
                )
    text = json.dumps(content, sort_keys=True, default=vars)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Store:
    """A folder of points. With no folder, nothing is kept."""

    folder: Path | None

    def get(self, name: str, case: Case | None = None, model: str = "") -> Row | None:
        """Return a stored point; None if it is absent or damaged.

        Given the point's case and model, it is also None if a correction has outdated it, and it
        has the warnings that were added since it was stored.
        """
        if self.folder is None:
            return None
        path = self.folder / f"{name}.json"
        try:
            stored = json.loads(path.read_bytes())
            version, row = int(stored["format_version"]), dict(stored["row"])
            revision = int(stored.get("revision", 0))
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if version > STORE_VERSION:
            raise InputError(f"{path}: format_version {version} is newer than this release reads")
        try:
            row |= row_entries(diagnostics_of(row))
        except (AttributeError, KeyError, TypeError):
            return None
        is_old = revision < REVISION and row.get("status") == OK
        if is_old and case is not None:
            if (current := brought_up_to_date(row, revision, case, model)) is None:
                return None
            row = current
        if "n_fibrils" in row:  # Points from before there was a preload had all attached.
            row.setdefault("n_attached", row["n_fibrils"])
        if is_old and case is not None:
            with suppress(InputError):  # A store that cannot be written is judged anew each time.
                self.put(name, row)
        return row

    def put(self, name: str, row: Row) -> None:
        """Store a point, whole or not at all."""
        if self.folder is None:
            return
        partial = self.folder / f".{uuid.uuid4().hex}.partial"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with partial.open("w", encoding="utf-8") as stream:
                json.dump(
                    {"format_version": STORE_VERSION, "revision": REVISION, "row": row}, stream
                )
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(self.folder / f"{name}.json")
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be written ({error.strerror})") from error
