"""Writes the measured figures into the docs, as Markdown tables between these two comments.

<!-- evidence: NAME -->
<!-- end -->
"""

import re
from pathlib import Path
from typing import Any

from evidence.measured import Measured

REGION = re.compile(r"^(<!-- evidence: ([\w-]+) -->\n).*?^(<!-- end -->)", re.DOTALL | re.MULTILINE)

_UNMEASURED = "`./run evidence` has not yet measured this table.\n"


def pages(root: Path) -> list[Path]:
    return sorted((root / "docs").rglob("*.md"))


def with_tables(text: str, measured: Measured) -> str:
    """Return a page with each of its tables brought up to date."""
    return REGION.sub(lambda found: f"{found[1]}\n{_table(found[2], measured)}\n{found[3]}", text)


def write_tables(root: Path, measured: Measured) -> set[str]:
    """Update every page, and return the names of the tables that no page has a place for."""
    homeless = {row["table"] for row in measured.rows}
    for page in pages(root):
        text = page.read_text(encoding="utf-8")
        homeless -= {found[2] for found in REGION.finditer(text)}
        if (updated := with_tables(text, measured)) != text:
            page.write_text(updated, encoding="utf-8")
    return homeless


def _table(name: str, measured: Measured) -> str:
    if name == "whole-run":
        return _markdown([measured.whole_run]) if measured.whole_run else _UNMEASURED
    rows = [row for row in measured.rows if row["table"] == name]
    if not rows:
        return _UNMEASURED
    commits = " and ".join(dict.fromkeys(row["commit"] for row in rows))
    is_mixed = len({row["source"] for row in rows}) > 1
    note = f"Measured at {commits}{', on more than one state of the source' * is_mixed}."
    return f"{_markdown([row['labels'] | row['figures'] for row in rows])}\n{note}\n"


def _markdown(rows: list[dict[str, Any]]) -> str:
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    cells = [headings, *([row.get(heading, "") for heading in headings] for row in rows)]
    lines = ["| " + " | ".join(map(_cell, row)) + " |" for row in cells]
    lines.insert(1, "|---" * len(headings) + "|")
    return "\n".join(lines) + "\n"


def _cell(value: object) -> str:
    """Return the text, with 1e-05 written as 1e-5."""
    return re.sub(r"(?<=\de)\+?(-?)0(?=\d)", r"\1", str(value)).replace("|", r"\|")
