"""Tells which heading of a table stands for which column, and in what unit."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fibrilfem.files.tables.units import is_unit
from fibrils.specimen.table import COLUMNS

_UNIT = re.compile(
    r"[\s_]*[(\[{]\s*(?:in\s+)?(.*?)\s*[)\]}]|(?:\s*[/,]\s*|\s+in\s+|[\s_]+)(\S+)", re.IGNORECASE
)
_NARROW = str.maketrans("\uff08\uff09\u3000", "() ")  # East Asian brackets and space.
_TIP_OFFSET = re.compile(r"^tip[\s.-]*offset", re.IGNORECASE)
_USUAL = (
    ("XM", "YM"),  # ImageJ.
    ("POSITION_X", "POSITION_Y"),  # TrackMate.
    ("Position X", "Position Y"),
    # scikit-image counts rows first.
    *((f"{s}-1", f"{s}-0") for s in ("centroid", "centroid_weighted", "weighted_centroid")),
)


@dataclass(frozen=True)
class Naming:
    """The headings of the columns that do not go by their own names. An empty one is not read."""

    headings: Mapping[str, str]

    def parse(self, cell: Any) -> tuple[str, str] | None:
        """Return the column that a heading stands for, and its unit."""
        text = tidy(cell)
        for name, heading in self.headings.items():
            if heading and text.lower() == tidy(heading).lower():
                ends = (_unit(text[k:], name) for k in range(1, len(text)))
                return name, next(filter(None, ends), "")
        own = {name: name for name in COLUMNS if name not in self.headings}
        for name, heading in {**self.headings, **own}.items():
            if heading == "tip_offset":
                text = _TIP_OFFSET.sub(heading, text)
            starts = heading and text[: len(heading)].lower() == heading.lower()
            if starts and (unit := _unit(text[len(heading) :], name)) is not None:
                return name, unit
        return None

    def is_header(self, cells: list[Any]) -> bool:
        """Return whether a row has the headings of x and y."""
        return {"x", "y"} <= {heading[0] for cell in cells if (heading := self.parse(cell))}


def namings(columns: Mapping[str, str], *, volume: bool = False) -> Iterator[Naming]:
    """Yield the ways to find a header, best first, given `array.columns`.

    In a `volume`, scikit-image's first two axes are not y and x.
    """
    yield Naming(columns)
    if not {"x", "y"} & set(columns):
        for x, y in _USUAL:
            if not (volume and x.endswith("-1")):
                yield Naming({"x": x, "y": y, **columns})


def tidy(cell: Any) -> str:
    """Return a heading without the marks and quotes around it."""
    return str(cell).translate(_NARROW).strip(" \t\xa0\u200b\ufeff#%'\":")


def unit_ending(end: str, known: Callable[[str], bool]) -> str | None:
    """Return the unit that ends a heading: "x_um" has one, but "x_error" is another column.

    A unit in brackets need not be `known`.
    """
    if not (match := _UNIT.fullmatch(end)):
        return None if end else ""
    return match[1] if match[2] is None else match[2] if known(match[2]) else None


def _unit(end: str, name: str) -> str | None:
    return unit_ending(end, lambda unit: is_unit(unit, COLUMNS[name]))
