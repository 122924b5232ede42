"""Finite-element verification of fibrillar adhesives.

This package is the whole public interface. Its names load on first use, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import Any

from fibrilfem.imports import prefer_own_packages

__version__ = "0.1.0"

prefer_own_packages()
import_module("fibrils")  # Lets modules be imported by their former names.

_HOMES = {
    "fibrils.specimen.case": "Array Backing Case Fibril Grading Load SolveOptions",
    "fibrils.runtime.errors": "InputError MissingDependencyError SolverError",
    "fibrilfem.files.cases": "load_case",
    "fibrilfem.files.records": "StoredResult load_result",
    "fibrilfem.files.saving": "save",
    "fibrilfem.shipped": "example",
    "studies.converge.convergence": "Convergence converge",
    "studies.paper.reproduction": "Paper paper",
    "studies.design.search": "DesignStudy design",
    "studies.shipped.running": "Study study",
    "studies.sweep.grid": "Sweep sweep",
    "studies.engine.result": "Result",
    "studies.engine.solving": "solve",
    "studies.verify.verification": "Verification verify",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'fibrilfem' has no attribute '{name}'")
    return getattr(import_module(_HOME_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
