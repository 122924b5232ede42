"""Prints a value beside the threshold that it passes, so that the two never read the same."""

import re

# Seventeen significant digits tell any two floats apart.
_MOST_DIGITS = 17


def apart(value: float, threshold: float, spec: str = ".3g") -> tuple[str, str]:
    """Return the texts of both numbers, with as many digits beyond `spec` as make them differ.

    `spec` is a format with a precision, such as ".0%" or ".2g". The threshold gets no more digits
    than it has. Equal numbers are printed as `spec` says.

    >>> apart(0.1004, 0.1, ".0%")
    ('10.04%', '10%')
    >>> apart(0.25, 0.1, ".0%")
    ('25%', '10%')
    """
    parts = re.fullmatch(r"(.*)\.(\d+)([efg%])", spec)
    if parts is None:
        raise ValueError(f"need a format with a precision, such as '.3g', got {spec!r}")
    flags, least, kind = parts[1], int(parts[2]), parts[3]
    specs = [f"{flags}.{digits}{kind}" for digits in range(least, least + _MOST_DIGITS + 1)]
    enough = next((s for s in specs if _read(value, s) != _read(threshold, s)), spec)
    shortest = next(s for s in specs if _read(threshold, s) == _read(threshold, enough))
    return format(value, enough), format(threshold, shortest)


def _read(number: float, spec: str) -> float:
    """Return the number that a reader sees. Zero has no sign, and all that are NaN read alike."""
    text = format(number, spec).rstrip("%").replace(",", "")
    return float(text.replace("nan", "inf"))
