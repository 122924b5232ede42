"""Shows values with their units: in messages as the user typed them, and in a notebook."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from html import escape
from typing import Any

import numpy as np

from fibrils.runtime.errors import InputError
from fibrils.specimen.keys import Quoted, QuotingError, Section
from fibrils.specimen.units import SI, TypedUnit, typed_unit

# A longer value is cut short, so that it fits one line of a notebook.
_LONGEST = 80
_PREFIXES = {-9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
# Another key's unit is borrowed only if the number then lies in this range, which reads easily.
_READABLE = (0.1, 1e4)


@dataclass(frozen=True)
class Display:
    """Words the dimensional values of every error and diagnostic. `Case.display` gives one.

    A value takes the unit that was typed for `key`. Failing that, it takes a readable one that was
    typed for another key, or else SI with a prefix. A case without units keeps bare numbers.
    """

    in_si: bool = False
    typed: tuple[TypedUnit, ...] = ()

    def length(self, value: Any, key: str | None = None, digits: int = 6) -> str:
        return self.quantity(value, "length", key, digits)

    def force(self, value: Any, key: str | None = "fibril.strength", digits: int = 6) -> str:
        return self.quantity(value, "force", key, digits)

    def stress(self, value: Any, key: str | None = None, digits: int = 6) -> str:
        return self.quantity(value, "stress", key, digits)

    def quantity(
        self, value: Any, dimension: str | None, key: str | None = None, digits: int = 6
    ) -> str:
        """Return a number, or a list of them, as in "30 um" or "[5, 8] mm"."""
        values = np.asarray(value, float)
        factor, symbol = self._unit(values, dimension, key)
        numbers = np.array2string(
            values / factor,
            separator=", ",
            threshold=8,
            formatter={"all": lambda number: f"{number:.{digits}g}"},
        )
        return " ".join([*numbers.split(), *symbol.split()])

    def least_length(self, value: Any, key: str | None = None, digits: int = 6) -> str:
        """Return positive lengths rounded up, so that what is shown is enough when it is typed."""
        values = np.asarray(value, float)
        factor = self._unit(values, "length", key)[0]
        step = factor * 10.0 ** (np.floor(np.log10(values / factor)) + 1 - digits)
        # The small term keeps a rounding error from raising a round number.
        return self.length(np.ceil(values / step * (1 - 1e-12)) * step, key, digits)

    def noting(self, key: str, value: Any, dimension: str | None) -> "Display":
        """Return a copy that shows `key` in the unit of `value`, if that has one."""
        if not (unit := typed_unit(key, value, dimension)):
            return self
        return replace(self, typed=(*(each for each in self.typed if each.key != key), unit))

    @contextmanager
    def wording(self) -> Iterator[None]:
        """Put units into the errors of code that checks bare numbers, such as a key's rule."""
        try:
            yield
        except QuotingError as error:
            raise InputError("".join(map(self._part, error.parts))) from None

    def _part(self, part: str | Quoted) -> str:
        if isinstance(part, str) or not (self.in_si and part.dimension):
            return str(part)
        try:
            is_numeric = np.asarray(part.value).dtype.kind in "iuf"
        except ValueError:  # Its lists are of unequal length, so each is shown by itself.
            entries = (replace(part, value=each, bare=repr(each)) for each in part.value[:8])
            return f"[{', '.join(map(self._part, entries))}{', ...' * (len(part.value) > 8)}]"
        return self.quantity(part.value, part.dimension, part.key) if is_numeric else str(part)

    def _unit(self, values: Any, dimension: str | None, key: str | None) -> tuple[float, str]:
        if not (dimension and self.in_si and np.isfinite(values).any()):
            return 1.0, ""
        units = [unit for unit in self.typed if unit.dimension == dimension]
        for unit in (unit for unit in units if unit.key == key):
            return unit.factor, unit.symbol
        if dimension == "angle":
            return 1.0, "deg"
        size = float(abs(values[np.isfinite(values)]).max())
        readable = [unit for unit in units if _READABLE[0] <= size / unit.factor < _READABLE[1]]
        if readable:
            return max((unit.factor, unit.symbol) for unit in readable)
        power = _power(size) if size else 0
        return 10.0**power, _PREFIXES[power] + SI[dimension]


BARE = Display()
"""This shows the values of a case that has no units."""


def keys_shown(sections: Iterable[Section], *, in_si: bool) -> dict[str, str]:
    """Return each key that is not at its default, with its unit if that is known."""
    shown: dict[str, str] = {}
    for section in sections:
        for spec in fields(section):
            if spec.name == "below":
                for k, layer in enumerate(getattr(section, spec.name)):
                    texts = keys_shown([layer], in_si=in_si).items()
                    shown |= {name.replace("below", f"below.{k}"): text for name, text in texts}
            elif spec.metadata and (value := getattr(section, spec.name)) != spec.default:
                text = with_unit(value, spec.metadata["dimension"], in_si=in_si)
                shown[f"{section.name}.{spec.name}"] = text
    return shown


def with_unit(value: Any, dimension: str | None, *, in_si: bool) -> str:
    """Return a key's value as text: in SI with a fitting prefix, if its unit is known."""
    if dimension == "angle":
        return f"{_text(value)} deg"
    if not (dimension and in_si) or not 0 < np.abs(value).max() < math.inf:
        return _text(value)
    return Display(in_si=True).quantity(value, dimension)


def _power(size: float) -> int:
    return min(max(3 * math.floor(math.log10(size) / 3 + 1e-9), -9), 9)


def html_rows(values: Mapping[str, object], caption: str = "") -> str:
    """Return a table with a row for each name and value. All text is escaped."""
    rows = (f"<tr><th>{escape(k)}</th><td>{escape(_text(v))}</td></tr>" for k, v in values.items())
    title = f"<caption>{escape(caption)}</caption>" if caption else ""
    return f'<table class="tex2jax_ignore mathjax_ignore">{title}{"".join(rows)}</table>'


def _text(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}..."
