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

    example = commands.add_parser("example", help="print a commented case")
    example.add_argument("name", nargs="?", help="default: paper-circle")
    example.add_argument("--list", action="store_true", help="list the examples")
    commands.add_parser("doctor", help="check the installation with a tiny real solve")
    return top
