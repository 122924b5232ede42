"""The table of commands that compute. The parser, saving, reruns and notebooks all read it.

It imports nothing heavy, so that help is instant: each entry's `load` holds its imports.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fibrilfem.flags import (
    CASE,
    CURVE,
    JOBS,
    OPTIONAL_CASE,
    READINGS,
    SAMPLE_JOBS,
    VARY,
    Flag,
    names,
)
from studies.engine.outcome import Outcome

if TYPE_CHECKING:
    from studies.report.page import Page

_MODELS = "winkler, point, footprint, fem-winkler, fem-footprint, fem-kernel, fem-pad or fem-solid"


@dataclass(frozen=True)
class Parts[T: Outcome]:
    """A command's function, the type that it returns, and the function that reports on that."""

    function: Callable[..., T]
    outcome: type[T]
    page: Callable[[T], "Page"]


@dataclass(frozen=True)
class Command:
    """One command. `restore` turns the options in a result.json back into arguments.

    With `interim`, the function takes a callback of that name, for a result that is ready before
    the rest.
    """

    summary: str
    load: Callable[[], Parts[Any]]
    flags: tuple[Flag, ...]
    restore: Callable[[dict[str, Any]], dict[str, Any]] = dict
    interim: bool = False

    @property
    def options(self) -> tuple[str, ...]:
        """The arguments that result.json keeps. The outcome has each as an attribute."""
        unkept = (CASE, OPTIONAL_CASE, JOBS, SAMPLE_JOBS)
        return tuple(flag.dest for flag in self.flags if flag not in unkept)

    @property
    def function(self) -> Callable[..., Outcome]:
        return self.load().function

    def page(self, outcome: Outcome) -> "Page":
        return self.load().page(outcome)


def _verify() -> Parts[Any]:
    from studies.verify.page import verify_page
    from studies.verify.verification import Verification, verify

    return Parts(verify, Verification, verify_page)


def _solve() -> Parts[Any]:
    from studies.engine.result import Result
    from studies.engine.solver import solve
    from studies.solve.page import solve_page

    return Parts(solve, Result, solve_page)


def _paper() -> Parts[Any]:
    from studies.paper.page import paper_page
    from studies.paper.reproduction import Paper, paper

    return Parts(paper, Paper, paper_page)


def _converge() -> Parts[Any]:
    from studies.converge.convergence import Convergence, converge
    from studies.converge.page import converge_page

    return Parts(converge, Convergence, converge_page)


def _sweep() -> Parts[Any]:
    from studies.sweep.grid import Sweep, sweep
    from studies.sweep.page import sweep_page

    return Parts(sweep, Sweep, sweep_page)


def _study() -> Parts[Any]:
    from studies.shipped.page import study_page
    from studies.shipped.study import Study, study

    return Parts(study, Study, study_page)


def _design() -> Parts[Any]:
    from studies.design.page import design_page
    from studies.design.search import DesignStudy, design

    return Parts(design, DesignStudy, design_page)


def _fit() -> Parts[Any]:
    from fibrilfem.fit_inputs import fit
    from studies.fit.outcome import Fit
    from studies.fit.page import fit_page

    return Parts(fit, Fit, fit_page)


def _restore_fit(stored: dict[str, Any]) -> dict[str, Any]:
    """The readings are stored as they were read, so their file is not needed again."""
    from fibrilfem.files.stored import stored_recording

    curve = stored.get("curve")
    unread = dict.fromkeys(flag.dest for flag in CURVE)
    return stored | unread | {"curve": curve and stored_recording(curve)}


COMMANDS = {
    "verify": Command(
        "all models side by side, and the error budget",
        _verify,
        (
            OPTIONAL_CASE,
            Flag(
                "--time-limit",
                type=float,
                metavar="MINUTES",
                help="3D models that are predicted to exceed it are replaced or left out; "
                "inf runs all (default: 5)",
            ),
        ),
        # JSON holds infinity as text, and a result with no limit stored was made without one.
        restore=lambda stored: stored | {"time_limit": float(stored.get("time_limit", "inf"))},
    ),
    "solve": Command(
        "solve a case with one model",
        _solve,
        (
            CASE,
            Flag("--model", help=f"{_MODELS} (default: the cheapest that honours the case)"),
            SAMPLE_JOBS,
        ),
    ),
    "paper": Command(
        "recompute the paper's figures and claims",
        _paper,
        (Flag("--fem", action="store_true", help="overlay finite elements"),),
    ),
    "converge": Command(
        "element, mesh, domain and homogenisation studies",
        _converge,
        (
            OPTIONAL_CASE,
            names(
                "study",
                "studies",
                "elements, mesh, outside, homogenisation, continuum (default: all but continuum)",
            ),
            names("model", "models", "the fem-* models of the mesh study"),
            Flag(
                "--largest",
                type=int,
                default=1_000_000,
                metavar="N",
                help="fibrils, in homogenisation",
            ),
        ),
        interim=True,
    ),
    "sweep": Command(
        "vary any keys of a case, with any models",
        _sweep,
        (
            CASE,
            VARY,
            names(
                "model",
                "models",
                f"any of {_MODELS} (default: for each point, the cheapest that honours it)",
            ),
            JOBS,
        ),
    ),
    "study": Command(
        "run a shipped study of the backing, the assumptions or the robustness of a grading",
        _study,
        (
            Flag(
                "name",
                help="thickness, validity, tilt, width, layer-grading, assumptions or robustness",
            ),
            OPTIONAL_CASE,
            JOBS,
        ),
    ),
    "design": Command(
        "find the best grading for a backing",
        _design,
        (
            CASE,
            Flag("--model", help="default: the cheapest that honours the case"),
            Flag(
                "--max-contrast", type=float, metavar="X", help="largest compliance over smallest"
            ),
            Flag(
                "--tilt-range",
                dest="tilt_range_deg",
                type=float,
                metavar="DEG",
                help="maximise the worst strength over tilts up to this, in any direction",
            ),
        ),
    ),
    "fit": Command(
        "fit a case to a measured force curve, or to a pull-off force",
        _fit,
        (
            CASE,
            Flag(
                "curve", type=Path, nargs="?", help="force and displacement, as CSV, text or xlsx"
            ),
            Flag("--pull-off", metavar="FORCE", help='in place of a curve; such as "0.3 N"'),
            names(
                "free",
                "free",
                "any of fibril.strength (the default), fibril.modulus, backing.modulus, "
                "backing.below.0.modulus, load.machine_stiffness, load.tilt_deg and "
                "scatter.weibull_modulus",
            ),
            Flag("--model", help="default: the cheapest that honours the case"),
            *CURVE,
            *READINGS,
        ),
        restore=_restore_fit,
    ),
}


def command_of(outcome: object) -> str:
    """Return the name of the command that has this kind of outcome."""
    name = getattr(type(outcome), "command", "")
    if name not in COMMANDS or not isinstance(outcome, COMMANDS[name].load().outcome):
        raise TypeError(f"not the outcome of a fibrilfem command: {type(outcome).__name__}")
    return name


def page_of(outcome: Outcome) -> "Page":
    """Return the report of any outcome."""
    return COMMANDS[command_of(outcome)].page(outcome)
