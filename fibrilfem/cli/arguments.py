"""The command line's grammar. It imports nothing heavy, so that help is instant."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from fibrilfem import __version__

_MODELS = "winkler, point, footprint, fem-winkler, fem-footprint, fem-kernel, fem-pad or fem-solid"
_DEFAULT_CASE = "a case file or a result.json (default: the paper's circular array on a layer)"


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

    verify = _computing(commands, "verify", "all models side by side, and the error budget")
    _case(verify, needed=False)
    verify.add_argument(
        "--time-limit",
        type=float,
        metavar="MINUTES",
        help="3D models that are predicted to exceed it are replaced or left out; "
        "inf runs all (default: 5)",
    )
    solve = _computing(commands, "solve", "solve a case with one model")
    _case(solve)
    solve.add_argument("--model", default="footprint", help=f"{_MODELS} (default: footprint)")
    paper = _computing(commands, "paper", "recompute the paper's figures and claims")
    paper.add_argument("--fem", action="store_true", help="overlay finite elements")
    _converge(_computing(commands, "converge", "element, mesh, domain and homogenisation studies"))
    _sweep(_computing(commands, "sweep", "vary any keys of a case, with any models"))
    _study(_computing(commands, "study", "run a shipped study of the backing layer"))
    _design(_computing(commands, "design", "find the best grading for a backing"))
    example = commands.add_parser("example", help="print a commented case")
    example.add_argument("name", nargs="?", help="default: paper-circle")
    example.add_argument("--list", action="store_true", help="list the examples")
    commands.add_parser("doctor", help="check the installation with a tiny real solve")
    return top


def _computing(commands: Any, name: str, summary: str) -> Any:
    """Add a command that writes results."""
    sub = commands.add_parser(name, help=summary, description=summary)
    sub.add_argument("--out", type=Path, metavar="DIR", help="default: a folder in results/")
    sub.add_argument("--json", action="store_true", help="print result.json, and nothing else")
    return sub


def _case(sub: argparse.ArgumentParser, *, needed: bool = True) -> None:
    if needed:
        sub.add_argument("case", type=Path, help="a case file or a result.json")
    else:
        sub.add_argument("case", type=Path, nargs="?", help=_DEFAULT_CASE)


def _converge(sub: argparse.ArgumentParser) -> None:
    _case(sub, needed=False)
    _names(sub, "study", "studies", "elements, mesh, outside, homogenisation (default: all)")
    _names(sub, "model", "models", "the fem-* models of the mesh study")
    sub.add_argument(
        "--largest", type=int, default=1_000_000, metavar="N", help="fibrils, in homogenisation"
    )


def _sweep(sub: argparse.ArgumentParser) -> None:
    _case(sub)
    sub.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        required=True,
        metavar="KEY=VALUES",
        help="2,20,200 or lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT; may be repeated",
    )
    _names(sub, "model", "models", f"any of {_MODELS} (default: footprint)")
    _jobs(sub)


def _study(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("name", help="thickness, validity, tilt, width or layer-grading")
    _case(sub, needed=False)
    _jobs(sub)


def _design(sub: argparse.ArgumentParser) -> None:
    _case(sub)
    sub.add_argument("--model", help="default: footprint, or fem-pad on a pad")
    sub.add_argument(
        "--max-contrast", type=float, metavar="X", help="largest compliance over smallest"
    )
    sub.add_argument(
        "--tilt-range",
        dest="tilt_range_deg",
        type=float,
        metavar="DEG",
        help="maximise the worst strength over tilts up to this, in any direction",
    )


def _jobs(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--jobs", type=int, metavar="N", help="processes (default: all cores)")


def _names(sub: argparse.ArgumentParser, name: str, plural: str, summary: str) -> None:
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
