"""Values with units, converted to SI by pint."""

import re
from decimal import Decimal
from functools import cache
from typing import Any

_TARGETS = {"length": "m", "stress": "Pa", "force": "N", "compliance": "m/N", "angle": "degree"}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?|inf"
# Words with small powers, and nothing else: pint would evaluate any arithmetic it was given.
_FACTOR = r"(?:[^\W\d]|°){1,30}(?:(?:\^|\*\*)?[-⁻]?[1-4¹²³])?"
_UNIT = re.compile(rf"{_FACTOR}(?:(?:\s*[*/·]\s*|\s+){_FACTOR}){{0,3}}")
# pint also reads "au" as the astronomical unit, "px" as 1/96 inch and "Mm" as 1000 km.
_MEANT = re.compile(
    r"(pico|nano|micro|milli|centi|deci|kilo)?meter|micron|angstrom|(micro|milli)?inch|thou|foot|"
    r"yard|(atto|femto|pico|nano|micro|milli|centi|deca|hecto|kilo|mega|giga|tera)?"
    r"(newton|pascal|bar|barye|dyne|torr|joule|gram|second|radian|degree|force_gram|pond)|"
    r"force_(kilogram|pound|ounce)|kip|(kilo|mega)?(pound_force|kip)_per_square_inch|"
    r"(standard|technical)_atmosphere|millimeter_Hg|arcminute|arcsecond|turn|grade"
)
_MIL = re.compile(r"\bmils?(?![^\W\d])")  # To pint, an angle.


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
    target = _registry().Unit(_TARGETS[dimension])
    if _registry().get_root_units(parsed)[1] != _registry().get_root_units(target)[1]:
        raise ValueError(
            f"'{unit}' has the wrong dimension: it must be a unit of {dimension}, "
            f"such as {_TARGETS[dimension]}"
        )
    for name, _ in (1.0 * parsed).unit_items():
        if not _MEANT.fullmatch(name):
            raise ValueError(
                f"'{unit}' is not a laboratory unit (it would mean {name.replace('_', ' ')}); "
                f"use one such as {_TARGETS[dimension]}"
            )
    return float(f"{(1.0 * parsed).to(target).magnitude:.15g}")


def to_si(text: str, dimension: str) -> float:
    """Return a quantity such as "1.1 mm" in SI. Raises ValueError with the cause."""
    match = re.fullmatch(rf"\s*({_NUMBER})\s*((?![eE][-+]?\d)[^\d\s.,].*?)\s*", text, re.DOTALL)
    if match is None:
        raise ValueError(
            f"must be a number, or text with a number and a unit such as "
            f'"1.5 {_TARGETS[dimension]}", got {text!r}'
        )
    # In decimal, so that "3.57 um" is the same double as 3.57e-6.
    return float(Decimal(match[1]) * Decimal(repr(factor_to_si(match[2], dimension))))
