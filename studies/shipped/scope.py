"""How the points of a shipped study stand to the case: what they vary, keep and replace."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Any

from fibrils.specimen.case import SECTIONS, Case

# These keys only say which plain specimen is meant, or how to solve it.
_ORDINARY = ("backing.base", "fibril.poisson", "array.", "solve.")


@dataclass(frozen=True, kw_only=True)
class Scope:
    """The keys that a study `varied`, those that it `replaced`, and the features that it `kept`."""

    varied: tuple[str, ...] = ()
    replaced: tuple[str, ...] = ()
    kept: tuple[str, ...] = ()

    @property
    def sentences(self) -> str:
        """What a headline says before any finding."""
        lead = ""
        if self.replaced:
            lead = (
                f"This is not the case's own specimen: the study replaces {listed(self.replaced)}. "
            )
        if not self.varied:
            return lead
        including = f", including {listed(self.kept)}" if self.kept else ""
        return (
            f"{lead}{'It' if lead else 'The study'} varies {listed(self.varied)}, and keeps the "
            f"rest of the case{including}. "
        )


def scope_of(case: Case, points: Iterable[Case], varied: Collection[str]) -> Scope:
    """Return the scope of some points. A key is replaced if none of them has the case's value."""
    own = dict(_values(case))
    lost = set(own) - set(varied)
    for point in points:
        lost -= {key for key, value in _values(point) if value == own[key]}
    return Scope(
        varied=tuple(varied),
        replaced=tuple(key for key in own if key in lost),
        kept=tuple(key for key in features(case) if key not in {*lost, *varied}),
    )


def features(case: Case) -> list[str]:
    """Return the keys that set a case apart from a whole, plain lattice on an unbounded layer."""
    found = ["array.file"] * bool(case.array.table)
    found += ["array.missing_fraction"] * bool(case.array.missing_fraction)
    for name in SECTIONS:
        section = getattr(case, name)
        for spec in fields(section):
            key, value = f"{name}.{spec.name}", getattr(section, spec.name)
            is_optional = isinstance(spec.default, str | int | float | tuple | None)
            if is_optional and value != spec.default and not key.startswith(_ORDINARY):
                found.append(key)
    return found


def is_plain(case: Case, *but: str) -> bool:
    """Return whether a case has no features, other than those whose keys start with `but`."""
    return all(key.startswith(but) for key in features(case))


def listed(words: Iterable[str]) -> str:
    """Return words as "a, b and c"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def _values(case: Case) -> Iterator[tuple[str, Any]]:
    for name in SECTIONS:
        section = getattr(case, name)
        yield from (
            (f"{name}.{s.name}", getattr(section, s.name)) for s in fields(section) if s.metadata
        )
