"""Finite-element verification of fibrillar adhesives.

This package is the whole public interface. Its names load on first use, so that the command
line starts quickly. To add one, import it under `TYPE_CHECKING` and list it in `__all__`.
"""

from typing import TYPE_CHECKING

from fibrilfem.imports import load_declared, prefer_own_packages

__version__ = "0.1.0"

if TYPE_CHECKING:
    from fibrilfem import theory
    from fibrilfem.example_cases import example
    from fibrilfem.files.cases import load_case
    from fibrilfem.files.output import save
    from fibrilfem.files.records import StoredResult, load_result
    from fibrilfem.fit_inputs import fit
    from fibrils.runtime.diagnostics import Diagnostic
    from fibrils.runtime.errors import InputError, MissingDependencyError, SolverError
    from fibrils.specimen.backing import Backing, Layer
    from fibrils.specimen.case import Array, Case, Fibril, Grading, Load, Scatter, SolveOptions
    from studies.converge.convergence import Convergence, converge
    from studies.design.search import DesignStudy, design
    from studies.engine.matrix import compliance_matrix
    from studies.engine.result import Result
    from studies.engine.solver import solve
    from studies.fit.outcome import Fit
    from studies.paper.reproduction import Paper, paper
    from studies.shipped.study import Study, study
    from studies.sweep.grid import Sweep, sweep
    from studies.verify.verification import Verification, verify
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        return load_declared(__name__, name)


__all__ = [
    "Array",
    "Backing",
    "Case",
    "Convergence",
    "DesignStudy",
    "Diagnostic",
    "Fibril",
    "Fit",
    "Grading",
    "InputError",
    "Layer",
    "Load",
    "MissingDependencyError",
    "Paper",
    "Result",
    "Scatter",
    "SolveOptions",
    "SolverError",
    "StoredResult",
    "Study",
    "Sweep",
    "Verification",
    "compliance_matrix",
    "converge",
    "design",
    "example",
    "fit",
    "load_case",
    "load_result",
    "paper",
    "save",
    "solve",
    "study",
    "sweep",
    "theory",
    "verify",
]


def __dir__() -> list[str]:
    return __all__


def _start() -> None:
    prefer_own_packages()
    import fibrils  # noqa: F401  This lets modules be imported by their former names.
    from fibrilfem.commands import page_of
    from studies.engine.outcome import use_pages

    use_pages(page_of)


_start()
