"""The sweep store: one small JSON file for each finished point, named by what was solved."""

import hashlib
import json
import os
import uuid
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from fibrils.runtime.errors import InputError
from fibrils.specimen.case import SECTIONS, Case
from fibrils.specimen.layout import lay_out
from fibrils.specimen.symmetry import is_axisymmetric
from fibrils.specimen.table import FibrilTable
from studies.sweep.diagnostics import diagnostics_of, row_entries

STORE_VERSION = 1
# These keys do not change an answer, and so are no part of its name.
_IMMATERIAL = ("file", "memory_gb")
# Each correction of a model's numbers has a test here for the cases that it changed. Their points
# get a new name, so that those stored before it are solved again.
_CORRECTIONS: dict[str, list[Callable[[Case], bool]]] = {
    # A box on a sliding base had its turning about its own axis miscounted.
    "fem-pad": [lambda case: bool(case.backing.size) and case.backing.base == "sliding"],
    # A lone pillar on a cylinder was solved as if it stood on the axis.
    "fem-solid": [lambda case: bool(case.backing.radius) and _is_lone_and_off_axis(case)],
}

type Row = dict[str, Any]


def _is_lone_and_off_axis(case: Case) -> bool:
    try:
        fibrils = lay_out(case)
    except InputError:
        return False  # Such a point fails, and is tried again in any case.
    return len(fibrils) == 1 and not is_axisymmetric(fibrils, case.backing)


def point_name(case: Case, model: str) -> str:
    """Return a digest of everything that the answer depends on.

    Keys at their defaults are left out, so that a key added later leaves old stores valid.
    """
    content: dict[str, Any] = {"model": model}
    if revision := sum(is_affected(case) for is_affected in _CORRECTIONS.get(model, ())):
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

    def get(self, name: str) -> Row | None:
        """Return a stored point; None if it is absent or damaged."""
        if self.folder is None:
            return None
        path = self.folder / f"{name}.json"
        try:
            stored = json.loads(path.read_bytes())
            version, row = int(stored["format_version"]), dict(stored["row"])
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if version > STORE_VERSION:
            raise InputError(f"{path}: format_version {version} is newer than this release reads")
        try:
            row |= row_entries(diagnostics_of(row))
        except (AttributeError, KeyError, TypeError):
            return None
        if "n_fibrils" in row:  # Points from before there was a preload had all attached.
            row.setdefault("n_attached", row["n_fibrils"])
        return row

    def put(self, name: str, row: Row) -> None:
        """Store a point, whole or not at all."""
        if self.folder is None:
            return
        partial = self.folder / f".{uuid.uuid4().hex}.partial"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with partial.open("w", encoding="utf-8") as stream:
                json.dump({"format_version": STORE_VERSION, "row": row}, stream)
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(self.folder / f"{name}.json")
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be written ({error.strerror})") from error
