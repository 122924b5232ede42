"""Reads a table of fibrils, with the units of its columns."""

from collections.abc import Mapping
from pathlib import Path

from fibrilfem.files.tables.columns import read_columns
from fibrilfem.files.tables.headings import FIBRILS
from fibrilfem.files.tables.units import pixel_columns, unit_factors
from fibrils.specimen.display import Display
from fibrils.specimen.table import COLUMNS, FibrilTable, column_key
from fibrils.specimen.units import TypedUnit


def read_table(
    path: Path,
    *,
    in_si: bool,
    units_needed: bool,
    pixel_size: float | None = None,
    headings: Mapping[str, str] | None = None,
) -> tuple[FibrilTable, list[str]]:
    """Return the table, and notes on what was assumed.

    `in_si` says that the case is in SI, so columns with units are converted. `units_needed`
    says that the case gave units with its values, so that a bare column would be a mixture.
    `pixel_size` and `headings` are `array.pixel_size` and `array.columns`.
    """
    notes: list[str] = []
    columns, units, rows = read_columns(path, FIBRILS, headings or {}, notes)
    pixels = pixel_columns(units, pixel_size, path, notes)
    others = {name: unit for name, unit in units.items() if name not in pixels}
    factors = unit_factors(others, path, in_si, units_needed, notes)
    factors |= dict.fromkeys(pixels, pixel_size or 1.0)
    columns = {name: values * factors[name] for name, values in columns.items()}
    typed = tuple(
        TypedUnit(column_key(name), COLUMNS[name], unit, factors[name])
        for name, unit in others.items()
        if unit and in_si
    )
    with Display(in_si, typed).wording():
        return FibrilTable(columns, rows, str(path), typed), notes
