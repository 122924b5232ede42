"""Declares the keys of a case: the dimension of each, and the values it may take."""

import difflib
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import wraps
from typing import Any, ClassVar, dataclass_transform

import numpy as np

from fibrils.runtime.errors import InputError
from fibrils.specimen.unknown_keys import unknown_key

type Rule = Callable[[Any], Any]
"""Returns the value in its canonical type, or raises ValueError with what it must be.

A rule that has more to say raises an InputError with the whole message.
"""

# Squares and cubes of any accepted size stay far inside the range of a double.
SMALLEST, LARGEST = 1e-30, 1e30
_NUMERAL = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
# This lists every key of every section, as in "fibril.radius".
_DECLARED: list[str] = []


@dataclass(frozen=True)
class Quoted:
    """A value in an error. `bare` is its text without a unit; `key` is whose unit it takes."""

    value: Any
    dimension: str | None
    key: str
    bare: str

    def __str__(self) -> str:
        return self.bare


class QuotingError(InputError):
    """An error from code that does not know the case's units. `Display.wording` puts them in."""

    def __init__(self, *parts: str | Quoted) -> None:
        super().__init__("".join(map(str, parts)))
        self.parts = parts


class _AdvisedError(ValueError):
    """What a value must be, and what to do instead of the one that was given."""

    def __init__(self, need: str, advice: str = "") -> None:
        super().__init__(need)
        self.advice = advice


def key(rule: Rule, default: Any = MISSING, *, dimension: str | None = None) -> Any:
    """Declare a dataclass field that is checked by `rule`.

    Give `default` by name, or type checkers will take the key as required.
    """
    return field(default=default, metadata={"rule": rule, "dimension": dimension})


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(key, field))
def section[T](kind: type[T]) -> type[T]:
    """Make a frozen dataclass, in a way that tells type checkers which keys are optional.

    An unknown keyword is a TypeError as usual, but with the advice that a case file would get.
    """
    made: Any = dataclass(frozen=True, kw_only=True)(kind)
    construct, names = made.__init__, {spec.name for spec in fields(made)}
    _DECLARED.extend(f"{made.name}.{spec.name}" for spec in fields(made) if spec.metadata)

    @wraps(construct)
    def initialise(self: Any, *positional: Any, **values: Any) -> None:
        for name in (name for name in values if name not in names):
            raise TypeError(f"{made.name}.{name}: {why_unknown(made.name, name)}")
        construct(self, *positional, **values)

    made.__init__ = initialise
    return kind


def why_unknown(section: str, name: str, others: Iterable[str] = ()) -> str:
    """Return what to do about an unknown key. `others` are valid too, though in no section."""
    return unknown_key(section, name, [*_DECLARED, *others])


@dataclass(frozen=True, kw_only=True)
class Section:
    """One table of a case file. Its keys are checked on construction."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        for spec in fields(self):
            value = getattr(self, spec.name)
            if "rule" not in spec.metadata or (value is None and spec.default is None):
                continue
            rule, dimension = spec.metadata["rule"], spec.metadata["dimension"]
            value = checked(f"{self.name}.{spec.name}", rule, value, dimension)
            object.__setattr__(self, spec.name, value)


def checked(name: str, rule: Rule, value: Any, dimension: str | None = None) -> Any:
    """Return the value of the key `name` in its canonical type, or refuse it."""
    try:
        return rule(value)
    except InputError:
        raise
    except ValueError as need:
        shown = repr(value) if len(repr(value)) < 80 else repr(value)[:77] + "..."
        got = Quoted(value, dimension, name, shown)
        advice = f"; {need.advice}" if isinstance(need, _AdvisedError) and need.advice else ""
        raise QuotingError(f"{name}: must be {need}, got ", got, advice) from None


def suggestion(word: str, valid: Iterable[str]) -> str:
    """Return a clause that names the valid word nearest to `word`."""
    nearest = difflib.get_close_matches(word.lower(), list(valid), n=1, cutoff=0)
    return f"did you mean '{nearest[0]}'?"


def unquoted(value: Any) -> Any:
    """Return the number in a text such as "0.5", and any other value as it is."""
    return float(value) if isinstance(value, str) and _NUMERAL.fullmatch(value) else value


def number(accepts: Callable[[float], bool], need: str) -> Rule:
    """Return the rule for a real number. NaN fails every range, so it is refused."""

    def rule(value: Any) -> float:
        value = unquoted(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ValueError(need)
        if (isinstance(value, int) and abs(value) > LARGEST) or not accepts(float(value)):
            raise ValueError(need)
        return float(value)

    return rule


def whole(least: int) -> Rule:
    """Return the rule for an integer no smaller than `least`."""
    real = number(
        lambda v: least <= v < LARGEST and v.is_integer(), f"a whole number from {least} up"
    )
    return lambda value: int(real(value))


def one_of(*options: str, advice: Mapping[str, str] | None = None) -> Rule:
    """Return the rule for a word from a list, in any letter case.

    `advice` says what to do instead of some other words, which spaces separate.
    """

    def rule(value: Any) -> str:
        if not isinstance(value, str) or value.strip().lower() not in options:
            parts = set(re.split(r"[\W_]+", str(value).lower()))
            cures = (cure for words, cure in (advice or {}).items() if parts & set(words.split()))
            raise _AdvisedError("one of " + ", ".join(map(repr, options)), next(cures, ""))
        return value.strip().lower()

    return rule


def list_of(item: Rule, least: int, most: int, need: str) -> Rule:
    """Return the rule for a list whose entries each follow `item`."""

    def rule(value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple | np.ndarray) or not least <= len(value) <= most:
            raise ValueError(need)
        try:
            return tuple(item(entry) for entry in value)
        except ValueError:
            raise ValueError(need) from None

    return rule


def headings(names: Iterable[str]) -> Rule:
    """Return the rule for a heading for some of `names`, kept as pairs so that it can be hashed."""
    need = f'a table of different headings, such as {{x = "XM", y = "YM"}}, for {", ".join(names)}'

    def rule(value: Any) -> tuple[tuple[str, str], ...]:
        given = dict(value) if isinstance(value, Mapping | _Pairs) else {}
        if not given or not all(k in names and isinstance(v, str) for k, v in given.items()):
            raise ValueError(need)
        read = [v.strip().lower() for k, v in given.items() if v.strip() or k in ("x", "y")]
        if not all(read) or len(set(read)) < len(read):
            raise ValueError(need)
        return _Pairs(sorted((k, v.strip()) for k, v in given.items()))

    return rule


class _Pairs(tuple[tuple[str, str], ...]):
    """Headings that have been checked, and are checked again when a section is copied."""

    __slots__ = ()


def of_type(kind: type, need: str) -> Rule:
    """Return the rule for a value of one Python type."""

    def rule(value: Any) -> Any:
        if not isinstance(value, kind):
            raise ValueError(need)
        return value

    return rule


positive = number(lambda v: SMALLEST <= v <= LARGEST, "a positive, finite number (1e-30 to 1e30)")
finite = number(lambda v: abs(v) <= LARGEST, "a finite number")
positive_or_infinite = number(
    lambda v: SMALLEST <= v <= LARGEST or v == math.inf, "a positive number or inf"
)
poisson_ratio = number(lambda v: -1 < v <= 0.5, "a number above -1 and at most 0.5")
tilt_angle = number(lambda v: abs(v) < 90, "an angle between -90 and 90 degrees")
positive_pair = list_of(positive, 2, 2, "two positive numbers")
text = of_type(str, "text")
flag = of_type(bool, "true or false")
