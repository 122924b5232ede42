"""The command line's grammar. It imports nothing heavy, so that help is instant."""

import argparse
from pathlib import Path
from typing import NoReturn

from fibrilfem import __version__
from fibrilfem.commands import COMMANDS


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

    for name, command in COMMANDS.items():
        sub = commands.add_parser(name, help=command.summary, description=command.summary)
        sub.add_argument("--out", type=Path, metavar="DIR", help="default: a folder in results/")
        sub.add_argument("--json", action="store_true", help="print result.json, and nothing else")
        for flag in command.flags:
            sub.add_argument(*flag.names, **flag.settings)
    example = commands.add_parser("example", help="print a commented case")
    example.add_argument("name", nargs="?", help="default: paper-circle")
    example.add_argument("--list", action="store_true", help="list the examples")
    commands.add_parser("doctor", help="check the installation with a tiny real solve")
    return top
