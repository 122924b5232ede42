"""Finds the blocks of readings in a curve's file, among its preambles and tables of results."""

import csv
import io
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fibrilfem.files.force_curves.channels import channels, is_any_unit, is_wordy
from fibrilfem.files.force_curves.readings import FEW, RESULTS, Block, is_number, sorted_out
from fibrilfem.files.tables.rows import (
    Row,
    body_separator,
    filled,
    first_rows,
    is_workbook,
    numeric_cells,
    text_rows,
    workbook,
)
from fibrilfem.files.text import decode, read_bytes
from fibrils.runtime.errors import InputError, TooLargeError
from fibrils.runtime.limits import MAX_TABLE_BYTES

MAX_READINGS = 5_000_000
"""A longer file is refused before it is split, since every cell becomes a Python object."""

# The header is looked for in this many rows. Each is split by every separator, so more cost time.
_PREAMBLE_ROWS = 500


def read_blocks(
    path: Path, chosen: Mapping[str, str], notes: list[str]
) -> tuple[list[Block], str | None]:
    """Return the curve's blocks and the separator of their cells. See `channels` for `chosen`."""
    data, separator = read_bytes(path, MAX_TABLE_BYTES), None
    if is_workbook(data, path):
        with workbook(data, path) as opened:
            sheets = {
                title: [(n, [c.strip() if isinstance(c, str) else c for c in r]) for n, r in rows]
                for title, rows in opened.items()
            }
        heads = [rows[:_PREAMBLE_ROWS] for rows in sheets.values()]
    else:
        text = decode(data, path)[0]
        split = first_rows(text, _PREAMBLE_ROWS)
        separator, rows = _text_rows(text, split, chosen, path)
        sheets, heads = {"": rows}, list(split.values())
    found = [
        sorted_out(replace(block, sheet=title), path, notes)
        for title, rows in sheets.items()
        for block in _under_headers(rows, chosen)
    ]
    if not found:
        raise _no_header(heads, chosen, path)
    blocks = _without_results(found, path, notes)
    if len(titles := dict.fromkeys(block.sheet for block in blocks)) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, titles))} all hold a curve; keep the one "
            "that is meant"
        )
    return blocks, separator


def _text_rows(
    text: str, heads: dict[str, list[Row]], chosen: Mapping[str, str], path: Path
) -> tuple[str, list[Row]]:
    """Return the separator that puts most numbers under a header, and the rows that it gives."""
    if text.count("\n") > MAX_READINGS:
        raise TooLargeError(f"{path}: more rows than the limit of {MAX_READINGS} readings")
    found = {separator: _under_headers(head, chosen) for separator, head in heads.items()}

    def merit(separator: str) -> tuple[bool, int]:
        blocks = found[separator]
        numbers = (sum(numeric_cells(row)) > 1 for block in blocks for _, row in block.rows)
        return any(block.header[0] for block in blocks), sum(numbers)

    separator = below = max(found, key=merit)
    if not found[separator]:
        return separator, []
    if (header := found[separator][-1].header)[0]:
        below = body_separator(heads, separator, header)
    try:
        rows = list(text_rows(io.StringIO(text), below))
    except csv.Error as error:
        raise InputError(f"{path}: broken quoting ({error})") from error
    return below, rows if below == separator else [header if r[0] == header[0] else r for r in rows]


def _under_headers(rows: Iterable[Row], chosen: Mapping[str, str]) -> list[Block]:
    """Return every header with all the rows down to the next, or numbered columns with none."""
    blocks, above, title = list[Block](), list[Row](), ""
    for row in rows:
        if not any(map(is_number, row[1])):
            if not (cells := filled(row[1])):
                continue
            if named := channels(row[1], chosen):
                blocks.append(Block(row, named, bool(RESULTS.fullmatch(title))))
                title = ""
                continue
            title = str(cells[0])
        else:
            title = ""
        (blocks[-1].rows if blocks else above).append(row)
    if blocks or len(chosen) < 2 or not all(map(str.isdecimal, chosen.values())):
        return blocks
    width = next((len(row) for _, row in above if sum(numeric_cells(row)) > 1), 0)
    header = [f"column {k + 1}" for k in range(width)]
    return [Block((0, header), named, rows=above)] if (named := channels(header, chosen)) else []


def _without_results(blocks: list[Block], path: Path, notes: list[str]) -> list[Block]:
    """Return the blocks of the curve. A table of results may have a force and a displacement."""
    main = max(blocks, key=lambda b: (len(b.rows) >= FEW, not b.is_titled_results, len(b.rows)))
    if not main.rows:
        raise InputError(f"{path}, row {main.header[0]}: no valid readings below this header")
    kept = []
    for block in blocks:
        is_alike = block.names == main.names and block.units == main.units
        is_short = len(block.rows) < (3 if is_alike else FEW)
        if block is main or not (is_short or block.is_titled_results > main.is_titled_results):
            kept.append(block)
        elif block.rows:
            notes.append(
                f"{path.name}: the table under row {block.header[0]} was taken for results, and "
                "left out"
            )
    return kept


def _no_header(heads: list[list[Row]], chosen: Mapping[str, str], path: Path) -> InputError:
    """Return the error that lists the words above the longest run of numbers."""
    best: tuple[int, list[Any]] = (0, [])
    for head in heads:
        words, count = list[Any](), 0
        for _, row in head:
            if (numbers := sum(numeric_cells(row))) > 1:
                count += numbers
                best = max(best, (count, words), key=lambda found: found[0])
            elif sum(is_wordy(cell) and not is_any_unit(cell) for cell in row) > 1:
                words, count = filled(row), 0
    force, displacement = (
        f"the column '{chosen[kind]}'" if kind in chosen else f"a {kind}"
        for kind in ("force", "displacement")
    )
    listed = ", ".join(repr(str(cell)[:40]) for cell in best[1][:60])
    return InputError(
        f"{path}: no header row with {force} and {displacement}; "
        + f"the headings found are {listed}; " * bool(listed)
        + "give the heading or the number of each with --force-column and --displacement-column"
    )
