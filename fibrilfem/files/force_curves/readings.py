"""Tells the readings under a curve's header from units, invalid points and remarks."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fibrilfem.files.force_curves.channels import Channel, is_any_unit, is_wordy
from fibrilfem.files.tables.rows import COMMENT, Row, Uncomputed, at, filled
from fibrils.runtime.errors import InputError

FEW = 10
"""A table of fewer rows than this, with headings of its own, is taken to hold results."""

_DIGITS = frozenset("0123456789")
_NUMBER_START = re.compile(r"[-+\u2212\u2013]?[.,]?\d")
_GERMAN_INVALID = re.compile(r"ung.{1,2}ltig")  # This matches "ungültig" in any code page.
_MISSING = re.compile(r"[-*?\u2013\u2014]*|[-+]?(nan|inf)|#?n/?[av]|null|over(flow|load)", re.I)
RESULTS = re.compile(r"\W*(results?|statisti\w+|ergebnis\w*)(\s+table)?[\s\d:]*", re.IGNORECASE)


@dataclass
class Block:
    """The readings under one header, and the numbers of the rows that were invalid."""

    header: Row
    channels: list[Channel]
    is_titled_results: bool = False
    sheet: str = ""
    rows: list[Row] = field(default_factory=list)
    invalid: list[int] = field(default_factory=list)

    @property
    def names(self) -> set[str]:
        """The headings in any order, without bracketed units."""
        return {re.split(r"[(\[]", str(cell))[0].strip().lower() for cell in filled(self.header[1])}

    @property
    def units(self) -> set[str]:
        return {channel.unit for channel in self.channels}


def is_number(cell: Any) -> bool:
    """Return whether a cell starts as a number does."""
    if isinstance(cell, str):
        return cell[:1] in _DIGITS or bool(_NUMBER_START.match(cell))
    return isinstance(cell, int | float | Uncomputed)


def sorted_out(block: Block, path: Path, notes: list[str]) -> Block:
    """Return a block with the units from the row below its header, and only its readings."""
    places = [channel.place for channel in block.channels if channel.kind != "time"]
    rows, invalid, named = list[Row](), list[int](), block.channels
    for k, (number, row) in enumerate(block.rows):
        lead = row[0] if row[0] not in (None, "") else filled(row)[0]
        if is_number(lead) and all(is_number(at(row, place)) for place in places):
            if _is_marked(row):
                invalid.append(number)
            else:
                rows.append(block.rows[k])
        elif units := _unit_row(row, block.channels):
            if rows and [c.unit for c in _with_units(block, units, number, path)] != [
                c.unit for c in named
            ]:
                if _count_readings(block.rows[k:]) >= FEW:
                    raise InputError(f"{path}, row {number}: new units need a header above them")
                break
            named = _with_units(block, units, number, path)
        elif COMMENT.match(str(lead)) or _is_key(lead, block):
            continue
        elif _is_invalid(row, places):
            invalid.append(number)
        elif any(is_number(at(row, place)) for place in places):
            rows.append((number, row))  # It is a labelled reading, or has a bad cell to be named.
        elif rows and (len(filled(row)) > 1 or RESULTS.fullmatch(str(lead))):
            _leave_out(block.rows[k:], path, notes)
            break
    # Lines of a key and its value may close a block, or open the next.
    while rows and is_wordy(filled(rows[-1][1])[0]) and not is_wordy(filled(rows[0][1])[0]):
        notes.append(f"{path.name}: row {rows.pop()[0]} starts with a word, and was left out")
    return replace(block, channels=[c.settled() for c in named], rows=rows, invalid=invalid)


def _is_key(cell: Any, block: Block) -> bool:
    """Return whether a cell such as "Test:" opens a line of details, and not a header."""
    return is_wordy(cell) and cell.endswith(":") and cell not in block.header[1]


def _count_readings(rows: list[Row]) -> int:
    return sum(sum(map(is_number, row)) > 1 for _, row in rows)


def _leave_out(rows: list[Row], path: Path, notes: list[str]) -> None:
    """Note the numbers below a row of words that is no header, unless they may be readings."""
    (number, row), count = rows[0], _count_readings(rows)
    if count >= FEW and not RESULTS.fullmatch(str(filled(row)[0])):
        raise InputError(
            f"{path}, row {number}: {', '.join(repr(str(c)[:40]) for c in filled(row)[:8])} is "
            f"neither a reading nor a header with a force and a displacement, and {count} rows of "
            "numbers follow it; correct or delete it"
        )
    if count:
        notes.append(f"{path.name}: the table from row {number} on is no curve, and was left out")


def _is_marked(row: list[Any]) -> bool:
    text = str(row).lower()
    return "invalid" in text or ("ltig" in text and bool(_GERMAN_INVALID.search(text)))


def _is_invalid(row: list[Any], places: list[int]) -> bool:
    """Return whether a row is a reading that the instrument marked, or left incomplete."""
    if _is_marked(row):
        return True
    cells = ["" if (cell := at(row, place)) is None else cell for place in places]
    missing = [bool(_MISSING.fullmatch(str(cell))) for cell in cells]
    lead = filled(row)[0]
    if is_wordy(lead) and not _MISSING.fullmatch(lead) and not any(map(is_number, cells)):
        return False
    return any(missing) and all(m or is_number(c) for m, c in zip(missing, cells, strict=True))


def _unit_row(row: list[Any], named: list[Channel]) -> dict[int, str]:
    """Return the units by place, if the row holds units."""
    if any(map(is_number, row)):
        return {}
    cells = {channel.place: str(at(row, channel.place) or "") for channel in named}
    units = {place: cell.lstrip("# ").strip("()[]{} -") for place, cell in cells.items()}
    return units if any(map(is_any_unit, units.values())) else {}


def _with_units(block: Block, units: dict[int, str], number: int, path: Path) -> list[Channel]:
    for channel in block.channels:
        if channel.unit and (unit := units[channel.place]) not in ("", channel.unit):
            raise InputError(
                f"{path}, row {number}: the unit {unit} conflicts with the heading "
                f"'{channel.heading}'; remove the wrong one"
            )
    return [replace(c, unit=c.unit or units[c.place]) for c in block.channels]
