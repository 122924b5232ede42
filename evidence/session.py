"""The pytest plugin of the controlling process: it keeps the journal, and writes the tables."""

import time
from collections import Counter
from pathlib import Path
from typing import Any

import pytest

from evidence.ci_slice import BUDGET_SECONDS, Slice
from evidence.journal import Entry, Journal
from evidence.measured import Measured
from evidence.source import commit_name, source_digest
from evidence.tables import write_tables

_CHECK_EVERY = 10.0
"""The seconds between two looks for an edit of the source. A look takes longer than many tests."""


class Session:
    """One run of the slow tests.

    Parameters
    ----------
    fresh, keep
        Whether to keep no earlier pass, or those from any source. Otherwise those from the present
        source are kept.
    in_ci
        Whether to run the slice alone, keeping nothing and writing nothing.
    is_whole
        Whether no selection was given, so that pytest collects every slow test.
    """

    def __init__(self, root: Path, *, fresh: bool, keep: bool, in_ci: bool, is_whole: bool) -> None:
        self._root, self._in_ci, self._is_whole = root, in_ci, is_whole
        self._source, self._commit = source_digest(root), commit_name(root)
        self._present, self._checked_at = self._source, time.monotonic()
        self._journal = Journal(root)
        self._seconds = Measured.load(root).seconds
        self._kept = {
            test: entry
            for test, entry in self._journal.entries.items()
            if entry.outcome in ("passed", "failed as expected")
            and not (fresh or in_ci)
            and (keep or entry.source == self._source)
        }
        self._selected: list[str] = []
        self._running: dict[str, Entry] = {}
        self._finished: dict[str, Entry] = {}
        self._notes: list[str] = []

    def pytest_sessionstart(self, session: pytest.Session) -> None:
        self._terminal: Any = session.config.pluginmanager.get_plugin("terminalreporter")
        if not session.config.getoption("numprocesses") and not session.config.option.collectonly:
            raise pytest.UsageError("the tests must run in other processes: give -n 1 or more")

    def pytest_configure_node(self, node: Any) -> None:
        plan = {"kept": list(self._kept), "seconds": self._seconds, "in_ci": self._in_ci}
        node.workerinput["evidence"] = plan

    def pytest_xdist_node_collection_finished(self, ids: list[str]) -> None:
        self._selected = self._selected or list(ids)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:  # That file's tests are not gone, and their figures must stay.
            self._is_whole = False

    @pytest.hookimpl(tryfirst=True)
    def pytest_report_teststatus(self, report: Any) -> tuple[str, str, str] | None:
        return ("kept", "k", "KEPT") if report.skipped and report.nodeid in self._kept else None

    @pytest.hookimpl(trylast=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Gather a test's set-up, call and teardown. A crash comes as a phase of none of these."""
        test = report.nodeid
        if test in self._kept:
            return
        entry = self._running.setdefault(test, Entry(source=self._source, commit=self._commit))
        entry.seconds += report.duration
        if not report.passed and entry.outcome != "failed":
            is_expected = report.skipped and hasattr(report, "wasxfail")
            entry.outcome = "failed as expected" if is_expected else report.outcome
        if report.failed:  # pytest would show why only at the end, which may be an hour away.
            self._terminal.write_line("\n".join(["", *report.longreprtext.splitlines()[-25:]]))
        if report.when not in ("setup", "call"):
            properties: list[tuple[str, Any]] = report.user_properties
            entry.rows = [row for name, row in properties if name == "table row"]
            self._finish(test, self._running.pop(test))

    def _finish(self, test: str, entry: Entry) -> None:
        self._finished[test] = entry
        if self._in_ci:
            return
        if time.monotonic() > self._checked_at + _CHECK_EVERY:
            self._present, self._checked_at = source_digest(self._root), time.monotonic()
        # After an edit, a test may have run on modules from both before and after it.
        if self._present != self._source:
            entry.source = f"{self._source} to {self._present}"
        self._journal.add(test, entry)

    def _entries(self) -> dict[str, Entry]:
        known = self._kept | self._finished
        return {test: known[test] for test in self._selected if test in known}

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        entries = self._entries()
        is_complete = len(entries) == len(self._selected)
        if not is_complete and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED
        if self._in_ci or not entries:
            return
        measured = Measured.load(self._root)
        for test, entry in entries.items():
            if entry.outcome == "passed":
                measured.add(test, entry)
        if self._is_whole and is_complete:
            measured.close_whole_run(entries, self._source, self._commit)
        measured.save(self._root)
        for name in sorted(write_tables(self._root, measured)):
            self._notes.append(f"No page in docs has a place for the table {name}.")

    def pytest_terminal_summary(self) -> None:
        entries = self._entries()
        counts = Counter(entry.outcome for entry in entries.values())
        kept = sum(test in self._kept and e.outcome == "passed" for test, e in entries.items())
        self._terminal.section("evidence")
        lines = [
            f"Of {len(self._selected)} slow tests, {counts['passed']} passed ({kept} of them in an "
            f"earlier run), {counts['failed']} failed, {counts['failed as expected']} failed as "
            f"expected, {counts['skipped']} were skipped and "
            f"{len(self._selected) - len(entries)} did not run."
        ]
        if other := sum(entry.source != self._source for entry in entries.values()):
            lines.append(f"{other} ran on another state of the source.")
        if self._is_whole:
            chosen = Slice.load(self._root)
            seconds = sum(entry.seconds for test, entry in entries.items() if test in chosen)
            lines.append(f"CI's slice took {seconds:.0f} s, of the {BUDGET_SECONDS} s it may take.")
        for line in (*lines, *self._notes):
            self._terminal.write_line(line)
