"""The command line's grammar. It imports nothing heavy, so that help is instant."""

import argparse
from pathlib import Path
from typing import NoReturn

from fibrilfem import __version__

_MODELS = "winkler, point, footprint, fem-winkler, fem-footprint, fem-kernel or fem-solid"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def parser() -> argparse.ArgumentParser:
    """Return the parser of the `fibrilfem` command."""
    top = _Parser(
        prog="fibrilfem",
        description="Finite-element verification of fibrillar adhesives on a finite backing layer.",
        epilog="Exit status: 0 done; 1 a check failed or a tolerance was missed; 2 bad input.",
    )
    top.add_argument("--version", action="version", version=f"fibrilfem {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def computing(name: str, summary: str, case: str | None) -> argparse.ArgumentParser:
        """Add a command that writes results. `case` is "needed", "optional" or None."""
        sub = commands.add_parser(name, help=summary, description=summary)
        if case:
            how = "?" if case == "optional" else None
            sub.add_argument("case", nargs=how, type=Path, help="a case file, or a result.json")
        sub.add_argument("--out", type=Path, metavar="DIR", help="default: a folder in results/")
        sub.add_argument("--json", action="store_true", help="print result.json, and nothing else")
        return sub

    computing("verify", "all models side by side, and the error budget", "optional")
    solve = computing("solve", "solve a case with one model", "needed")
    solve.add_argument("--model", default="footprint", help=f"{_MODELS} (default: footprint)")

    paper = computing("paper", "recompute the paper's figures and claims", None)
    paper.add_argument("--fem", action="store_true", help="overlay finite elements")

    converge = computing("converge", "element, mesh, domain and homogenisation studies", "optional")
    _list_option(
        converge, "study", "studies", "elements, mesh, outside, homogenisation (default: all)"
    )
    _list_option(converge, "model", "models", "the fem-* models of the mesh study")
    converge.add_argument(
        "--largest", type=int, default=1_000_000, metavar="N", help="fibrils, in homogenisation"
    )

    sweep = computing("sweep", "vary any keys of a case, with any models", "needed")
    sweep.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        required=True,
        metavar="KEY=VALUES",
        help="2,20,200 or lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT; may be repeated",
    )
    _list_option(sweep, "model", "models", f"any of {_MODELS} (default: footprint)")
    study = computing("study", "run a shipped study of the backing layer", None)
    study.add_argument("name", help="thickness, validity, tilt, width or layer-grading")
    study.add_argument("case", nargs="?", type=Path, help="default: the paper's circular array")
    for parallel in (sweep, study):
        parallel.add_argument(
            "--jobs", type=int, metavar="N", help="processes (default: all cores)"
        )

    design = computing("design", "find the best grading for a backing", "needed")
    design.add_argument("--model", help="default: footprint, or fem-footprint on a pad")
    design.add_argument(
        "--max-contrast", type=float, metavar="X", help="largest compliance over smallest"
    )
    design.add_argument(
        "--tilt-range",
        dest="tilt_range_deg",
        type=float,
        metavar="DEG",
        help="maximise the worst strength over tilts up to this, in any direction",
    )

    example = commands.add_parser("example", help="print a commented case")
    example.add_argument("name", nargs="?", help="default: paper-circle")
    example.add_argument("--list", action="store_true", help="list the examples")
    commands.add_parser("doctor", help="check the installation with a tiny real solve")
    return top


def _list_option(sub: argparse.ArgumentParser, name: str, plural: str, summary: str) -> None:
    """Add an option that may be repeated, and that takes names between commas."""
    sub.add_argument(
        f"--{name}",
        f"--{plural}",
        dest=plural,
        action="extend",
        type=lambda text: [word.strip() for word in text.split(",")],
        metavar="A,B",
        help=summary,
    )
