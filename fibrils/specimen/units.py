"""Values with units, converted to SI by pint."""

import math
import re
from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fibrils.runtime.errors import InputError
from fibrils.specimen.keys import unquoted

INFINITE = ("inf", "+inf", "infinity")

SI = {
    "length": "m",
    "stress": "Pa",
    "force": "N",
    "compliance": "m/N",
    "stiffness": "N/m",
    "angle": "degree",
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?|inf"
# A unit is only words with small powers, since pint would evaluate any arithmetic it was given.
_FACTOR = r"(?:[^\W\d]|°){1,30}(?:(?:\^|\*\*)?[-⁻]?[1-4¹²³])?"
_UNIT = re.compile(rf"{_FACTOR}(?:(?:\s*[*/·]\s*|\s+){_FACTOR}){{0,3}}")
_QUANTITY = re.compile(rf"\s*({_NUMBER})\s*((?![eE][-+]?\d)[^\d\s.,].*?)\s*", re.DOTALL)
# pint also reads "au" as the astronomical unit, "px" as 1/96 inch and "Mm" as 1000 km.
_MEANT = re.compile(
    r"(pico|nano|micro|milli|centi|deci|kilo)?meter|micron|angstrom|(micro|milli)?inch|thou|foot|"
    r"yard|(atto|femto|pico|nano|micro|milli|centi|deca|hecto|kilo|mega|giga|tera)?"
    r"(newton|pascal|bar|barye|dyne|torr|joule|gram|second|radian|degree|force_gram|pond)|"
    r"force_(kilogram|pound|ounce)|kip|(kilo|mega)?(pound_force|kip)_per_square_inch|"
    r"(standard|technical)_atmosphere|millimeter_Hg|arcminute|arcsecond|turn|grade"
)
_MIL = re.compile(r"\bmils?(?![^\W\d])")  # To pint, a mil is an angle.


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def factor_to_si(unit: str, dimension: str) -> float:
    """Return one `unit` in SI (in degrees, for an angle). Raises ValueError with the cause."""
    import pint

    try:
        if not _UNIT.fullmatch(unit):
            raise ValueError
        parsed = _registry().Unit(re.sub(r"(?<=[^\W\d])(-?[1-4])", r"^\1", _MIL.sub("thou", unit)))
    except (pint.PintError, ValueError, TypeError):
        raise ValueError(f"'{unit}' is not a unit that is known") from None
    target = _registry().Unit(SI[dimension])
    if _registry().get_root_units(parsed)[1] != _registry().get_root_units(target)[1]:
        raise ValueError(
            f"'{unit}' has the wrong dimension: it must be a unit of {dimension}, "
            f"such as {SI[dimension]}"
        )
    for name, _ in (1.0 * parsed).unit_items():
        if not _MEANT.fullmatch(name):
            raise ValueError(
                f"'{unit}' is not a laboratory unit (it would mean {name.replace('_', ' ')}); "
                f"use one such as {SI[dimension]}"
            )
    return float(f"{(1.0 * parsed).to(target).magnitude:.15g}")


def to_si(text: str, dimension: str) -> float:
    """Return a quantity such as "1.1 mm" in SI. Raises ValueError with the cause."""
    match = _QUANTITY.fullmatch(text)
    if match is None:
        raise ValueError(
            f"must be a number, or text with a number and a unit such as "
            f'"1.5 {SI[dimension]}", got {text!r}'
        )
    # The product is decimal, so that "3.57 um" is the same double as 3.57e-6.
    return float(Decimal(match[1]) * Decimal(repr(factor_to_si(match[2], dimension))))


def is_quantity(value: Any) -> bool:
    """Return whether a value is a pint quantity, of any registry."""
    return hasattr(value, "m_as")


def quantity_to_si(quantity: Any, dimension: str | None) -> Any:
    """Return a pint quantity as a number or lists of them. Raises ValueError with the cause.

    Its own registry converts it, so units that the user defined count.
    """
    one = type(quantity)(1.0, quantity.units)
    target = type(quantity)(1.0, SI[dimension] if dimension else "")
    # Root units tell an angle from a pure number, which dimensions do not.
    if one.to_root_units().units != target.to_root_units().units:
        need = f"a unit of {dimension}, such as {SI[dimension]}" if dimension else "a number"
        raise ValueError(f"'{quantity.units}' has the wrong dimension: it must be {need}")
    factor = Decimal(f"{one.m_as(target.units):.15g}")

    def scaled(value: Any) -> Any:
        if isinstance(value, list):
            return [scaled(entry) for entry in value]
        return float(Decimal(repr(value)) * factor)

    if np.iscomplexobj(quantity.magnitude):
        raise ValueError(f"must be real, got {quantity}")
    return scaled(np.asarray(quantity.magnitude, float).tolist())


class TypedUnit(NamedTuple):
    """The unit in which a key was given: `symbol` as it was spelled, and its `factor` to SI."""

    key: str
    dimension: str
    symbol: str
    factor: float


def typed_unit(key: str, value: Any, dimension: str | None) -> TypedUnit | None:
    """Return the first unit in a value, in a list, or in a text such as "log:1 um:1 mm:4"."""
    if dimension is None:
        return None
    if isinstance(value, list | tuple):
        return next(filter(None, (typed_unit(key, entry, dimension) for entry in value)), None)
    with suppress(ValueError):  # A wrong unit is refused where the value is converted.
        if is_quantity(value):
            factor = quantity_to_si(type(value)(1.0, value.units), dimension)
            return TypedUnit(key, dimension, f"{value.units:~P}", factor)
        for text in re.split(r"""[][,:"']""", value) if isinstance(value, str) else ():
            if text.strip().lower() not in INFINITE and (match := _QUANTITY.fullmatch(text)):
                return TypedUnit(key, dimension, match[2], factor_to_si(match[2], dimension))
    return None


def bare(key: str, value: Any, dimension: str | None, *, in_si: bool) -> Any:
    """Return a key's value, or a list of its values, with the units converted away.

    `in_si` is whether the case has units. What has none is left for the key's own rule to judge.
    """
    united, plain = [], []

    def convert(entry: Any) -> Any:
        if isinstance(entry, list | tuple) and dimension:
            return (list if isinstance(entry, list) else tuple)(map(convert, entry))
        if is_quantity(entry):
            united.append(entry)
            return quantity_to_si(entry, dimension)
        number = unquoted(entry)
        if dimension and isinstance(number, str):
            if number.strip().lower() in INFINITE:
                return math.inf
            if _QUANTITY.fullmatch(number):
                united.append(entry)
                return to_si(number, dimension)
        # Zero and infinity are the same in every unit.
        if isinstance(number, int | float | np.number) and number not in (0, math.inf):
            plain.append(entry)
        return entry

    try:
        converted = convert(value)
    except ValueError as cause:
        raise InputError(f"{key}: {cause}") from None
    if united and dimension not in (None, "angle"):
        if not in_si:
            raise InputError(
                f"{key}: '{united[0]}' has a unit, but the case has none; give a bare number in "
                "the case's own units, or write the case with units"
            )
        if plain:
            raise InputError(
                f"{key}: a mixture, since '{united[0]}' has a unit and {plain[0]} has none"
            )
    return converted
