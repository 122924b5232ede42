"""A command's arguments as plain data, and those that several commands share."""

from pathlib import Path
from typing import Any


class Flag:
    """The arguments of argparse's `add_argument`.

    Its value goes to the command's function as the keyword `dest`. A Path names an input, which
    the results may not replace.
    """

    def __init__(self, *names: str, **settings: Any) -> None:
        self.names, self.settings = names, settings
        self.dest: str = settings.get("dest") or names[0].lstrip("-").replace("-", "_")


def names(name: str, plural: str, summary: str) -> Flag:
    """Return an option that may be repeated, and that takes names between commas."""
    return Flag(
        *dict.fromkeys([f"--{name}", f"--{plural}"]),
        dest=plural,
        action="extend",
        type=lambda text: [word.strip() for word in text.split(",")],
        metavar="A,B",
        help=summary,
    )


CASE = Flag("case", type=Path, help="a case file or a result.json")
"""Is read, and becomes the function's first argument."""

OPTIONAL_CASE = Flag(
    "case",
    type=Path,
    nargs="?",
    help="a case file or a result.json (default: the paper's circular array on a layer)",
)

JOBS = Flag("--jobs", type=int, metavar="N", help="processes (default: all cores)")
"""The function gets `jobs`, and a `store` in the folder of results."""

VARY = Flag(
    "--vary",
    action="extend",
    nargs="+",
    required=True,
    metavar="KEY=VALUES",
    help="2,20,200 or lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT; may be repeated",
)
"""The function gets each key's values, as numbers in the case's units."""
