"""The keys that can be fitted, and the coordinate in which each is searched."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case, dimension_of

STRENGTH = "fibril.strength"
FIBRIL_MODULUS = "fibril.modulus"
BACKING_MODULUS = "backing.modulus"
MACHINE = "load.machine_stiffness"
TILT = "load.tilt_deg"
WEIBULL = "scatter.weibull_modulus"
FITTABLE = (STRENGTH, FIBRIL_MODULUS, BACKING_MODULUS, MACHINE, TILT, WEIBULL)
_LAYER_MODULUS = re.compile(r"backing\.below(?:\.([0-9]+)|\[([0-9]+)\])\.modulus")

# A machine with less than this share of the measured compliance is rigid: no curve would show it.
_RIGID = 1e-7

type Values = dict[str, float]
"""The value of each free key, in the case's units."""


def free_keys(case: Case, free: str | Iterable[str] | None) -> tuple[str, ...]:
    """Return the keys to fit, each once and in one spelling, or refuse one by name."""
    words = [STRENGTH] if free is None else free.split(",") if isinstance(free, str) else free
    keys = tuple(dict.fromkeys(_checked(case, str(w).strip()) for w in words if str(w).strip()))
    if not keys:
        raise InputError(f"--free: names no key; give any of {', '.join(FITTABLE)}")
    return keys


def _checked(case: Case, key: str) -> str:
    try:
        dimension_of(key)
        if layer := _LAYER_MODULUS.fullmatch(key):
            key = f"backing.below.{int(layer[1] or layer[2])}.modulus"
            case.changed({key: case.backing.modulus})
    except InputError as error:
        raise InputError(f"--free {error}") from None
    if not layer and key not in FITTABLE:
        raise InputError(
            f"--free {key}: cannot be fitted; those that can are {', '.join(FITTABLE)} and a "
            "layer's modulus, such as backing.below.0.modulus"
        )
    return key


def value_in(case: Case, key: str) -> float | None:
    """Return what a case says of a key that can be fitted."""
    if layer := _LAYER_MODULUS.fullmatch(key):
        return case.backing.below[int(layer[1])].modulus
    section, name = key.split(".")
    value: float | None = getattr(getattr(case, section), name)
    return value


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """A key, as a coordinate u of order one: its value is `scale` u, or `scale` / u if `inverse`.

    Stiffnesses are inverse, since springs in series add their compliances. A valley along which
    two of them trade off is then straight, and a rigid machine is the ordinary point u = 0.

    Attributes
    ----------
    bounds
        The least and the most u. An interval that reaches one is taken to go on for ever.
    box
        The part of them that the global search covers: in the logarithm, if it is positive.
    """

    key: str
    scale: float
    inverse: bool
    start: float
    bounds: tuple[float, float]
    box: tuple[float, float]

    def value(self, u: float) -> float:
        """Return the key's value at a coordinate."""
        if not self.inverse:
            return float(self.scale * u)
        return float(self.scale / u) if u > _RIGID else math.inf

    def limit(self, side: int) -> float:
        """Return the value that lies beyond the lower bound of u (side 0) or the upper (1)."""
        if self.key == TILT:
            return 0.0 if self.bounds[side] == 0 else math.copysign(90, self.value(2 * side - 1))
        return math.inf if side != self.inverse else 0.0

    def size(self, u: float) -> float:
        """Return the length in u to which a step is relative."""
        return max(abs(u), 0.05) if self.bounds[0] <= 0 else u
