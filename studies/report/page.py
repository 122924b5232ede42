"""The parts of a report, and their rendering as text and as one self-contained HTML file."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np

from fibrils.runtime.diagnostics import Diagnostic
from meshes.mesh import Mesh
from studies.report.case_table import case_rows
from studies.report.number_format import words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Columns = dict[str, Sequence[Any] | np.ndarray]

PICTURE = "deformed"


@dataclass(frozen=True)
class Table:
    """Rows of text and numbers under a header."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    @classmethod
    def of(cls, records: Sequence[dict[str, Any]], digits: int | None = None) -> "Table":
        """Return the table that has a row for each dictionary, with floats cut to any `digits`."""

        def short(value: Any) -> Any:
            is_float = isinstance(value, float | np.floating)
            return float(f"{value:.{digits}g}") if is_float and digits else value

        names = list(dict.fromkeys(name for record in records for name in record))
        rows = [[short(record.get(name)) for name in names] for record in records]
        return cls([words(name) for name in names], rows)

    def text(self) -> str:
        """Return the table aligned for a terminal."""
        lines = [list(self.header), *([cell(value) for value in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        padded = ([c.ljust(w) for c, w in zip(line, widths, strict=True)] for line in lines)
        return "\n".join("  ".join(line).rstrip() for line in padded)

    def html(self) -> str:
        """Return the table as HTML, with all its text escaped."""
        lines = [("th", self.header), *(("td", row) for row in self.rows)]
        rows = ("".join(f"<{tag}>{escape(cell(v))}</{tag}>" for v in row) for tag, row in lines)
        body = "".join(f"<tr>{row}</tr>\n" for row in rows)
        return f"<table>\n{body.replace(' ± ', '&nbsp;±&nbsp;')}</table>"


@dataclass(frozen=True)
class Html:
    """Markup that is placed in the page as it is. Its maker must escape any text of the user's."""

    markup: str


@dataclass(frozen=True)
class Chart:
    """A figure that is saved as `name`.png and .pdf. Without one, it is the picture of the mesh."""

    name: str
    caption: str
    figure: "Figure | None" = None


type Block = str | Table | Chart | Html


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, tables and charts."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True, kw_only=True)
class Page:
    """A whole report.

    `headline` is printed in the terminal; `data` maps the name of each CSV file to its columns;
    `picture_radius` is how much of the `mesh` its picture shows, with displacements in
    `length_unit`, which is `length_factor` of the mesh's. `pdf` asks for PNG files fit for print.
    `writers` maps the name of any other file to what writes it and returns any diagnostics about
    it, or their texts.
    """

    title: str
    verdict: str
    headline: Table
    sections: list[Section]
    data: dict[str, Columns]
    texts: dict[str, str] = field(default_factory=dict)
    mesh: Mesh | None = None
    picture_radius: float = 0.0
    length_unit: str = ""
    length_factor: float = 1.0
    pdf: bool = False
    writers: dict[str, Callable[[Path], Sequence[Diagnostic | str]]] = field(default_factory=dict)

    @property
    def charts(self) -> list[Chart]:
        return [b for section in self.sections for b in section.blocks if isinstance(b, Chart)]

    def html(self, images: dict[str, bytes], record: dict[str, Any]) -> str:
        """Return the page, with the PNG `images` and the case and warnings of the `record`."""
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.filters["case_rows"] = case_rows
        source = files("studies.report").joinpath("page.html").read_text(encoding="utf-8")
        encoded = {name: base64.b64encode(data).decode() for name, data in images.items()}
        return environment.from_string(source).render(page=self, images=encoded, record=record)


def cell(value: Any) -> str:
    """Return a value as a table shows it."""
    if value is None:
        return "-"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float | np.floating) else str(value)


def columns_of(records: Sequence[dict[str, Any]]) -> Columns:
    """Return dictionaries, one to a row, as columns."""
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}
