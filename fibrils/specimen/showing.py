"""Shows a case's keys, or any named values, in a notebook."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from html import escape

from fibrils.specimen.keys import Section
from fibrils.specimen.units import SI

_LONGEST = 80


def keys_shown(sections: Iterable[Section], *, in_si: bool) -> dict[str, str]:
    """Return each key that is not at its default, with its unit if that is known."""
    shown = {}
    for section in sections:
        for spec in fields(section):
            if spec.metadata and (value := getattr(section, spec.name)) != spec.default:
                dimension = spec.metadata["dimension"]
                unit = SI[dimension] if dimension == "angle" or (dimension and in_si) else ""
                shown[f"{section.name}.{spec.name}"] = f"{_text(value)} {unit}".strip()
    return shown


def html_rows(values: Mapping[str, object], caption: str = "") -> str:
    """Return a table with a row for each name and value. All text is escaped."""
    rows = (f"<tr><th>{escape(k)}</th><td>{escape(_text(v))}</td></tr>" for k, v in values.items())
    title = f"<caption>{escape(caption)}</caption>" if caption else ""
    return f'<table class="tex2jax_ignore mathjax_ignore">{title}{"".join(rows)}</table>'


def _text(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}..."
