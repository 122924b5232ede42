"""Reads the file that `fibril.curve` names: a fibril's stress against its strain."""

import re
from pathlib import Path

from fibrilfem.files.tables.columns import read_columns
from fibrilfem.files.tables.headings import Schema
from fibrilfem.files.tables.units import unit_in_si
from fibrils.runtime.errors import InputError
from fibrils.specimen.curve import CURVE_KEY, Curve
from fibrils.specimen.display import Display
from fibrils.specimen.units import TypedUnit

_LAW = Schema(
    dimensions={"strain": "strain", "stress": "stress"},
    required=("strain", "stress"),
    items="rows",
    advice="head the nominal values 'strain' and 'stress'",
    example="'strain (%)' or 'stress (kPa)'",
    qualifier=re.compile(r"^((nominal|engineering|eng\.?|tensile|axial)[\s_]*)+", re.IGNORECASE),
    disqualifier=re.compile(r"\b(true|log|logarithmic|cauchy|hencky|shear)$", re.IGNORECASE),
)
# Few elastomers stretch to eleven times their length, so a larger bare strain may be in per cent.
_LIKELY_PER_CENT = 10.0


def read_law(path: Path, *, in_si: bool, units_needed: bool) -> tuple[Curve, list[str]]:
    """Return the curve in the case's units, and notes on what was assumed.

    `in_si` and `units_needed` are as for a table of fibrils.
    """
    notes: list[str] = []
    columns, units, rows = read_columns(path, _LAW, {}, notes)
    factors = dict.fromkeys(columns, 1.0)
    for name in (name for name in columns if units[name]):
        try:
            factors[name] = unit_in_si(units[name], name)
        except ValueError as cause:
            raise InputError(f"{path}: the column {name}: {cause}") from None
    if units_needed and not units["stress"]:
        raise InputError(
            f"{path}: the column stress has no unit but the case has, which is a mixture; write "
            "it in the header, as in 'stress (kPa)'"
        )
    if units["stress"] and not in_si:
        factors["stress"] = 1.0
        notes.append(
            f"{path.name} has stress in {units['stress']}; the case's bare numbers are taken to "
            "be in the same units"
        )
    strain, stress = (columns[name] * factors[name] for name in _LAW.required)
    typed = TypedUnit(CURVE_KEY, "stress", units["stress"] or "Pa", factors["stress"])
    with Display(in_si, (typed,)).wording():
        curve = Curve.from_rows(strain, stress, rows, str(path))
    if not units["strain"] and strain.max() >= _LIKELY_PER_CENT:
        notes.append(
            f"{path.name}: the strain reaches {strain.max():.4g}, and was taken as a pure number; "
            "if it is in per cent, head the column 'strain (%)'"
        )
    return curve, notes
