"""Shows a case's keys, or any named values, in a notebook."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import fields
from html import escape
from typing import Any

import numpy as np

from fibrils.specimen.keys import Section
from fibrils.specimen.units import SI

# A longer value is cut short, so that it fits one line of a notebook.
_LONGEST = 80
_PREFIXES = {-9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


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
    if not (dimension and in_si) or not 0 < (size := float(np.abs(value).max())) < math.inf:
        return _text(value)
    power = min(max(3 * math.floor(math.log10(size) / 3 + 1e-9), -9), 9)
    numbers = np.array2string(
        np.divide(value, 10.0**power), separator=", ", threshold=8, formatter={"all": _text}
    )
    return f"{' '.join(numbers.split())} {_PREFIXES[power]}{SI[dimension]}"


def html_rows(values: Mapping[str, object], caption: str = "") -> str:
    """Return a table with a row for each name and value. All text is escaped."""
    rows = (f"<tr><th>{escape(k)}</th><td>{escape(_text(v))}</td></tr>" for k, v in values.items())
    title = f"<caption>{escape(caption)}</caption>" if caption else ""
    return f'<table class="tex2jax_ignore mathjax_ignore">{title}{"".join(rows)}</table>'


def _text(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}..."
