"""result.json: making one, and loading one to read or rerun."""

import math
import os
import platform
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, is_dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fibrilfem import __version__
from fibrilfem.commands import COMMANDS, command_of
from fibrilfem.files.cases import FORMAT_VERSION, load_case, read_record
from fibrilfem.files.folder import RESULT, finish_interrupted
from fibrilfem.files.stored import read_columns, read_picture
from fibrils.runtime.diagnostics import Diagnostic, as_diagnostics
from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from fibrils.specimen.display import html_rows
from studies.engine.outcome import Display, Outcome, showable
from studies.report.style import SI_UNITS

_PACKAGES = ("numpy", "scipy", "dolfinx-solver-real", "fenics-dolfinx", "gmsh", "mpi4py")


def versions() -> dict[str, str]:
    """Return the versions of the packages that the numbers depend on."""
    found = {"fibrilfem": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def make_record(outcome: Outcome) -> dict[str, Any]:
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
        "diagnostics": [diagnostic.record() for diagnostic in outcome.diagnostics],
        "units": SI_UNITS if case and case.units else None,
        "versions": versions(),
    }
    return dict(plain(record)) | {"case": case and case.to_dict()}


def add_diagnostics(record: dict[str, Any], found: Iterable[Diagnostic | str]) -> None:
    """Append to a record's `diagnostics` and `warnings`, which always hold the same texts."""
    for diagnostic in as_diagnostics(found):
        record["diagnostics"].append(diagnostic.record())
        record["warnings"].append(diagnostic.text)


def plain(value: Any) -> Any:
    """Return a value in the types of strict JSON: infinity becomes "inf", and NaN null."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


@dataclass(frozen=True, repr=False)
class StoredResult(Display):
    """A result.json. Index it like the dictionary it holds: `stored["stiffness"]`.

    Its `figures` and `tables` are the PNG and CSV files that were saved beside it, at `path`.
    """

    record: dict[str, Any]
    case: Case | None
    path: Path | None = field(default=None, compare=False)

    def __getitem__(self, key: str) -> Any:
        return self.record[key]

    @property
    def ok(self) -> bool:
        return bool(self.record.get("ok"))

    @property
    def figures(self) -> dict[str, Figure]:
        """The saved pictures by name. For figures that can be edited, use `rerun().figures`."""
        return {file.stem: showable(read_picture(file)) for file in self._saved(".png")}

    @property
    def tables(self) -> dict[str, dict[str, Any]]:
        """The saved CSV files by name, each as columns that `pandas.DataFrame` takes."""
        return {file.stem: read_columns(file) for file in self._saved(".csv")}

    def rerun(self) -> Any:
        """Compute the result again, with the same command, case and options."""
        command = COMMANDS[self.record["command"]]
        function, options = command.function, command.restore(self.record["options"])
        return function(self.case, **options) if self.case else function(**options)

    def _saved(self, suffix: str) -> list[Path]:
        path, cure = self.path, "rerun() computes them again"
        if path is None or path.name != RESULT or "files" not in self.record:
            raise InputError(f"{path or RESULT}: has no figures or tables beside it; {cure}")
        if read_record(path) != self.record:
            raise InputError(f"{path}: other results have replaced its figures and tables; {cure}")
        files = [path.parent / Path(n).name for n in self.record["files"] if n.endswith(suffix)]
        if missing := [file for file in files if not file.is_file()]:
            raise InputError(f"{missing[0]}: is missing from the results; {cure}")
        return files

    def _sources(self) -> list[Diagnostic]:
        if "diagnostics" not in self.record:  # Release 0.1.0 stored only the texts.
            return as_diagnostics(self.record.get("warnings") or ())
        return [Diagnostic(d["code"], d["key"], d["text"]) for d in self.record["diagnostics"]]

    def _facts(self) -> dict[str, object]:
        names = ("command", "model", "n_fibrils", "n_points", "stiffness", "pull_off_force")
        return {name: self.record.get(name) for name in names}

    def _summary(self) -> tuple[str, str]:
        hidden = ("format_version", "program", "verdict")
        rows = {
            name.replace("_", " "): value
            for name, value in self.record.items()
            if isinstance(value, str | int | float) and name not in hidden
        }
        verdict = self.record.get("verdict") or f"A saved result of {self.record['command']}."
        units = "in SI" if self.record.get("units") else "in the case's own units"
        return str(verdict), html_rows(rows, f"Numbers are {units}.")


def load_result(path: str | os.PathLike[str]) -> StoredResult:
    """Return a result that `save` or a command wrote.

    Parameters
    ----------
    path
        A result.json, or the folder that holds one. Its numbers are in SI if the case has units.

    Examples
    --------
    >>> import fibrilfem
    >>> _ = fibrilfem.save(fibrilfem.solve(fibrilfem.example("small")), "small")
    >>> fibrilfem.load_result("small")["n_fibrils"]
    16
    """
    file = Path(path) / RESULT if Path(path).is_dir() else Path(path)
    finish_interrupted(file.parent)
    record = read_record(file)
    if record.get("command") not in COMMANDS or not isinstance(record.get("options"), dict):
        raise InputError(f"{file}: command and options are missing, or not known to this release")
    return StoredResult(record, load_case(file) if record.get("case") else None, file.absolute())
