"""Finds the likely cause when sizes do not fit together, which is often a diameter as a radius."""

import numpy as np

from fibrils.runtime.diagnostics import Diagnostic
from fibrils.specimen.case import DIAMETER_CODE, Case

# An array that is at least this many times as wide as its pad is nearer to twice too wide than to
# just too wide.
_NEARER_DOUBLE = 1.5
# A pad punched from a full sheet is within this share of the array's reach. It is a judgement,
# narrow enough that a pad with a deliberate margin is seldom questioned.
_SNUG = 0.05
# Lengths that differ by less than this share differ only by rounding.
_ROUNDING = 1e-9


def halve_fibril_radius(case: Case) -> str:
    """Return the advice for fibrils whose diameter may have been given as their radius."""
    if case.array.table and "radius" in case.array.table.columns:
        return "if the table's column radius holds diameters, halve them"
    radius, key = case.fibril.radius, "fibril.radius"
    given, half = (case.display.length(each, key) for each in (radius, radius / 2))
    return f"if {given} is the fibrils' diameter, halve it: {key} is then {half}"


def array_cause(case: Case, excess: float, excess_if_halved: float) -> str | None:
    """Return an error that blames the array's outline, if it looks twice too wide for its pad.

    Each excess is the width that the fibrils need over the pad's: as given, and with the outline
    halved.
    """
    array = case.array
    size = array.radius or array.semi_axes
    if size is None or excess < _NEARER_DOUBLE or excess_if_halved > 1 + _ROUNDING:
        return None
    key = "array.radius" if array.radius else "array.semi_axes"
    given, half = (case.display.length(np.multiply(size, share), key) for share in (1, 0.5))
    mistake = "is its diameter, halve it" if array.radius else "are its whole axes, halve them"
    return (
        f"{key}: the array is {excess:.2g} times as wide as its backing, and overhangs it; if "
        f"{given} {mistake}: {key} is then {half}"
    )


def overhang_hint(case: Case, excess: float, fits_if_thinner: bool) -> str:
    """Return a clause on what else than the backing may be wrong, or no text."""
    array, pad, show = case.array, case.backing, case.display
    if pad.size and _NEARER_DOUBLE <= excess <= 2 * (1 + _ROUNDING):
        return "; backing.size is the whole sides, not their halves"
    hints = []
    if array.radius and pad.radius and case.fibril.radius < pad.radius:
        room = pad.radius - case.fibril.radius
        if room < array.radius:
            hints.append(
                "array.radius bounds the fibrils' centres, so one of "
                f"{show.length(room, 'array.radius')} fits"
            )
    if fits_if_thinner:
        hints.append(f"or, {halve_fibril_radius(case)}")
    return "".join(f"; {hint}" for hint in hints)


def pad_notes(case: Case, reach: float) -> list[Diagnostic]:
    """Question a cylinder that would just hold the fibrils, which `reach` so far, if halved."""
    radius, key = case.backing.radius, "backing.radius"
    if radius is None or not 1 - _ROUNDING <= radius / 2 / reach <= 1 + _SNUG:
        return []
    if case.array.count or case.array.vertices or case.array.semi_axes:
        return []  # Only a round array fills a punched disc.
    if case.array.radius and abs(radius / 2 / case.array.radius - 1) < _ROUNDING:
        return []  # A pad of exactly twice the array's radius was chosen so.
    given, half, far = (case.display.length(each, key, 4) for each in (radius, radius / 2, reach))
    text = (
        f"{key} is {given}, about twice the {far} that the fibrils reach, and was solved as given; "
        f"if it is the pad's diameter, halve it: {key} is then {half}"
    )
    return [Diagnostic(DIAMETER_CODE, key, text)]
