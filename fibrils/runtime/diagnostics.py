"""What a reader of a result must be told, in a form that a program can also read."""

from collections.abc import Iterable
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Diagnostic:
    """One warning.

    Attributes
    ----------
    code
        The kind of warning, such as "fibril-strain". Programs may rely on it, and not on the text.
    key
        The key of the case, or the flag, that it concerns; None if there is no one such key.
    text
        The sentence for a person.
    """

    code: str
    key: str | None
    text: str

    def __str__(self) -> str:
        return self.text

    def about(self, subject: str) -> "Diagnostic":
        """Return the same diagnostic, with a text that first says which of several runs had it."""
        return replace(self, text=f"{subject}: {self.text}")

    def record(self) -> dict[str, str | None]:
        """Return its entry in result.json."""
        return {"code": self.code, "key": self.key, "text": self.text}


def distinct(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Return each diagnostic once, in the order in which they first came."""
    return list(dict.fromkeys(diagnostics))


def as_diagnostics(found: Iterable[Diagnostic | str], code: str = "note") -> list[Diagnostic]:
    """Return diagnostics, giving `code` to any that are only a text."""
    return [d if isinstance(d, Diagnostic) else Diagnostic(code, None, d) for d in found]
