"""Runs the slow tests on two processes, the longest first, and writes their tables into the docs.

A test that has passed on the same source is not run again, so the same command resumes after an
interruption or a failure. Other arguments go to pytest, such as a file, -k EXPRESSION or -x.
"""

import argparse
from pathlib import Path

import pytest

from evidence.measured import Measured
from evidence.session import Session
from evidence.tables import write_tables

_HUNG_AFTER = 1800
"""The seconds after which a test's process is ended, so that a hang cannot hold up the rest. The
longest test took under 20 minutes."""

_PYTEST_ARGUMENTS = (
    *("-m", "slow", "-p", "evidence.worker", "--verbose", "-o", "console_output_style=count"),
    # Tests are handed out one at a time, which keeps their order and both processes busy.
    *("-n", "2", "--dist", "load", "--maxschedchunk", "1", "--max-worker-restart", "100"),
    *("-o", f"faulthandler_timeout={_HUNG_AFTER}", "-o", "faulthandler_exit_on_timeout=true"),
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="./run evidence", description=__doc__, allow_abbrev=False)
    modes = parser.add_mutually_exclusive_group()
    for flag, text in {
        "--fresh": "run even the tests that have passed",
        "--keep": "keep passes from before a change of the source; the tables then say so",
        "--slice": "run the slice in evidence/slice.toml afresh, and write nothing, as CI does",
        "--tables": "run nothing, and write the tables again from evidence/measured.json",
    }.items():
        modes.add_argument(flag, action="store_true", help=text)
    options, others = parser.parse_known_args()
    root = Path.cwd()
    if options.tables:
        write_tables(root, Measured.load(root))
        return 0
    session = Session(
        root, fresh=options.fresh, keep=options.keep, in_ci=options.slice, is_whole=not others
    )
    return int(pytest.main([*_PYTEST_ARGUMENTS, *others], plugins=[session]))


if __name__ == "__main__":
    raise SystemExit(main())
