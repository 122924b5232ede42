"""Each test's latest result in this checkout, from which a run resumes. It is not committed."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any


@dataclass(kw_only=True)
class Entry:
    """One run of one test. `rows` are what it gave to the `tabulate` fixture."""

    source: str
    commit: str
    outcome: str = "passed"
    seconds: float = 0.0
    rows: list[dict[str, Any]] = field(default_factory=list)


class Journal:
    """Entries by pytest's name for the test. Each is on disk as soon as it is added."""

    def __init__(self, root: Path) -> None:
        self._path = root / ".evidence" / "journal.json"
        stored = json.loads(self._path.read_text()) if self._path.exists() else {}
        self.entries = {test: Entry(**entry) for test, entry in stored.items()}

    def add(self, test: str, entry: Entry) -> None:
        self.entries[test] = entry
        write_json(self._path, {name: asdict(each) for name, each in self.entries.items()})


def write_json(path: Path, content: object) -> None:
    """Replace the file in one step, so that an interruption cannot leave half of it."""
    path.parent.mkdir(exist_ok=True)
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    draft.replace(path)
