"""Tells which heading of a table stands for which column, and in what unit."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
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
class Schema:
    """What one kind of table holds.

    Attributes
    ----------
    dimensions
        The dimension of each column that is read.
    required
        The two columns that make a row the header.
    items
        What the rows are, in the plural.
    advice
        What to do if other headings are found.
    example
        A heading with a unit.
    synonyms
        Other pairs of headings for the required columns, best first.
    qualifier
        Words that may open a heading without changing its meaning.
    disqualifier
        A word that gives the heading after it another meaning, even if a space parts them.
    """

    dimensions: Mapping[str, str]
    required: tuple[str, str]
    items: str
    advice: str
    example: str
    synonyms: tuple[tuple[str, str], ...] = ()
    qualifier: re.Pattern[str] | None = None
    disqualifier: re.Pattern[str] | None = None


FIBRILS = Schema(
    dimensions=COLUMNS,
    required=("x", "y"),
    synonyms=_USUAL,
    items="fibrils",
    advice='name those that are meant, as in array.columns = {x = "XM", y = "YM"}',
    example="'x (mm)'",
)


@dataclass(frozen=True)
class Naming:
    """The headings of the columns that do not go by their own names. An empty one is not read."""

    headings: Mapping[str, str]
    schema: Schema = FIBRILS

    def parse(self, cell: Any) -> tuple[str, str] | None:
        """Return the column that a heading stands for, and its unit."""
        text = tidy(cell)
        if self.schema.qualifier:
            text = self.schema.qualifier.sub("", text)
        for name, heading in self.headings.items():
            if heading and text.lower() == tidy(heading).lower():
                ends = (self._unit(text[k:], name) for k in range(1, len(text)))
                return name, next(filter(None, ends), "")
        own = {name: name for name in self.schema.dimensions if name not in self.headings}
        for name, heading in {**self.headings, **own}.items():
            if heading == "tip_offset":
                text = _TIP_OFFSET.sub(heading, text)
            starts = heading and text[: len(heading)].lower() == heading.lower()
            if starts and (unit := self._unit(text[len(heading) :], name)) is not None:
                return name, unit
        return None

    def is_header(self, cells: list[Any]) -> bool:
        """Return whether a row has the headings of both required columns."""
        if word := self.schema.disqualifier:
            cells = [cell for last, cell in pairwise(["", *cells]) if not word.search(str(last))]
        found = {heading[0] for cell in cells if (heading := self.parse(cell))}
        return found.issuperset(self.schema.required)

    def _unit(self, end: str, name: str) -> str | None:
        return unit_ending(end, lambda unit: is_unit(unit, self.schema.dimensions[name]))


def namings(
    columns: Mapping[str, str], *, volume: bool = False, schema: Schema = FIBRILS
) -> Iterator[Naming]:
    """Yield the ways to find a header, best first, starting with the user's own `columns`.

    In a `volume`, scikit-image's first two axes are not y and x.
    """
    yield Naming(columns, schema)
    if not set(schema.required) & set(columns):
        for pair in schema.synonyms:
            if not (volume and pair[0].endswith("-1")):
                yield Naming({**dict(zip(schema.required, pair, strict=True)), **columns}, schema)


def tidy(cell: Any) -> str:
    """Return a heading without the marks and quotes around it."""
    marks = " \t\xa0\u200b\ufeff#'\":"  # A "%" starts a comment, but at the end it is a unit.
    return str(cell).translate(_NARROW).lstrip(f"{marks}%").rstrip(marks)


def unit_ending(end: str, known: Callable[[str], bool]) -> str | None:
    """Return the unit that ends a heading: "x_um" has one, but "x_error" is another column.

    A unit in brackets need not be `known`.
    """
    if not (match := _UNIT.fullmatch(end)):
        return None if end else ""
    return match[1] if match[2] is None else match[2] if known(match[2]) else None
