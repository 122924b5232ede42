"""Keeps a user's own `fem.py` or `meshes/` from standing in for our packages of those names."""

import sys
from importlib.machinery import PathFinder
from pathlib import Path

_PACKAGES = ("analytic", "fem", "fibrils", "meshes", "studies")


def prefer_own_packages() -> None:
    """Put our folder first on the import path, if anything else there would be found instead."""
    root = Path(__file__).resolve().parent.parent
    for name in _PACKAGES:
        spec = PathFinder.find_spec(name)
        if spec and Path(spec.origin or "").resolve() != root / name / "__init__.py":
            sys.path.insert(0, str(root))
            return
