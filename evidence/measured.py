"""The committed figures and durations of the slow tests, in evidence/measured.json."""

import json
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from evidence.journal import OUTCOMES, Entry

_FILE = Path("evidence", "measured.json")

_LEAST_SECONDS = 2.0
"""Shorter durations are not stored. Thousands of tests are that short, and they are best left in
pytest's order, in which those that share a fixture or a cached result follow each other."""


@dataclass(kw_only=True)
class Measured:
    """What the docs' tables are written from. A partial run changes only its own tests' parts.

    Attributes
    ----------
    rows
        Each has its `table`, the `labels` that name it there, its `figures`, and the `test`,
        `source` and `commit` that it came from.
    seconds
        How long each test took when it last passed, unless it was very short.
    whole_run
        The counts of the last run in which every slow test had an outcome.
    """

    rows: list[dict[str, Any]] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    whole_run: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def load(cls, root: Path) -> Self:
        path = root / _FILE
        return cls(**json.loads(path.read_text(encoding="utf-8"))) if path.exists() else cls()

    def save(self, root: Path) -> None:
        self.rows.sort(key=lambda row: (row["table"], row["test"]))
        self.seconds = dict(sorted(self.seconds.items()))
        # The file is replaced in one step, so that an interruption cannot leave half of it.
        draft = (root / _FILE).with_suffix(".draft")
        text = json.dumps(asdict(self), indent=1, ensure_ascii=False)
        draft.write_text(text + "\n", encoding="utf-8")
        draft.replace(root / _FILE)

    def add(self, test: str, entry: Entry) -> None:
        """Take a passed test's figures in place of its earlier ones, even if it was renamed."""
        named = [(row["table"], row["labels"]) for row in entry.rows]
        self.rows = [
            row
            for row in self.rows
            if row["test"] != test and (row["table"], row["labels"]) not in named
        ]
        origin = {"test": test, "source": entry.source, "commit": entry.commit}
        self.rows += [row | origin for row in entry.rows]
        self.seconds.pop(test, None)
        if entry.seconds >= _LEAST_SECONDS:
            self.seconds[test] = round(entry.seconds, 1)

    def close_whole_run(self, entries: dict[str, Entry], source: str, commit: str) -> None:
        """Count the outcomes of all slow tests, and forget the tests that no longer exist."""
        self.rows = [row for row in self.rows if row["test"] in entries]
        self.seconds = {test: time for test, time in self.seconds.items() if test in entries}
        counts = Counter(entry.outcome for entry in entries.values())
        self.whole_run = {
            "commit": commit,
            "slow tests": len(entries),
            **{outcome: counts[outcome] for outcome in OUTCOMES},
            "ran on another state of the source": sum(e.source != source for e in entries.values()),
            "minutes, summed over the tests": round(sum(e.seconds for e in entries.values()) / 60),
        }
