"""Tells which columns of a force curve hold the force, the displacement and the time."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from fibrilfem.files.tables.headings import tidy, unit_ending
from fibrilfem.files.tables.units import is_unit

DIMENSIONS = {"force": "force", "displacement": "length"}
"""The two channels that a curve needs, with the dimension of each."""

STAND_INS = {"force": "stress", "displacement": "strain"}
"""What a tensile tester may export in their place."""

SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}

_QUALIFIERS = (
    r"(?:(?:normal|axial|vertical|standard|compressive|compression|tensile|measured|total|test|"
    r"cross[ -]?head|stage|piezo|actuator|probe|elapsed|interval|true|nominal|engineering|z|"
    r"druck|zug|prüf|pruef|mess|traversen?|kolben|nominelle)[\s_.-]*){0,2}"
)
# A heading may end in a channel's number or axis, and in the source that Instron's WaveMatrix puts
# in brackets.
_SUFFIX = r"(?:[\s_-]*(?:z|\d)(?![^\W_]))?(?:\s*\([^():]*:[^()]*\))?"
_NAMES = {
    "force": r"force|load|kraft|last|f_?[nz]?",
    "displacement": r"displacement|displ?\.?|extension|elongation|deformation|deflection|position|"
    r"gap(?:\s+(?:width|size))?|separation|distance|travel|stroke|indentation|depth|verformung|"
    r"verschiebung|verlängerung|längenänderung|weg|(?:mess)?spalt|abstand|z",
    "time": r"time|zeit|t",
    "strain": r"(?:strain|dehnung|stauchung)(?:\s*\((?:extension|displacement|strain \d)\))?",
    "stress": r"stress|spannung",
}
_PATTERNS = {
    kind: re.compile(rf"{_QUALIFIERS}(?:{names})(?![^\W\d_]){_SUFFIX}", re.IGNORECASE)
    for kind, names in _NAMES.items()
}
_GAP = re.compile(r"gap|separation|spalt", re.IGNORECASE)
_RATIO = re.compile(r"%|percent|(\w+)/\1")
_BARE_PERCENT = re.compile(r"(?<=\w)(?:\s+in\s+|[\s,/_]*)%\s*$")
_WORDY = re.compile(r"[#%\s]*[^\W\d]")


@dataclass(frozen=True)
class Channel:
    """A column: its place from 0, its heading, what it holds, and its unit if one is stated."""

    place: int
    heading: str
    kind: str
    unit: str

    @property
    def label(self) -> str:
        """The column's name in a message."""
        return f"'{self.heading}' (column {self.place + 1})"

    @property
    def is_gap(self) -> bool:
        """Whether the heading says that the column grows away from the surface."""
        return bool(_GAP.search(self.heading))

    def settled(self) -> "Channel":
        """Return the channel as its unit shows it: Zwick gives either name to either quantity."""
        if self.kind in ("displacement", "strain") and self.unit:
            if _RATIO.fullmatch(self.unit):
                return replace(self, kind="strain")
            return replace(self, kind="displacement") if _fits(self.unit, "length") else self
        is_stress = self.kind == "force" and self.unit and _fits(self.unit, "stress")
        return replace(self, kind="stress") if is_stress else self


def is_wordy(cell: Any) -> bool:
    """Return whether a cell starts with a letter."""
    return isinstance(cell, str) and bool(_WORDY.match(cell))


def is_any_unit(text: str) -> bool:
    """Return whether a text is a unit that some channel may have."""
    if text.lower() in SECONDS or _RATIO.fullmatch(text):
        return bool(text)
    return any(_fits(text, dimension) for dimension in ("force", "length", "stress"))


def channels(row: list[Any], chosen: Mapping[str, str]) -> list[Channel]:
    """Return the channels that a row names, if it is the header of a curve, and otherwise none.

    `chosen` holds the heading, or the number from 1, of the force or the displacement.
    """
    found = []
    for place, cell in enumerate(row):
        if not is_wordy(cell):
            continue
        text = tidy(_BARE_PERCENT.sub(" [%]", cell))
        named = [
            (kind, unit)
            for kind, wanted in chosen.items()
            if (unit := _unit_if_chosen(text, place, wanted)) is not None
        ]
        if not named and (usual := _usual(text)) and not _is_replaced(usual[0], chosen):
            named = [usual]
        found += [Channel(place, text, kind, unit) for kind, unit in named]
    kinds = {channel.kind for channel in found}
    return found if all({kind, other} & kinds for kind, other in STAND_INS.items()) else []


def _is_replaced(kind: str, chosen: Mapping[str, str]) -> bool:
    return any(kind in (name, STAND_INS[name]) for name in chosen)


@lru_cache(maxsize=1024)
def _fits(unit: str, dimension: str) -> bool:
    return is_unit(unit, dimension)


def _usual(text: str) -> tuple[str, str] | None:
    """Return the kind and unit of a usual heading. "Load at break" is a result, and has none."""
    for kind, pattern in _PATTERNS.items():
        match = pattern.match(text)
        if match and (unit := unit_ending(text[match.end() :], is_any_unit)) is not None:
            return kind, unit
    return None


def _unit_if_chosen(text: str, place: int, wanted: str) -> str | None:
    """Return a heading's unit, which may be empty, if this is the column that is wanted."""
    name = tidy(_BARE_PERCENT.sub(" [%]", wanted)).lower()
    if name == text.lower() or (name == str(place + 1) and not is_any_unit(text)):
        ends = (unit_ending(text[k:], is_any_unit) for k in range(1, len(text)))
        return next(filter(None, ends), "")
    return unit_ending(text[len(name) :], is_any_unit) if text.lower().startswith(name) else None
