"""Each test's latest result in this checkout, from which a run resumes. It is not committed."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

OUTCOMES = ("passed", "failed", "failed as expected", "skipped")


@dataclass(kw_only=True)
class Entry:
    """One run of one test. `outcome` is one of `OUTCOMES`, and `rows` are what it tabulated."""

    source: str
    commit: str
    outcome: str = "passed"
    seconds: float = 0.0
    rows: list[dict[str, Any]] = field(default_factory=list)


class Journal:
    """Entries by pytest's name for the test. Each goes into the file as soon as it is added."""

    def __init__(self, root: Path) -> None:
        self._path = root / ".evidence" / "journal.jsonl"
        self.entries: dict[str, Entry] = {}
        for line in self._path.read_text().splitlines() if self._path.exists() else ():
            with suppress(json.JSONDecodeError):  # An interruption may have cut a line short.
                test, entry = json.loads(line)
                self.entries[test] = Entry(**entry)

    def add(self, test: str, entry: Entry) -> None:
        self.entries[test] = entry
        self._path.parent.mkdir(exist_ok=True)
        with self._path.open("a") as file:
            file.write("\n" + json.dumps([test, asdict(entry)]))
