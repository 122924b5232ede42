"""What the outcome of every command shares: a short repr, HTML for notebooks, figures, tables.

It imports nothing heavy, since `import fibrilfem` loads it.
"""

import io
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from functools import cached_property, partial
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar

from fibrils.runtime.diagnostics import Diagnostic, as_diagnostics, distinct
from fibrils.runtime.moved import renamed_argument

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fibrils.specimen.case import Case

_LONGEST_VALUE = 60
_page_makers: list[Callable[["Outcome"], Any]] = []


def use_pages(maker: Callable[["Outcome"], Any]) -> None:
    """Say how an outcome gets its report. The pages lie above this module, which cannot ask."""
    _page_makers[:] = [maker]


class Display:
    """Prints in one line, and shows its verdict, warnings and main table in a notebook."""

    if TYPE_CHECKING:  # At run time this would hide a subclass's field of the same name.

        @property
        def ok(self) -> bool: ...

    def _sources(self) -> "Iterable[Diagnostic | Display]":
        """Return its own diagnostics and the results that it reports, the gravest first."""
        return ()

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """Everything that a reader should be told, each with a `code`, a `key` and a `text`."""
        each = ([s] if isinstance(s, Diagnostic) else s.diagnostics for s in self._sources())
        return distinct(diagnostic for found in each for diagnostic in found)

    @property
    def warnings(self) -> list[str]:
        """The texts of the diagnostics."""
        return [diagnostic.text for diagnostic in self.diagnostics]

    def _facts(self) -> Mapping[str, object]:
        """Return the few values that the repr shows. None is left out."""
        return {}

    def __repr__(self) -> str:
        facts = {**self._facts(), "ok": self.ok, "warnings": len(self.warnings)}
        shown = (f"{name}={_short(value)}" for name, value in facts.items() if value is not None)
        return f"<{type(self).__name__} {', '.join(shown)}>"

    def _repr_html_(self) -> str:
        verdict, table = self._summary()
        state = "" if self.ok else " <strong>(not ok)</strong>"
        warnings = "".join(f"<li>Warning: {escape(str(text))}</li>" for text in self.warnings)
        return (
            # The classes keep Jupyter from typesetting what lies between two dollar signs.
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{type(self).__name__}</strong>{state}: {escape(verdict)}</p>"
            f"{f'<ul>{warnings}</ul>' if warnings else ''}{table}</div>"
        )

    def _summary(self) -> tuple[str, str]:
        """Return the verdict as text, and the main table as HTML."""
        raise NotImplementedError


class Outcome(Display):
    """The base of what a command returns.

    A subclass is a dataclass with `repr=False`. It names its entry in the table of commands as
    `command`, and has `case`, `ok`, `_sources()` and `record()`. All else comes from its page.
    """

    command: ClassVar[str]

    if TYPE_CHECKING:

        @property
        def case(self) -> Case | None: ...
        def record(self) -> dict[str, Any]: ...

    @property
    def figures(self) -> "dict[str, Figure]":
        """The report's matplotlib figures by name. Each shows in a notebook as it is."""
        return {c.name: showable(c.figure) for c in self._page.charts if c.figure is not None}

    @property
    def tables(self) -> dict[str, dict[str, Any]]:
        """The report's CSV files by name, each as columns that `pandas.DataFrame` takes.

        Numbers are in SI if the case has units, and otherwise in the case's own.
        """
        return {
            name: {heading: copy(column) for heading, column in columns.items()}
            for name, columns in self._page.data.items()
        }

    def _summary(self) -> tuple[str, str]:
        return self._page.verdict, self._page.headline.html()

    @cached_property
    def _page(self) -> Any:
        if not _page_makers:
            raise RuntimeError("figures and tables need 'import fibrilfem' first")
        return _page_makers[0](self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_page"}


def not_yet_said(said: Iterable[Diagnostic], runs: Mapping[str, Display]) -> list[Diagnostic]:
    """Return the diagnostics of further runs, each under its run's name, if their kind is new.

    A key that has no effect on such a run is left out, since it may have one on the main run.
    """
    kinds, found = {(each.code, each.key) for each in said}, []
    for name, run in runs.items():
        new = [d for d in run.diagnostics if (d.code, d.key) not in kinds and d.code != "no-effect"]
        kinds.update((each.code, each.key) for each in new)
        found += [each.about(name) for each in new]
    return found


def accepts_warnings[T: type](kind: T) -> T:
    """Let a dataclass take `warnings`, as in release 0.1.0, in place of `own_diagnostics`."""
    return renamed_argument("warnings", "own_diagnostics", as_diagnostics)(kind)


def showable(figure: "Figure") -> "Figure":
    """Return the figure, able to show itself in a notebook that has not loaded pyplot."""
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _png(figure: "Figure") -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png")
    return stream.getvalue()


def _short(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 3]}..."
