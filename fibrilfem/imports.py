"""Finds our own packages before a user's of the same names, and loads public names on demand."""

import sys
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

_PACKAGES = ("analytic", "fem", "fibrils", "meshes", "studies")


def prefer_own_packages() -> None:
    """Put our folder first on the import path, if anything else there would be found instead."""
    root = Path(__file__).resolve().parent.parent
    for name in _PACKAGES:
        spec = PathFinder.find_spec(name)
        if spec and Path(spec.origin or "").resolve() != root / name / "__init__.py":
            sys.path.insert(0, str(root))
            return


def load_declared(package: str, name: str) -> Any:
    """Carry out the import of `name` that a package declares under `if TYPE_CHECKING:`."""
    home = _declared(package).get(name)
    if home is None:
        raise AttributeError(f"module '{package}' has no attribute '{name}'")
    if home == package:
        return import_module(f"{package}.{name}")
    return getattr(import_module(home), name)


@cache
def _declared(package: str) -> dict[str, str]:
    """Return each name's module, read from the very statements that editors and mypy follow."""
    import ast

    source = Path(str(sys.modules[package].__file__)).read_text(encoding="utf-8")
    return {
        alias.name: statement.module
        for block in ast.parse(source).body
        if isinstance(block, ast.If)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom) and statement.module
        for alias in statement.names
    }
