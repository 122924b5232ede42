"""Finite-element verification of fibrillar adhesives.

This package is the whole public interface. Its names load on first use, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import Any

from fibrilfem.imports import prefer_own_packages

__version__ = "0.1.0"

_HOMES = {
    "fibrils.case": "Array Backing Case Fibril Grading Load SolveOptions",
    "fibrils.errors": "InputError MissingDependencyError SolverError",
    "fibrilfem.case_file": "load_case",
    "fibrilfem.records": "StoredResult load_result",
    "fibrilfem.saving": "save",
    "fibrilfem.shipped": "example",
    "studies.convergence.command": "Convergence converge",
    "studies.paper.command": "Paper paper",
    "studies.design.command": "DesignStudy design",
    "studies.shipped.command": "Study study",
    "studies.sweeps.command": "Sweep sweep",
    "studies.result": "Result",
    "studies.solving": "solve",
    "studies.verification": "Verification verify",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'fibrilfem' has no attribute '{name}'")
    prefer_own_packages()
    return getattr(import_module(_HOME_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
