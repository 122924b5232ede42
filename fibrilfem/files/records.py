"""result.json: making one, and loading one to read or rerun."""

import math
import os
import platform
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from fibrilfem import __version__
from fibrilfem.commands import COMMANDS, command_of
from fibrilfem.files.cases import FORMAT_VERSION, load_case, read_record
from fibrilfem.files.folder import RESULT, finish_interrupted
from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from studies.report.style import SI_UNITS

_PACKAGES = ("numpy", "scipy", "dolfinx-solver-real", "fenics-dolfinx", "gmsh", "mpi4py")


def versions() -> dict[str, str]:
    """Return the versions of the packages that the numbers depend on."""
    found = {"fibrilfem": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def make_record(outcome: Any) -> dict[str, Any]:
    """Return the content of result.json for the outcome of any command."""
    name, case = command_of(outcome), outcome.case
    record = {
        "format_version": FORMAT_VERSION,
        "program": "fibrilfem",
        "command": name,
        "options": {option: getattr(outcome, option) for option in COMMANDS[name].options},
        "ok": outcome.ok,
        **outcome.record(),
        "warnings": list(outcome.warnings),
        "units": SI_UNITS if case and case.units else None,
        "versions": versions(),
    }
    return dict(plain(record)) | {"case": case and case.to_dict()}


def plain(value: Any) -> Any:
    """Return a value in the types of strict JSON: infinity becomes "inf", and NaN null."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


@dataclass(frozen=True)
class StoredResult:
    """A result.json. Index it like the dictionary it holds: `stored["stiffness"]`."""

    record: dict[str, Any]
    case: Case | None

    def __getitem__(self, key: str) -> Any:
        return self.record[key]

    def rerun(self) -> Any:
        """Compute the result again, with the same command, case and options."""
        function, options = COMMANDS[self.record["command"]].function, self.record["options"]
        if self.record["command"] == "verify":
            # JSON holds infinity as text, and a result with no limit stored was made without one.
            options = options | {"time_limit": float(options.get("time_limit", "inf"))}
        return function(self.case, **options) if self.case else function(**options)


def load_result(path: str | os.PathLike[str]) -> StoredResult:
    """Return the result in a result.json, or in the folder that holds one."""
    file = Path(path) / RESULT if Path(path).is_dir() else Path(path)
    finish_interrupted(file.parent)
    record = read_record(file)
    if record.get("command") not in COMMANDS or not isinstance(record.get("options"), dict):
        raise InputError(f"{file}: command and options are missing, or not known to this release")
    return StoredResult(record, load_case(file) if record.get("case") else None)
