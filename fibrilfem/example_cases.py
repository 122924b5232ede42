"""The commented cases that come with the package."""

import tomllib
from importlib.resources import files

from fibrilfem.files.cases import load_case
from fibrils.runtime.errors import InputError
from fibrils.specimen.case import Case
from fibrils.specimen.keys import suggestion

DEFAULT = "paper-circle"


def example_texts() -> dict[str, str]:
    """Return every example's TOML by name. Its first line says what it is."""
    found = (item for item in files("fibrilfem").joinpath("examples").iterdir())
    texts = {
        i.name.removesuffix(".toml"): i.read_text("utf-8")
        for i in found
        if i.name.endswith(".toml")
    }
    return dict(sorted(texts.items()))


def example_text(name: str) -> str:
    """Return one example's TOML."""
    texts = example_texts()
    if name not in texts:
        raise InputError(f"example: there is no '{name}'; {suggestion(name, texts)}")
    return texts[name]


def example(name: str = DEFAULT) -> Case:
    """Return a shipped case; by default the paper's circular array on a finite layer.

    Parameters
    ----------
    name
        One that `fibrilfem example --list` prints. The case's `units` says whether it is in SI.

    Examples
    --------
    >>> import fibrilfem
    >>> fibrilfem.example("small").array.count
    (4, 4)
    """
    return load_case(tomllib.loads(example_text(name)))
