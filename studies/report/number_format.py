"""Numbers and names as people read them: rounded to what is known, and in words."""

import math

DIGITS = 5
"""A result with no estimate is shown to this many, as the exact layer solution is good to 1e-5."""

ROUNDING = 1e-9
"""Values that differ by less than this, relatively, are shown as equal: the rest is rounding."""

_WORDS = {
    "n_fibrils": "fibrils",
    "poisson": "Poisson's ratio",
    "gci": "grid convergence index",
    "memory_gb": "memory in GB",
    "semi_axes": "semi-axes",
    "first_detachment_force": "first detachment",
    "pull_off_force": "pull-off",
    "weibull_modulus": "Weibull modulus",
}
_FINEST = 1e-12  # Below this, an estimate would print the noise of double precision.
_PLAIN_POWERS = range(-4, 6)  # These powers of ten are written out, as Python's "g" format does.


def words(key: str) -> str:
    """Return a key such as `tilt_deg` in words."""
    return _WORDS.get(key, key.removesuffix("_deg").replace("_", " "))


def significant(value: float, digits: int = DIGITS) -> str:
    """Return a value to so many digits, zeros included."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    scientific = f"{value:.{digits - 1}e}"
    power = int(scientific.partition("e")[2])
    if power not in _PLAIN_POWERS:
        return scientific
    return f"{float(scientific):.{max(digits - 1 - power, 0)}f}"


def rounded(value: float | None, relative: float | None = None, digits: int = DIGITS) -> str:
    """Return a value with its relative error estimate, as in "8460 ± 10", or else to `digits`."""
    if value is None or math.isnan(value):
        return "-"
    if relative is None or math.isnan(relative) or value == 0 or math.isinf(value):
        return significant(value, digits)
    return plus_minus(value, abs(value) * max(relative, _FINEST))


def plus_minus(value: float, error: float) -> str:
    """Return a value and its positive absolute error, which end at the same decimal place.

    An error keeps two digits if it starts with 1 or 2. Otherwise it is rounded up to one.
    """
    if math.isinf(error):
        return f"{significant(value, 1)} ± inf"
    mantissa, _, exponent = f"{error:.1e}".partition("e")
    place = int(exponent) - (float(mantissa) < 3)
    error = (
        float(f"{error:.1e}") if float(mantissa) < 3 else math.ceil(float(mantissa)) * 10.0**place
    )
    value = round(float(value), -place) + 0.0  # The sum has no negative zero.
    power = math.floor(math.log10(max(abs(value), error)))
    shift = 0 if power in _PLAIN_POWERS else power
    pair = " ± ".join(f"{x / 10.0**shift:.{max(shift - place, 0)}f}" for x in (value, error))
    return f"({pair})e{shift:+03d}" if shift else pair
