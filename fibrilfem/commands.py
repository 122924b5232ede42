"""The table of commands that compute: each one's function, outcome and report."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Command:
    """Names, as `module:attribute`, that are imported only when the command runs.

    `options` are the function's arguments besides the case. The outcome has each as an attribute.
    """

    function_name: str
    outcome_name: str
    page_name: str
    options: tuple[str, ...] = ()

    @property
    def function(self) -> Callable[..., Any]:
        return resolve_name(f"studies.{self.function_name}")

    def page(self, outcome: Any) -> Any:
        return resolve_name(f"studies.{self.page_name}")(outcome)


COMMANDS = {
    "solve": Command("engine.solving:solve", "Result", "solve.page:solve_page", ("model",)),
    "verify": Command(
        "verify.verification:verify", "Verification", "verify.page:verify_page", ("time_limit",)
    ),
    "paper": Command("paper.reproduction:paper", "Paper", "paper.page:paper_page", ("fem",)),
    "sweep": Command("sweep.grid:sweep", "Sweep", "sweep.page:sweep_page", ("vary", "models")),
    "study": Command("shipped.running:study", "Study", "shipped.page:study_page", ("name",)),
    "design": Command(
        "design.search:design",
        "DesignStudy",
        "design.page:design_page",
        ("model", "max_contrast", "tilt_range_deg"),
    ),
    "converge": Command(
        "converge.convergence:converge",
        "Convergence",
        "converge.page:converge_page",
        ("studies", "models", "largest"),
    ),
}


def command_of(outcome: object) -> str:
    """Return the name of the command that has this kind of outcome."""
    for name, command in COMMANDS.items():
        if type(outcome).__name__ == command.outcome_name:
            return name
    raise TypeError(f"not the outcome of a fibrilfem command: {type(outcome).__name__}")
