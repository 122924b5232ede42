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
"""The file is read, and its case becomes the function's first argument."""

OPTIONAL_CASE = Flag(
    "case",
    type=Path,
    nargs="?",
    help="a case file or a result.json (default: the paper's circular array on a layer)",
)

JOBS = Flag("--jobs", type=int, metavar="N", help="processes (default: all cores)")
"""The function gets `jobs`, and a `store` in the folder of results."""

SAMPLE_JOBS = Flag(
    "--jobs", type=int, metavar="N", help="processes for the samples of [scatter] (default: 1)"
)
"""The function gets `jobs`."""

CURVE = (
    Flag("--force-column", metavar="HEADING", help="default: found by its heading"),
    Flag("--displacement-column", metavar="HEADING", help="default: found by its heading"),
    Flag("--force-unit", metavar="UNIT", help="such as mN, or 'case' for the case's own"),
    Flag("--displacement-unit", metavar="UNIT", help="such as um, or 'case'"),
)
"""These say how a curve's file is read."""

READINGS = (
    Flag(
        "--force-zero",
        metavar="FORCE",
        help="the file's force out of contact, as in --force-zero=-4mN (default: fitted)",
    ),
    Flag(
        "--contact",
        metavar="LENGTH",
        help="its displacement at first touch; with no preload or approach, at zero force "
        "(default: fitted)",
    ),
    Flag(
        "--adhesion",
        choices=("positive", "negative"),
        help="the sign of tension in the file (default: from the data)",
    ),
    Flag(
        "--direction",
        choices=("away", "towards"),
        help="where its displacement grows, from or to the surface (default: from the data)",
    ),
    Flag("--cycle", type=int, metavar="N", help="fit only this cycle, from 1 (default: all)"),
)
"""These override what would be found from a curve's readings."""

VARY = Flag(
    "--vary",
    action="extend",
    nargs="+",
    required=True,
    metavar="KEY=VALUES",
    help="2,20,200 or lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT; may be repeated",
)
"""The function gets each key's values, as numbers in the case's units."""
